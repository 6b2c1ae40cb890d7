"""The rule that Allocant is held against: top up to so many periods of the recent average sales.

It keeps the same packs and limits, and shares a shortage fairly (`replenishment/cover.py`). After a
year of history it may also use one seasonal factor for each period of the year, from all sales
together. Its settings are those that would have earned the most in the periods just before.
"""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from allocant.arrays import Flags, Floats, Integers, sums
from allocant.problems.replenishment.baselines import cutting_back
from allocant.problems.replenishment.cover import cover_shipments
from allocant.problems.replenishment.outlook import COVERS
from allocant.problems.replenishment.policy import opening_chain
from allocant.replay.ledger import Ledger, Rule, totals
from allocant.replay.past import Actuals
from allocant.runtime import limits
from allocant.schema.replay import Replay
from allocant.simulation.chain import Chain

_AVERAGES = (13, 8, 26, 4)
"""The periods that the rule may average. Of equals, the first is taken."""
_LONGEST_COVER, _LONGEST_TUNED_COVER = 1000, 32
_WARM_UP = 8
"""The fewest periods that the rule plays to build up its stock."""
_FEWEST_TUNED = 8
"""The fewest periods on which its settings are chosen, except in a season."""


class CoverSetting(NamedTuple):
    """How many periods the rule covers, how many it averages, and whether it is seasonal."""

    cover: Floats
    """With a row for each variant that is played, and a column for each member."""
    average: Integers
    """For each member, as is the next."""
    seasonal: Flags


def _counted(known: Actuals) -> tuple[Flags, Floats]:
    """The periods that are known and were in stock, and their sales; 0 in the others."""
    counts = np.isfinite(known.units) & ~known.stockout
    return counts, np.where(counts, known.units, 0)


class Averages:
    """Moving averages of sales, in which a period out of stock does not count."""

    def __init__(self, known: Actuals, factors: Floats) -> None:
        """`factors` are the seasonal ones, for the history's periods and more."""
        counts, sold = _counted(known)
        self._factors, adjusted = factors, sold / factors[: counts.shape[1]]
        # Column t holds the sum over the periods before t.
        self._sold = np.pad(adjusted.cumsum(1), ((0, 0), (1, 0)))
        self._counted = np.pad(counts.cumsum(1), ((0, 0), (1, 0)))

    def demand(self, period: int, average: Integers, cover: Floats) -> Floats:
        """In so many periods from this one. A member that was out of stock throughout its average
        has that of all its past."""
        rows, first = np.arange(len(average)), np.maximum(period - average, 0)
        first = np.where(self._counted[:, period] > self._counted[rows, first], first, 0)
        sold, counted = (one[:, period] - one[rows, first] for one in (self._sold, self._counted))
        ahead = np.append(0, np.cumsum(self._factors[period:]))
        periods_covered = np.interp(cover, range(len(ahead)), ahead)
        return np.asarray(sold / np.maximum(counted, 1) * periods_covered)


def _seasonal_factors(known: Actuals, end: int, year: int, length: int) -> Floats:
    """From the periods before `end`; all 1 if those are less than a year."""
    counts, sold = _counted(known)
    means = sold[:, :end].sum(0) / np.maximum(counts[:, :end].sum(0), 1)
    if end < year or not means.any():
        return np.ones(length)
    phase = np.arange(length) % year
    by_phase = sums(phase[:end], means) / np.maximum(sums(phase[:end], np.sign(means)), 1)
    return np.asarray(np.where(by_phase > 0, by_phase / means[means > 0].mean(), 1)[phase])


class CoverRule:
    """The rule's shipments under any setting, and the search for its best one."""

    def __init__(self, ledger: Ledger, known: Actuals, replay: Replay, year: int) -> None:
        """`known` has a row for each member, and a `year` has so many periods."""
        self._ledger, self._known, self._replay, self._year = ledger, known, replay, year
        self._portfolio = ledger.stores.markets["portfolio"][ledger.problem.market_of()]
        self._length = known.units.shape[1] + _LONGEST_COVER
        self._plain = Averages(known, np.ones(self._length))
        self._seasonal: dict[int, Averages] = {}
        self._cut_back = cutting_back(ledger.problem, ledger.stores)

    def demand(self, setting: CoverSetting, period: int, start: int) -> Floats:
        """The rule's forecast for its cover, with seasonal factors from before `start`."""
        plain = self._plain.demand(period, setting.average, setting.cover)
        if not setting.seasonal.any():
            return plain
        if start not in self._seasonal:
            factors = _seasonal_factors(self._known, start, self._year, self._length)
            self._seasonal[start] = Averages(self._known, factors)
        seasonal = self._seasonal[start].demand(period, setting.average, setting.cover)
        return np.where(setting.seasonal, seasonal, plain)

    def rule(self, setting: CoverSetting, start: int, end: float = np.inf) -> Rule:
        """For the periods from `start`. In a season it covers none from `end` on."""
        ledger, records = self._ledger, self._ledger.records
        sizes = ledger.stores.markets["size"]

        def shipments(period: int, chain: Chain) -> Integers:
            remaining = np.where(ledger.is_season, end - period, np.inf)
            in_time, position = records["lead_time"] < remaining, chain.position
            capped = setting._replace(cover=np.minimum(setting.cover, remaining))
            target = self.demand(capped, period, start) * in_time
            units = cover_shipments(records, sizes, target, position, chain.warehouse, now=True)
            return np.array(list(map(self._cut_back, units * in_time, position)))

        return shipments

    def _opening(self, setting: CoverSetting, start: int) -> Chain:
        """The stock at this period's start, for each variant: as given, or what the rule leaves if
        it begins some periods earlier with empty stores and an ample warehouse."""
        ledger = self._ledger
        given = chain = opening_chain(ledger.stores, len(setting.cover))
        if self._replay.opening == "warm_up":
            review = int(ledger.records["review_period"].max())
            length = max(_WARM_UP, 2 * (ledger.records["lead_time"].max() + review))
            length = -(-length // review) * review
            chain = _ample(Chain._make(0 * values for values in given))
            before = range(max(start - length, 0), start)
            played = ledger.play(self.rule(setting, start), chain, before)
            chain, _ = deque(played, maxlen=1).pop()
        return chain._replace(warehouse=given.warehouse)

    def covers(self) -> Floats:
        """Those that are tried, in quarters of a period, beyond each member's lead time."""
        tried = np.unique(np.round(4 * COVERS[COVERS <= _LONGEST_TUNED_COVER]) / 4)
        return np.asarray(tried[:, None] + self._ledger.records["lead_time"])

    def _best(self, variants: Iterable[tuple[CoverSetting, Chain]], periods: range) -> CoverSetting:
        """For each portfolio, the setting and cover that earn the most in these periods, each from
        its own stock. All the settings have the same covers."""
        ledger, members, tried, results = self._ledger, np.arange(len(self._portfolio)), [], []
        for setting, opening in variants:
            played = ledger.play(self.rule(setting, periods.start, periods.stop), opening, periods)
            results.append(ledger.by_portfolio(totals(ledger, played).result))
            tried.append(setting)
        covers, best_row = tried[0].cover, np.concatenate(results).argmax(0)[self._portfolio]
        best, cover = np.divmod(best_row, len(covers))
        return CoverSetting(
            cover=covers[cover, members][None],
            average=np.array([setting.average for setting in tried])[best, members],
            seasonal=np.array([setting.seasonal for setting in tried])[best, members],
        )

    def tuned(self, start: int) -> tuple[CoverSetting, Chain]:
        """The rule for a replay from this period, and the stock that all rules start from.

        It is first tuned with an ample warehouse, which gives that stock. Its cover is then tuned
        again for the real warehouse. In one step, a high cover would win by its free first stock.
        """
        ledger, replay, count = self._ledger, self._replay, len(self._portfolio)
        length = replay.periods if ledger.is_season.any() else max(replay.periods, _FEWEST_TUNED)
        earlier = range(max(start - length, start // 2), start)
        covers = np.full((1, count), replay.cover) if replay.cover else self.covers()
        may_be_seasonal = earlier.start >= self._year > 1 and not replay.average
        settings = (
            CoverSetting(covers, np.full(count, average), np.full(count, seasonal))
            for seasonal in ([False, True] if may_be_seasonal else [False])
            for average in ([replay.average] if replay.average else _AVERAGES)
        )
        variants = ((one, _ample(self._opening(one, earlier.start))) for one in settings)
        ample = best = self._best(variants, earlier)
        if not ledger.problem.unlimited().all():
            opening = self._opening(ample, earlier.start).repeated(len(covers))
            best = self._best([(ample._replace(cover=covers), opening)], earlier)
        return best, self._opening(ample, start)


def _ample(chain: Chain) -> Chain:
    return chain._replace(warehouse=np.full_like(chain.warehouse, 1000 * limits.STOCK))
