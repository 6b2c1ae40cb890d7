"""How large each return table must be, and in which form."""

import math

import numpy as np

from allocant.arrays import Flags, Floats, Integers, Record, Records
from allocant.compiled import entry, leaf
from allocant.model.curves import mean_demand
from allocant.model.distributions import expected_demand, expected_sales
from allocant.model.profiles import Profiles
from allocant.model.returns import fills, least_shipment, sale_worth
from allocant.return_tables.tables import BY_UNITS, COMPACT, EXPLICIT, LAYOUT

EXPLICIT_STOCK = 300
EXPLICIT_CELLS = 4_000_000
"""Scarcity tables are explicit up to this stock, while a study's have this many cells in all."""


@leaf
def _wasteful(profile: Record, points: Floats, units: int, kept_value: float) -> bool:
    """Whether at every price a unit beyond these earns less than it would if kept back."""
    loss = profile.cost - profile.salvage + kept_value
    if loss <= 0.0:
        return False
    if profile.min_fill_rate > 0.0:
        mean = mean_demand(profile, profile.price_min)
        sales = expected_sales(profile, points, mean, float(units))[0]
        if not (profile.ordered and fills(profile, sales, expected_demand(profile, points, mean))):
            return False
    # Below this price even a sure sale does not cover the loss.
    low = max(profile.price_min, loss - sale_worth(profile, 0.0))
    for piece in range(4, 0, -1):
        high = low + (profile.price_max - low) / piece
        mean = mean_demand(profile, low)
        if profile.ordered:
            tail = expected_sales(profile, points, mean, float(units))[1]
        else:  # Cantelli's inequality, which holds for every lower mean too.
            variance = max(profile.sd**2, mean if profile.whole else 0.0)
            tail = variance / (variance + max(units - mean, 0.0) ** 2)
        if low <= high and sale_worth(profile, high) * tail >= loss * (1.0 - 1e-9):
            return False
        low = max(low, high)
    return True


@leaf
def _saturated(profile: Record, points: Floats, units: int) -> bool:
    """Whether these units meet all demand at every price, to the last digit of a float."""
    mean = mean_demand(profile, profile.price_min)
    sales, tail = expected_sales(profile, points, mean, float(units))
    whole = sales >= expected_demand(profile, points, mean) * (1.0 - 1e-16)
    return bool(profile.ordered) and whole and tail * units <= 1e-17 * sales


@entry
def shorten(profiles: Profiles, layout: Records, kept_value: Floats) -> None:
    """End BY_UNITS tables where more units are provably of no use, or only add salvage.

    `kept_value` is the least that a unit is worth if the segment declines it; minus infinity
    where that is unknown, as under `allocate_all` or before a scarcity price.
    """
    for index in range(len(layout)):
        profile, table = profiles.records[index], layout[index]
        low, high, wasteful = min(least_shipment(profile), table.most), table.most, False
        while low < high:
            middle = min((low + high) // 2, 4 * low)
            units = middle * profile.pack
            waste = _wasteful(profile, profiles.points, units, kept_value[index])
            if waste or _saturated(profile, profiles.points, units):
                high, wasteful = middle, waste
            else:
                low = middle + 1
        table.rows = high + 1
        if wasteful:
            table.most = high


def lay_out(profiles: Profiles, stock: Integers, complete: Flags) -> Records:
    """Each profile's table for up to `stock` units; with every cell stored if `complete`."""
    pack, scarcity = profiles.records["pack"], profiles.records["scarcity"]
    layout = np.zeros(len(pack), LAYOUT)
    layout["stock"] = stock
    most = layout["most"] = np.minimum(stock, profiles.records["max_units"]) // pack
    cells = (most + 1) * (stock + 1 - pack * most / 2)
    explicit = scarcity & (stock <= EXPLICIT_STOCK)
    if math.fsum(cells[explicit]) > EXPLICIT_CELLS:
        explicit[:] = False
    explicit |= scarcity & complete
    layout["form"] = np.select([explicit, scarcity], [EXPLICIT, COMPACT], BY_UNITS)
    layout["rows"] = np.select([explicit, scarcity], [cells, stock + 1], most + 1)
    return layout
