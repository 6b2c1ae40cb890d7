"""What a season's plan sends in a period: to each store, what pays at the charge that makes the
stock last.

By the envelope theorem, the units that a store will be sent over the rest of the season are minus
the slope of its value in the multiplier. The multiplier is the one at which they add up to the
warehouse's stock. With J the shelf that a shipment will find, and b the belief by then,

    R(y) = E A(J + y, b) - (cost + multiplier) y

A hit needs a higher multiplier than a flop, so each level of the chain factor gets its own, and
their returns are averaged. The last shipment has nothing to leave for later, and so no multiplier.
"""

import math
from typing import NamedTuple

import numpy as np

from allocant.arrays import Floats, Integers, Record, Signal
from allocant.model.profiles import GivenReturns
from allocant.problems.replenishment.beliefs import Beliefs, Evidence
from allocant.problems.replenishment.counts import MOST_CELLS, Counts, about, add_scaled, mean_of
from allocant.problems.replenishment.cover import shipment_bounds
from allocant.problems.replenishment.programme import add_values, bracket, can_arrive
from allocant.problems.replenishment.stores import Stores
from allocant.problems.replenishment.tables import Tables, solve_tables
from allocant.problems.replenishment.window import finished, forced_units, projected_shelf
from allocant.runtime.compiled import entry, kernel, leaf
from allocant.simulation.chain import Chain

FIRST_LEVELS, LATER_LEVELS = 9, 3
"""Of the chain factor: for the plan, and for the later shipments of a simulated season."""
_BISECTIONS = 16
_UNLIKELY = 1e-4


class Situation(NamedTuple):
    """All that is known at the start of a period, with a row for each season."""

    period: int
    warehouse: Integers
    shelf: Floats
    arriving: Floats
    rates: Floats
    """The mean of rate * chain, by level of the chain factor and store."""
    shape: Floats


def situation(period: int, chain: Chain, learned: Beliefs, levels: int) -> Situation:
    rates = learned.mean_at(learned.chain_levels(levels).T[..., None]).transpose(1, 0, 2)
    arrays = (chain.shelf, chain.arriving, rates, learned.shape)
    floats = (np.array(values, np.float64, order="C") for values in arrays)
    return Situation(period, chain.warehouse[:, 0].copy(), *floats)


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


@leaf
def _add_returns(
    tables: Tables,
    row: int,
    period: int,
    shelf: Counts,
    rate: float,
    learning: float,
    multiplier: float,
    weight: float,
    out: Floats,
) -> None:
    """Add E A(J + y, b). Each unit more on the shelf is one not sold, which lowers the belief by
    `learning`."""
    number = tables.programme[row]
    values, unit = tables.after[number, period], tables.unit[number]
    cheaper, dearer, share = bracket(tables.multipliers, multiplier)
    usual = mean_of(shelf)
    for place in range(len(shelf.chances)):
        stock, chance = shelf.first + place, weight * shelf.chances[place]
        if shelf.chances[place] > _UNLIKELY:
            belief = (rate + learning * unit * (usual - stock)) * tables.scale[row]
            low, high, upper = bracket(tables.beliefs[number], belief)
            for node, of_node in ((low, 1.0 - upper), (high, upper)):
                for charge, of_charge in ((cheaper, 1.0 - share), (dearer, share)):
                    by_stock = values[node, charge, : tables.cells[number]]
                    add_values(out, chance * of_node * of_charge, by_stock, stock)


@kernel
def _fill_returns(
    stores: Stores,
    tables: Tables,
    now: Situation,
    season: int,
    out: Floats,
    multipliers: Floats,
    scratch: Floats,
) -> None:
    """R by store and cells, and the multiplier at each level of the chain factor."""
    records, period, levels = stores.records, now.period, now.rates.shape[1]
    out[:] = 0.0
    for level in range(levels):
        rates, needs = now.rates[season, level], np.zeros(len(tables.multipliers) - 1)
        shelves, ships_again, own = [], False, np.empty(len(needs))
        for row in range(len(records)):
            store, unit = records[row], tables.unit[tables.programme[row]]
            arrival = min(period + store.lead_time, store.horizon)
            # The doubt about the rate adds up over the lead time, as if each period had it all.
            noise = store.noise + (arrival - period) / now.shape[season, row]
            shelf, means = about(now.shelf[season, row] / unit), stores.means[row, period:arrival]
            arriving = now.arriving[season, row]
            shelves.append(
                projected_shelf(shelf, arriving, means, rates[row], noise, unit, scratch)
            )
            found, own[:] = mean_of(shelves[row]), 0.0
            _add_needs(tables, row, arrival, rates[row], found, own)
            demand = rates[row] * stores.means[row, arrival : store.horizon].sum()
            _add_safety_stock(store.lead_time, demand - found * unit, own)
            add_scaled(needs, 1.0, own)
            ships_again |= can_arrive(store, arrival + store.review_period)
        multiplier = tables.multipliers[0]
        if ships_again:
            multiplier = _clearing_multiplier(tables.multipliers, needs, now.warehouse[season])
        multipliers[level] = multiplier
        for row in range(len(records)):
            store, number = records[row], tables.programme[row]
            arrival = min(period + store.lead_time, store.horizon)
            mean = rates[row] * stores.means[row, period:arrival].sum()
            learning = rates[row] / (now.shape[season, row] * (1.0 + store.noise * mean) + mean)
            if mean < tables.unit[number] - 1:  # The shelf then varies only by its rounding.
                learning = 0.0
            returns = out[row, : tables.cells[number]]
            chance = 1.0 / levels
            _add_returns(
                tables,
                row,
                arrival,
                shelves[row],
                rates[row],
                learning,
                multiplier,
                chance,
                returns,
            )
            for cells in range(len(returns)):
                returns[cells] -= chance * (store.cost + multiplier) * tables.unit[number] * cells


@leaf
def _best_units(store: Record, position: int, unit: int, returns: Floats, surcharge: float) -> int:
    least, most = shipment_bounds(store, position, False)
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
            out[row] = _best_units(store, position[row], tables.unit[number], of_store, surcharge)
        total += out[row]
    return total


@entry
def _fill_shipments(
    stores: Stores, tables: Tables, now: Situation, position: Integers, out: Integers
) -> None:
    returns, scratch = np.empty((out.shape[1], tables.cells.max())), np.empty(MOST_CELLS)
    wanted, multipliers = np.empty(out.shape[1], np.int64), np.empty(now.rates.shape[1])
    for season in range(len(out)):
        stock, there = now.warehouse[season], position[season]
        if stock == 0:
            continue
        _fill_returns(stores, tables, now, season, returns, multipliers, scratch)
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
    now = situation(period, chain, learned, LATER_LEVELS)
    _fill_shipments(stores, tables, now, chain.position, out)
    return out


@entry
def _fill_first(
    stores: Stores, tables: Tables, now: Situation, out: Floats, multipliers: Floats
) -> None:
    _fill_returns(stores, tables, now, 0, out, multipliers, np.empty(MOST_CELLS))


def opening_chain(stores: Stores, seasons: int) -> Chain:
    arrays = (stores.markets["stock"], stores.records["shelf"], stores.arriving)
    return Chain._make(values[None].astype(np.int64) for values in arrays).repeated(seasons)


def first_returns(stores: Stores, tables: Tables, levels: int) -> tuple[Floats, Floats]:
    """R for the plan of now by store and cells, and the multiplier at each level of the chain."""
    evidence = Evidence(*(stores.records[name][None] for name in Evidence._fields))
    learned = stores.beliefs(evidence)
    now = situation(0, opening_chain(stores, 1), learned, levels)
    returns = np.empty((len(stores.records), tables.cells.max()))
    multipliers = np.empty(now.rates.shape[1])
    _fill_first(stores, tables, now, returns, multipliers)
    return returns, multipliers


def season_returns(stores: Stores, signal: Signal) -> GivenReturns:
    """For one product that will be shipped again."""
    tables = solve_tables(stores, signal)
    returns, _ = first_returns(stores, tables, FIRST_LEVELS)
    unit, cells = tables.unit[tables.programme], tables.cells[tables.programme]
    place = np.arange(returns.shape[1])
    # The upfront method counts the worth of a unit that is kept, which the multiplier has in it.
    returns += stores.markets["unallocated_value"][0] * unit[:, None] * place
    given = GivenReturns(unit, cells, returns[place < cells[:, None]])
    return finished(stores, given, forced_units(stores))
