"""Put the studies' cards in order, and lay out the page."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from allocant.console import printable
from allocant.output.page import charts
from allocant.output.page.baselines import baseline_cards
from allocant.output.page.comparisons import comparison_cards
from allocant.output.page.decision import decide
from allocant.output.page.fits import fit_cards
from allocant.output.page.grids import grid_cards
from allocant.output.page.risk import risk_cards
from allocant.output.page.segments import segment_cards
from allocant.output.page.stock import stock_cards
from allocant.output.page.study import Study
from allocant.output.page.tables import tables
from allocant.output.page.warnings import gather_warnings
from allocant.phrases import counted
from allocant.results import database
from allocant.version import VERSION

_OF_PLANS = [segment_cards, stock_cards, comparison_cards, grid_cards, risk_cards, baseline_cards]


def _section(study: Study) -> dict[str, Any]:
    makers = [*_OF_PLANS, fit_cards] if study.feasible else [fit_cards]
    return {
        "name": study.name,
        "decision": decide(study),
        "cards": [card for maker in makers for card in maker(study)],
        "tables": list(tables(study)),
        "warnings": gather_warnings(study),
    }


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
    templates.filters |= {"with_own_ids": charts.with_own_ids, "counted": counted}
    return templates


def study_html(connection: database.Connection, name: str) -> dict[str, str]:
    """A study's `entry` in the page's list, and its `section`. They depend on its rows alone."""
    connection.execute("set threads = 1")  # Rows keep their stored order, and so do sums.
    with charts.style():
        study = _section(Study(connection, name))
    return {
        piece: _templates().get_template(f"{piece}.html").render(study=study)
        for piece in ("entry", "section")
    }


def page_html(studies: list[dict[str, str]]) -> str:
    """The page, from what `study_html` gave for each study."""
    page = _templates().get_template("page.html")
    return printable(page.render(studies=studies, version=VERSION))
