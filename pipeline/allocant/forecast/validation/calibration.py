"""Forecast the history's own seasons, to weigh the estimates of the level and calibrate the spread.

Errors. With r = demand / forecast - 1, a season's error is log(1 + s r) / s, where s is
`Panel.steadiness`. For a large forecast s is 1, which gives the log ratio. For one of a few orders,
whose demand can be 0, s is near 0, which gives r itself.

Forecast combination. The errors are regressed on how far the other estimates of `averaging` lie
from the fitted level. The weights set the level that the coming season starts from.

Calibration. The errors that remain, over the model's standard deviation for them, give a factor on
each segment's variance, and the correlation between a product's segments.

Granger and Ramanathan (1984), "Improved methods of combining forecasts", Journal of Forecasting 3,
197-204.
"""

from dataclasses import dataclass

import numpy as np

from allocant.arrays import Floats, Integers
from allocant.forecast.estimation.averaging import Levels
from allocant.forecast.estimation.model import Model
from allocant.forecast.estimation.prediction import level_variance
from allocant.history.panel import Panel
from allocant.history.runs import Runs, ratio

_WARM_UP = 8  # the periods that a level needs before it forecasts
_HALF_LIFE = 0.25  # of a season's weight, as a share of the history
_MOST_SEASONS = 100_000
_PRIOR_SEASONS = 4.0  # the weight of a product in its segment, and of the file in its product
_MODEL_SEASONS = 2.0  # the weight of the model's own variance in the file
_EXTREME = 3.5  # standard deviations at which an error stops adding to the correlation
_UNKNOWN_CORRELATION = 0.3
_WEIGHT_SD = 0.3


@dataclass(frozen=True)
class Calibration:
    """What past seasons say about the coming one."""

    level: Floats  # (S,) the averaged log level after the last period
    precision: Floats  # (S,) of that
    variance_ratio: Floats  # (S,) of the errors' variance to the model's
    correlation: Floats  # (S,) of the errors of any two of the product's segments

    def variance(self, panel: Panel, mean: Floats, modelled: Floats) -> Floats:
        """Demand's variance over its squared mean, from the model's figure for it."""
        steadiness = panel.steadiness(mean)
        spread = _error_variance(modelled, steadiness) * self.variance_ratio**steadiness
        variance: Floats = np.expm1(np.minimum(steadiness**2 * spread, 4)) / steadiness**2
        return variance


def calibrate(panel: Panel, model: Model, levels: Levels, periods: int) -> Calibration:
    """Past seasons last `periods`, or a third of the usual history if that is less."""
    runs = panel.runs
    length = min(periods, max(int(runs.median_length) // 3, 1))
    origin = past_origins(panel, length)
    while length > 1 and not len(origin):  # the history has no run so long
        length //= 2
        origin = past_origins(panel, length)
    owner, gaps = runs.owner[origin], levels.gaps[:, origin]
    start = levels.fitted + levels.prior_weights @ levels.gaps

    demand, forecast, noise, uncensored = _totals(panel, model, start, origin, length)
    steadiness = panel.steadiness(forecast, owner)
    errors = np.log(np.maximum(1 + steadiness * (demand / forecast - 1), 1e-3)) / steadiness

    # A stockout hides part of a season's error, so it counts for less and is expected to be less.
    lasting = level_variance(model, levels.precision[origin], owner, length)
    modelled = lasting + (1 + lasting) * noise + model.variance.dispersion[owner] / forecast
    expected = _error_variance(modelled, steadiness) * uncensored
    age = (panel.span - panel.period[origin]) / panel.span
    importance = uncensored * 0.5 ** (age / _HALF_LIFE) / length  # / length, as seasons overlap

    # Errors are correlated across the S segments, so the effective sample size is sqrt(S).
    spread = _spread(panel, owner, errors / np.sqrt(expected), importance)
    weighted = gaps * importance / (expected * spread[owner] * np.sqrt(len(runs)))
    ridge = np.eye(len(gaps)) / _WEIGHT_SD**2
    change = np.linalg.solve(weighted @ gaps.T + ridge, weighted @ errors)
    # The log error of an unbiased forecast has a mean of minus half its variance.
    errors -= change @ gaps - steadiness * expected * spread[owner] / 2

    scores = errors / np.sqrt(expected)
    spread = _spread(panel, owner, scores, importance * steadiness)
    scores /= np.sqrt(spread[owner])
    return Calibration(
        level=start[runs.last] + change @ levels.gaps[:, runs.last],
        precision=levels.precision[runs.last],
        variance_ratio=spread * (1 + length / panel.span),  # since these errors are in-sample
        correlation=_correlation(panel, origin, scores, importance),
    )


def past_origins(panel: Panel, length: int) -> Integers:
    """The rows that a season follows with few gaps. A large panel is thinned evenly."""
    runs = panel.runs
    before = runs.place + 1
    warm = before >= runs.each(np.minimum(runs.lengths // 2, _WARM_UP))
    stride = len(panel.period) // _MOST_SEASONS + 1
    if stride % 7 == 0:  # or daily seasons would all start on one weekday
        stride += 1
    picked = (panel.span - 1 - length - panel.period) % stride == 0
    rows = np.flatnonzero(warm & picked & (runs.age >= length) & runs.each(panel.measured))
    return rows[panel.period[rows + length] - panel.period[rows] <= 1.5 * length]


def _totals(
    panel: Panel, model: Model, level: Floats, origin: Integers, length: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Each season's demand, its forecast at the real prices, its noise, and its uncensored
    share."""
    runs, owner = panel.runs, panel.runs.owner[origin]
    size = np.where(panel.sold, panel.mean_units, 1.0)
    exposure = model.effect + model.seasonal
    usual = runs.mean(exposure)
    exposure = np.exp(np.clip(exposure - runs.each(usual), -7, 7))
    noise = exposure**2 * model.variance.noise_at(model.effect, runs.owner)
    rows = np.array(
        [model.working.demand / runs.each(size), exposure, noise, model.working.freedom]
    )
    demand, exposed, noise, known = np.maximum(Runs.windows(rows, origin + 1, length), 1e-9)
    rate = np.clip(np.exp(level[origin] + usual[owner]), 1e-6 * size[owner], 1e6 * size[owner])
    return (
        demand * size[owner],
        exposed * rate,
        noise / exposed**2,
        np.clip(known / length, 1e-3, 1),
    )


def _error_variance(relative_variance: Floats, steadiness: Floats) -> Floats:
    variance: Floats = np.log1p(steadiness**2 * relative_variance) / steadiness**2
    return variance


def _spread(panel: Panel, owner: Integers, scores: Floats, importance: Floats) -> Floats:
    """Each segment's variance of the scores, shrunk toward its product's, the file's, and 1.

    It is taken from their absolute size, as for a normal, so that one freak season cannot set it.
    """
    products = panel.products
    seasons = np.bincount(owner, importance, len(panel.runs))
    sizes = np.bincount(owner, importance * np.abs(scores), len(panel.runs)) * np.sqrt(np.pi / 2)
    root = np.sqrt(len(seasons))
    file = (sizes.sum() / root + _MODEL_SEASONS) / (seasons.sum() / root + _MODEL_SEASONS)
    roots = np.sqrt(products.lengths)
    of_product = products.sum(sizes) / roots + _PRIOR_SEASONS * file
    product = of_product / (products.sum(seasons) / roots + _PRIOR_SEASONS)
    segment: Floats = (sizes + _PRIOR_SEASONS * products.each(product)) / (seasons + _PRIOR_SEASONS)
    return segment**2


def _correlation(panel: Panel, origin: Integers, scores: Floats, importance: Floats) -> Floats:
    """The mean product of two segments' scores in one season, over their mean square."""
    products, group = panel.products, panel.product_period[origin]
    product = products.owner[panel.runs.owner[origin]]
    scores = np.clip(scores, -_EXTREME, _EXTREME)
    others = np.bincount(group)[group] - 1
    mean_of_others = ratio(np.bincount(group, scores)[group] - scores, others)
    paired = importance * (others > 0) / products.lengths[product]
    shared = np.bincount(product, paired * scores * mean_of_others, len(products))
    total = np.bincount(product, paired * scores**2, len(products))
    file = shared.sum() / total.sum() if total.sum() > 0 else _UNKNOWN_CORRELATION
    return products.each(np.clip((shared + _MODEL_SEASONS * file) / (total + _MODEL_SEASONS), 0, 1))
