"""The best priority order, by recursion over subsets.

A segment's return depends on the stock available and not on who took the rest. So the value of
serving a set of segments from k units is the best, over who goes first, of one ordinary step.
"""

import math

import numpy as np

from allocant.arrays import Floats, Integers, Record, Signal
from allocant.compiled import kernel
from allocant.return_tables.tables import Tables
from allocant.solver.recursion import kept_back
from allocant.solver.step import choose, step


@kernel
def best_order(
    tables: Tables, market: Record, members: Integers, order: Integers, signal: Signal
) -> Floats:
    """Write the best order as slots of `members`; give the best profit at each stock level."""
    everyone, stock = (1 << len(members)) - 1, market.stock
    values = np.empty((everyone + 1, stock + 1))
    for state in range(stock + 1):
        values[0, state] = kept_back(market, state)
    zero = 0 * stock
    for subset in range(1, everyone + 1):
        if signal[0]:
            return values[everyone, :]
        out = values[subset]
        out[:] = -math.inf
        every = market.every if subset == everyone else 1
        for slot in range(len(members)):
            if subset >> slot & 1:
                index, rest = members[slot], values[subset ^ 1 << slot]
                pack, most = tables.records[index].pack, tables.layout[index].most
                most = min(most, stock // pack)
                dense = market.dense_rows
                step(tables, index, pack, zero, most, rest, out, zero, every, dense, signal)
    subset, state = everyone, stock
    for position in range(len(members)):
        for slot in range(len(members)):
            if subset >> slot & 1:
                index, rest = members[slot], values[subset ^ 1 << slot]
                pack, most = tables.records[index].pack, tables.layout[index].most
                packs = choose(tables, index, pack, zero, most, rest, state, values[subset, state])
                if packs >= 0:
                    order[position], subset, state = slot, subset ^ 1 << slot, state - packs * pack
                    break
    return values[everyone, :]
