"""What stands in the price column, where it is not the price on the shelf."""

from dataclasses import replace

import numpy as np

from allocant.arrays import Floats
from allocant.history.rows import RowLog, SalesRows
from allocant.history.runs import Runs, ratio
from allocant.messages import Fix, Severity
from allocant.phrases import figure
from allocant.readers.recognition import NO_COLUMN, candidates
from allocant.readers.reporting import input_error
from allocant.readers.usual_headers import ROLE_HEADERS
from allocant.schema.history import History

_FEWEST = 10  # rows, or pairs of rows, that show a pattern
_SAMPLE = 50_000


def net_refunds(rows: SalesRows, log: RowLog) -> SalesRows:
    """A sale at minus a usual price is a return. At another negative price it is no sale at all."""
    negative = (rows.price < 0) & (rows.units > 0)
    if not negative.any():
        return rows
    runs, charged = Runs.of(rows.series()), np.where(rows.price > 0, rows.price, np.nan)
    low, high = runs.each(runs.min(charged)), runs.each(runs.max(charged))
    refund = negative & (-rows.price >= 0.9 * low) & (-rows.price <= 1.1 * high)
    cause = "with a negative price taken as returns"
    rows.report(refund, log, "refunds", cause, Severity.MEDIUM)
    rows = replace(rows, units=np.where(refund, -rows.units, rows.units))
    cause = "a negative price that refunds no sale"
    return rows.without(negative & ~refund, log, "negative_price", cause)


def without_rounding(rows: SalesRows) -> SalesRows:
    """One price for a segment whose revenues differ from it only by their rounding to cents.

    A revenue within half a cent puts the price within 0.005 / units. If these intervals overlap for
    all of a segment's rows, it had one price, and the differences must not pass for price changes.
    """
    runs, sold = Runs.of(rows.series()), (rows.price > 0) & (rows.units > 0)
    price, slack = np.where(sold, rows.price, np.nan), ratio(np.array(0.005001), rows.units)
    low, high = runs.max(price - slack), runs.min(price + slack)
    smallest, largest = runs.min(price), runs.max(price)
    constant = (low <= high) & (largest < 1.01 * smallest)
    one_price = np.clip((low + high) / 2, smallest, largest)
    price = np.where(sold & runs.each(constant), runs.each(one_price), rows.price)
    return replace(rows, price=price)


def check_line_totals(rows: SalesRows, header: str, history: History, log: RowLog) -> None:
    """Refuse a price that is clearly units times a price, and warn of one that may be.

    Within a segment, log revenue rises with log units at a slope near 1, while a unit price falls
    or stays. It is clear if the amounts also divide by their units into whole cents.
    """
    sold = rows.take(np.flatnonzero((rows.price > 0) & (rows.units > 0))[:_SAMPLE])
    if len(sold.units) < _FEWEST:
        return
    size, amount = Runs.of(sold.series()).centred(np.log([sold.units, sold.price]))
    if min(size @ size, amount @ amount) < 1e-9:
        return
    slope = size @ amount / (size @ size)
    correlation = size @ amount / np.sqrt((size @ size) * (amount @ amount))
    each = sold.price / sold.units
    example = sold.units.argmax()
    cause = (
        f"column {header!r} looks like revenue, not the price of one unit: "
        f"{figure(sold.price[example])} for {figure(sold.units[example])} units would be "
        f"{figure(each[example])} each"
    )
    fix = Fix("history.columns.revenue", header, "if so")
    if history.columns.price:  # one column cannot be named for both
        columns = history.columns.model_dump(exclude_none=True)
        fix = Fix("history.columns", columns | {"price": NO_COLUMN, "revenue": header}, "if so")
    sure = history.columns.price or candidates([header], ROLE_HEADERS["price"][:2])
    clear = _divides_into_cents(each, sold.units) and correlation > 0.2
    if clear and sure:
        raise input_error("price_is_revenue", log.place, cause, fix)
    named_so = bool(candidates([header], ROLE_HEADERS["revenue"]))
    if clear or (correlation > 0.7 and slope > 0.6) or (named_so and correlation > 0.2):
        units = log.at_stake(rows.units)
        log.warn("price_is_revenue", cause, Severity.HIGH, fixes=[fix], units=units)


def _divides_into_cents(each: Floats, units: Floats) -> bool:
    """Round prices divide by 2, 4 and 5 anyway, so only other quantities count."""
    cents = 100 * each[(units == np.rint(units)) & (10_000 % units != 0)]
    return len(cents) >= _FEWEST and (np.abs(cents - np.rint(cents)) < 1e-6).mean() > 0.9


def without_bulk_discounts(rows: SalesRows, log: RowLog) -> SalesRows:
    """Where large orders pay less than small ones of the same day, only small ones set the price.

    Otherwise a period with a large order would seem to have sold much because it was cheap.
    """
    days = Runs.of(rows.series(), rows.time)
    if len(days) == len(rows.units):
        return rows
    sold = (rows.price > 0) & (rows.units > 0)
    compared = (days.owner[1:] == days.owner[:-1]) & sold[1:] & sold[:-1]
    change = np.diff(rows.price)[compared] / np.maximum(rows.price[1:], rows.price[:-1])[compared]
    direction = np.sign(np.diff(rows.units)[compared]) * np.sign(change) * (np.abs(change) > 0.005)
    cheaper, dearer = np.count_nonzero(direction < 0), np.count_nonzero(direction > 0)
    if cheaper < _FEWEST / 2 or cheaper < 9 * dearer:
        return rows
    runs = Runs.of(rows.series())
    logs = np.log(np.where(sold, rows.units, 1))
    large = sold & (logs > runs.each(ratio(runs.sum(logs), runs.sum(sold))) + 1e-9)
    small_price = runs.filled(np.where(sold & ~large, rows.price, np.nan))
    log.weigh(
        "bulk_discounts",
        "the price follows the order's size: on one day, larger orders pay about "
        f"{np.median(np.abs(change[direction < 0])):.0%} less. So that this does not pass for "
        "elasticity, each period has the price of its smaller orders",
        log.at_stake(rows.units[large]),
        Severity.MEDIUM,
    )
    return replace(rows, price=np.where(large, small_price, rows.price))
