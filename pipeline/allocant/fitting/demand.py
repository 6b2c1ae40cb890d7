"""From cleaned sales to each segment's demand in the coming season."""

from dataclasses import dataclass

import numpy as np

from allocant.arrays import Flags, Floats
from allocant.fitting.cleaning.ledger import Ledger
from allocant.fitting.cleaning.sales import Sales
from allocant.fitting.estimation.forecast import Forecast, coming_controls, forecast
from allocant.fitting.estimation.model import QUICK, THOROUGH, Model, estimate
from allocant.fitting.panel import Panel
from allocant.fitting.runs import Array, ratio
from allocant.fitting.validation.backtest import Holdout, choose, hold_out, scored, slow_sellers
from allocant.schema.demand import CURVE_FIELDS
from allocant.schema.history import History

_SCORED_ROWS = _THOROUGH_ROWS = 100_000


@dataclass(frozen=True)
class Demand:
    """For a panel of N periods and S segments."""

    columns: dict[str, Array]  # (S,) each: those of `schema/estimates.py`
    adjusted: Floats  # (N,) sales moved to the coming season, in the file's units
    own_elasticity: Floats  # (S,) from the segment's data alone; 0 if they say nothing
    capped: Flags  # (N,) the periods whose sales were capped as outliers


def fit_demand(sales: Sales, history: History, ledger: Ledger) -> Demand:
    panel = sales.panel
    # Periods ahead to the season's middle, as far as the history can test that.
    lead = min((history.periods + 1) // 2, max(int(np.median(panel.runs.lengths)) // 4, 1))
    form, distribution = choose(panel, history.curve, sales.cycles, lead)
    distribution = history.distribution or distribution
    counts = slow_sellers(panel) & (history.distribution is None) & (history.unit_scale == 1)
    model = estimate(panel, form, lead, THOROUGH if len(panel.units) <= _THOROUGH_ROWS else QUICK)
    given = [history.control_values.get(name) for name in history.controls]
    season = forecast(panel, model, history.periods, *coming_controls(panel, sales.flags, given))

    terms = [*history.controls, *(["trend"] if form.trend else []), *dict(form.cycles)]
    columns = {
        "correlation": np.full(len(counts), np.nan),
        "terms": np.full(len(counts), ", ".join(terms)),
        **_curve(panel, model, season.mean * history.unit_scale),
        **_spread(
            model, season, history.unit_scale, np.where(counts, "negative_binomial", distribution)
        ),
        **_holdout(panel, model, lead, distribution, counts, history.unit_scale),
    }
    own_elasticity = model.coefficients.own_elasticity
    return Demand(columns, season.adjusted, own_elasticity, model.working.capped)


def _curve(panel: Panel, model: Model, demand: Array) -> dict[str, Array]:
    fitted, learned = model.coefficients, panel.sold & panel.price_varies.any()
    elasticity = np.where(learned, fitted.mean[:, 0], 0.0)
    alpha, beta = CURVE_FIELDS[model.form.curve](demand, elasticity, panel.reference_price)
    return {
        "curve": np.full(len(demand), model.form.curve),
        "alpha": alpha,
        "beta": beta,
        "elasticity": elasticity,
        "elasticity_se": np.where(learned, np.sqrt(np.abs(fitted.covariance[:, 0, 0])), np.nan),
        "pooled_share": np.where(learned, fitted.pooled_share, np.nan),
        "reference_price": panel.reference_price,
        "reference_demand": demand,
    }


def _spread(model: Model, season: Forecast, scale: float, distribution: Array) -> dict[str, Array]:
    total = np.where(season.mean > 0, season.rate_variance, 0) + ratio(
        model.variance.grain, season.mean
    )
    beyond_poisson = np.maximum(total - ratio(np.ones(1), season.mean * scale), 0)
    return {
        "distribution": distribution,
        "cv": np.sqrt(np.where(distribution == "negative_binomial", beyond_poisson, total)),
        "multipliers": np.full(len(total), None),
        "demand_cv": np.sqrt(total),
    }


def _holdout(
    panel: Panel, model: Model, lead: int, distribution: str, counts: Flags, scale: float
) -> dict[str, Array]:
    holdout = hold_out(panel, model, lead, max(_SCORED_ROWS // len(counts), 10), refits=1)
    holdout = Holdout(holdout.at, holdout.mean * scale, holdout.variance * scale**2)
    units = panel.units[holdout.at] * scale
    crps, covered = scored(panel, holdout, units, distribution, counts)
    exact = ~panel.censored[holdout.at]
    count, *sums = (
        np.bincount(panel.runs.owner[holdout.at], values * exact, len(counts))
        for values in (1, crps, covered, np.abs(units - holdout.mean), units)
    )
    return {
        "holdout_periods": count.astype(np.int64),
        "holdout_crps": ratio(sums[0], count, np.nan),
        "holdout_coverage": ratio(sums[1], count, np.nan),
        "holdout_error": ratio(sums[2], sums[3], np.nan),
    }
