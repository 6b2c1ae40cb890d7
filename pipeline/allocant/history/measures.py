"""A product that is sold by the piece in some rows, and by the dozen or the case in others."""

import re
from dataclasses import replace

import numpy as np

from allocant.arrays import Flags, Floats, Integers
from allocant.history.rows import RowLog, SalesRows
from allocant.history.runs import Array, ratio
from allocant.messages import Fix, Severity
from allocant.phrases import counted, figure, quoted
from allocant.readers.composite import respelt
from allocant.readers.names import name_key
from allocant.readers.recognition import Layout, candidates
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import MEASURE, MEASURE_SIZE
from allocant.readers.usual_values import measure_size, plain
from allocant.schema.history import History

_MOST_MEASURES, _SAMPLE = 30, 5_000
_PACKAGING = re.compile(r"contain|ship|packag")  # how an order was sent, not what was counted


def _may_be_measures(sheet: Sheet, header: str) -> bool:
    if candidates([header], (MEASURE,)):
        return True
    cells = sheet.column(header).early(_SAMPLE).drop_null()
    if len(cells) > _MOST_MEASURES or _PACKAGING.search(plain(header)):
        return False
    sizes = [measure_size(cell.strip()) for cell in cells.to_pylist()]
    return 1 in sizes and sizes.count(None) <= len(sizes) / 2


def in_single_units(
    rows: SalesRows, sheet: Sheet, layout: Layout, history: History, log: RowLog
) -> SalesRows:
    """The rows with their quantities and prices for one unit, where a measure's size is known.

    `measures` gives it, or a column, or its name. A product that has one measure keeps it.
    """
    for header in layout.unused():
        if not _may_be_measures(sheet, header):
            continue
        texts, codes = sheet.column(header).coded
        codes = codes[rows.index]
        filled, count = codes < len(texts), int(rows.product.max()) + 1
        one = np.zeros(count, np.int64)
        spelling = respelt(texts, codes)
        one[rows.product[filled]] = spelling[filled]
        differs = filled & (spelling != one[rows.product])
        mixed = filled & (np.bincount(rows.product, differs, count) > 0)[rows.product]
        if mixed.any() or history.measures:
            layout.use(header)
            return _converted(rows, sheet, layout, history, log, header, texts, codes, mixed)
    if history.measures:
        cause = "`measures` is not used, since no column holds units of measure"
        log.warn("unused_measures", cause)
    return rows


def _converted(
    rows: SalesRows,
    sheet: Sheet,
    layout: Layout,
    history: History,
    log: RowLog,
    header: str,
    texts: list[str],
    codes: Integers,
    mixed: Flags,
) -> SalesRows:
    stated = {name_key(name): size for name, size in history.measures.items()}
    given = np.array([*(stated.get(name_key(text), np.nan) for text in texts), np.nan])[codes]
    size = np.array([*(measure_size(text) or np.nan for text in texts), 1.0])[codes]
    for column in candidates(layout.unused(), (MEASURE_SIZE,))[:1]:
        listed = sheet.copy().numbers(column)[rows.index]
        size = np.where(np.isnan(size) & (listed > 0), listed, size)
    # If a dozen costs what a piece does, the quantity or the price is for pieces already.
    dearer = _over_singles(np.where(rows.price > 0, rows.price, np.nan), rows.product, size == 1)
    priced = "price" in layout.header or "revenue" in layout.header
    for code in np.unique(codes[mixed & (size > 1)]) if priced else ():
        known = (codes == code) & ~np.isnan(dearer * size)
        if known.any() and np.median(dearer[known] ** 2 / size[known]) < 1:
            size[codes == code] = np.nan
    assumed = mixed & np.isnan(given)

    def names(which: Flags) -> list[str]:
        return [texts[code] for code in np.unique(codes[which])]

    if (found := assumed & (size != 1) & ~np.isnan(size)).any():
        as_written = history.measures | dict.fromkeys(names(found), 1)
        cause = f"{counted(found.sum(), 'row')} in which {header!r} is {quoted(names(found), 3)}"
        cause += " are converted to single units"
        fix = Fix("history.measures", as_written, "to add them as they stand")
        stake = log.at_stake((rows.units * size)[found])
        log.weigh("converted_measures", cause, stake, Severity.MEDIUM, [fix])
    if (unknown := assumed & np.isnan(size)).any():
        sizes = dict.fromkeys(names(unknown), "NUMBER")
        fixes = [Fix("history.measures", history.measures | sizes, "to give the units in each")]
        product = layout.headers("product")
        fixes.append(layout.fix("product", [*product, header], "to plan for each apart"))
        cause = f"{quoted(sizes, 3)} in column {header!r} is added to other measures"
        if priced and len(ratios := dearer[unknown & ~np.isnan(dearer)]):
            cause += f", at about {figure(np.median(ratios))} times the price of a piece"
        stake = log.at_stake((rows.units * np.fmax(dearer, 1))[unknown])
        log.weigh("mixed_measures", cause, stake, fixes=fixes)
    size = np.nan_to_num(np.where(assumed, size, given), nan=1.0)
    cost = None if rows.cost is None else _unit_costs(rows, rows.cost, size)
    price = np.round(rows.price / size, 12) if priced else rows.price
    return replace(rows, units=rows.units * size, price=price, cost=cost)


def _over_singles(values: Floats, product: Array, single: Flags) -> Floats:
    """Each value over the mean of those of its product's rows of single units."""
    known = single & ~np.isnan(values)
    total, count = (np.bincount(product, np.where(known, v, 0)) for v in (values, 1.0))
    return ratio(values, ratio(total, count)[product], np.nan)


def _unit_costs(rows: SalesRows, cost: Floats, size: Floats) -> Floats:
    """Systems differ in whether a case's row has the cost of the case or of a piece."""
    of_piece = _over_singles(cost, rows.product, size == 1) ** 2 < size
    return np.where(of_piece, cost, cost / size)
