"""Expected sales on a path of prices, and a quick bound on what each of many paths earns.

Let S(E, x) be the expected sales from a stock x by the time that the exposure is E. Summed by
parts, a segment's return for y units beside its stock in place h is

    sum over t of (P_t - P_{t+1}) * S(E_t, h + y)  -  shortage_cost * demand  -  outlay(y)

where the price after the last is salvage - shortage_cost. So only the periods before a change of
price count. S is concave in x, and so is the return if the price only falls.

To bound many paths, a segment's S is tabulated over a grid of exposures. S is concave in E too, so
in a cell it lies above the chord, and by no more than a quarter of the cell's width times the fall
in its slope. More noise sells less, so the noise is rounded to whichever side keeps the bound.
"""

import math
from typing import NamedTuple

import numpy as np

from allocant.arrays import STOP, Floats, Integers, Record, Records, Signal
from allocant.model.returns import outlay
from allocant.problems.styles.demand import PeriodDemand
from allocant.problems.styles.ladders import Paths
from allocant.runtime.compiled import entry, kernel, leaf

_CELLS = 96
"""Of the grid. They are equal in the root of the exposure."""
_NOISE_STEPS = 2
"""With noise spread over n periods, the grid for it is number `_NOISE_STEPS` * sqrt(n)."""
_LEAST_LOG, _LEAST_CHANCE = -600.0, 1e-290
"""Chances go in logarithms until they are above the first, and end below the second."""
_NO_SALE, _FURTHEST = 1e-11, 60.0
"""A unit never sells if its chance is below this, or it is so many deviations above the mean."""


@leaf
def _fill_sales(
    out: Floats, first: int, exposure: float, variance: float, demand: PeriodDemand, member: int
) -> None:
    """Write S(exposure, x) for x = first, first + 1, ..., by Panjer's recursion."""
    out[:] = 0.0
    end = first + len(out)
    for node in range(demand.levels.shape[1]):
        weight, mean = demand.weights[member, node], exposure * demand.levels[member, node]
        if weight == 0.0 or mean <= 0.0:
            continue
        odds, count = mean / (1.0 + variance * mean), 0
        log_chance = -math.log1p(variance * mean) / variance if variance > 0.0 else -mean
        while log_chance < _LEAST_LOG and count < end:
            if count >= first:
                out[count - first] += weight * count
            log_chance += math.log(odds * (1.0 + variance * count) / (count + 1))
            count += 1
        chance, tail, sales = math.exp(log_chance), 1.0, float(count)
        for stock in range(count, end):
            if stock >= first:
                out[stock - first] += weight * sales
            tail -= chance
            sales += max(tail, 0.0)
            chance *= odds * (1.0 + variance * stock) / (stock + 1)
            if chance < _LEAST_CHANCE:
                for place in range(max(stock + 1 - first, 0), len(out)):
                    out[place] += weight * sales
                break


@leaf
def _variance(demand: PeriodDemand, member: int, periods: float) -> float:
    """The squared cv of the Poisson rate, if the noise is spread over so many equal periods."""
    lasting = demand.variance[member]
    return float(lasting + (1.0 + lasting) * demand.noise[member] / periods)


@kernel
def _useful_stock(
    demand: PeriodDemand, member: int, exposure: float, chance: float, most: int
) -> int:
    """A stock, up to the `most`, beyond which a unit has no more than this chance to sell."""
    useful, mean = 0, exposure * demand.levels[member].max()
    for periods in (1, demand.shares.shape[1]):
        variance = _variance(demand, member, periods)
        furthest = int(min(mean + _FURTHEST * math.sqrt(mean + variance * mean**2) + 20, most))
        stock = length = 0
        while stock == length and length < furthest:
            length = min(max(2 * length, int(2 * exposure) + 16), furthest)
            sales = np.empty(length + 1)
            _fill_sales(sales, 0, exposure, variance, demand, member)
            stock = length
            while stock > 0 and sales[stock] - sales[stock - 1] <= max(chance, _NO_SALE):
                stock -= 1
        useful = max(useful, stock)
    return useful


@entry
def useful_stocks(
    demand: PeriodDemand, exposures: Floats, chances: Floats, most: Integers
) -> Integers:
    """For each member, the stock beyond which a unit has no more than its chance to sell."""
    stocks = np.empty(len(most), np.int64)
    for member in range(len(most)):
        exposure = exposures[member]
        stocks[member] = _useful_stock(demand, member, exposure, chances[member], most[member])
    return stocks


@entry
def weighted_sales(
    demand: PeriodDemand, means: Floats, factors: Floats, stocks: Integers, sizes: Integers
) -> Floats:
    """The sum over t of factors[t] * S(E_t, x), for so many x from each member's stock up.

    `means` and `factors` are by member and period. The results are laid end to end.
    """
    out, first = np.zeros(sizes.sum()), 0
    for member in range(len(sizes)):
        sales, exposure, squares = np.empty(sizes[member]), 0.0, 0.0
        for period in range(means.shape[1]):
            exposure += means[member, period]
            squares += means[member, period] ** 2
            if factors[member, period] != 0.0 and squares > 0.0:
                variance = _variance(demand, member, exposure**2 / squares)
                _fill_sales(sales, stocks[member], exposure, variance, demand, member)
                for place in range(len(sales)):
                    out[first + place] += factors[member, period] * sales[place]
        first += sizes[member]
    return out


class SalesTable(NamedTuple):
    """One member's S, with a column for each number of units sent. Rows are filled on demand."""

    sales: Floats
    filled: Integers
    """For each row, 1 once it is."""
    slack: Floats
    """For each row, how far S may lie above the chord to the next; negative until that is known."""
    highest: float
    """The exposure at which the grid ends."""


@leaf
def _level(demand: PeriodDemand, member: int) -> float:
    level = 0.0
    for node in range(demand.levels.shape[1]):
        level += demand.levels[member, node] * demand.weights[member, node]
    return level


@leaf
def _edge(table: SalesTable, cell: int) -> float:
    return table.highest * (cell / _CELLS) ** 2


@leaf
def _fill_cell(
    table: SalesTable, row: int, variance: float, demand: PeriodDemand, member: int, in_place: int
) -> None:
    """Fill the rows at a cell's two edges, and its slack from the largest fall in slope.

    With N for demand, E times the slope of S is E[N; N <= x] = S(x) - x * P(N > x).
    """
    cell, sales = row % (_CELLS + 1), table.sales
    for end in range(2):
        if not table.filled[row + end]:
            exposure = _edge(table, cell + end)
            _fill_sales(sales[row + end], in_place, exposure, variance, demand, member)
            table.filled[row + end] = 1
    low, high, fall = _edge(table, cell), _edge(table, cell + 1), 0.0
    for units in range(sales.shape[1] - 1):
        stock = in_place + units
        before = sales[row, units] - stock * (sales[row, units + 1] - sales[row, units])
        after = sales[row + 1, units] - stock * (sales[row + 1, units + 1] - sales[row + 1, units])
        slope_before = before / low if cell else _level(demand, member) * (stock > 0)
        fall = max(fall, slope_before - after / high)
    table.slack[row] = fall * (high - low) / 4


_TERM = np.dtype([("row", np.int64), ("factor", np.float64)])
"""A path's revenue is the sum of some rows of a table, each times its factor."""
_SO_FAR = np.dtype(
    [(name, np.float64) for name in ("exposure", "squares", "slack")]
    + [(name, np.int64) for name in ("terms", "rises")]
)
"""A path's sums before a period. `squares` is that of the periods' squared means."""


@leaf
def _gain(profile: Record, sales: Floats, terms: Records, charge: float, units: int) -> float:
    total = -outlay(profile, units) - charge * units
    for term in range(len(terms)):
        total += terms[term].factor * sales[terms[term].row, units]
    return float(total)


@leaf
def _best_gain(
    profile: Record, allowed: Record, sales: Floats, terms: Records, charge: float, guess: int
) -> tuple[float, int]:
    """The most of return - charge * units, and those units. A concave return is climbed from the
    `guess`; for any other that is -1."""
    least, top, pack = allowed.least, sales.shape[1] - 2, profile.pack
    nothing = _gain(profile, sales, terms, charge, 0) if allowed.needs == 0 else -math.inf
    if least == 0 or least > top:
        return nothing, 0
    units = max(guess, least)
    best = _gain(profile, sales, terms, charge, units)
    for way in (pack, -pack):
        other, start = units + way, units
        while least <= other <= top:
            gain = _gain(profile, sales, terms, charge, other)
            if gain > best:
                best, units = gain, other
            elif guess >= 0:
                break
            other += way
        if units != start:
            break
    # Beyond the table nothing sells, but a unit's salvage may be worth having.
    surplus = profile.salvage - profile.cost - charge
    if surplus > 0.0:
        best = max(best, _gain(profile, sales, terms, charge, top) + surplus * (allowed.most - top))
    return max(best, nothing), units


class Group(NamedTuple):
    """A price group, with a row for each member in all but `prices`."""

    profiles: Records
    allowed: Records
    """`SHIPMENTS`, within the market's stock."""
    demand: PeriodDemand
    means: Floats
    """The season's, at each of the prices."""
    prices: Floats


class Walk(NamedTuple):
    """Some paths in their order. Each starts as the one before does, so little is new in it."""

    paths: Paths
    fresh: Integers
    """For each, the first period whose term is not that of the path before."""
    exact: bool
    so_far: Records
    terms: Records
    values: Floats
    """For each, the sum over the members so far."""


@leaf
def _add_member(group: Group, member: int, charge: float, table: SalesTable, walk: Walk) -> None:
    """Add the member's best (return - charge * units) on each path to `walk.values`.

    Each change of price gives terms of the sum by parts: one exact row, or the two rows of the grid
    around its exposure.
    """
    profile, demand, prices = group.profiles[member], group.demand, group.prices
    means, shares, in_place = group.means[member], demand.shares[member], profile.stock_in_place
    paths, so_far, terms, periods = walk.paths, walk.so_far, walk.terms, len(shares)
    noisy, level = demand.noise[member] > 0.0, _level(demand, member)
    last_price = profile.salvage - profile.shortage_cost
    to_grid, units = _CELLS**2 / max(table.highest, 1e-100), 0
    for path in range(len(paths)):
        start = so_far[walk.fresh[path]]
        exposure, squares, slack = start.exposure, start.squares, start.slack
        count, rises = start.terms, start.rises
        for period in range(walk.fresh[path], periods):
            here, step = so_far[period], paths[path, period]
            here.exposure, here.squares, here.slack = exposure, squares, slack
            here.terms, here.rises = count, rises
            mean = means[step] * shares[period]
            exposure += mean
            squares += mean * mean
            after = prices[paths[path, period + 1]] if period + 1 < periods else last_price
            drop = prices[step] - after
            if drop == 0.0 or squares <= 0.0:
                continue
            rises += drop < 0.0
            if walk.exact:
                variance = _variance(demand, member, exposure**2 / squares)
                _fill_sales(table.sales[count], in_place, exposure, variance, demand, member)
                terms[count].row, terms[count].factor = count, drop
                count += 1
                continue
            grid = int(_NOISE_STEPS * exposure / math.sqrt(squares)) + (drop > 0.0) if noisy else 0
            place = exposure * to_grid
            cell = min(int(math.sqrt(place)), _CELLS - 1)
            row, onward = grid * (_CELLS + 1) + cell, (place - cell * cell) / (2 * cell + 1)
            if table.slack[row] < 0.0:
                variance = _variance(demand, member, (max(grid, 1) / _NOISE_STEPS) ** 2)
                _fill_cell(table, row, variance, demand, member, in_place)
            slack += max(drop, 0.0) * table.slack[row]
            terms[count].row, terms[count].factor = row, drop * (1.0 - onward)
            terms[count + 1].row, terms[count + 1].factor = row + 1, drop * onward
            count += 2
        allowed, guess = group.allowed[member], -1 if rises else units
        gain, units = _best_gain(profile, allowed, table.sales, terms[:count], charge, guess)
        walk.values[path] += gain + slack - profile.shortage_cost * exposure * level


@entry
def _walk(group: Group, tops: Integers, charges: Floats, walk: Walk, signal: Signal) -> None:
    periods, demand = walk.paths.shape[1], group.demand
    for member in range(len(tops)):
        if signal[STOP]:
            return
        grids = int(_NOISE_STEPS * math.sqrt(periods)) + 3 if demand.noise[member] > 0.0 else 1
        rows = periods if walk.exact else grids * (_CELLS + 1)
        highest = group.means[member].max() * demand.shares[member].sum()
        sales = np.empty((rows, tops[member] + 2))
        table = SalesTable(sales, np.zeros(rows, np.int64), np.full(rows, -1.0), highest)
        _add_member(group, member, charges[member], table, walk)


def bound_paths(
    group: Group, tops: Integers, charges: Floats, paths: Paths, exact: bool, signal: Signal
) -> Floats:
    """For each path, the sum of the members' best (return - charge * units), or unless it must be
    `exact` a little more. No member has a use for more units than its top."""
    periods = paths.shape[1]
    fresh = np.append(0, np.maximum((paths[1:] != paths[:-1]).argmax(1) - 1, 0))
    so_far, terms = np.zeros(periods, _SO_FAR), np.zeros(2 * periods, _TERM)
    walk = Walk(paths, fresh, exact, so_far, terms, np.zeros(len(paths)))
    _walk(group, tops, charges, walk, signal)
    return walk.values
