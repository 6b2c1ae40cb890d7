"""Studies' reports as HTML. The templates escape all but a table's cells and a drawing.

The page's policy allows one script, by its digest: the one that searches a long table.
"""

from base64 import b64encode
from functools import cache
from hashlib import sha256
from html import escape
from pathlib import Path
from typing import NamedTuple

import jinja2

from allocant.messages import Severity
from allocant.output.formats import cell_texts
from allocant.phrases import counted
from allocant.problems.summary import summarise
from allocant.results.database import Connection
from allocant.runtime.console import printable, progress
from allocant.summary import formats
from allocant.summary.plans import LONG
from allocant.summary.records import Column, Figure, Table, Unit
from allocant.summary.report import study_report
from allocant.summary.words import around_settings, capitalised, sentences
from allocant.version import VERSION

_MOST_ROWS = 20_000
_LONGEST_WORD = 20
_ROWS_IN_VIEW = 13
"""On a screen, a longer table scrolls."""
_FRAGMENT_ROWS, _FRAGMENT_WARNINGS = 15, 5


class _TableText(NamedTuple):
    title: str
    subject: str
    header: list[str]
    rows: list[str]
    """The markup of each one's cells."""
    text_columns: list[int]
    """The rest hold numbers."""
    extra_columns: list[int]
    note: str
    is_long: bool
    """It can be searched, and only its first rows are printed."""


def _is_extra(column: Column) -> bool:
    """Whether a phone leaves it out."""
    return column.is_label and column.is_spare


def _tag(column: Column, text: str) -> str:
    """Text wraps between words. A code stays whole, unless it is very long."""
    if column.unit is not Unit.TEXT:
        return "<td>"
    names = ["extra"] if _is_extra(column) else []
    if max(map(len, text.split()), default=0) > _LONGEST_WORD:
        names.append("long")
    elif "-" in text and " " not in text:
        names.append("code")
    return f'<th class="{" ".join(names)}">' if names else "<th>"


def _cells(column: Column, table: Table) -> list[str]:
    """As markup, which a template would take far longer over. HTML needs no end tags here.

    A cell with a remark gets a star, which a note of the table explains.
    """
    texts = cell_texts(column, cents=False, beside=table.columns)
    for place, remark in enumerate(column.remarks):
        if remark:
            texts[place] = f"* {texts[place]}"
    cells = {text: _tag(column, text) + escape(text) for text in set(texts)}
    return [cells[text] for text in texts]


def _laid_out(table: Table, more: str = "") -> _TableText:
    """`more` says where the rows are that it leaves out."""
    length = counted(table.length, "line") if table.length > _ROWS_IN_VIEW else ""
    cells = (_cells(column, table) for column in table.columns)
    return _TableText(
        table.title,
        " · ".join(filter(None, [table.subject, length])),
        [capitalised(one.header) if one.is_label else one.header for one in table.columns],
        ["".join(row) for row in zip(*cells, strict=True)],
        [place for place, column in enumerate(table.columns) if column.unit is Unit.TEXT],
        [place for place, column in enumerate(table.columns) if _is_extra(column)],
        sentences(
            *(note.sentence for note in table.notes),
            table.left_out and f"Leaves out {table.left_out}. {more}",
        ),
        table.length > LONG,
    )


def _figure_text(figure: Figure, currency: str | None) -> str:
    if figure.unit is Unit.MONEY:
        return formats.in_currency(formats.money, currency)(figure.value)
    return cell_texts(Column(figure.label, [figure.value], figure.unit), cents=False)[0]


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {"counted": counted, "around_settings": around_settings}
    templates.filters |= {"laid_out": _laid_out, "figure_text": _figure_text}
    templates.globals["printed_rows"] = LONG
    return templates


def _render(template: str, **values: object) -> str:
    return _templates().get_template(f"{template}.html").render(values)


def study_html(connection: Connection, name: str) -> dict[str, str]:
    """A study's `entry` in the page's list, and its `section`. They depend on its rows alone."""
    from allocant.output.page.drawing import legend, svg  # Matplotlib is slow to load.

    with progress("drawing the page", 2) as done:
        report = study_report(summarise(connection, name, formats.money), _MOST_ROWS)
        done(1)
        section = _render("section", study=report, svg=svg, legend=legend)
    return {"entry": _render("entry", study=report), "section": section}


def page_html(studies: list[dict[str, str]]) -> str:
    """The page, from what `study_html` gave for each study."""
    is_searched = any('<input type="search"' in study["section"] for study in studies)
    script = _render("search").strip() if is_searched else ""
    digest = b64encode(sha256(script.encode()).digest()).decode()
    page = _render("page", studies=studies, version=VERSION, script=script, digest=digest)
    return printable(page)


def report_html(connection: Connection, studies: list[str]) -> str:
    """The whole page, for these studies."""
    return page_html([study_html(connection, name) for name in studies])


def fragment_html(connection: Connection, name: str) -> str:
    """A study for a notebook: its decision, its largest lines and its gravest warnings."""
    report = study_report(summarise(connection, name, formats.money), _FRAGMENT_ROWS, brief=True)
    grave = [group for group in report.warnings if group.severity != Severity.LOW]
    warnings = [message for group in grave for message in group.messages]
    html = _render("fragment", study=report, warnings=warnings, most_warnings=_FRAGMENT_WARNINGS)
    return printable(html)
