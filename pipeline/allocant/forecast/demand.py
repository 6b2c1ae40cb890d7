"""From a panel of sales to each segment's demand in the coming season.

The model is estimated, its past seasons calibrate it, and it predicts the coming one. The result is
put as a study's fields, a curve and a spread about it, and as a mean and a spread for each period.
"""

from dataclasses import replace

import numpy as np

from allocant.arrays import Flags, Floats
from allocant.forecast.boosting import boost
from allocant.forecast.curves import at_rival_price, heaviest, price_effect
from allocant.forecast.estimation.averaging import other_levels
from allocant.forecast.estimation.model import QUICK, THOROUGH, Model, estimate
from allocant.forecast.estimation.prediction import (
    ComingSeason,
    Effects,
    coming_effects,
    lasting_elasticity,
)
from allocant.forecast.estimation.seasonality import Cycle
from allocant.forecast.estimation.terms import term_slices
from allocant.forecast.regression import regress_logs
from allocant.forecast.spread import spread_columns
from allocant.forecast.validation.calibration import calibrate
from allocant.forecast.validation.holdout import counted_segments, hold_out
from allocant.history.panel import Panel
from allocant.history.runs import Array, Runs, ratio
from allocant.schema.demand import CURVE_FIELDS, split_alpha
from allocant.schema.history import History

_THOROUGH_ROWS = 100_000
_OF_BEST_PERIOD, _OF_BEST_SEASON = 2, 3  # the most that a forecast may be
_MATERIAL = 0.02  # a change in log demand for which `fits.terms` names a term

Estimates = dict[str, Array]
"""Columns by name, each with a value or a row for every segment. They are those of
`schema.fits.FITS`, and these for `diagnostics`:

    capped_periods        how many of its periods' sales were capped as outliers
    unpooled_elasticity   from its data alone; 0 if they say nothing
    bounded               whether its forecast was cut back toward what it has sold
    from_peak             the season's demand that rests on a peak seen once
"""


def fit_panel(
    panel: Panel, season: ComingSeason, cycles: tuple[Cycle, ...], history: History
) -> tuple[Estimates, Floats]:
    """Estimate, calibrate on past seasons, average three forecasts, and state the result.

    The three are the structural model's, the trees' of `boosting` and that of `regression`. The
    curve is drawn through the forecast at the usual price, while the periods' means are at the
    calendar's. Also gives each period's sales moved to the coming season, in the file's units.
    """
    rounds = THOROUGH if len(panel.units) <= _THOROUGH_ROWS else QUICK
    model, scale = estimate(panel, history.curve, cycles, rounds), history.unit_scale
    calibration = calibrate(panel, model, other_levels(panel, model, season.length), season.length)
    # The season's middle, but at most a quarter of the usual history.
    lead = min((season.length + 1) // 2, max(int(panel.runs.median_length) // 4, 1))
    holdout = hold_out(panel, model, lead)
    counts = counted_segments(panel, model) & (history.distribution is None and scale == 1)
    distribution = history.distribution or holdout.best_distribution(panel, counts)
    distributions = np.where(counts, "negative_binomial", distribution)
    counted = distributions == "negative_binomial"

    if history.elasticity is not None:
        _assume_elasticity(panel, model, history.elasticity)
    boosted, regression = boost(panel, model, season.length), regress_logs(panel, model)

    def predict(season: ComingSeason) -> tuple[Effects, Floats, Flags]:
        effects = coming_effects(panel, model, season)
        log_means = calibration.level[:, None] + effects.effect + effects.seasonal
        if boosted:
            log_means = boosted.averaged(log_means, panel, season, effects)
        if regression:
            log_means = regression.averaged(log_means, panel, season, effects)
        return effects, *_bounded(panel, model, season, effects, log_means)

    effects, means, bounded = predict(season)
    usual = means
    if not np.isnan(season.prices).all():
        usual = predict(replace(season, prices=np.full_like(season.prices, np.nan)))[1]
    estimates = _curve(panel, model, season, usual.sum(axis=1), history)
    means = means * ratio(estimates["reference_demand"], usual.sum(axis=1) * scale)[:, None]
    estimates |= spread_columns(panel, model, calibration, season, effects, means, counted, scale)
    estimates["distribution"] = distributions.astype(object)
    estimates |= holdout.columns(panel, distribution, counts, scale)
    estimates["terms"] = np.full(len(counts), ", ".join(_term_names(panel, model, history)), object)
    estimates["capped_periods"] = panel.runs.sum(model.working.capped).astype(np.int64)
    estimates["unpooled_elasticity"] = model.coefficients.unpooled_elasticity
    estimates["bounded"] = bounded
    estimates["from_peak"] = (means * -np.expm1(-effects.peak)).sum(axis=1) * scale

    at = panel.relative_prices[:1], [panel.runs.each(estimates["elasticity"])]
    effect, _ = price_effect({heaviest(model.blend): 1}, *at)
    reference = panel.runs.each(estimates["reference_demand"] / scale)
    return estimates, panel.units * reference * np.exp(effect - model.fitted)


def _assume_elasticity(panel: Panel, model: Model, elasticity: float) -> None:
    """For the segments whose price never varied. It is a price's whole effect, with no
    carryover."""
    coefficients, fixed = model.coefficients.mean, ~panel.price_varies
    coefficients[fixed, 0] = -abs(elasticity)
    coefficients[fixed, term_slices(panel).carryover] = 0


def _bounded(
    panel: Panel, model: Model, season: ComingSeason, effects: Effects, log_means: Floats
) -> tuple[Floats, Flags]:
    """The coming periods' means, and the segments for which a bound decides them.

    Little data can point anywhere. So a period is at most twice the segment's best, and a season
    three times its best run of that length, apart from a time of year that it has not yet seen.
    """
    runs, demand = panel.runs, model.working.demand
    unseen = np.exp(np.maximum(effects.seasonal - runs.max(model.seasonal)[:, None], 0))
    best = np.maximum(runs.max(demand), panel.sale_size) + 1e-300
    ceiling = np.log(_OF_BEST_PERIOD * best[:, None] * unseen)
    means = np.exp(np.minimum(log_means, ceiling)) * season.shares * panel.carried[:, None]

    width = np.minimum(runs.age + 1, season.length)
    stretches = Runs.windows(demand / runs.each(best), np.arange(len(demand)), width)
    best *= np.maximum(runs.max(stretches), 1) / np.minimum(runs.lengths, season.length)
    most = _OF_BEST_SEASON * best * (unseen * season.shares).sum(axis=1)
    kept = np.minimum(ratio(most, means.sum(axis=1), 1), 1)
    return means * kept[:, None], panel.sold & ((kept < 1) | (log_means > ceiling).any(axis=1))


def _term_names(panel: Panel, model: Model, history: History) -> list[str]:
    slices = term_slices(panel)
    sizes = model.coefficients.mean * [term.std() for term in model.terms]
    changes = {
        "carryover": sizes[:, slices.carryover],
        "substitutes": sizes[:, slices.substitutes],
        "trend": model.trend * panel.span / 4,
        **{indices.cycle.name: indices.coming.std(axis=1) for indices in model.indices},
    }
    material = (
        name for name, size in changes.items() if size.size and abs(size).mean() > _MATERIAL
    )
    return [*history.controls, *material]


def _curve(
    panel: Panel, model: Model, season: ComingSeason, mean: Floats, history: History
) -> Estimates:
    """The season's demand curve, through this `mean` at the reference price."""
    elasticity, variance = lasting_elasticity(panel, model, season)
    learned = panel.price_varies
    if history.elasticity is None:
        learned = panel.carried & learned.any()
    curve, demand, last = heaviest(model.blend), mean * history.unit_scale, panel.runs.last
    elasticity = np.where(panel.carried, elasticity, 0.0)
    cross_elasticity = rival_price = np.full(len(mean), np.nan)
    if panel.rival_price is not None:
        # The fit is at the rival's usual price, and a plan at its latest.
        cross_elasticity = np.where(panel.sold, model.coefficients.mean[:, 1], 0.0)
        lift, elasticity, cross_elasticity = at_rival_price(
            curve, panel.relative_prices[1][last], elasticity, cross_elasticity
        )
        demand, rival_price = demand * lift, panel.rival_price[last]
    alpha, beta = CURVE_FIELDS[curve](demand, elasticity, panel.reference_price)
    alpha, cross = split_alpha(curve, alpha, demand, cross_elasticity, rival_price)
    return {
        "curve": np.full(len(mean), curve, object),
        "alpha": alpha,
        "beta": beta,
        "cross": cross,
        "elasticity": elasticity,
        "elasticity_se": np.where(learned, np.sqrt(variance), np.nan),
        "pooled_share": np.where(learned, model.coefficients.pooled_share, np.nan),
        "reference_price": panel.reference_price,
        "reference_demand": demand,
        "cross_elasticity": cross_elasticity,
        "rival_price": rival_price,
    }
