"""The mean and variance of each coming period's demand, and of their sum, from a fitted model.

With m_t a period's mean and M their sum over P periods, the sum's variance over M^2 is

    L + (1 + L) sum(c_t m_t^2) / M^2 + phi / M,    L = V + q (w + (P + 1) (2P + 1) / (6P))

where c and phi are those of `model`. L is the variance of the season's average level: V is that of
the last filtered level, and the rest is a random walk with steps of variance q, averaged over P
periods after a wait of w. Errors in the coefficients add to this by the delta method.
"""

from dataclasses import dataclass

import numpy as np

from allocant.arrays import Flags, Floats, Integers
from allocant.forecast.curves import heaviest, price_effect
from allocant.forecast.estimation.model import Model
from allocant.forecast.estimation.peaks import PEAK
from allocant.forecast.estimation.terms import CARRYOVER_WEIGHTS, planned_substitutes, term_slices
from allocant.history.panel import Panel
from allocant.history.runs import ratio

MOST_VARIANCE = 4.0
_LEAST_KEPT = 0.25  # the share of a price's first effect that carryover cannot take back


@dataclass(frozen=True)
class ComingSeason:
    """The P periods to forecast, for S segments with C controls.

    They may be days while the panel has weeks. `step` is then 7, and `shares` splits a week.
    """

    first: int  # as `Panel.period` counts
    controls: Floats  # (C, S, P)
    guessed: Flags  # (C, S, P) where the value is only the segment's recent mean
    prices: Floats  # (S, P) NaN where none is planned, so that the reference price holds
    shares: Floats  # (S, P)
    step: int = 1

    def of_series(self, series: Integers) -> "ComingSeason":
        by_control = self.controls[:, series], self.guessed[:, series]
        return ComingSeason(
            self.first, *by_control, self.prices[series], self.shares[series], self.step
        )

    @property
    def periods(self) -> int:
        return int(self.prices.shape[1])

    @property
    def length(self) -> int:
        """In the panel's periods."""
        return max(round(self.periods / self.step), 1)

    @property
    def times(self) -> Integers:
        """The panel's period that holds each of them."""
        return self.first + np.arange(self.periods) // self.step


@dataclass(frozen=True)
class Effects:
    """What moves the log demand of the coming periods away from the level."""

    terms: Floats  # (K, S, P) as `Model.terms`
    effect: Floats  # (S, P) of the prices and controls
    cyclic: Floats  # (S, P) of the cycles
    seasonal: Floats  # (S, P) of those and the trend
    peak: Floats  # (S, P) the part of `cyclic` from a peak seen once
    unseen: Floats  # (S, P) the part of `effect` from beyond the segment's range of prices


def coming_effects(panel: Panel, model: Model, season: ComingSeason) -> Effects:
    """A rival keeps its reference price."""
    runs, fitted, slices = panel.runs, model.coefficients.mean.T[:, :, None], term_slices(panel)
    relative = np.nan_to_num(season.prices / panel.reference_price[:, None], nan=1)
    terms = np.zeros((len(fitted), *relative.shape))
    terms[slices.controls] = season.controls
    terms[slices.carryover] = _earlier_prices(panel, season, np.log(relative))
    if terms[slices.substitutes].size:
        planned = np.isfinite(season.prices).sum(axis=1) > 0
        terms[slices.substitutes] = planned_substitutes(panel, np.log(relative), planned)
    others = (fitted * terms).sum(axis=0)
    effect, terms[:1] = price_effect(model.blend, [relative], fitted[:1])
    past = panel.relative_prices[0]
    seen = np.clip(relative, runs.min(past)[:, None], runs.max(past)[:, None])
    unseen = effect - price_effect(model.blend, [seen], fitted[:1])[0]

    # A trend is followed no further than half of the history that shows it.
    trend = model.trend[:, None] * (np.minimum(season.times, 1.5 * panel.span) - panel.span)
    cyclic, peak = np.zeros((2, *trend.shape))
    for indices in model.indices:
        positions = [indices.cycle.position(time - panel.span) for time in season.times.tolist()]
        cyclic += indices.coming[:, positions]
        peak += indices.coming[:, positions] * (indices.cycle.name == PEAK)
    return Effects(terms, effect + others, cyclic, cyclic + trend, peak, unseen)


def _earlier_prices(panel: Panel, season: ComingSeason, log_prices: Floats) -> Floats:
    """The carryover term, from the history's last prices and then the season's own."""
    runs, total = panel.runs, np.zeros_like(log_prices)
    for lag, weight in enumerate(CARRYOVER_WEIGHTS, 1):
        total[:, lag * season.step :] += weight * log_prices[:, : -lag * season.step]
        past = np.flatnonzero(season.times - lag < panel.span)
        back = panel.period[runs.last, None] - (season.times[past] - lag)
        rows = np.clip(runs.last[:, None] - back, runs.first[:, None], runs.last[:, None])
        total[:, past] += weight * np.where(back >= 0, np.log(panel.relative_prices[0][rows]), 0)
    return total


def lasting_elasticity(panel: Panel, model: Model, season: ComingSeason) -> tuple[Floats, Floats]:
    """To a price that holds all season, on the blend's heaviest curve; and its variance.

    Such a price is also the earlier price of all but the first periods, so that share of the
    carryover adds to it.
    """
    runs, fitted = panel.runs, model.coefficients
    lasting = np.zeros(fitted.mean.shape[1])
    lasting[0] = 1
    lasting[term_slices(panel).carryover] = sum(
        weight * max(1 - lag / season.length, 0) for lag, weight in enumerate(CARRYOVER_WEIGHTS, 1)
    )
    # One Gauss-Newton step brings that curve nearest to the blend at the segment's own prices.
    at = panel.relative_prices[:1], [runs.each(fitted.mean[:, 0])]
    single, (slope,) = price_effect({heaviest(model.blend): 1}, *at)
    weighted = model.working.weight * slope
    missed = price_effect(model.blend, *at)[0] - single
    step = ratio(runs.sum(weighted * missed), runs.sum(weighted * slope))
    elasticity = np.minimum(fitted.mean @ lasting + step, _LEAST_KEPT * fitted.mean[:, 0])
    return elasticity, np.abs(lasting @ fitted.covariance @ lasting)


def level_variance(
    model: Model, precision: Floats, owner: Integers, periods: int, wait: Floats | int = 0
) -> Floats:
    """L, for a season that begins `wait` periods after a level of this precision."""
    steps = wait + (periods + 1) * (2 * periods + 1) / (6 * periods)
    variance: Floats = np.minimum(1 / precision + model.drift[owner] * steps, MOST_VARIANCE)
    return variance


def parameter_variances(
    panel: Panel, model: Model, season: ComingSeason, effects: Effects, means: Floats
) -> tuple[Floats, Floats]:
    """What the coefficients and guessed controls add, and the part that a product's stores share.

    The coefficients matter as far as the season differs from the periods that set the level, and
    the elasticity as far as a plan may move the price where no calendar fixes it.
    """
    runs, fitted = panel.runs, model.coefficients
    weights = ratio(means, means.sum(axis=1, keepdims=True))
    change = (effects.terms * weights).sum(axis=2).T
    change -= np.transpose([model.level.filtered(term)[runs.last] for term in model.terms])
    moves = runs.variance(model.terms[0]) * (weights * np.isnan(season.prices)).sum(axis=1) ** 2

    def variance_from(covariance: Floats) -> Floats:
        variance = np.einsum("si,sij,sj->s", change, covariance, change)
        variance += covariance[:, 0, 0] * moves
        return np.asarray(np.clip(variance, 0, MOST_VARIANCE))

    slopes = fitted.mean[:, term_slices(panel).controls].T
    guesses = slopes**2 * runs.variance(panel.controls) * season.guessed.mean(axis=2)
    total = variance_from(fitted.covariance) + guesses.sum(axis=0) / season.length
    return total, variance_from(fitted.shared_covariance)
