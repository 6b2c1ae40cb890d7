"""One gradient-boosted model over all series, to be averaged with the structural forecast.

The structural model is a sum of effects in log demand. Trees can learn what that misses and many
series share: how a run of zeros ends, how a launch fades, how a second promotion differs from the
first. A training row forecasts one period from an earlier one. Its baseline is the mean of the
year up to then, moved by the structural model's prices, controls and cycles, and the trees are
fitted to sales over that baseline, by Poisson deviance.

Two forecasts that err in different ways are better averaged than chosen between. The result is a
weighted geometric mean, in which the trees count for more as they have more series to learn from.
They run on one thread, so that results repeat.

Ke et al. (2017), "LightGBM: a highly efficient gradient boosting decision tree", Advances in Neural
Information Processing Systems 30, for the method, which scikit-learn implements.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from allocant.arrays import Floats, Integers
from allocant.forecast.estimation.model import Model
from allocant.forecast.estimation.prediction import ComingSeason, Effects
from allocant.forecast.estimation.terms import term_slices
from allocant.history.panel import Panel
from allocant.history.runs import Runs, ratio

_FEWEST_SERIES, _FEWEST_PERIODS = 50, 26
_MOST_WEIGHT, _HALF_WEIGHT_SERIES = 0.7, 50
_TRAINING_ROWS = 40_000
_WARM_UP = 3  # periods before the first origin
_WINDOWS = (1, 2, 4, 8, 13, 26)  # in periods, besides the year
_FEW_SALES = 0.1  # a period, added to a baseline so that it is never 0
_HALF_LIFE = 0.5  # of a row's weight, as a share of the history
_BINS = 64
_TREES = {
    "learning_rate": 0.2,
    "max_iter": 50,
    "max_leaf_nodes": 16,
    "min_samples_leaf": 60,
    "l2_regularization": 1000,  # so that a leaf of few rows says little
}


@dataclass(frozen=True)
class Boosted:
    """The trees, and what they know of the panel's S series after their last periods."""

    weight: float
    trees: Any
    edges: dict[int, Floats]  # of the bins of each feature that varies
    past: Floats  # (features of the past, S)
    log_baseline: Floats  # (S,)

    def averaged(
        self, log_means: Floats, panel: Panel, season: ComingSeason, effects: Effects
    ) -> Floats:
        """Another forecast's (S, P) log means, moved toward the trees' by their weight."""
        series, period = np.indices(effects.effect.shape)
        rows = _features(
            panel, self.past[:, series], season.times[period], effects, (series, period)
        )
        with _one_thread():
            factor = self.trees.predict(_binned(rows, self.edges)).reshape(series.shape)
        moved = self.log_baseline[:, None] + effects.effect + effects.cyclic
        return np.asarray(log_means + self.weight * (moved + np.log(factor) - log_means))


def boost(panel: Panel, model: Model, periods: int) -> Boosted | None:
    """For a season of so many periods. None if the panel is too small to teach trees anything."""
    runs, count = panel.runs, int(panel.measured.sum())
    if count < _FEWEST_SERIES or runs.median_length < _FEWEST_PERIODS:
        return None
    from sklearn.ensemble import HistGradientBoostingRegressor

    origin, target = _past_forecasts(panel, periods)
    past, log_baseline = _past(panel, model, np.r_[origin, runs.last])
    origins, lasts = slice(len(origin)), slice(len(origin), None)
    owner, period = runs.owner[target], panel.period[target]
    rows = _features(panel, past[:, origins], period, model, target)
    baseline = np.exp(log_baseline[origins] + model.effect[target] + model.cyclic[target])
    sold = model.working.demand[target] / baseline
    if not (sold > 0).any():
        return None

    # The library's own weighted quantiles would take twenty times as long as the trees.
    known = np.where(np.isnan(rows), 0, rows)
    quantiles = np.quantile(np.sort(known[:, ::8]), np.arange(1, _BINS) / _BINS, axis=1)
    edges = {int(feature): quantiles[:, feature] for feature in np.flatnonzero(np.ptp(known, 1))}
    age = 1 - period / panel.span
    weight = np.sqrt(panel.steadiness(baseline, owner)) * 0.5 ** (age / _HALF_LIFE)
    trees = HistGradientBoostingRegressor(
        "poisson", early_stopping=False, max_features=0.5, random_state=0, **_TREES
    )
    with _one_thread():
        trees.fit(_binned(rows, edges), np.maximum(sold, 0), weight)
    share = _MOST_WEIGHT * count / (count + _HALF_WEIGHT_SERIES)
    return Boosted(share, trees, edges, past[:, lasts], log_baseline[lasts])


def _features(
    panel: Panel, past: Floats, period: Integers, parts: Model | Effects, at: Any
) -> Floats:
    """A feature a row, for forecasts of each `period` from its `past`. `at` is its place in
    `parts`."""
    origin, recent_effect, *sales = past
    effect, terms = parts.effect[at], [term[at] for term in parts.terms]
    fresh_cut = [earlier - terms[0] for earlier in terms[term_slices(panel).carryover]]
    rows = [*sales, period - origin, period % panel.year, parts.cyclic[at]]
    rows += [effect, effect - recent_effect, *terms, *fresh_cut]
    # Rounding error differs between processors, and must not decide the side of a bin's edge.
    return np.reshape(rows, (len(rows), -1)).round(6)


def _one_thread() -> Any:
    """The order of a parallel sum would change the last bits."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "openmp")


def _binned(rows: Floats, edges: dict[int, Floats]) -> Floats:
    """A column for each feature: the number of its edges below it. NaN lies above them all."""
    bins = [np.searchsorted(cuts, rows[feature]) for feature, cuts in edges.items()]
    return np.column_stack(bins).astype(np.float64)


def _past_forecasts(panel: Panel, periods: int) -> tuple[Integers, Integers]:
    """A seeded sample of pairs of rows: one to forecast from, and one in the season after it."""
    runs, random = panel.runs, np.random.default_rng(0)
    before = runs.place
    usable = np.flatnonzero(~panel.unstocked & runs.each(panel.measured) & (before > _WARM_UP))
    target = np.sort(random.permutation(np.tile(usable, min(periods, 4)))[:_TRAINING_ROWS])
    return target - random.integers(np.minimum(periods, before[target] - _WARM_UP)) - 1, target


def _past(panel: Panel, model: Model, at: Integers) -> tuple[Floats, Floats]:
    """What is known of a series after each of these rows, and its log baseline.

    That is the period, the recent effect of prices and controls, and then features of its sales.
    """
    runs, selling, owner = panel.runs, panel.units > 0, panel.runs.owner[at]
    exposure, age = np.exp(model.effect + model.cyclic), at - runs.first[owner]
    usual, size = runs.mean(exposure), panel.mean_units + ~panel.sold
    parts = np.array([model.working.demand / runs.each(size), exposure / runs.each(usual), selling])
    parts *= ~panel.unstocked

    # In each window, the sales over the usual exposure and the share of periods with any.
    widths = np.minimum(np.array([*_WINDOWS, max(round(panel.year), 1)])[:, None], age + 1)
    sold, exposed, with_sales = Runs.windows(parts, at - widths + 1, widths)
    *recent, year = ratio(sold * size[owner], exposed * (exposed > 1e-6), np.nan)
    year = np.fmax(year, 0) + (_FEW_SALES * panel.sale_size + 1e-3 * size)[owner]
    last_sale = np.maximum.accumulate(np.arange(len(selling)) * selling)[at]
    past = [panel.period[at], model.level.filtered(model.effect)[at], year]
    past += [np.minimum(age, panel.year), np.minimum(at - last_sale, age)]
    past += [(with_sales / widths)[_WINDOWS.index(13)], *(recent / year)]
    return np.array(past), np.log(year / usual[owner])
