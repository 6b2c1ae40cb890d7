"""The full recursion, over every number of units left: for markets in which prices depend on it."""

import math

import numpy as np

from allocant.arrays import STOP, Floats, Integers, Record, Records, Signal
from allocant.compiled import entry, kernel, leaf
from allocant.return_tables.tables import Tables, cell
from allocant.solver.markets import TIE, Solution
from allocant.solver.order import best_order
from allocant.solver.step import kept_back
from allocant.solver.table_step import all_states, choose, first_states, step


@kernel
def _recurse(tables: Tables, market: Record, members: Integers, signal: Signal) -> Floats:
    """values[i, k] is F_i(k), from the last position to the first."""
    values = np.empty((len(members) + 1, market.stock + market.extra + 1))
    kept_back(market, values[len(members)])
    for position in range(len(members) - 1, -1, -1):
        states = all_states(market) if position else first_states(market)
        out = values[position, states.first :]
        out[:] = -math.inf
        step(tables, market, members[position], values[position + 1], out, states, signal)
    return values


@leaf
def _backtrack(
    tables: Tables,
    market: Record,
    members: Integers,
    values: Floats,
    units: Integers,
    prices: Floats,
) -> None:
    """Write the optimal units and price at each position."""
    state = market.stock
    for position in range(len(members)):
        index = members[position]
        packs = max(choose(tables, index, values[position + 1], state, values[position, state]), 0)
        units[position] = packs * tables.layout[index].pack
        prices[position] = cell(tables, index, state, packs)[1]
        state -= units[position]


@leaf
def _write_policy(
    tables: Tables, market: Record, members: Integers, values: Floats, units: Integers, out: Floats
) -> None:
    for position in range(len(members)):
        index, row = members[position], position * (market.stock + 1)
        for state in range(market.stock + 1):
            packs = choose(tables, index, values[position + 1], state, values[position, state])
            units[row + state] = max(packs * tables.layout[index].pack, -1)
            out[row + state] = values[position, state]


@entry
def solve_fully(
    tables: Tables, markets: Records, members: Integers, out: Solution, signal: Signal
) -> None:
    """Fill in `out`. `members` lists each market's tables in turn, in the given order."""
    first = first_level = first_state = 0
    for number in range(len(markets)):
        market = markets[number]
        own, stock = members[first : first + market.size].copy(), market.stock
        values = _recurse(tables, market, own, signal)
        opening = values[0, :]
        out.given_profit[number] = values[0, stock]
        if market.reorder:
            order = out.order[first : first + market.size].copy()
            opening = best_order(tables, market, own, order, signal)
            if opening[stock] - TIE * abs(opening[stock]) > values[0, stock]:
                for position in range(market.size):
                    out.order[first + position] = order[position]
                    own[position] = members[first + order[position]]
                values = _recurse(tables, market, own, signal)
        if signal[STOP]:
            return
        out.profit[number], out.extra_profit[number] = values[0, stock], opening[-1]
        for level in range(market.levels):
            out.curve[first_level + level] = opening[stock - level * market.every]
        if values[0, stock] > -math.inf:
            _backtrack(tables, market, own, values, out.units[first:], out.price[first:])
        if market.policy:
            units, best = out.best_units[first_state:], out.value[first_state:]
            _write_policy(tables, market, own, values, units, best)
            first_state += market.size * (stock + 1)
        first, first_level = first + market.size, first_level + market.levels
