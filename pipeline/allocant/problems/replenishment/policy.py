"""A Lagrangian policy for a season, solved again at each review.

Each unit is charged a multiplier that makes the warehouse's stock just last, and each store is sent
what pays at that charge.

By the envelope theorem, the units that a store will be sent over the rest of the season are minus
the slope of its value in the multiplier. The multiplier is the one at which they add up to the
warehouse's stock. With J the shelf that a shipment will find, and b the belief by then,

    R(y) = E A(J + y, b) - (cost + multiplier) y

A hit needs a higher multiplier than a flop, so each level of the chain factor gets its own, and
their returns are averaged. The last shipment has nothing to leave for later, and so no multiplier.
Where the multiplier leaves like stores tied between two shipments, `_between` shares them out.

Miao, Jasin and Chao (2022), "Asymptotically optimal Lagrangian policies for multi-warehouse,
multi-store systems with lost sales", study such policies.
"""

import math
from typing import NamedTuple

import numpy as np

from allocant.arrays import Floats, Integers, Record, Signal
from allocant.model.profiles import GivenReturns
from allocant.problems.replenishment.beliefs import Beliefs, Evidence
from allocant.problems.replenishment.counts import (
    MOST_CELLS,
    RandomCount,
    about,
    add_scaled,
    mean_of,
)
from allocant.problems.replenishment.cover import shipment_bounds
from allocant.problems.replenishment.programme import add_values, bracket, can_arrive
from allocant.problems.replenishment.stores import Stores
from allocant.problems.replenishment.tables import Tables, solve_tables
from allocant.problems.replenishment.window import finished, forced_units, projected_shelf
from allocant.runtime.compiled import entry, kernel, leaf
from allocant.simulation.chain import Chain

FIRST_LEVELS, LATER_LEVELS = 9, 3
"""Of the chain factor: for the plan, and for the later shipments of a simulated season."""
_BISECTIONS, _FIRST_BISECTIONS = 16, 6
_UNLIKELY = 1e-4


class Situations(NamedTuple):
    """All that is known at the start of a period, with a row for each season."""

    period: int
    warehouse: Integers
    shelf: Floats
    arriving: Floats
    rates: Floats
    """The mean of rate * chain, by level of the chain factor and store."""
    shape: Floats


class Situation(NamedTuple):
    """The same for one season, at one level of the chain factor."""

    period: int
    warehouse: int
    shelf: Floats
    arriving: Floats
    rates: Floats
    shape: Floats


def _situations(period: int, chain: Chain, learned: Beliefs, levels: int) -> Situations:
    rates = learned.mean_at(learned.chain_levels(levels).T[..., None]).transpose(1, 0, 2)
    arrays = (chain.shelf, chain.arriving, rates, learned.shape)
    floats = (np.array(values, np.float64, order="C") for values in arrays)
    return Situations(period, chain.warehouse[:, 0].copy(), *floats)


@kernel
def _situation(seasons: Situations, season: int, level: int) -> Situation:
    period, warehouse, shelf, arriving, rates, shape = seasons
    return Situation(
        period,
        warehouse[season],
        shelf[season],
        arriving[season],
        rates[season, level],
        shape[season],
    )


@leaf
def _arrival(store: Record, period: int) -> int:
    """The period in which a shipment of this one arrives, or else the season's end."""
    return int(min(period + store.lead_time, store.horizon))


@leaf
def _add_needs(
    tables: Tables, row: int, period: int, rate: float, stock: float, out: Floats
) -> None:
    """Add the units that a store will be sent from this arrival on, between each two
    multipliers."""
    number, multipliers = tables.programme[row], tables.multipliers
    low, high, upper = bracket(tables.beliefs[number], rate * tables.scale[row])
    stock = min(stock, tables.cells[number] - 1.000001)
    for node, weight in ((low, 1.0 - upper), (high, upper)):
        values, cell = tables.before[number, period, node], int(stock)
        for place in range(len(out)):
            fall = values[place, cell] - values[place + 1, cell]
            fall += (stock - cell) * (values[place, cell + 1] - values[place + 1, cell + 1] - fall)
            out[place] += weight * fall / (multipliers[place + 1] - multipliers[place])


@leaf
def _add_safety_stock(lead_time: int, shortfall: float, needs: Floats) -> None:
    """The programmes choose a shipment one period ahead. With a longer lead time, what a store is
    sent beyond the `shortfall` of its mean demand grows with the root of the periods it covers."""
    growth = math.sqrt((max(lead_time, 1) + 1) / 2) - 1.0
    for place in range(len(needs)):
        needs[place] += growth * max(needs[place] - max(shortfall, 0.0), 0.0)


@leaf
def _clearing_multiplier(multipliers: Floats, needs: Floats, stock: int) -> float:
    """Each of the `needs` holds in the middle of its range, and none are left at the highest."""
    previous, needed_then = multipliers[0], needs[0] + (needs[0] - needs[1]) / 3.0
    if needed_then <= stock:
        return float(previous)
    for place in range(len(needs) + 1):
        middle = (multipliers[place] + multipliers[min(place + 1, len(needs))]) / 2
        needed = needs[place] if place < len(needs) else 0.0
        if needed <= stock:
            return float(middle - (middle - previous) * (stock - needed) / (needed_then - needed))
        previous, needed_then = middle, needed
    return float(multipliers[-1])


@kernel
def _shelves(stores: Stores, tables: Tables, now: Situation, scratch: Floats) -> list[RandomCount]:
    """J for each store, in cells."""
    shelves = []
    for row in range(len(stores.records)):
        store, unit = stores.records[row], tables.unit[tables.programme[row]]
        means = stores.means[row, now.period : _arrival(store, now.period)]
        # The rate's variance adds up over the lead time, as if each period had it all.
        noise = store.noise + len(means) / now.shape[row]
        shelf, rate = about(now.shelf[row] / unit), now.rates[row]
        shelves.append(projected_shelf(shelf, now.arriving[row], means, rate, noise, unit, scratch))
    return shelves


@kernel
def _multiplier(
    stores: Stores, tables: Tables, now: Situation, shelves: list[RandomCount]
) -> float:
    """That at which the stores' needs add up to the stock; the lowest for the last shipment."""
    needs, of_store = np.zeros(len(tables.multipliers) - 1), np.empty(len(tables.multipliers) - 1)
    ships_again = False
    for row in range(len(stores.records)):
        store, unit = stores.records[row], tables.unit[tables.programme[row]]
        arrival, found = _arrival(store, now.period), mean_of(shelves[row])
        of_store[:] = 0.0
        _add_needs(tables, row, arrival, now.rates[row], found, of_store)
        demand = now.rates[row] * stores.means[row, arrival : store.horizon].sum()
        _add_safety_stock(store.lead_time, demand - found * unit, of_store)
        add_scaled(needs, 1.0, of_store)
        ships_again |= can_arrive(store, arrival + store.review_period)
    if ships_again:
        return _clearing_multiplier(tables.multipliers, needs, now.warehouse)
    return float(tables.multipliers[0])


@leaf
def _shifted(multipliers: Floats, multiplier: float, steps: float) -> float:
    """So many of the tables' steps further, but no more than there is room for on both sides."""
    low, high, _ = bracket(multipliers, multiplier)
    room = min(multiplier - multipliers[0], multipliers[-1] - multiplier)
    return float(multiplier + steps * min(multipliers[high] - multipliers[low], 2.0 * room))


@leaf
def _add_returns(
    stores: Stores,
    tables: Tables,
    now: Situation,
    row: int,
    shelf: RandomCount,
    multiplier: float,
    out: Floats,
) -> None:
    """Add one store's R. Each unit more in J is one that did not sell, which lowers the belief."""
    store, number, rate = stores.records[row], tables.programme[row], now.rates[row]
    arrival, unit = _arrival(store, now.period), tables.unit[number]
    mean = rate * stores.means[row, now.period : arrival].sum()
    learning = rate / (now.shape[row] * (1.0 + store.noise * mean) + mean)
    if mean < unit - 1:  # The shelf then varies only by its rounding.
        learning = 0.0
    values, out = tables.after[number, arrival], out[: tables.cells[number]]
    cheaper, dearer, share = bracket(tables.multipliers, multiplier)
    usual = mean_of(shelf)
    for place in range(len(shelf.chances)):
        stock, chance = shelf.first + place, shelf.chances[place]
        if chance > _UNLIKELY:
            belief = (rate + learning * unit * (usual - stock)) * tables.scale[row]
            low, high, upper = bracket(tables.beliefs[number], belief)
            for node, of_node in ((low, 1.0 - upper), (high, upper)):
                for charge, of_charge in ((cheaper, 1.0 - share), (dearer, share)):
                    by_stock = values[node, charge, : len(out)]
                    add_values(out, chance * of_node * of_charge, by_stock, stock)
    for cells in range(len(out)):
        out[cells] -= (store.cost + multiplier) * unit * cells


@kernel
def _fill_returns(
    stores: Stores,
    tables: Tables,
    seasons: Situations,
    season: int,
    shift: float,
    out: Floats,
    scratch: Floats,
) -> Floats:
    """Write R by store and cells, with each level's multiplier `shift` steps higher than it should
    be, and give those multipliers."""
    multipliers = np.empty(seasons.rates.shape[1])
    out[:] = 0.0
    for level in range(len(multipliers)):
        now = _situation(seasons, season, level)
        shelves = _shelves(stores, tables, now, scratch)
        multiplier = _multiplier(stores, tables, now, shelves)
        multipliers[level] = _shifted(tables.multipliers, multiplier, shift)
        for row in range(len(shelves)):
            _add_returns(stores, tables, now, row, shelves[row], multipliers[level], out[row])
    for row in range(len(out)):
        for cells in range(out.shape[1]):
            out[row, cells] /= len(multipliers)
    return multipliers


@leaf
def _best_units(
    store: Record, bounds: tuple[int, int], unit: int, returns: Floats, surcharge: float
) -> int:
    least, most = bounds
    best_units, best = least, -math.inf if least else returns[0]
    step = store.pack * max(unit // store.pack, 1)
    for units in range(max(least, store.lot), min(most + 1, (len(returns) - 1) * unit), step):
        cell = units // unit
        value = returns[cell] + (returns[cell + 1] - returns[cell]) * (units / unit - cell)
        value -= store.fixed_cost + surcharge * units
        if value > best:
            best_units, best = units, value
    return best_units


@leaf
def _wanted(
    stores: Stores,
    tables: Tables,
    period: int,
    position: Integers,
    returns: Floats,
    surcharge: float,
    out: Integers,
) -> int:
    """Write each store's best shipment at a further charge for each unit, and give their sum."""
    total = 0
    for row in range(len(out)):
        store, number = stores.records[row], tables.programme[row]
        out[row] = 0
        if can_arrive(store, period + store.lead_time):
            of_store = returns[row, : tables.cells[number]]
            bounds = shipment_bounds(store, position[row], period == 0)
            out[row] = _best_units(store, bounds, tables.unit[number], of_store, surcharge)
        total += out[row]
    return total


@entry
def _fill_shipments(
    stores: Stores, tables: Tables, now: Situations, position: Integers, out: Integers
) -> None:
    """This period's shipments in each simulated season, from its stores' returns.

    If the stores want more than the warehouse has, bisection finds the surcharge on a unit at
    which they do not. They get what they want at that surcharge, and any rest goes to those who
    would want more just below it.
    """
    returns, scratch = np.empty((out.shape[1], tables.cells.max())), np.empty(MOST_CELLS)
    wanted = np.empty(out.shape[1], np.int64)
    for season in range(len(out)):
        stock, there = now.warehouse[season], position[season]
        if stock == 0:
            continue
        _fill_returns(stores, tables, now, season, 0.0, returns, scratch)
        low = high = 0.0
        if _wanted(stores, tables, now.period, there, returns, 0.0, wanted) > stock:
            high = 2.0 * (tables.multipliers[-1] - tables.multipliers[0])
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                if _wanted(stores, tables, now.period, there, returns, middle, wanted) > stock:
                    low = middle
                else:
                    high = middle
        for surcharge in (high, low):
            _wanted(stores, tables, now.period, there, returns, surcharge, wanted)
            for row in range(len(wanted)):
                more = min(wanted[row] - out[season, row], stock)
                more -= more % stores.records[row].pack
                if out[season, row] + more >= stores.records[row].lot:
                    out[season, row] += more
                    stock -= more


def later_shipments(
    stores: Stores, tables: Tables, period: int, chain: Chain, learned: Beliefs
) -> Integers:
    """In simulated seasons. A short warehouse is rationed by a surcharge, and not by the knapsack
    recursion, which would take too long there."""
    out = np.zeros(chain.shelf.shape, np.int64)
    now = _situations(period, chain, learned, LATER_LEVELS)
    _fill_shipments(stores, tables, now, chain.position, out)
    return out


@entry
def _fill_first(
    stores: Stores, tables: Tables, now: Situations, shift: float, out: Floats
) -> Floats:
    return _fill_returns(stores, tables, now, 0, shift, out, np.empty(MOST_CELLS))


@entry
def _fill_best(
    stores: Stores, tables: Tables, position: Integers, returns: Floats, out: Integers
) -> None:
    _wanted(stores, tables, 0, position, returns, 0.0, out)


def opening_chain(stores: Stores, seasons: int) -> Chain:
    """Today's stock in the warehouse, on the shelves and on its way, once for each season."""
    arrays = (stores.markets["stock"], stores.records["shelf"], stores.arriving)
    return Chain._make(values[None].astype(np.int64) for values in arrays).repeated(seasons)


def first_returns(
    stores: Stores, tables: Tables, levels: int, shift: float = 0.0
) -> tuple[Floats, Floats]:
    """R for the plan of now by store and cells, and the multiplier at each level of the chain."""
    learned = stores.beliefs(Evidence._make(values[None] for values in stores.evidence()))
    now = _situations(0, opening_chain(stores, 1), learned, levels)
    returns = np.empty((len(stores.records), tables.cells.max()))
    return returns, _fill_first(stores, tables, now, shift, returns)


def _between(stores: Stores, tables: Tables, cheap: Floats, dear: Floats) -> Floats:
    """Returns between those at two multipliers, over which the stock just lasts on average.

    Like stores change their shipment at the same multiplier. Just below it they would use too much
    of the stock, and just above too little, so some get the returns from either side. A store's use
    is the fall of its return from `cheap` to `dear`, by the envelope theorem.
    """
    records, rows = stores.records, np.arange(len(cheap))
    position, unit = records["position"].copy(), tables.unit[tables.programme]

    def mixed(share: Floats | float) -> Floats:
        return cheap + np.reshape(share, (-1, 1)) * (dear - cheap)

    def at_best(share: float) -> tuple[Floats, Floats]:
        """Each store's value and use, with the shipment that is best at this share of the way."""
        returns, units = mixed(share), np.empty(len(rows), np.int64)
        _fill_best(stores, tables, position, returns, units)
        cell, part = np.divmod(units / unit, 1)
        cell = np.minimum(cell.astype(np.int64), cheap.shape[1] - 2)
        value, use = (
            (1 - part) * one[rows, cell] + part * one[rows, cell + 1]
            for one in (returns, cheap - dear)
        )
        return value - records["fixed_cost"] * (units > 0), use

    average_use = (at_best(0)[0] - at_best(1)[0]).sum()
    low, high = 0.0, 1.0
    for _ in range(_FIRST_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if at_best(middle)[1].sum() > average_use else (low, middle)
    more, less = at_best(low)[1], at_best(high)[1]
    fits = less.sum() + np.cumsum(more - less) - (more - less) / 2 <= average_use
    return mixed(np.where(fits, low, high))


def season_returns(stores: Stores, signal: Signal) -> GivenReturns:
    """For one product that will be shipped again."""
    tables = solve_tables(stores, signal)
    cheap, dear = (first_returns(stores, tables, FIRST_LEVELS, shift)[0] for shift in (-0.5, 0.5))
    returns = _between(stores, tables, cheap, dear)
    unit, cells = tables.unit[tables.programme], tables.cells[tables.programme]
    place = np.arange(returns.shape[1])
    # The upfront method counts the worth of a unit that is kept, which the multiplier has in it.
    returns += stores.markets["unallocated_value"][0] * unit[:, None] * place
    given = GivenReturns(unit, cells, returns[place < cells[:, None]])
    return finished(stores, given, forced_units(stores))
