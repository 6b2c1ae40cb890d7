"""Why a segment has several rows in one period: copies, transactions, or goods that are mixed.

`groups` cuts the sorted rows into those of one segment in one period.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Integers
from allocant.history.goods import sells_same_goods
from allocant.history.rows import RowLog, SalesRows
from allocant.history.runs import Array, Runs
from allocant.messages import Fix, Severity
from allocant.phrases import quoted
from allocant.readers.grid import ROWS_PER_FILE
from allocant.readers.recognition import NO_COLUMN, Layout, candidates
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import PRODUCT, STORES
from allocant.schema.history import History

KEEP_REPEATS = Fix("history.repeats", "keep", "if they are further sales")
_SAMPLE = 20_000


def find_repeats(rows: SalesRows, groups: Runs, sheet: Sheet) -> Flags:
    """The rows that repeat an earlier one of their segment and period.

    On the same date every column must match, so that an order number tells two sales apart. On
    another date, only the columns that the fit uses.
    """
    repeat = np.zeros(len(rows.units), bool)
    at = np.flatnonzero(groups.each(groups.lengths > 1))
    if not len(at):
        return repeat
    keys = [groups.owner, rows.units, rows.price, rows.stockout, *rows.controls]
    table = pa.table({str(i): np.nan_to_num(key[at]) for i, key in enumerate(keys)})
    at = at[pc.sort_indices(table, [(name, "ascending") for name in table.column_names]).to_numpy()]
    alike = Runs.of(*(np.nan_to_num(key[at]) for key in keys))
    later = np.flatnonzero(alike.each(alike.first) != np.arange(len(at)))
    copy, original = at[later], at[later - 1]
    same_day = rows.time[copy] == rows.time[original]
    repeat[copy[~same_day]] = True
    repeat[_identical(sheet, rows.index, copy[same_day], original[same_day])] = True
    return repeat


def _identical(sheet: Sheet, index: Array, copy: Integers, original: Integers) -> Integers:
    for header in sheet.headers:
        if len(copy) and sheet.headers.count(header) == 1:
            _, codes = sheet.column(header).coded
            same = codes[index[copy]] == codes[index[original]]
            copy, original = copy[same], original[same]
    return copy


def find_overlap(rows: SalesRows, sheet: Sheet) -> Flags:
    """The rows of a segment and date that an earlier file has too, with the same units and price.

    Files that hold different shops under one segment agree only by chance, so nearly all of a
    later file's rows on the shared dates must be alike.
    """
    days, file = Runs.of(rows.series(), rows.time), sheet.rows[rows.index] // ROWS_PER_FILE
    shared = np.flatnonzero(days.each(days.min(file) < days.max(file)))
    overlap = np.zeros(len(file), bool)
    if not len(shared):
        return overlap
    keys = [days.owner, rows.units, np.nan_to_num(rows.price)]
    shared = shared[np.lexsort([key[shared] for key in (file, *reversed(keys))])]
    alike = Runs.of(*(key[shared] for key in keys))
    overlap[shared] = file[shared] > alike.each(file[shared][alike.first])
    later = np.count_nonzero(file > days.each(days.min(file)))
    return overlap if overlap.sum() >= max(0.9 * later, 2) else np.zeros_like(overlap)


def are_transactions(rows: SalesRows, groups: Runs, repeat: Flags) -> bool:
    """Whether several rows a period are the file's habit, not an accident of pasting."""
    if len(groups) == len(repeat):
        return False
    if (groups.lengths - groups.sum(repeat) > 1).mean() > 0.1:
        return True
    small = repeat.any() and np.isin(rows.units[repeat], (1, 2, 3)).mean() > 0.9
    return bool(small and (groups.lengths > 1).mean() > 0.02 and rows.units.all())


def find_copies(
    rows: SalesRows, repeat: Flags, transactions: bool, history: History, log: RowLog
) -> Flags:
    """The repeats to leave out. Among transactions, a repeat is by default a further sale."""
    fate = "left out: repeats of another row in the same period"
    if history.repeats == "drop":
        rows.report(repeat, log, "repeated_rows", fate, Severity.LOW)
        return repeat
    if history.repeats is None and not transactions:
        rows.report(repeat, log, "repeated_rows", fate, fixes=[KEEP_REPEATS])
        return repeat
    if history.repeats is None and not history.count_rows:
        fate = "kept as further sales, though just like another"
        severity = Severity.MEDIUM if repeat.mean() >= 0.4 else Severity.NOTE
        drop = Fix("history.repeats", "drop", "if they are copies")
        rows.report(repeat, log, "repeated_sales", fate, severity, [drop])
    return np.zeros_like(repeat)


def find_mixing_column(
    sheet: Sheet, headers: list[str], rows: SalesRows, groups: Runs
) -> str | None:
    """A column with the same few values once in every period, which names products or segments."""
    if (groups.lengths > 1).mean() < 0.5 or len(groups) < 4:
        return None
    group, index = groups.owner[:_SAMPLE], rows.index[:_SAMPLE]
    for header in headers:
        texts, codes = sheet.column(header).take(index).coded
        once_each = len(np.unique(group * (len(texts) + 1) + codes)) >= 0.98 * len(group)
        if once_each and 1 < len(texts) <= 1.5 * groups.lengths.max():
            return header
    return None


def warn_of_mixed_series(
    sheet: Sheet, header: str, layout: Layout, history: History, rows: SalesRows, log: RowLog
) -> None:
    """Not if the study has settled it, or if `layout` warns of the column for its usual header."""
    role = next(filter(layout.is_open, ("segment", "product")), "product")
    if history.columns.segment is None and candidates([header], STORES):
        role = "segment"
    warned_already = layout.is_open(role) and header in layout.candidates(role)
    if getattr(history.columns, role) or warned_already:
        return
    if history.columns.segment == NO_COLUMN and not candidates([header], PRODUCT):
        return
    if role == "product" and (sells_same_goods(header) or header in history.keep):
        return
    examples, now = quoted(sheet.column(header).texts, 3), layout.headers(role)
    cause = f"column {header!r} tells apart rows that are added together ({examples})"
    apart = layout.fix(role, [*now, header] if role == "product" else header, "to plan for each")
    together = layout.fix(role, now or NO_COLUMN, "if they belong together")
    log.weigh("mixed_series", cause, log.at_stake(rows.units), fixes=[apart, together])
