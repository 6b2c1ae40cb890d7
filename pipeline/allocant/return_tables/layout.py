"""How large each return table must be, and in which form.

A table need not run to the whole stock. With w a sale's worth, C the cost, S salvage and u the
least that a unit kept back is worth, the newsvendor's critical fractile says that no unit beyond y
pays once

    w*P(D > y) < C - S + u

at every allowed price. The table ends there. If units may be forced on the segment, it ends where
all demand is met, since each further unit then adds just S - C.
"""

import math

import numpy as np

from allocant.arrays import Floats, Integers, Record, Records
from allocant.model.curves import mean_demand
from allocant.model.distributions import expected_demand, expected_sales
from allocant.model.problem import EXPLICIT_STOCK, Coverage
from allocant.model.profiles import Profiles
from allocant.model.returns import fewest_packs, fills, last_given_units, sale_worth
from allocant.model.tolerances import NEGLIGIBLE_SALES, NEGLIGIBLE_SHORTFALL, SAFETY_MARGIN
from allocant.return_tables.ladder import allowed_price
from allocant.return_tables.tables import BY_UNITS, COMPACT, EXPLICIT, LAYOUT, SAMPLED, pack_layout
from allocant.runtime.compiled import entry, leaf

EXPLICIT_CELLS = 4_000_000
"""Scarcity tables are explicit only while a study's have at most this many cells in all."""


@leaf
def _highest_mean(profile: Record, points: Floats, price: float) -> float:
    """The highest mean demand at any allowed price from this one up."""
    mean = mean_demand(profile, points, price)
    for step in range(profile.steps + 1 if profile.lifted else 0):
        listed = allowed_price(profile, points, step)
        if listed >= price:
            mean = max(mean, mean_demand(profile, points, listed))
    return mean


@leaf
def _tail_bound(profile: Record, points: Floats, mean: float, units: int) -> float:
    """A bound on the chance that a unit beyond these sells, at this mean or any lower one."""
    # Rounding each period's demand adds less than a unit a period.
    rounding = profile.price_periods if profile.price_periods > 1 and not profile.discrete else 0
    stock = float(max(profile.stock_in_place + units - rounding, 0))
    if profile.ordered:
        return expected_sales(profile, points, mean, stock)[1]
    variance = max(profile.sd**2, mean if profile.discrete else 0.0)
    if profile.price_periods > 1:
        variance += profile.sd**2  # Each period may have a price of its own.
    return float(variance / (variance + max(stock - mean, 0.0) ** 2))  # Cantelli's inequality.


@leaf
def _wasteful(profile: Record, points: Floats, units: int, kept_value: float) -> bool:
    """Whether at every price a unit beyond these earns less than it would if kept back."""
    loss = profile.cost - profile.salvage + kept_value
    if loss <= 0.0:
        return False
    if profile.return_step:
        return units >= last_given_units(profile)
    if profile.min_fill_rate > 0.0:
        mean = _highest_mean(profile, points, profile.price_min)
        sales = expected_sales(profile, points, mean, float(profile.stock_in_place + units))[0]
        if not (profile.ordered and fills(profile, sales, expected_demand(profile, points, mean))):
            return False
    # Below this price even a sure sale does not cover the loss.
    low = max(profile.price_min, loss - sale_worth(profile, 0.0))
    pieces = 4
    if profile.price_periods > 1:
        low, pieces = profile.price_min, 1
    # Within a piece of the price range, take its highest worth with its highest demand.
    for piece in range(pieces, 0, -1):
        high = low + (profile.price_max - low) / piece
        tail = _tail_bound(profile, points, _highest_mean(profile, points, low), units)
        if low <= high and sale_worth(profile, high) * tail >= loss * (1.0 - SAFETY_MARGIN):
            return False
        low = max(low, high)
    return True


@leaf
def _saturated(profile: Record, points: Floats, units: int) -> bool:
    """Whether these units meet all demand at every price, to the last digit of a float."""
    if profile.return_step:
        return units >= last_given_units(profile)
    mean = _highest_mean(profile, points, profile.price_min)
    stock = float(profile.stock_in_place + units)
    sales = expected_sales(profile, points, mean, stock)[0]
    meets_all = sales >= expected_demand(profile, points, mean) * (1.0 - NEGLIGIBLE_SHORTFALL)
    tail = _tail_bound(profile, points, mean, units)
    return bool(profile.ordered) and meets_all and tail * stock <= NEGLIGIBLE_SALES * sales


@entry
def _shorten(profiles: Profiles, layout: Records, kept_value: Floats, tables: Integers) -> None:
    """End some BY_UNITS tables where more units are provably of no use, or only add salvage."""
    for index in tables:
        profile, table = profiles.records[index], layout[index]
        to_minimum = -(-profile.soft_minimum // profile.pack)
        low = min(max(fewest_packs(profile), to_minimum), table.most)
        high = table.most
        wasteful = False
        free_to_send = profile.cost - profile.salvage + kept_value[index] <= 0.0
        may_be_forced = free_to_send or profile.min_fill_rate > 0.0
        while low < high:
            middle = min((low + high) // 2, 4 * low)  # The end is usually far below the stock.
            units = middle * profile.pack
            waste = _wasteful(profile, profiles.points, units, kept_value[index])
            if waste or (may_be_forced and _saturated(profile, profiles.points, units)):
                high, wasteful = middle, waste
            else:
                low = middle + 1
        table.rows = high + 1
        if wasteful:
            table.most = high


def outline(profiles: Profiles, coverage: Coverage) -> Records:
    """Each profile's table with a row for every quantity that fits in the stock."""
    records, stock = profiles.records, coverage.stock
    pack = records["pack"]
    scarcity = records["scarcity"] & (coverage.most_rows > 0)
    layout = np.zeros(len(pack), LAYOUT)
    layout["stock"], layout["pack"] = stock, pack
    layout["scale"] = records["cost"] * pack
    layout["tail"] = (records["salvage"] - records["cost"]) * pack
    most = layout["most"] = np.minimum(stock, records["max_units"]) // pack
    cells = (most + 1.0) * (stock + 1 - pack * most / 2)
    explicit = scarcity & (stock <= EXPLICIT_STOCK)
    if math.fsum(cells[explicit]) > EXPLICIT_CELLS:
        explicit[:] = False
    explicit |= scarcity & coverage.complete
    layout["form"] = np.select([explicit, scarcity], [EXPLICIT, COMPACT], BY_UNITS)
    layout["rows"] = np.select([explicit, scarcity], [cells, stock + 1], most + 1)
    unread = coverage.most_rows == 0
    layout["form"][unread], layout["rows"][unread] = SAMPLED, 0
    return layout


def shortened(profiles: Profiles, coverage: Coverage, layout: Records) -> Records:
    """The outline without the rows that no plan needs, or that are better sampled."""
    records, by_units = profiles.records, layout["form"] == BY_UNITS
    if len(long := np.flatnonzero(by_units & ~coverage.complete)):
        _shorten(profiles, layout, np.array(coverage.kept_value), long)
    must_store = (records["price_periods"] > 1) | (records["soft_minimum"] > 0)
    must_store |= profiles.fill_rate_is_irregular()
    sampled = by_units & (layout["rows"] > coverage.most_rows) & ~must_store
    layout["form"][sampled], layout["rows"][sampled] = SAMPLED, 0
    return layout


def lay_out(profiles: Profiles, coverage: Coverage) -> Records:
    """The layout of each profile's table, with the tables end to end."""
    return pack_layout(shortened(profiles, coverage, outline(profiles, coverage)))
