"""Forecasts of single periods that the coefficients have not seen, and their scores.

They fill the `holdout_` columns of `fits`, and choose between a gamma and a lognormal spread.
Slow sellers keep the negative binomial, whose variance is at least its mean, unless they clearly
vary less than that. Periods are scored at their real prices and controls, without stockouts, and
before any averaging of levels or models.

Tashman (2000), "Out-of-sample tests of forecasting accuracy: an analysis and review",
International Journal of Forecasting 16, 437-450.
"""

from dataclasses import dataclass

import numpy as np

from allocant.arrays import Flags, Floats, Integers, sums
from allocant.forecast.curves import price_effect
from allocant.forecast.estimation.coefficients import regress
from allocant.forecast.estimation.model import Model, combine
from allocant.forecast.estimation.prediction import MOST_VARIANCE
from allocant.forecast.estimation.terms import term_priors
from allocant.forecast.validation.scores import score
from allocant.history.panel import Panel
from allocant.history.runs import Array, ratio

_HELD_OUT = 0.3
_MOST_ROWS, _FEWEST_PERIODS = 20_000, 10
_SLOW = 30.0  # whole units a period, below which demand follows a count distribution
_FEW = 5.0  # the same, below which it does so however steady it is
_STEADY_EVIDENCE = 3.0  # the standard errors by which a variance must fall short of Poisson's


@dataclass(frozen=True)
class Holdout:
    """Forecasts of the panel's periods `at`, at their real prices and controls."""

    at: Integers
    mean: Floats
    variance: Floats

    def columns(
        self, panel: Panel, distribution: str, counts: Flags, scale: float
    ) -> dict[str, Array]:
        """Each segment's mean scores. The segments of `counts` are negative binomial."""
        owner, sales = panel.runs.owner[self.at], panel.units[self.at]
        crps, covered = np.empty((2, len(sales)))
        for name, part in (distribution, ~counts[owner]), ("negative_binomial", counts[owner]):
            if part.any():
                forecasts = sales[part], self.mean[part], self.variance[part]
                crps[part], covered[part] = score(name, *forecasts)
        periods = np.bincount(owner, minlength=len(counts))
        crps, covered, missed, sold = (
            sums(owner, values, len(counts))
            for values in (crps * scale, covered, np.abs(sales - self.mean), sales)
        )
        return {
            "holdout_periods": periods,
            "holdout_crps": ratio(crps, periods, np.nan),
            "holdout_coverage": ratio(covered, periods, np.nan),
            "holdout_error": ratio(missed, sold, np.nan),
        }

    def best_distribution(self, panel: Panel, counts: Flags) -> str:
        """For the segments that are not `counts`, by the CRPS over each one's mean sales."""
        rows = ~counts[panel.runs.owner[self.at]]
        size = panel.mean_units[panel.runs.owner[self.at[rows]]]
        forecasts = panel.units[self.at[rows]], self.mean[rows], self.variance[rows]
        return min(("gamma", "lognormal"), key=lambda n: ratio(score(n, *forecasts)[0], size).sum())


def hold_out(panel: Panel, model: Model, lead: int) -> Holdout:
    """Forecast the last 30% of each segment's periods, without stockouts, from `lead` before.

    The level rolls forward period by period. The coefficients and the spread are fitted again, on
    the periods before. A large panel holds out fewer.
    """
    runs, level = panel.runs, model.level
    most = max(_MOST_ROWS // len(runs), _FEWEST_PERIODS)
    held_out = np.minimum((_HELD_OUT * runs.lengths).astype(np.int64), most) * panel.sold
    before = runs.age >= runs.each(held_out)
    columns = [model.target, *model.terms]
    filtered = list(map(level.filtered, columns))
    errors = [one - np.roll(levels, 1) for one, levels in zip(columns, filtered, strict=True)]
    weight = level.error_precision * before
    fitted = regress(panel, errors[1:], errors[0], weight, term_priors(panel))
    missed = errors[0] - combine(panel, errors[1:], fitted)
    squares = runs.sum(model.working.information * weight * missed**2)
    freedom = runs.sum(model.working.freedom * (weight > 0)) - fitted.used
    scale = (squares + 4) / (np.maximum(freedom, 0) + 4)

    at = np.flatnonzero(~before & ~panel.censored)
    owner = runs.owner[at]
    origin = np.maximum(at - lead, runs.first[owner])
    prices, coefficients = [price[at] for price in panel.relative_prices], fitted.mean[owner].T
    log_mean = filtered[0][origin] + model.seasonal[at]
    log_mean += price_effect(model.blend, prices, coefficients[: len(prices)])[0]
    for k, coefficient in enumerate(coefficients):
        log_mean -= coefficient * filtered[k + 1][origin]
        if k >= len(prices):
            log_mean += coefficient * model.terms[k][at]
    lasting = 1 / level.precision[origin]
    lasting += model.drift[owner] * (panel.period[at] - panel.period[origin])
    lasting += fitted.covariance[owner, 0, 0] * (model.terms[0][at] - filtered[1][origin]) ** 2
    mean = np.exp(np.clip(log_mean, -60, panel.log_ceiling[owner]))
    spread = np.minimum(lasting, MOST_VARIANCE) + model.variance.noise_at(model.effect[at], owner)
    return Holdout(
        at, mean, scale[owner] * (spread * mean + model.variance.dispersion[owner]) * mean
    )


def counted_segments(panel: Panel, model: Model) -> Flags:
    """Those that sell a few whole units a period, unless clearly more steadily than counts do."""
    mean = panel.mean_units
    error = np.sqrt(2 / panel.runs.sum(~panel.censored))  # of the log of a variance
    steady = model.variance.dispersion < panel.sale_size * np.exp(-_STEADY_EVIDENCE * error)
    counted: Flags = (panel.sale_size == 1) & (mean < _SLOW) & ~(steady & (mean >= _FEW))
    return counted
