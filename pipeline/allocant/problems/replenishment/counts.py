"""Distributions of counts, and a shelf that demand runs down with lost sales.

Counts are in cells of some `unit`s each. The unit is 1, and the arithmetic exact, except for a
seller so fast that its demand has a standard deviation of several cells even so.

Each count's chance follows from the one before, by the recursion of Panjer (1981), "Recursive
evaluation of a family of compound distributions", ASTIN Bulletin 12(1).
"""

import math
from typing import NamedTuple

import numpy as np

from allocant.arrays import Floats
from allocant.runtime.compiled import kernel, leaf

MOST_CELLS = 2**14
"""The length of the scratch array that `demand_counts` needs."""


class RandomCount(NamedTuple):
    """A random count is `first` + i with the chance `chances[i]`."""

    first: int
    chances: Floats


@kernel
def about(cells: float) -> RandomCount:
    """The two whole counts around this one, with chances that give it as their mean."""
    first = int(cells)
    if cells == first:
        return RandomCount(first, np.ones(1))
    chances = np.empty(2)
    chances[0], chances[1] = first + 1 - cells, cells - first
    return RandomCount(first, chances)


@leaf
def mean_of(counts: RandomCount) -> float:
    total = 0.0
    for place in range(len(counts.chances)):
        total += (counts.first + place) * counts.chances[place]
    return total


@leaf
def _ratio(mean: float, noise: float, unit: int, cell: int) -> float:
    """The chance of the next cell over that of this one.

    For single counts that is Panjer's recursion. A larger unit takes it from the cell's middle.
    """
    count = cell * unit + (unit - 1) / 2
    ratio = mean * (1.0 + noise * count) / ((1.0 + noise * mean) * (count + 1.0))
    return ratio if unit == 1 else math.pow(ratio, unit)


@kernel
def demand_counts(
    mean: float, noise: float, unit: int, tail: float, scratch: Floats
) -> RandomCount:
    """Negative binomial demand with the variance mean + noise * mean^2; Poisson without noise.

    Cells less likely than `tail` times the mean's are left out.
    """
    centre = mean / unit
    if mean <= 0.0 or (unit > 1 and mean + noise * mean * mean < unit * unit / 2):
        return about(centre)
    middle = len(scratch) // 2
    shift = middle - int(centre)  # A cell lies at this many places further in the scratch array.
    low = high = middle
    scratch[middle] = 1.0
    while low > max(shift, 0) and scratch[low] > tail:
        low -= 1
        scratch[low] = scratch[low + 1] / _ratio(mean, noise, unit, low - shift)
    while high < len(scratch) - 1 and scratch[high] > tail:
        scratch[high + 1] = scratch[high] * _ratio(mean, noise, unit, high - shift)
        high += 1
    counts = RandomCount(low - shift, scratch[low : high + 1].copy())
    chances = counts.chances
    if unit > 1 and counts.first == 0:  # The first cell is steep, so it takes what gives the mean.
        chances[0] = max(mean_of(counts) / centre - chances[1:].sum(), 0.0)
    total = chances.sum()
    for place in range(len(chances)):
        chances[place] /= total
    return counts


@kernel
def received(shelf: RandomCount, cells: float) -> RandomCount:
    """The shelf once this much has arrived."""
    whole, part = int(cells), cells - int(cells)
    if part == 0.0:
        return RandomCount(shelf.first + whole, shelf.chances)
    chances = np.zeros(len(shelf.chances) + 1)
    for place in range(len(shelf.chances)):
        chances[place] += (1.0 - part) * shelf.chances[place]
        chances[place + 1] += part * shelf.chances[place]
    return RandomCount(shelf.first + whole, chances)


@kernel
def after_sales(shelf: RandomCount, demand: RandomCount) -> RandomCount:
    """max(shelf - demand, 0), if the two are independent."""
    first = max(shelf.first - demand.first - len(demand.chances) + 1, 0)
    last = max(shelf.first + len(shelf.chances) - 1 - demand.first, 0)
    chances = np.zeros(last - first + 1)
    for place in range(len(demand.chances)):
        chance, lowest = demand.chances[place], shelf.first - demand.first - place
        emptied = min(max(-lowest, 0), len(shelf.chances))
        chances[0] += chance * shelf.chances[:emptied].sum()
        add_scaled(chances[max(lowest, 0) - first :], chance, shelf.chances[emptied:])
    return RandomCount(first, chances)


@leaf
def add_scaled(target: Floats, factor: float, values: Floats) -> None:
    """target += factor * values, as far as both reach."""
    for place in range(min(len(target), len(values))):
        target[place] += factor * values[place]


@kernel
def expected_after_sales(values: Floats, demand: RandomCount) -> Floats:
    """For each stock z, the mean of values[max(z - demand, 0)]."""
    expected, within = np.zeros(len(values)), 0.0
    for place in range(len(demand.chances)):
        add_scaled(expected[demand.first + place :], demand.chances[place], values)
    for stock in range(len(values)):
        if 0 <= stock - demand.first < len(demand.chances):
            within += demand.chances[stock - demand.first]
        expected[stock] += (1.0 - within) * values[0]
    return expected


@kernel
def gamma_nodes(variance: float, count: int) -> tuple[Floats, Floats]:
    """Points and weights that stand for a gamma factor with mean 1.

    Its cube root is nearly normal (Wilson and Hilferty), so the midpoint rule over four standard
    deviations each way converges quickly. The points are then scaled to the exact mean.
    """
    if variance < 1e-8:
        return np.ones(1), np.ones(1)
    centre, reach = 1.0 - min(variance / 9.0, 0.5), 4.0 * math.sqrt(variance) / 3.0
    low = max(centre - reach, 0.0)
    points, weights = np.empty(count), np.empty(count)
    total = mean = 0.0
    for node in range(count):
        root = low + (centre + reach - low) * (node + 0.5) / count
        points[node] = root**3
        weights[node] = math.exp((3.0 * math.log(root) + 1.0 - root**3) / variance) / root
        total, mean = total + weights[node], mean + weights[node] * points[node]
    for node in range(count):
        points[node], weights[node] = points[node] * total / mean, weights[node] / total
    return points, weights
