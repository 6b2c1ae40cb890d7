"""Fit one form of the model to a panel.

    log mean demand = level + price effect + terms . coefficients
    variance        = grain * mean + noise * mean^2

The level drifts as a random walk. The fit is iteratively reweighted least squares: each round
turns sales into working values on the log scale, regresses their one-step forecast errors on
those of the terms, and updates the variances.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from allocant.fitting.censoring import tail_moments
from allocant.fitting.coefficients import Coefficients, regress
from allocant.fitting.curves import CURVES
from allocant.fitting.level import LevelFilter
from allocant.fitting.panel import Panel
from allocant.fitting.pooling import pooled_mean
from allocant.fitting.runs import Bools, Floats, ratio
from allocant.fitting.terms import Form

_ROUNDS = 6
_DRIFT_ROUNDS = (1, 3)
_DRIFTS = np.array([2e-4, 3e-3, 0.02, 0.1, 0.5, 3.0])  # a step's variance over an observation's
_OUTLIER = 6.0  # standard deviations above the mean at which sales are capped
_BORROWED_PERIODS = 4.0  # the weight of other segments' noise in a segment's own
_UNKNOWN_NOISE = 0.25  # where no segment has two periods


@dataclass(frozen=True)
class Variance:
    """A segment's variances, relative to its squared mean."""

    total: Floats  # (S,) of demand at the segment's typical mean
    grain: Floats  # (S,) the part that falls as 1 / mean
    noise: Floats  # (S,) the part that does not

    def at(self, panel: Panel, mean: Floats) -> Floats:
        relative: Floats = panel.runs.each(self.grain) / mean + panel.runs.each(self.noise)
        return relative


@dataclass(frozen=True)
class Working:
    """Sales as observations of log mean demand, linearised about the current fit."""

    value: Floats
    weight: Floats
    information: Floats  # about the mean, as a share of an uncensored period's
    freedom: Floats  # the same about the variance
    capped: Bools


@dataclass(frozen=True)
class Model:
    form: Form
    coefficients: Coefficients
    variance: Variance
    drift: Floats  # (S,) the variance of the level's step in one period
    level: LevelFilter
    working: Working
    terms: list[Floats]  # K of (N,): the derivative of the price effect, then the form's terms
    target: Floats  # (N,) the working values, as linear in the coefficients
    fitted: Floats  # (N,) log mean demand, given all periods


def estimate(panel: Panel, form: Form) -> Model:
    runs, curve = panel.runs, CURVES[form.curve]
    terms, priors = list(form.terms(panel)), form.priors(panel)
    relative = panel.price / runs.each(panel.reference_price)
    typical = np.where(panel.sold, runs.mean(panel.units), 1.0)
    bounds = runs.each(np.log(typical) - 12), runs.each(np.log(typical) + 12)
    pace = np.r_[1 / np.maximum(np.diff(panel.period), 1), 0]
    pace[runs.last] = 0

    # Start from the sales, pulled toward their mean as far as counting noise explains them.
    pull = np.where(panel.sold, np.minimum(3 * panel.grain + 0.02 * typical, 1e3 * typical), 1e3)
    fitted = np.log((panel.units + runs.each(pull)) / runs.each(1 + pull / typical))
    steps = runs.sum(np.r_[np.diff(fitted), 0] ** 2 * (pace > 0)) / (2 * runs.lengths)
    variance = _split(steps + panel.grain / typical + 1e-4, panel.grain, typical)
    drift_ratio, elasticity = np.full(len(runs), 0.05), np.zeros(len(runs))
    effect = np.zeros_like(fitted)

    for round_ in range(_ROUNDS):
        working = _linearise(panel, fitted, variance, censor=round_ > 0)
        if round_ in _DRIFT_ROUNDS:
            drift_ratio = _drift_ratio(panel, working, effect, pace / runs.each(variance.total))
        level = LevelFilter(working.weight, pace / runs.each(drift_ratio * variance.total))

        price_effect, slope = curve.effect(relative, runs.each(elasticity))
        target = working.value - price_effect + slope * runs.each(elasticity)
        term_errors, errors = [level.errors(t) for t in [slope, *terms]], level.errors(target)
        coefficients = regress(panel, term_errors, errors, level.error_precision, priors)
        elasticity = coefficients.mean[:, 0]

        effect = combine(panel, [slope, *terms], coefficients)
        fitted = level.smoothed(target - effect) + effect
        fitted = np.clip(fitted, *bounds)
        effect += working.value - target
        errors -= combine(panel, term_errors, coefficients)
        squares = runs.sum(working.information * level.error_precision * errors**2)
        freedom = runs.sum(working.freedom * (level.error_precision > 0)) - coefficients.used
        variance = _rescale(panel, variance, typical, squares, np.maximum(freedom, 0) * panel.sold)

    drift = drift_ratio * variance.total
    return Model(
        form, coefficients, variance, drift, level, working, [slope, *terms], target, fitted
    )


def combine(panel: Panel, terms: list[Floats], coefficients: Coefficients) -> Floats:
    """The sum of the terms, each times its segment's coefficient."""
    total = np.zeros(len(panel.units))
    for term, coefficient in zip(terms, coefficients.mean.T, strict=True):
        total += term * panel.runs.each(coefficient)
    return total


def _linearise(panel: Panel, fitted: Floats, variance: Variance, censor: bool) -> Working:
    mean = np.exp(fitted)
    relative = variance.at(panel, mean)
    residual = panel.units / mean - 1
    information, freedom = np.ones_like(mean), np.ones_like(mean)
    if censor and (at := np.flatnonzero(panel.censored)).size:
        owner = panel.runs.owner[at]
        # A continuous amount is counted in grains too small to add noise.
        grain = np.maximum(variance.grain[owner], 1e-3 * relative[at] * mean[at])
        count, sales = mean[at] / grain, panel.units[at] / grain
        noise = np.maximum(variance.noise[owner], 1e-4 * relative[at])
        tail_mean, tail_variance = tail_moments(np.maximum(sales, 1e-9), count, noise)
        excess, odds = tail_mean / count - 1, noise * count
        freedom[at] = 1 - tail_variance / (count * (1 + odds))
        information[at] = np.maximum(freedom[at] + excess * odds / (1 + odds), 1e-4)
        residual[at] = excess / information[at]
    cap = _OUTLIER * np.sqrt(relative) + _OUTLIER * relative + 0.5
    value = fitted + np.minimum(residual, cap)
    return Working(value, information / relative, information, freedom, residual > cap)


def _split(total: Floats, grain: Floats, typical: Floats) -> Variance:
    """Put down to counting as much of the variance as it can explain."""
    grain = np.minimum(grain, total * typical)
    return Variance(total, grain, np.maximum(total - grain / typical, 0))


def _rescale(
    panel: Panel, variance: Variance, typical: Floats, squares: Floats, freedom: Floats
) -> Variance:
    """Match the variance to the one-step errors, leaning on the segments of the same product."""
    counting = panel.grain / typical
    own = variance.total * ratio(squares, freedom)
    # Noise beyond counting is what segments share, and slow sellers say little about it.
    say = np.minimum(freedom, 20) / (1 + counting / 0.05) ** 2
    excess = np.minimum(own - counting, 4.0)
    shared = counting + np.maximum(pooled_mean(excess, say, panel.product, _UNKNOWN_NOISE), 0)
    total = (own * freedom + shared * _BORROWED_PERIODS) / (freedom + _BORROWED_PERIODS)
    return _split(np.clip(total, 1e-8, counting + 25), panel.grain, typical)


def _drift_ratio(panel: Panel, working: Working, effect: Floats, link: Floats) -> Floats:
    """How fast each level drifts: the likelihood on a grid, under a prior learned from them all."""
    runs, rest = panel.runs, working.value - effect
    counted = np.ones(len(rest))
    counted[runs.first] = 0
    counted *= working.information
    count = runs.sum(counted)
    likelihood = np.empty((len(runs), len(_DRIFTS)))
    for i, drift in enumerate(_DRIFTS):
        level = LevelFilter(working.weight, link / drift)
        squares = runs.sum(counted * level.error_precision * level.errors(rest) ** 2)
        sharpness = runs.sum(
            np.log(level.error_precision / working.weight + 1e-300) * (counted > 0)
        )
        likelihood[:, i] = 0.5 * (sharpness - count * np.log(squares + 1e-12))
    likelihood = softmax(likelihood * panel.sold[:, None], axis=1)
    prior = np.ones(len(_DRIFTS))
    for _ in range(20):
        posterior = likelihood * prior
        posterior /= posterior.sum(axis=1, keepdims=True)
        prior = posterior.sum(axis=0) + np.array([0.5, 0.5, 0.5, 0.5, 0.25, 0.1])
    return np.exp((posterior * np.log(_DRIFTS)).sum(axis=1))
