"""A history's cells as numbers, dates and names, less the rows that lack one of them."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Floats, Integers
from allocant.history.joins import STOCK_ROLES, Lookup, is_out, is_snapshot
from allocant.history.ledger import read_ledger
from allocant.history.measures import in_single_units
from allocant.history.rows import RowLog, SalesRows
from allocant.history.runs import Array
from allocant.history.times import read_times
from allocant.messages import Fix, Message, Severity
from allocant.phrases import some, suggestion
from allocant.readers.cells import distinct
from allocant.readers.names import ONE_SEGMENT, is_total, name_key, respell, warn_of_cut_codes
from allocant.readers.recognition import NO_COLUMN, Layout, role_word
from allocant.readers.sheet import OddCells, Sheet
from allocant.schema.history import History

_LARGEST = 1e15
_AMOUNTS = ("price", "revenue", "cost")
_NUMBERS, _FLAGS = (*_AMOUNTS, "units", "rival_price", "on_hand"), ("stockout", "in_stock")
_NEEDED = ("segment", "product", "date", "units", "price", "revenue")


@dataclass(frozen=True)
class SortedNames:
    """Sorted names. A history without products has one, a null."""

    products: pa.Array
    segments: pa.Array


def read_rows(
    sheet: Sheet, layout: Layout, history: History, labels: pa.Table, log: RowLog
) -> tuple[SalesRows, SortedNames, Lookup | None]:
    """The sales that have a segment, a time and units, and any stock on hand that the sheet gives.

    Raises every fault in the sheet at once.
    """
    header, count = layout.header, len(sheet)
    with sheet.forgiving() as odd:
        segment, segments = _codes(sheet, header.get("segment"), ONE_SEGMENT)
        product, products = _codes(sheet, header.get("product"), None)
        numbers = {role: sheet.numbers(header[role]) for role in _NUMBERS if role in header}
        numbers |= {role: sheet.flags(header[role]) for role in _FLAGS if role in header}
        controls = np.array(
            [np.zeros(count) if c in history.join else sheet.flags(c) for c in history.controls]
        ).reshape(-1, count)
        time = read_times(sheet, layout)
        written = np.ones(count) if history.count_rows else numbers["units"]
        _check_ranges(sheet, header, numbers, controls, written, history)
    names = SortedNames(products, segments)
    excluded = _excluded_names(sheet, names, layout, labels, history)
    log.raise_faults()

    log.total = log.at_stake(written)
    units, movements = read_ledger(sheet, layout, history, written, log)
    if ((units > 0) & (written < 0)).any():  # what is issued may have a negative value too
        numbers |= {role: np.abs(numbers[role]) for role in _AMOUNTS if role in numbers}
    rows = SalesRows(
        sheet_numbers=sheet.rows,
        index=np.arange(count, dtype=np.int32),
        product=product,
        segment=segment,
        time=time,
        price=_unit_price(numbers, units),
        units=units,
        stockout=_stockouts(numbers, product * np.int64(len(segments) + 1) + segment),
        controls=controls,
        cost=numbers.get("cost"),
        rival_price=numbers.get("rival_price"),
    )
    stock = None
    if "on_hand" in numbers:  # of all rows, since a receipt may have the latest balance
        stock = Lookup.of(sheet, layout, time, numbers["on_hand"])
    unreadable = _report_odd_cells(sheet, header, odd, units, movements, log)
    if (movements | unreadable).all():
        raise log.no_rows_left()
    rows = _without_blanks(rows.take(~movements & ~unreadable), layout, history, log)
    rows = _without_names(rows, names, excluded, log)
    rows = rows.without(np.isnan(rows.units), log, "blank_units", "no units")
    rows = in_single_units(rows, sheet, layout, history, log)
    free = (rows.price == 0) & (rows.units > 0)
    return rows.without(free, log, "zero_price", "given away at a price of 0"), names, stock


def _stockouts(numbers: dict[str, Floats], series: Integers) -> Flags:
    out = np.zeros(len(series), bool)
    for role in filter(numbers.__contains__, STOCK_ROLES):
        if role != "on_hand" or not is_snapshot(series, numbers[role]):
            out |= is_out(role, numbers[role])
    return out


def _report_odd_cells(
    sheet: Sheet,
    header: dict[str, str],
    odd: list[OddCells],
    units: Floats,
    movements: Flags,
    log: RowLog,
) -> Flags:
    """Warn of bad cells in sales, and give the rows that cannot do without theirs."""
    needed = {header[role] for role in _NEEDED if role in header}
    unreadable = np.zeros(len(units), bool)
    for cells in odd:
        at = cells.rows[~movements[cells.rows]]
        if not len(at):
            continue
        # A row whose units are unreadable counts as an average one.
        stake = log.at_stake(units[at]) + np.isnan(units[at]).sum() * log.total / len(units)
        if cells.header in needed:
            unreadable[at] = True
            cells.warn(sheet, "left out", stake, log.total)
        else:
            cells.warn(sheet, "read as blank there", stake, log.total, Severity.MEDIUM)
    return unreadable


def _codes(sheet: Sheet, header: str | None, default: str | None) -> tuple[Array, pa.Array]:
    """Each cell's place among the distinct names, or -1 for a blank, and those names sorted."""
    if header is None:
        return np.zeros(len(sheet), np.int32), pa.array([default], pa.string())
    column = sheet.column(header)
    texts, codes = distinct(sheet.different(header))
    unsorted = pa.array(texts, pa.string())
    names = unsorted.sort()
    warn_of_cut_codes(names.to_pylist(), sheet.at_column(header))
    places = np.r_[pc.index_in(unsorted, names).to_numpy(), -1].astype(np.int32)
    return places[codes][column.codes], names


def _unit_price(numbers: dict[str, Floats], units: Floats) -> Floats:
    """Without prices it is 1, so that demand is fitted at whatever the price was."""
    if "price" in numbers:
        return numbers["price"]
    if "revenue" not in numbers:
        return np.ones(len(units))
    price = numbers["revenue"] / np.where(units == 0, np.nan, units)
    # To twelve digits, so that the division's rounding does not pass for a change of price
    scale = 10.0 ** (11 - np.floor(np.log10(np.fmax(np.abs(price), 1e-100))))
    rounded: Floats = np.rint(price * scale) / scale
    return rounded


def _check_ranges(
    sheet: Sheet,
    header: dict[str, str],
    numbers: dict[str, Floats],
    controls: Floats,
    units: Floats,
    history: History,
) -> None:
    """Report the numbers that cannot be, and make them blank."""

    def check(name: str, values: Floats, bad: Flags, cause: str) -> None:
        fault = Message("out_of_range", cause, Severity.HIGH)
        sheet.report(name, np.flatnonzero(bad), lambda _: fault)
        values[bad] = np.nan

    if "cost" in numbers:
        negative = (numbers["cost"] < 0) & (units > 0) & ~(_unit_price(numbers, units) < 0)
        check(header["cost"], numbers["cost"], negative, "a cost cannot be negative")
    if "stockout" in numbers:
        flags = numbers["stockout"]
        check(header["stockout"], flags, flags < 0, "a stockout flag cannot be negative")
    named = [(header[role], values) for role, values in numbers.items()]
    for name, values in [*named, *zip(history.controls, controls, strict=True)]:
        too_large = (values > _LARGEST) | (values < -_LARGEST)
        check(name, values, too_large, f"the number is above {_LARGEST:g}")


def _excluded_names(
    sheet: Sheet, names: SortedNames, layout: Layout, labels: pa.Table, history: History
) -> pa.Array:
    """`exclude` in the file's spelling. A part, such as a style, stands for all that have it.

    A name that the file lacks is a fault.
    """
    if not history.exclude:
        return pa.array([], pa.string())
    full_names = [*names.segments.to_pylist(), *names.products.drop_null().to_pylist()]
    meaning = {name: [name] for name in full_names}
    parts = [header for headers in layout.parts.values() for header in headers]
    is_part = pc.is_in(labels["header"], pa.array(parts, pa.string()))
    for label in labels.filter(is_part).to_pylist():
        meaning.setdefault(label["value"], []).append(label["product"] or label["segment"])
    excluded = []
    for name in respell(history.exclude, meaning).values():
        excluded += meaning.get(name, [])
        if name not in meaning and not is_total(name):  # a total may have been left out already
            cause = f"`exclude` names {name!r}, which is no store or product"
            sheet.log.fault("unknown_name", cause + suggestion(name, meaning))
    return pa.array(excluded, pa.string())


def _without_blanks(rows: SalesRows, layout: Layout, history: History, log: RowLog) -> SalesRows:
    """Many blanks under a filled first row suggest a value on each order's first line only."""
    undated = np.isnat(rows.time) if rows.time.dtype.kind == "M" else rows.time < 0
    blanks = {"segment": rows.segment < 0, "product": rows.product < 0, "date": undated}
    repeated = [role for role, blank in blanks.items() if blank.mean() > 0.05 and not blank[0]]
    columns = [header for role in repeated for header in layout.headers(role)]
    columns = [name for name in dict.fromkeys([*history.fill_down, *columns]) if name != NO_COLUMN]
    fill_down = Fix("history.fill_down", columns, "if a blank means the value above")
    unwanted = np.zeros(len(undated), bool)
    for role, blank in blanks.items():
        fixes = [fill_down] if role in repeated else []
        fate = f"left out: no {role_word(role)}"
        rows.report(blank & ~unwanted, log, f"blank_{role}", fate, fixes=fixes)
        unwanted |= blank
    if unwanted.all():
        raise log.no_rows_left()
    return rows.take(~unwanted)


def _without_names(
    rows: SalesRows, names: SortedNames, excluded: pa.Array, log: RowLog
) -> SalesRows:
    """The rows under each name's usual spelling, less those excluded under either spelling."""
    segment = _usual_spellings(names.segments.to_pylist(), rows.segment, rows.product, rows, log)
    product = np.zeros(1, np.int32)
    if not names.products.null_count:
        others = segment[rows.segment]
        product = _usual_spellings(names.products.to_pylist(), rows.product, others, rows, log)
    if not len(excluded) and all((np.diff(usual) == 1).all() for usual in (segment, product)):
        return rows
    by_segment = np.asarray(pc.is_in(names.segments, excluded))
    by_product = np.asarray(pc.is_in(names.products, excluded))
    unwanted = (by_segment | by_segment[segment])[rows.segment]
    unwanted |= (by_product | by_product[product])[rows.product]
    rows = replace(rows, segment=segment[rows.segment], product=product[rows.product])
    return rows.without(unwanted, log, "excluded_rows", "named in `exclude`", Severity.LOW)


def _usual_spellings(
    names: list[str], codes: Array, others: Array, rows: SalesRows, log: RowLog
) -> Array:
    """For each name the place of its commonest spelling.

    `codes` has each row's name, and `others` its product if the names are segments, or the reverse.
    """
    groups = defaultdict(list)
    for code, name in enumerate(names):
        groups[name_key(name)].append(code)
    usual = np.arange(len(names), dtype=np.int32)
    if len(groups) == len(names):
        return usual
    counts = np.bincount(codes, minlength=len(names))
    _, moment = np.unique(rows.time.view(np.int64), return_inverse=True)
    slots = others * (moment.max() + 1) + moment
    by_name = np.split(slots[np.argsort(codes, kind="stable")], np.cumsum(counts)[:-1])
    merged: dict[int, str] = {}
    apart: dict[int, str] = {}
    for group in groups.values():
        first, *rest = sorted(group, key=lambda code: -counts[code])
        for code in (code for code in rest if counts[code]):
            pair = f"{names[first]!r} and {names[code]!r}"
            if _run_side_by_side(by_name[first], by_name[code]):
                apart[code] = pair
            else:
                usual[code] = first
                merged[code] = pair
    for kind, pairs, fate in [
        ("merged_spellings", merged, "read as one, under the first spelling"),
        ("similar_names", apart, "kept apart, as both have rows on the same dates"),
    ]:
        if pairs:
            units = log.at_stake(rows.units[np.isin(codes, list(pairs))])
            cause = f"{fate}: {some(list(pairs.values()), 4, '; ')}"
            log.warn(kind, cause, units=units)  # a near miss of a name is loud, however rare
    return usual


def _run_side_by_side(common: Integers, rare: Integers) -> bool:
    """Whether each has one row at a time, and most of the rarer one's times are the other's too.

    Among transactions, two spellings on one day show nothing.
    """
    times = [np.unique(slots) for slots in (common, rare)]
    one_row_each = len(times[0]) + len(times[1]) >= 0.95 * (len(common) + len(rare))
    shared = len(np.intersect1d(times[0], times[1], assume_unique=True))
    return one_row_each and shared >= 3 and shared > len(times[1]) / 2
