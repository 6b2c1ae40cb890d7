"""Solve a run of markets in one call, so that a scenario costs no Python object."""

import math
from typing import NamedTuple

import numpy as np

from allocant.arrays import Floats, Integers, Record, Records, Signal
from allocant.compiled import entry, kernel, leaf
from allocant.return_tables.tables import Tables
from allocant.solver.lagrangian import upper_hulls
from allocant.solver.order import best_order
from allocant.solver.recursion import (
    STAGE,
    backtrack,
    best_packs,
    open_stages,
    recurse,
    recurse_narrowly,
    span,
)
from allocant.solver.step import TIE

DENSE_ROWS = 600
"""From this many quantities a state, searching them beats trying them all."""
MARKET = np.dtype(
    [(name, np.int64) for name in ("stock", "size", "unit", "every", "levels")]
    + [("dense_rows", np.int64), ("most_values", np.int64), ("unallocated_value", np.float64)]
    + [(name, np.bool_) for name in ("allocate_all", "scarcity", "reorder", "policy")],
    align=True,
)
"""
size           The number of segments.
unit           A divisor of every pack; 1 under scarcity pricing, or to keep the policy.
levels, every  The stock curve has `levels` points, `every` units apart and ending at `stock`.
most_values    How many values fit in memory.
scarcity       Some segment's price depends on stock.
reorder        Search for the best order.
policy         Keep the best units and the value of every state.
"""


class Solution(NamedTuple):
    """The results of a run of markets, laid end to end. Minus infinity marks the infeasible."""

    profit: Floats
    """A market. NaN if it needs more memory than it may have."""
    given_profit: Floats
    """A market: the profit in the given order, or the values needed if `profit` is NaN."""
    order: Integers
    """A position: its segment, as a place in the given order."""
    units: Integers
    price: Floats
    curve: Floats
    """A stock level, from the highest down."""
    best_units: Integers
    """A position and a state of the markets that keep their policy; -1 if infeasible."""
    value: Floats


def empty_solution(markets: Records) -> Solution:
    count, positions = len(markets), int(markets["size"].sum())
    states = int((markets["size"] * (markets["stock"] + 1))[markets["policy"]].sum())
    return Solution(
        np.zeros(count),
        np.zeros(count),
        np.zeros(positions, np.int64),
        np.zeros(positions, np.int64),
        np.zeros(positions),
        np.zeros(int(markets["levels"].sum())),
        np.zeros(states, np.int64),
        np.zeros(states),
    )


@leaf
def _read_curve(market: Record, first_values: Floats, done: int, curve: Floats) -> None:
    for level in range(done, market.levels):
        curve[level] = first_values[(market.stock - level * market.every) // market.unit]


@kernel
def _solve_openly(
    tables: Tables, market: Record, members: Integers, stages: Records, signal: Signal
) -> tuple[float, Floats]:
    whole_curve = market.levels > 0 or market.policy
    size = open_stages(tables, members, market.stock, market.unit, whole_curve, stages)
    values = recurse(tables, market, members, market.stock, market.unit, stages, size, signal)
    return values[span(stages[0])][-1], values


@kernel
def _solve_narrowly(
    tables: Tables,
    market: Record,
    members: Integers,
    stages: Records,
    units: Integers,
    prices: Floats,
    curve: Floats,
    signal: Signal,
) -> tuple[float, float]:
    hulls = upper_hulls(tables, members, market.stock)
    open_size = len(stages) * (market.stock // market.unit + 1)
    profit, spent = 0.0, 0
    for level in range(max(market.levels, 1)):
        stock = market.stock - level * market.every
        found, values, size = recurse_narrowly(
            tables, market, members, stock, market.unit, hulls, stages, signal
        )
        if level == 0:
            profit = found
            if math.isnan(found) or signal[0]:
                return found, float(size)
            if found > -math.inf:
                backtrack(tables, members, stages, values, units, prices)
        if market.levels:
            curve[level] = found
        spent += size
        if spent > open_size and open_size <= market.most_values and level + 2 < market.levels:
            # The bound rules out little here, so one open recursion is the quicker way.
            values = _solve_openly(tables, market, members, stages, signal)[1]
            _read_curve(market, values[span(stages[0])], level + 1, curve)
            break
    return profit, profit


@kernel
def _solve_in_order(
    tables: Tables,
    market: Record,
    members: Integers,
    stages: Records,
    order: Integers,
    curve: Floats,
    signal: Signal,
) -> tuple[float, float, Floats]:
    """Recurse over every state; put `members` in the best order if the market asks for it."""
    given, values = _solve_openly(tables, market, members, stages, signal)
    first_values = values[span(stages[0])]
    profit = given
    if market.reorder:
        better = order.copy()
        first_values = best_order(tables, market, members, better, signal)
        if first_values[-1] - TIE * abs(first_values[-1]) > given:
            listed = members.copy()
            for position in range(len(members)):
                order[position], members[position] = better[position], listed[better[position]]
            profit, values = _solve_openly(tables, market, members, stages, signal)
    _read_curve(market, first_values, 0 * market.levels, curve)
    return profit, given, values


@entry
def solve_markets(
    tables: Tables, markets: Records, members: Integers, out: Solution, signal: Signal
) -> None:
    """Fill in `out`. `members` lists each market's tables in turn, in the given order."""
    first = first_level = first_state = 0
    for number in range(len(markets)):
        market = markets[number]
        last = first + market.size
        own, order = members[first:last].copy(), out.order[first:last]
        units, prices, curve = out.units[first:last], out.price[first:last], out.curve[first_level:]
        for position in range(market.size):
            order[position] = position
        stages = np.empty(market.size + 1, STAGE)
        if market.scarcity or market.policy:
            profit, given, values = _solve_in_order(
                tables, market, own, stages, order, curve, signal
            )
            if profit > -math.inf and not signal[0]:
                backtrack(tables, own, stages, values, units, prices)
            for position in range(market.size if market.policy else 0):
                for state in range(market.stock + 1):
                    packs = best_packs(tables, own[position], stages, position, values, state)
                    out.best_units[first_state] = max(packs * stages[position].pack, -1)
                    out.value[first_state] = values[stages[position].start + state]
                    first_state += 1
        else:
            profit, given = _solve_narrowly(
                tables, market, own, stages, units, prices, curve, signal
            )
        out.profit[number], out.given_profit[number] = profit, given
        first, first_level = last, first_level + market.levels
        if signal[0]:
            return
