"""Which rows of a history are sales: `fill_down`, `keep`, totals and cancelled orders."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Floats, Integers
from allocant.history.rows import RowLog, SalesRows
from allocant.messages import Fix, Severity
from allocant.phrases import counted, quoted, some
from allocant.readers.dates import is_date
from allocant.readers.names import is_total, name_key
from allocant.readers.recognition import NO_COLUMN, Layout
from allocant.readers.reporting import input_error
from allocant.readers.sheet import YES, Sheet
from allocant.schema.history import History

_TOTAL = r"(?i)total|gesamt|summe|^sum\b"
_GROUP = r"\(\d+\)$"  # as in `North (30)`, with the number of rows below
_NOT_SOLD = re.compile(
    r"\b(cancel+(ed|ation)?|void(ed)?|refund(ed)?|return(ed)?|failed|declined|rejected|storniert)\b",
    re.IGNORECASE,
)
_MOST_STATUSES = 20
_MOST_LINES = 10  # of an average order
_SAMPLE = 20_000


def select_rows(sheet: Sheet, layout: Layout, history: History, log: RowLog) -> Sheet:
    """The sheet with its blanks filled down, less totals and the rows that `keep` turns away."""
    summaries = _summary_rows(sheet, layout)
    given = sheet
    if not history.fill_down:
        sheet = _with_orders_filled(sheet, layout, summaries, log)
    for header in filter(sheet.has, history.fill_down):
        column = sheet.column(header)
        sheet = sheet.with_column(header, column.take(_first_lines(column.blank())))
    if sheet is not given:
        sheet = layout.with_composites(sheet)
    if not summaries.all():
        cause = "left out: a total, or a group's heading"
        log.rows("total_rows", sheet.rows[summaries], None, cause, Severity.LOW)
        sheet = sheet.without(summaries)
    for header, wanted in history.keep.items():
        sheet = _kept(sheet, layout, header, wanted, log)
    return sheet


def _summary_rows(sheet: Sheet, layout: Layout) -> Flags:
    """The rows with a total's name or a heading for a date, or beside a blank date or price."""
    header, summary = layout.header, np.zeros(len(sheet), bool)
    undated = summary.copy()
    if "date" in header:
        dates = sheet.column(header["date"])
        worded = dates.trimmed.filter(pc.match_substring_regex(dates.trimmed, f"{_TOTAL}|{_GROUP}"))
        if headings := [text for text in worded.to_pylist() if not is_date(text)]:
            summary = dates.where(pc.is_in(dates.trimmed, pa.array(headings)))
        undated = dates.blank()
    unpriced = sheet.column(header["price"]).blank() if "price" in header else undated
    at = np.flatnonzero(undated | unpriced)
    for role in ("segment", "product"):
        if len(at) and role in header:
            names = sheet.column(header[role]).take(at)
            is_heading = names.passing(re.compile(_GROUP).search) & undated[at]
            summary[at] |= names.passing(is_total) | is_heading
    return summary


def _with_orders_filled(sheet: Sheet, layout: Layout, summaries: Flags, log: RowLog) -> Sheet:
    """A shop's export gives an order's place, date and status only on the first of its lines."""
    keys = [*layout.headers("segment"), *layout.headers("date")]
    blanks = {header: sheet.column(header).blank() & ~summaries for header in keys}
    if "product" not in layout.header or not any(blank.any() for blank in blanks.values()):
        return sheet
    for later in _later_lines(sheet, layout, blanks.get(layout.header.get("date", ""))):
        first = _first_lines(later)
        mended = [h for h, blank in blanks.items() if blank[later].all() and not blank[first].all()]
        if not later.any() or not mended:
            continue
        roles = {header for role in layout.header for header in layout.headers(role)} - set(keys)
        for header in sheet.headers:
            column = sheet.column(header)
            if header not in roles and column.blank()[later].all():
                sheet = sheet.with_column(header, column.take(first))
        fate = f"took the {quoted(mended, separator=' and ')} of their order's first line"
        fix = Fix("history.fill_down", NO_COLUMN, "to leave them out")
        units = _units_in(sheet, layout, later)
        log.rows("order_lines", sheet.rows[later], units, fate, Severity.LOW, [fix])
        break
    return sheet


def _first_lines(later: Flags) -> Integers:
    """For each row, the last one up to it that does not continue another."""
    return np.maximum.accumulate(np.where(later, 0, np.arange(len(later))))


def _later_lines(sheet: Sheet, layout: Layout, undated: Flags | None) -> Iterator[Flags]:
    """By each column that may number the orders, the rows that continue one.

    Such a column repeats its value in one stretch of rows, or is blank wherever the date is.
    """
    fewest_orders = len(sheet) / _MOST_LINES
    for header in dict.fromkeys([*layout.unused(), *layout.headers("segment")]):
        texts, codes = sheet.column(header).coded
        blank, repeats = codes == len(texts), np.r_[False, codes[1:] == codes[:-1]]
        if undated is not None and undated.sum() > 1 and not blank[0] and (blank == undated).all():
            yield blank & ~sheet.column(layout.header["product"]).blank()
        elif not blank.any() and np.count_nonzero(~repeats) == len(texts) >= fewest_orders:
            yield repeats


def _kept(sheet: Sheet, layout: Layout, header: str, wanted: tuple[str, ...], log: RowLog) -> Sheet:
    texts, codes = sheet.column(header).coded
    texts = [*texts, ""]
    keys = set(map(name_key, wanted))
    unwanted = np.array([name_key(text) not in keys for text in texts])[codes]
    others = quoted((texts[code] for code in np.unique(codes[unwanted])), 8)
    if unwanted.all():
        cause = f"no row has the {header!r} that `keep` asks for ({quoted(wanted)})"
        raise input_error("no_rows_left", sheet.label, f"{cause}; the column holds {others}")
    cause = f"left out by `keep`: {header!r} is {others}"
    units = _units_in(sheet, layout, unwanted)
    log.rows("rows_not_kept", sheet.rows[unwanted], units, cause, Severity.LOW)
    return sheet.without(unwanted)


def _units_in(sheet: Sheet, layout: Layout, rows: Flags) -> Floats:
    """The units of rows that are not otherwise read, so a bad cell among them is no fault."""
    if not rows.any():
        return np.zeros(0)
    if "units" not in layout.header:  # under `count_rows`
        return np.ones(np.count_nonzero(rows))
    return sheet.copy().without(~rows).numbers(layout.header["units"])


def warn_of_statuses(
    sheet: Sheet, headers: list[str], rows: SalesRows, history: History, log: RowLog
) -> None:
    """Orders that are marked as cancelled or refunded, and still count as sales."""
    for header in headers:
        column = sheet.column(header)
        is_flag = bool(_NOT_SOLD.search(header.replace("_", " ")))
        if not is_flag and len(column.early(_SAMPLE).drop_null()) > _MOST_STATUSES:
            continue
        texts, codes = column.coded
        marks = [_says_yes(text) if is_flag else bool(_NOT_SOLD.match(text)) for text in texts]
        void = np.array([*marks, False])[codes[rows.index]] & (rows.units > 0)
        if not void.any() or void.all():
            continue
        share = rows.units[void].sum() / rows.units[rows.units > 0].sum()
        marked = [repr(text) for text, mark in zip(texts, marks, strict=True) if mark]
        others = [text for text, mark in zip(texts, marks, strict=True) if not mark]
        others += [""] if (codes == len(texts)).any() else []
        keep = {**history.keep, header: others[:_MOST_STATUSES]}
        log.weigh(
            "cancelled_orders",
            f"column {header!r} is {some(marked, 3)} in {counted(void.sum(), 'row')}, which "
            f"count as sales and hold {share:.0%} of the units",
            log.at_stake(rows.units[void]),
            fixes=[Fix("history.keep", keep, "to leave them out")],
        )


def _says_yes(text: str) -> bool:
    """Under a header such as `Cancelled at`, so does a date."""
    return text.lower() in ("1", *YES) or bool(re.match(r"\d+[-/.]\d+[-/.]\d", text))
