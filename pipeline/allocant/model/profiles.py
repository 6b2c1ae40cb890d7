"""Profiles as kernels read them. A profile is a segment's fields without its name."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Floats, Integers, Records, firsts, places
from allocant.model.tolerances import FINEST_LADDER, PRICE_ROUNDING
from allocant.schema.demand import CURVES, DISTRIBUTIONS, LINEAR, POWER
from allocant.schema.fields import PROFILE_FIELDS, TIMING_FIELDS
from allocant.schema.records import fill_records, list_sums, numbers, record_type

_FIELDS = PROFILE_FIELDS | TIMING_FIELDS
_TRAITS = ["discrete", "bounded", "shifts"]
_ROWS = [f"{end}_{kind}" for kind in ("point", "price", "share") for end in ("first", "last")]
_FLAGS = ["scarcity", "ladder", "exact", "listed", "lifted", "ordered"]
PROFILE = record_type(
    _FIELDS,
    base_alpha=np.float64,
    **dict.fromkeys(["first_return", "last_return", "return_step"], np.int64),
    soft_minimum=np.int64,
    shortfall_cost=np.float64,
    **dict.fromkeys(["stock_in_place", "steps", *_ROWS], np.int64),
    **dict.fromkeys([*_TRAITS, *_FLAGS], np.bool_),
)
"""Beside the fields:

base_alpha `alpha` before a rival's price moves it.
stock_in_place
           `on_hand`, `in_transit` and `arriving`, from which the `reserved` units are gone.
first_return, last_return, return_step
           The rows of `points` for returns that a method has worked out itself, and the units from
           one to the next: see `Profiles.with_returns`. All are 0 for any other profile.
soft_minimum, shortfall_cost
           Each unit by which a shipment falls short of the first costs the second. Both are 0,
           unless a method sets them.
steps      The highest step of the price ladder or list. A fixed price is a ladder of one step, and
           a continuous range is one with steps near the resolution of a float.
exact      The ladder is coarse enough for floats to tell its best price from the next.
ordered    A higher mean raises P(D > y) and lowers the fill rate at every y. That fails where a
           fixed `sd` bends the distribution's shape.
first_*    With last_*: the rows of `points` for the multipliers, the price list and the periods.

`min_units` and `max_units` take in the bounds on stock, and `salvage` is net of `holding_cost`.
"""
PRICE, LIFT = range(2)
"""The columns of a price list's rows among the points."""
MULTIPLIER, CHANCE_ABOVE, MEAN_UP_TO = range(3)
"""Those of an empirical distribution's rows."""
SHARE = 0
"""That of a period's row."""
NET_REVENUE = 0
"""That of a given return's row."""
_RANGE_STEP = 2.0**-50
"""The step of a continuous range, as a share of its highest price."""
_BLOCK = 8192
"""Profiles encoded at a time, so that they stay in the processor's cache."""


class GivenReturns(NamedTuple):
    """Some segments' returns for 0, `step`, 2 * `step`, ... units, before any `fixed_cost`.

    Each has two at least. They are joined by straight lines, of which the last goes on for ever.
    """

    step: Integers
    sizes: Integers
    values: Floats
    """Laid end to end."""

    def at(self, units: Integers) -> Floats:
        """Each segment's return for its units."""
        place = np.minimum(units // self.step, self.sizes - 2)
        low, high = (self.values[firsts(self.sizes) + place + end] for end in (0, 1))
        return np.asarray(low + (high - low) * (units / self.step - place))


class Profiles(NamedTuple):
    """`records[p]` is profile p. `points` has three columns, for the lists among their fields."""

    records: Records
    points: Floats

    def take(self, indices: Integers) -> "Profiles":
        """These profiles, which share the same points."""
        return Profiles(self.records.take(indices), self.points)

    def continuous(self, indices: Integers | slice = slice(None)) -> Flags:
        """Which of these profiles have a range of prices, or a ladder too fine to tell from one."""
        steps, exact, listed = (
            self.records[name][indices] for name in ("steps", "exact", "listed")
        )
        return np.asarray((steps > 0) & ~exact & ~listed)

    def fill_rate_is_irregular(self) -> Flags:
        """Which have a `min_fill_rate` that need not be easiest to meet at the highest price, so
        that the least quantity to meet it takes a search."""
        records = self.records
        return np.asarray(
            (records["min_fill_rate"] > 0) & ~records["ordered"] & (records["steps"] > 0)
        )

    def at_prices(self, indices: Integers, prices: Floats) -> "Profiles":
        """These profiles with a fixed price each. One whose price is NaN keeps its rule."""
        records, fixed = self.records.take(indices), ~np.isnan(prices)
        records["price_min"][fixed] = records["price_max"][fixed] = prices[fixed]
        for name in ("steps", "ladder", "listed", "scarcity"):
            records[name][fixed] = 0
        return Profiles(records, self.points)

    def with_returns(self, rows: Integers, given: GivenReturns) -> "Profiles":
        """The profiles at these rows, which have fixed prices, earn what is given.

        So any method can have its own returns shared out under all the shipping rules and limits.
        A return is split as in `returns.py`: the last line's slope goes into `salvage`, and what
        remains is a net revenue that ends level.
        """
        records, (owner, place) = self.records.copy(), places(given.sizes)
        last = np.cumsum(given.sizes) - 1
        slope = (given.values[last] - given.values[last - 1]) / given.step
        records["salvage"][rows] = salvage = slope + records["cost"][rows]
        records["first_return"][rows] = len(self.points) + firsts(given.sizes)
        records["last_return"][rows] = len(self.points) + last
        records["return_step"][rows] = given.step
        in_place = salvage * records["stock_in_place"][rows]
        points = np.zeros((len(self.points) + len(owner), 3))
        points[: len(self.points)] = self.points
        points[len(self.points) :, NET_REVENUE] = (
            given.values - (slope * given.step)[owner] * place - in_place[owner]
        )
        return Profiles(records, points)

    def facing(self, indices: Integers, rival_prices: Floats) -> "Profiles":
        """These profiles against a rival who charges these prices."""
        records = self.records.take(indices)
        records["rival_price"] = rival_prices
        _apply_rival_prices(records)
        return Profiles(records, self.points)


def to_profiles(table: pa.Table) -> Profiles:
    """Encode a table of checked segment fields, in which an unused field is null."""
    records = np.zeros(len(table), PROFILE)
    points = _encode_lists(table, records)
    for first in range(0, len(table), _BLOCK):
        fields, block = table[first : first + _BLOCK], records[first : first + _BLOCK]
        fill_records(block, fields, _FIELDS)
        _encode_curves(fields, block)
        _encode_distributions(fields, block)
        block["salvage"] -= block["holding_cost"]
        _encode_bounds(block, list_sums(fields, "arriving").astype(np.int64))
        _encode_prices(fields, block, points)
    return Profiles(records, points)


def _encode_curves(table: pa.Table, records: Records) -> None:
    """Bring each curve to a form of `curves.py`. A plain `mean` is a curve with no slope."""
    forms, factors = np.array(list(CURVES.values()))[records["curve"]].T
    records["curve"] = forms
    records["alpha"] = records["base_alpha"] = records["alpha"] * factors + numbers(table, "mean")
    records["beta"] *= factors
    records["cross"] *= factors
    _apply_rival_prices(records)


def _apply_rival_prices(records: Records) -> None:
    """A rival's price shifts a linear curve, and scales the others."""
    rows = np.flatnonzero(records["cross"])
    alpha, cross, price, curve = (
        records[name][rows] for name in ("base_alpha", "cross", "rival_price", "curve")
    )
    exponent = cross * np.where(curve == POWER, np.log(np.maximum(price, 1e-100)), price)
    scaled = alpha * np.exp(np.minimum(exponent, 200))
    records["alpha"][rows] = np.where(curve == LINEAR, np.maximum(alpha + cross * price, 0), scaled)


def _encode_distributions(table: pa.Table, records: Records) -> None:
    """Set the distribution's traits, and the defaults that depend on them."""
    kinds, codes = list(DISTRIBUTIONS.values()), records["distribution"]
    for trait in _TRAITS:
        records[trait] = np.array([getattr(kind, trait) for kind in kinds])[codes]
    unspread = np.isnan(numbers(table, "cv", np.nan)) & np.isnan(numbers(table, "sd", np.nan))
    optional = np.array([kind.spread == "optional" for kind in kinds])[codes]
    records["cv"][unspread & optional] = 3**-0.5  # The paper's range, from 0 to 2m.
    records["bounded"] |= (records["cv"] + records["sd"] == 0) & ~records["discrete"]
    records["ordered"] = (records["sd"] == 0) | records["shifts"]
    # No quantity meets all of an unbounded demand, though in floats a large one would seem to.
    records["min_fill_rate"][(records["min_fill_rate"] == 1) & ~records["bounded"]] = np.inf


def _encode_bounds(records: Records, arriving: Integers) -> None:
    """Take out the reserved units, and turn the bounds on stock into bounds on the shipment."""
    coming = records["in_transit"] + arriving
    in_place = np.maximum(records["on_hand"] + coming - records["reserved"], 0)
    records["on_hand"] = np.maximum(records["on_hand"] - records["reserved"], 0)
    records["in_transit"], records["stock_in_place"] = in_place - records["on_hand"], in_place
    records["min_units"] = np.maximum(records["min_units"], records["min_stock"] - in_place)
    room = np.maximum(records["max_stock"] - in_place, 0)
    records["max_units"] = np.minimum(records["max_units"], room)


def first_with_ending(low: Floats, ending: Floats, step: Floats) -> Floats:
    """The lowest price from `low` up that is `ending` plus a whole number of steps."""
    steps = np.ceil((low - ending) / step - PRICE_ROUNDING * np.maximum(low, ending) / step)
    return np.maximum(np.round(ending + steps * step, 10), low)


def _encode_prices(table: pa.Table, records: Records, points: Floats) -> None:
    """Turn every price rule into steps 0 to `steps`, of a ladder from `price_min` or of a list."""
    records["scarcity"] = records["b1"] > 0
    low = records["price_min"] + numbers(table, "price")
    high = records["price_max"] + numbers(table, "price")
    ladder = records["ladder"] = records["price_step"] > 0
    step = np.where(ladder, records["price_step"], np.maximum(high, 1e-100) * _RANGE_STEP)
    with_ending = first_with_ending(low, numbers(table, "price_ending", np.nan), step)
    low = np.where(np.isnan(with_ending), low, np.minimum(with_ending, high))
    steps = (high - low) / step
    steps = np.where(ladder, np.floor(steps + PRICE_ROUNDING * high / step), np.ceil(steps))
    optimal = np.array(pc.equal(table["pricing"], "optimal"), bool)
    listed = records["listed"] = optimal & (records["first_price"] > 0)
    first, last = records["first_price"], records["last_price"]
    records["price_min"] = np.where(listed, points[first, PRICE], low)
    records["price_max"] = np.where(listed, points[last, PRICE], high)
    records["price_step"] = step
    records["steps"] = np.where(listed, last - first, steps)
    records["exact"] = ladder & (step >= FINEST_LADDER * high)
    records["lifted"] = np.array(table["lifts"].is_valid(), bool)


def _empirical_points(multipliers: Floats, weights: Floats) -> Floats:
    """Rows of (multiplier, weight above it, weighted sum up to it), after one for multiplier 0."""
    order = np.argsort(multipliers, kind="stable")
    values = np.append(0.0, multipliers[order])
    shares = np.append(0.0, weights[order] / weights.sum())
    above = np.append(np.cumsum(shares[:0:-1])[::-1], 0.0)
    return np.column_stack([values, above, np.cumsum(values * shares)])


def _price_points(prices: Floats, lifts: Floats) -> Floats:
    order = np.argsort(prices)
    return np.column_stack([prices[order], lifts[order], np.zeros(len(prices))])


def _share_points(shares: Floats, _: Floats) -> Floats:
    return np.column_stack([shares / shares.sum(), np.zeros((len(shares), 2))])


_LISTS: dict[str, tuple[str, str, Callable[[Floats, Floats], Floats]]] = {
    "point": ("multipliers", "weights", _empirical_points),
    "price": ("prices", "lifts", _price_points),
    "share": ("period_shares", "period_shares", _share_points),
}
"""For each kind of rows: its list, a second one that is all ones if unset, and their encoding."""


def _encode_lists(table: pa.Table, records: Records) -> Floats:
    """Equal lists share their rows. Row 0 belongs to none."""
    blocks, size = [np.zeros((1, 3))], 1
    for kind, (name, second_name, encode) in _LISTS.items():
        rows = np.flatnonzero(np.array(table[name].is_valid()))
        known: dict[tuple[bytes, bytes], tuple[int, int]] = {}
        ends = np.empty((len(rows), 2), np.int64)
        pairs = zip(table[name].take(rows), table[second_name].take(rows), strict=True)
        for row, (first, second) in enumerate(pairs):
            values = first.values.to_numpy()
            others = second.values.to_numpy() if second.is_valid else np.ones(len(values))
            key = (values.tobytes(), others.tobytes())
            if key not in known:
                blocks.append(encode(values, others))
                known[key] = (size, size + len(blocks[-1]) - 1)
                size += len(blocks[-1])
            ends[row] = known[key]
        records[f"first_{kind}"][rows], records[f"last_{kind}"][rows] = ends.T
    return np.concatenate(blocks)
