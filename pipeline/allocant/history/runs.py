"""Flat arrays cut into runs, such as the periods of each segment, or into groups."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from allocant.arrays import Floats, Integers, firsts, places

Array = NDArray[Any]


@dataclass(frozen=True)
class Runs:
    """The lengths of the runs, each at least 1. Methods work along an array's last axis."""

    lengths: Integers

    @classmethod
    def of(cls, *keys: Array) -> Self:
        """The runs over which all of the sorted keys stay the same."""
        is_edge = np.zeros(max(len(keys[0]), 1) + 1, bool)
        is_edge[0] = is_edge[-1] = True
        for key in keys:
            is_edge[1:-1] |= key[1:] != key[:-1]
        (edges,) = is_edge.nonzero()
        return cls(edges[1:] - edges[:-1])

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def last(self) -> Integers:
        return np.cumsum(self.lengths) - 1

    @cached_property
    def first(self) -> Integers:
        return firsts(self.lengths)

    @cached_property
    def owner(self) -> Integers:
        """The run that each element belongs to."""
        return self.each(np.arange(len(self)))

    @cached_property
    def age(self) -> Integers:
        """How many elements follow each one in its run."""
        ends: Integers = self.each(self.last)
        return ends - np.arange(len(ends))

    @property
    def place(self) -> Integers:
        """How many elements precede each one in its run."""
        return places(self.lengths)[1]

    @cached_property
    def median_length(self) -> float:
        return float(np.median(self.lengths))

    def each(self, values: Array) -> Array:
        """One value a run, repeated for each of its elements."""
        return values.repeat(self.lengths, axis=-1)

    def sum(self, values: Array) -> Floats:
        return np.add.reduceat(values, self.first, axis=-1, dtype=np.float64)

    def mean(self, values: Array) -> Floats:
        return self.sum(values) / self.lengths

    def centred(self, values: Array) -> Floats:
        """Less their run's mean."""
        return np.asarray(values - self.each(self.mean(values)))

    def variance(self, values: Array) -> Floats:
        return self.mean(self.centred(values) ** 2)

    @staticmethod
    def windows(values: Floats, start: Integers, width: Integers | int) -> Floats:
        """The sums of `width` elements from each `start`, for values of like size."""
        running = np.cumulative_sum(values, axis=-1, include_initial=True)
        sums: Floats = running.take(start + width, axis=-1) - running.take(start, axis=-1)
        return sums

    def min(self, values: Array) -> Array:
        return np.fmin.reduceat(values, self.first, axis=-1)

    def max(self, values: Array) -> Array:
        return np.fmax.reduceat(values, self.first, axis=-1)

    def recent_median(self, values: Floats, count: int) -> Floats:
        """The lower median of the last `count` values of each run."""
        back = np.arange(min(count, self.lengths.max(initial=1)))
        recent = values.take(self.last[:, None] - back, mode="clip").astype(float, copy=False)
        recent[back >= self.lengths[:, None]] = np.inf
        recent.sort()
        middle = (np.minimum(self.lengths, count) - 1) // 2
        median: Floats = recent[np.arange(len(self)), middle]
        return median

    def filled(self, values: Floats) -> Floats:
        """Each NaN replaced by the value before it in its run or, failing that, after it."""
        known, index = ~np.isnan(values), np.arange(len(values))
        if known.all():
            return values
        before = np.maximum.accumulate(np.where(known, index, -1))
        after = np.minimum.accumulate(np.where(known, index, len(index))[::-1])[::-1]
        after = np.minimum(after, self.each(self.last))
        source: Integers = np.where(before >= self.each(self.first), before, after)
        return values[source]


@dataclass(frozen=True)
class Groups:
    """Items in groups that may be mingled, as the stores of a panel's series are."""

    owner: Integers  # each item's group; they are numbered from 0, and none is empty

    @cached_property
    def count(self) -> int:
        return int(self.owner.max()) + 1

    @cached_property
    def _members(self) -> Any:
        from scipy.sparse import csc_array

        items = len(self.owner)
        return csc_array((np.ones(items), self.owner, np.arange(items + 1)), (self.count, items))

    def sum(self, values: Floats) -> Floats:
        """Along the first axis."""
        if self.count == 1:
            return np.asarray(values.sum(axis=0, keepdims=True))
        totals = self._members @ values.reshape(len(values), -1)
        return np.asarray(totals.reshape(self.count, *values.shape[1:]))

    def within(self, wider: "Groups") -> "Groups":
        """These groups as the items of `wider` ones, each of which holds whole groups."""
        owner = np.empty(self.count, np.int64)
        owner[self.owner] = wider.owner
        return Groups(owner)


def ratio(top: Array, bottom: Array, otherwise: float = 0.0) -> Floats:
    """top / bottom where bottom is positive."""
    positive = bottom > 0
    if positive.all():  # a masked division takes several times as long
        return np.asarray(np.divide(top, bottom, dtype=np.float64))
    out = np.full(np.broadcast(top, bottom).shape, otherwise, dtype=np.float64)
    np.divide(top, bottom, out=out, where=positive)
    return out
