"""The array types that the model and the solver pass around, and indices into runs of items.

A list of lists, such as each market's segments, is one flat array with the lists laid end to end,
and an array of their sizes. Each list is then a run. For the sizes [2, 3], `firsts` gives [0, 2],
and `places` gives the runs [0, 0, 1, 1, 1] and the places [0, 1, 0, 1, 2].
"""

from collections.abc import Iterable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One row of a structured array. Kernels read its fields as attributes."""
Signal: TypeAlias = Integers
"""How a long kernel and its caller talk. The kernel returns early, with no result, once
`signal[STOP]` is not 0, and counts its progress in `signal[DONE]`."""
STOP, DONE = range(2)
Arrays = TypeVar("Arrays", bound=tuple[NDArray[Any], ...])


def new_signal() -> Signal:
    """For work that nobody will stop or watch."""
    return np.zeros(2, np.int64)


def concatenated(parts: Iterable[Arrays]) -> Arrays:
    """Named tuples of arrays as one, with each field's arrays laid end to end."""
    first, *others = parts
    return type(first)(*map(np.concatenate, zip(first, *others, strict=True)))


def firsts(sizes: Integers) -> Integers:
    """Where runs of these sizes start, if they are laid end to end."""
    return sizes.cumsum() - sizes


def places(sizes: Integers) -> tuple[Integers, Integers]:
    """For runs of these sizes laid end to end, each item's run and its place in it."""
    run = np.arange(len(sizes)).repeat(sizes)
    return run, np.arange(len(run)) - firsts(sizes)[run]


def spans(starts: Integers, sizes: Integers) -> Integers:
    """The indices of all the runs with these starts and sizes."""
    return np.asarray(np.arange(sizes.sum()) + (starts - firsts(sizes)).repeat(sizes))


def sums(bins: Integers, values: Floats | Integers, size: int = 0) -> Floats:
    """The sum of the values in each bin, for at least so many bins."""
    return np.asarray(np.bincount(bins, values, size), np.float64)


def least_in_group(groups: Integers, values: Floats | Integers) -> Floats:
    """For each item, the least value in its group; infinite if all are NaN. Groups may be -1."""
    least = np.full(groups.max(initial=-1) + 2, np.inf)  # The last is for the group -1.
    np.fmin.at(least, groups, values)
    return least[groups]


def first_in_group(groups: Integers, *keys: NDArray[Any]) -> Integers:
    """For each group from 0 up that has items, the one that comes first if sorted by these keys."""
    order = np.lexsort((*keys[::-1], groups))
    return order[np.diff(groups[order], prepend=-1) > 0]


def split_by_group(groups: Integers) -> list[Integers]:
    """The items of each group that has any, from the lowest group up."""
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)


def components(one: Integers, other: Integers) -> Integers:
    """The connected components of items that are linked if they share a group of either sort.

    Each item gets the lowest number in `one` that it is linked to, by label propagation.
    """
    labels = one.astype(np.float64)
    while ((passed := least_in_group(one, least_in_group(other, labels))) < labels).any():
        labels = passed
    return labels.astype(np.int64)


def numbered(*columns: NDArray[Any]) -> Integers:
    """For each row of these columns, its rank among the distinct rows."""
    order = np.lexsort(columns[::-1])
    changes = np.zeros(len(order), bool)
    for column in columns:
        changes[1:] |= column[order][1:] != column[order][:-1]
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.cumsum(changes)
    return ranks
