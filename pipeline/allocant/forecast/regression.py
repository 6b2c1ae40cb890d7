"""A regression of each series' log sales, to be averaged with the structural forecast.

The structural model learns from changes between near periods, and follows a drifting level. Where
the level only wanders about a mean, that is too nervous for a period far ahead. A regression with a
fixed level errs the other way, so the two are averaged. With y the demand, and the effect, seasonal
part and terms x of `estimation.model`, each series gets the weighted least squares fit of

    log y_t - effect_t - seasonal_t = a + x_t . b + error_t

in which old periods count for less, and a ridge keeps b near 0. The forecast is the lognormal mean.
Its weight rises with the periods ahead, and falls as far as the regression's errors are larger than
the model's own. A series that has had a period without demand has no logarithm, and is left out.

Bates and Granger (1969), "The combination of forecasts", Operational Research Quarterly 20,
451-468.
"""

from dataclasses import dataclass

import numpy as np

from allocant.arrays import Floats
from allocant.forecast.estimation.model import Model
from allocant.forecast.estimation.prediction import ComingSeason, Effects
from allocant.history.panel import Panel
from allocant.history.runs import ratio

_MOST_WEIGHT = 0.5
_HALF_LIFE = 0.25  # of a period's weight, as a share of the history
_FEWEST_PERIODS = 26
_RIDGE = 1.0  # periods at one standard deviation of a term, in which it had no further effect


@dataclass(frozen=True)
class Regression:
    """For the panel's S series."""

    coefficients: Floats  # (1 + K, S) a and b
    trust: Floats  # (S,) 1 where its errors are no larger than the model's; 0 if it is left out

    def averaged(
        self, log_means: Floats, panel: Panel, season: ComingSeason, effects: Effects
    ) -> Floats:
        """Another forecast's (S, P) log means, moved toward the regression's by its weight."""
        level, slopes = self.coefficients[0, :, None], self.coefficients[1:, :, None]
        regressed = level + effects.effect + effects.seasonal + (slopes * effects.terms).sum(axis=0)
        ahead = season.times - panel.period[panel.runs.last, None]
        weight = _MOST_WEIGHT * self.trust[:, None] * ahead / (ahead + 1)
        return np.asarray(log_means + weight * (regressed - log_means))


def regress_logs(panel: Panel, model: Model) -> Regression | None:
    """None if every series is left out."""
    runs, demand = panel.runs, model.working.demand
    included = (runs.min(demand) > 0) & (runs.sum(~panel.censored) >= _FEWEST_PERIODS)
    if not included.any():
        return None
    weight = model.working.freedom * 0.5 ** ((1 - panel.period / panel.span) / _HALF_LIFE)
    target = np.log(np.where(demand > 0, demand, 1)) - model.effect - model.seasonal
    terms = np.array([np.ones(len(demand)), *model.terms])
    gram = np.array([runs.sum(weight * term * terms) for term in terms]).T
    gram += np.diag(_RIDGE * terms.var(axis=1) + 1e-9)
    moment = runs.sum(weight * target * terms).T
    coefficients = np.linalg.solve(gram, moment[..., None])[..., 0].T
    errors = target - (runs.each(coefficients) * terms).sum(axis=0)
    variance = ratio(runs.sum(weight * errors**2), runs.sum(weight))
    coefficients[0] += variance / 2
    of_model = model.variance.total + 1 / model.level.precision[runs.last] + model.drift
    return Regression(coefficients, included * np.minimum(ratio(of_model, variance, 1), 1) ** 4)
