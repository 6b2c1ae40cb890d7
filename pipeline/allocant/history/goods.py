"""Which goods a history tells apart, so that different ones are never added together quietly."""

import re

import numpy as np

from allocant.arrays import Floats, Integers
from allocant.history.guesses import likely_columns
from allocant.messages import Severity
from allocant.phrases import figure, quoted
from allocant.readers.cells import RawColumn
from allocant.readers.composite import count_groups, groups, renumbered, splits
from allocant.readers.dates import without_times
from allocant.readers.recognition import NO_COLUMN, Layout, candidates
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import GROUPINGS, MEASURE
from allocant.readers.usual_values import measure_size, plain
from allocant.schema.history import History

_SAMPLE, _FEWEST = 20_000, 20
_WIDE = 0.25  # a standard deviation of a series' log prices that promotions seldom reach
_FAR = 0.5  # the same within one day, which discounts do not reach
_UNEXPLAINED = 0.2  # the share of their variance that is left by a column which explains it
_APART = 3  # times the price, which no discount explains
_AMOUNT = re.compile(r"\W*\d{1,3}([.,]\d+)?\W*|[\d,]+\.\d\d?")
_SAME_GOODS = re.compile(
    r"custom|client|kunde|segment|channel|kanal|canal|pay|tender|hour|time|shift|till|register"
    r"|cashier|staff|employee|promo|discount|status|gender|member|order|invoice|receipt"
)


def sells_same_goods(header: str) -> bool:
    """Whether a column says to whom, how or when goods were sold, and so not which ones."""
    return bool(_SAME_GOODS.search(plain(header)))


def tell_goods_apart(sheet: Sheet, layout: Layout, history: History) -> None:
    """Complete the segment and the product, unless the study names them, and say so."""
    times = layout.headers("date")
    if history.columns.segment is None and times:
        store = layout.headers("segment")
        if areas := layout.find_areas("segment", [*layout.headers("product"), *times]):
            cause = f"stores of one name in each {areas[0]!r} are kept apart"
            fix = layout.fix("segment", store[0], "to add them together")
            sheet.log.warn("composite_segment", cause, Severity.LOW, fixes=[fix])
    if history.columns.product is not None:
        return
    product = layout.header.get("product")
    if product is None and layout.candidates("product"):
        return  # `layout` warns that it is ignored
    if product is None:
        _check_prices(sheet, layout)
    had_product = "product" in layout.header
    variants = layout.find_variants(layout.header.get("segment"))
    if variants:
        cause = f"each {quoted(variants, separator=' and ')} is planned as a product of its own"
        fix = layout.fix("product", product or NO_COLUMN, "to add them together")
        sheet.log.warn("composite_product", cause, Severity.LOW, fixes=[fix])
    if had_product:
        _check_prices(sheet, layout)
    elif not any(warning.code == "mixed_series" for warning in sheet.log.warnings):
        _check_unnamed_goods(sheet, layout)


def _check_unnamed_goods(sheet: Sheet, layout: Layout) -> None:
    """Without a product, warn of a column of groups or of what has the sizes, or of the prices."""
    keys = [*layout.headers("segment"), *layout.headers("product")]
    suspects = candidates(layout.unused(), GROUPINGS)
    if "product" in layout.header:
        suspects += [h for h in likely_columns(sheet, layout)["segment"] if not sells_same_goods(h)]
    if header := next((header for header in suspects if splits(sheet, keys, header)), None):
        _warn_of_mixing(sheet, layout, header, f"the goods of every {header!r} are added together")
    elif layout.is_open("product") and (priced := _priced_sample(sheet, layout)):
        sample, prices = priced
        if _FAR**2 < _variance(prices, groups(sample, [*keys, layout.header["date"]])) < np.inf:
            low, high = np.exp(np.quantile(prices, [0.1, 0.9]))
            cause = f"goods at {figure(low)} and at {figure(high)} on one day are added together"
            apart = layout.fix("product", when="if a column tells them apart")
            together = layout.fix("product", NO_COLUMN, "if they belong together")
            sheet.log.warn("mixed_prices", cause, Severity.HIGH, fixes=[apart, together])


def _warn_of_mixing(sheet: Sheet, layout: Layout, header: str, cause: str) -> None:
    product = layout.headers("product")
    together = layout.fix("product", product or NO_COLUMN, "if they belong together")
    apart = layout.fix("product", [*product, header] if product else header, "to plan for each")
    sheet.log.warn("mixed_series", cause, Severity.HIGH, fixes=[apart, together])
    layout.use(header)


def _variance(values: Floats, group: Integers) -> float:
    """About each group's mean. Infinite if the groups are too small to tell."""
    count = np.bincount(group)
    free = len(values) - len(count)
    deviation = values - (np.bincount(group, values) / count)[group]
    return float(deviation @ deviation / free) if free >= max(len(values) / 4, 5) else np.inf


def _priced_sample(sheet: Sheet, layout: Layout) -> tuple[Sheet, Floats] | None:
    """Some dated rows and their log prices, if there are enough."""
    header = layout.header
    if "date" not in header or not {"price", "revenue"} & set(header):
        return None
    sample = sheet.sample(_SAMPLE)
    with np.errstate(all="ignore"):
        if "price" in header:
            prices = np.log(sample.numbers(header["price"]))
        else:
            units = sample.numbers(header["units"]) if "units" in header else 1
            prices = np.log(np.abs(sample.numbers(header["revenue"]) / units))
    known = np.isfinite(prices)
    return (sample.without(~known), prices[known]) if known.sum() >= _FEWEST else None


def _check_prices(sheet: Sheet, layout: Layout) -> None:
    """Look for a column that explains why one series has very different prices on one day.

    It becomes the product where there is none and the prices are far apart. Else it is a warning.
    """
    if not (priced := _priced_sample(sheet, layout)):
        return
    sample, prices = priced
    keys = [*layout.headers("segment"), *layout.headers("product")]
    series = groups(sample, keys)
    if not _WIDE**2 < (spread := _variance(prices, series)) < np.inf:
        return
    left = {}
    for header in layout.unused():
        texts, codes = sample.column(header).coded
        amounts = all(map(_AMOUNT.fullmatch, texts))
        measures = candidates([header], (MEASURE,)) or 1 in map(measure_size, texts[:30])
        if measures and len(texts) > 1:
            return  # `measures` speaks of those
        if not (amounts or sells_same_goods(header)):
            left[header] = _variance(prices, renumbered(series * (len(texts) + 1) + codes))
    best = min(left, key=left.__getitem__, default=None)
    if best is None or left[best] > _UNEXPLAINED * spread:
        return
    if not _side_by_side(sheet, layout, keys, best):
        return
    value = groups(sample, [best])
    typical = np.exp(np.bincount(value, prices) / np.bincount(value))
    low, high = typical.min(), typical.max()
    cause = f"column {best!r} tells apart goods at {figure(low)} and at {figure(high)}"
    if layout.is_open("product") and high >= _APART * low:
        layout.assume("product", best)
        fix = layout.fix("product", NO_COLUMN, "to add them together")
        sheet.log.warn("product_by_price", f"{cause}, so it is taken as the product", fixes=[fix])
    else:
        _warn_of_mixing(sheet, layout, best, f"{cause}, which are added together")


def _side_by_side(sheet: Sheet, layout: Layout, keys: list[str], header: str) -> bool:
    """Whether its values sell on the same days, unlike those of a season or a campaign."""
    date = layout.header["date"]
    column = sheet.column(date)
    daily = sheet.with_column(date, RawColumn.of(without_times(column.trimmed)).take(column.codes))
    before, after = (count_groups(daily, [*keys, date, *more]) for more in ([], [header]))
    return after >= 1.05 * before
