"""When each series went on sale, and whether its sales have stopped.

Both ask whether a silence, before the first sale or after the last, can be chance. One test is put
to the whole chain, to each product and each store, and to each series. It reads only sales and
empty shelves, so a file's zero rows make no difference to it.

Between its first sale and its last, a period is empty with the chance c = mean(exp(-units)), which
allows for a rate that varies and for large orders. A silence of s periods thus misses

    E = -log(c) s r

orders. The seasonal factor r <= 1 is the others' rate of sale during the silence, over their rate
while it sold. Its own rate may have drifted too, and is known from only k sales. With a gamma
factor of shape a on it, 1 / a = 1 / 3 + 1 / k, the silence has the negative binomial chance (1 + E
/ a)^-a.
"""

from typing import NamedTuple

import numpy as np

from allocant.arrays import Flags, Floats, Integers, sums
from allocant.history.panel import Panel, compacted
from allocant.history.periods import TimeAxis
from allocant.history.runs import ratio

CHANCE = 0.01  # below which something is no accident
_DRIFT_SHAPE = 3
_QUIET_DAYS, _QUIET_PERIODS = 28, 4


def chance_of_none(units: Floats) -> Floats:
    """That a period sells nothing, if these are its mean sales. A fraction counts no orders."""
    return np.where(units == np.rint(units), np.exp(-units), 0.0)


def is_improbable(missed: Floats, sales: Floats) -> Flags:
    """Whether it is no accident to miss so many orders, at a rate known from so many sales."""
    shape = ratio(_DRIFT_SHAPE * sales, _DRIFT_SHAPE + sales)
    return np.asarray(shape * np.log1p(ratio(missed, shape)) > -np.log(CHANCE))


class _Signs(NamedTuple):
    """The signs that a series is on sale: its rows with a sale or an empty shelf.

    Time counts only the periods that are known.
    """

    series: Integers
    time: Integers
    units: Floats
    periods: Integers  # the period at each time

    @classmethod
    def of(cls, panel: Panel, known: Flags) -> "_Signs":
        at = np.flatnonzero((panel.units > 0) | panel.stockout)
        time = (np.cumsum(known) - 1)[panel.period[at]]
        return cls(panel.runs.owner[at], time, panel.units[at], np.flatnonzero(known))


class _Lives:
    """The joint sales of each group of series, from its first sign to its last."""

    def __init__(self, signs: _Signs, group: Integers, parent: "_Lives | None" = None) -> None:
        self.group, self._parent, self._span = group, parent, len(signs.periods)
        count, of_sign = int(group.max()) + 1, group[signs.series]
        self._cells, cell = compacted(of_sign * self._span + signs.time)
        units = sums(cell, signs.units)
        owner, time = np.divmod(self._cells, self._span)
        self._running = np.cumulative_sum(units, include_initial=True)
        self._units = sums(owner, units, count)

        self.first, self.last = np.full(count, self._span - 1), np.zeros(count, np.int64)
        self.longest_silence = np.zeros(count, np.int64)
        np.minimum.at(self.first, owner, time)
        np.maximum.at(self.last, owner, time)
        np.maximum.at(self.longest_silence, owner[1:], (np.diff(time) - 1) * (np.diff(owner) == 0))

        selling = sums(owner, np.sign(units), count)
        nearly_empty = sums(owner, chance_of_none(units) * (units > 0), count)
        empty = np.maximum(self.last - self.first + 1 - np.bincount(owner, minlength=count), 0)
        self._orders = -np.log(np.maximum(ratio(empty + nearly_empty, empty + selling, 1), 1e-300))
        # A life is cut to begin with a sale, so a slow seller's first one is no evidence.
        self._sales = sums(of_sign, np.sign(signs.units), count) - (nearly_empty > CHANCE * selling)

    def sold(self, group: Integers, start: Integers, end: Integers) -> Floats:
        """The units of these groups from the time `start` to before `end`."""
        low, high = (np.searchsorted(self._cells, group * self._span + t) for t in (start, end))
        return np.asarray(self._running[high] - self._running[low])

    def is_silent(self, start: Integers, end: Integers) -> Flags:
        """Whether each group's silence from the time `start` to before `end` is improbable."""
        length = np.maximum(end - start, 0).astype(float)
        if self._parent:
            parent = np.zeros(len(length), np.int64)
            parent[self.group] = self._parent.group
            of_parent = self._parent.sold(parent, self.first, self.last + 1)
            others = np.where(of_parent > 1.001 * self._units, of_parent - self._units, 0)
            rate = ratio(others, self.last - self.first + 1)
            length = np.clip(ratio(self._parent.sold(parent, start, end), rate, np.inf), 0, length)
        return is_improbable(self._orders * length, self._sales)


def _levels(panel: Panel, signs: _Signs) -> tuple[_Lives, _Lives, _Lives, _Lives]:
    """The lives of the chain, its products, its stores and its series."""
    chain = _Lives(signs, np.zeros(len(panel.runs), np.int64))
    products = _Lives(signs, panel.products.owner, chain)
    series = _Lives(signs, np.arange(len(panel.runs)), products)
    return chain, products, _Lives(signs, panel.store, chain), series


def first_periods(panel: Panel, known: Flags) -> Integers:
    """When each series went on sale: once its product and its store had, or at its own launch.

    `known` marks the periods of which the file tells.
    """
    signs, start = _Signs.of(panel, known), np.zeros(len(panel.runs), np.int64)
    for lives in _levels(panel, signs):
        earliest = lives.first.copy()
        np.minimum.at(earliest, lives.group, start)
        launched = lives.is_silent(earliest, lives.first)
        start = np.maximum(start, (lives.first * launched)[lives.group])
    return np.minimum(signs.periods[start], panel.period[panel.runs.last])


def stopping_periods(panel: Panel, barely_seen: Flags, axis: TimeAxis | None) -> Integers:
    """The last sale of each series, product or store that has stopped; `panel.span` for the rest.

    The silence must also be long, and longer than any before it, which may have been a season.
    """
    last, never = last_sales(panel), panel.span
    latest = last.max() - shortest_silence(axis)
    if not (last <= latest).any():
        return np.full(len(last), never)
    end = np.where(barely_seen & (last <= latest), last, never)
    signs = _Signs.of(panel, np.bincount(panel.period) > 0)
    chain, *levels = _levels(panel, signs)
    for lives in levels:
        ended = signs.periods[lives.last]
        stopped = (ended <= latest) & (chain.last - lives.last > lives.longest_silence)
        stopped &= lives.is_silent(lives.last + 1, chain.last + 1)
        end = np.minimum(end, np.where(stopped, ended, never)[lives.group])
    return np.maximum(end, panel.period[panel.runs.first])


def shortest_silence(axis: TimeAxis | None) -> int:
    """The fewest periods without sales that can mean an end."""
    return max(round(_QUIET_DAYS / axis.length), 2) if axis else _QUIET_PERIODS


def last_sales(panel: Panel) -> Integers:
    """Each segment's last period with a sale or an empty shelf; -1 if it has none."""
    return panel.runs.max(np.where((panel.units > 0) | panel.stockout, panel.period, -1))


def lately_sold(panel: Panel, axis: TimeAxis | None) -> Flags:
    """The segments that sold in the last half year. An older empty shelf is a dropped line."""
    last = last_sales(panel)
    lately: Flags = (last >= 0) & (last.max() - last <= (axis.per_year if axis else 52) / 2)
    return lately
