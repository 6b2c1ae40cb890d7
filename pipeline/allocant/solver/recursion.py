"""Backward induction and backtracking for one market in a given order.

States count the stock left in multiples of a `unit` that divides every pack. `stages[i]` says
which quantities position i may take, which states are worked out, and where their values lie.
The last stage is the stock kept back.
"""

import math

import numpy as np

from allocant.arrays import Floats, Integers, Record, Records, Signal
from allocant.compiled import kernel, leaf
from allocant.return_tables.tables import Tables, cell
from allocant.solver.lagrangian import candidates, clearing_rent, own_bests
from allocant.solver.step import TIE, choose, step

STAGE = np.dtype([(name, np.int64) for name in ("pack", "fewest", "most", "low", "high", "start")])


@leaf
def span(stage: Record) -> slice:
    """Where a stage's values lie."""
    return slice(stage.start, stage.start + stage.high - stage.low + 1)


@leaf
def kept_back(market: Record, units: int) -> float:
    """The worth of the stock that is left after the last segment."""
    if market.allocate_all and units > 0:
        return -math.inf
    return float(market.unallocated_value * units)


@leaf
def open_stages(
    tables: Tables, members: Integers, stock: int, unit: int, whole_curve: bool, stages: Records
) -> int:
    """Allow every quantity and state; give the number of values."""
    states = stock // unit + 1
    for position in range(len(stages)):
        stage = stages[position]
        stage.low, stage.high, stage.start = 0, states - 1, position * states
        if position < len(members):
            pack = tables.records[members[position]].pack
            stage.pack, stage.fewest = pack // unit, 0
            stage.most = min(tables.layout[members[position]].most, stock // pack)
    if not whole_curve:
        stages[0].low = states - 1
    return len(stages) * states


@leaf
def _narrow_states(stages: Records, top: int, most_kept: int) -> int:
    """Keep the states that the allowed quantities pass through; give their number, or 0."""
    low = high = top
    for position in range(len(stages)):
        stage = stages[position]
        stage.low, stage.high = max(low, 0), high
        if position < len(stages) - 1:
            low, high = low - stage.most * stage.pack, high - stage.fewest * stage.pack
    low, high, size = 0, most_kept, 0
    for position in range(len(stages) - 1, -1, -1):
        stage = stages[position]
        if position < len(stages) - 1:
            if stage.fewest > stage.most:
                return 0
            low, high = low + stage.fewest * stage.pack, high + stage.most * stage.pack
        stage.low, stage.high, stage.start = max(stage.low, low), min(stage.high, high), size
        if stage.low > stage.high:
            return 0
        size += stage.high - stage.low + 1
    return size


@kernel
def recurse(
    tables: Tables,
    market: Record,
    members: Integers,
    stock: int,
    unit: int,
    stages: Records,
    size: int,
    signal: Signal,
) -> Floats:
    """F_i(k) for the states in `stages`, from the last position to the first."""
    values = np.empty(size)
    end = stages[len(members)]
    following = values[span(end)]
    for state in range(len(following)):
        following[state] = kept_back(market, (end.low + state) * unit + stock % unit)
    for position in range(len(members) - 1, -1, -1):
        stage = stages[position]
        out = values[span(stage)]
        out[:] = -math.inf
        step(
            tables,
            members[position],
            stage.pack,
            stage.fewest,
            stage.most,
            following,
            out,
            stage.low - stages[position + 1].low,
            market.every // unit if position == 0 and len(out) > 1 else 1,
            market.dense_rows,
            signal,
        )
        following = out
    return values


@kernel
def recurse_narrowly(
    tables: Tables,
    market: Record,
    members: Integers,
    stock: int,
    unit: int,
    hulls: tuple[Floats, Integers],
    stages: Records,
    signal: Signal,
) -> tuple[float, Floats, int]:
    """Recurse over the quantities within a gap of the Lagrangian bound, widening it as needed.

    Gives the optimal profit, the values, and the states worked out on the way. If they would not
    fit in memory, it gives NaN and their number.
    """
    profit, values, spent = -math.inf, np.empty(0), 0
    lowest = -math.inf if market.allocate_all else market.unallocated_value
    rent = clearing_rent(hulls[0], hulls[1], stock, lowest)
    if math.isnan(rent) or (market.allocate_all and stock % unit):
        return profit, values, spent
    bests = np.empty(len(members))
    bound, amounts = own_bests(tables, members, hulls[0], hulls[1], rent, bests)
    bound += rent * stock
    margin = TIE * (len(members) + 10) * (amounts + abs(rent) * stock) + 1e-200
    gap = 0.0
    for attempt in range(12):
        for position in range(len(members)):
            stage, bar = stages[position], bests[position] - gap - 2.0 * margin
            stage.pack = tables.records[members[position]].pack // unit
            stage.fewest, stage.most = candidates(tables, members[position], stock, rent, bar)
        most_kept = 0.0 if market.allocate_all else (gap + 2.0 * margin) / (rent - lowest)
        size = _narrow_states(stages, stock // unit, int(min(most_kept, stock)) // unit)
        if size > market.most_values:
            return math.nan, values, size
        if size:
            values = np.empty(0)  # Free the last attempt's first.
            values = recurse(tables, market, members, stock, unit, stages, size, signal)
            profit, spent = values[stages[0].start], spent + size
        if bound - profit <= gap + margin or signal[0]:
            break
        first_gap = amounts / (stock + 1) * unit / 64.0
        gap = min(bound - profit, max(6.0 * gap, first_gap) if attempt < 10 else math.inf)
    return profit, values, spent


@leaf
def best_packs(
    tables: Tables, index: int, stages: Records, position: int, values: Floats, state: int
) -> int:
    """y_i(k) in packs, or -1 if the state has no feasible plan."""
    stage, after = stages[position], stages[position + 1]
    target = values[stage.start + state - stage.low]
    following = values[span(after)]
    return choose(
        tables, index, stage.pack, stage.fewest, stage.most, following, state - after.low, target
    )


@leaf
def backtrack(
    tables: Tables,
    members: Integers,
    stages: Records,
    values: Floats,
    units: Integers,
    prices: Floats,
) -> None:
    """Write the optimal units and price at each position."""
    state = stages[0].high
    for position in range(len(members)):
        index = members[position]
        packs = max(best_packs(tables, index, stages, position, values, state), 0)
        units[position] = packs * tables.records[index].pack
        prices[position] = cell(tables, index, state, packs)[1]
        state -= packs * stages[position].pack
