"""The coming season's demand, from a fitted model."""

from dataclasses import dataclass

import numpy as np

from allocant.arrays import Flags, Floats
from allocant.fitting.estimation.model import Model, combine
from allocant.fitting.estimation.price_effects import CURVES
from allocant.fitting.panel import Panel

_RECENT = 13  # the periods that set a control's default


@dataclass(frozen=True)
class Forecast:
    """Demand over the season at the reference price, in the file's units."""

    mean: Floats  # (S,)
    rate_variance: Floats  # (S,) relative to the squared mean, without the noise of counting
    adjusted: Floats  # (N,) each period's sales, moved to this season's level, length and controls


def coming_controls(panel: Panel, flags: Flags, given: list[float | None]) -> tuple[Floats, Flags]:
    """Each control's value in the coming season, (C, S), and whether it is only a guess, (C,)."""
    runs = panel.runs
    values = np.zeros((len(given), len(runs)))
    for i, value in enumerate(given):
        if value is not None:
            values[i] = value
        elif not flags[i]:
            values[i] = runs.sum(panel.controls[i] * (runs.age < _RECENT)) / np.minimum(
                runs.lengths, _RECENT
            )
    return values, ~flags & np.array([value is None for value in given], bool)


def forecast(
    panel: Panel, model: Model, periods: int, controls: Floats, guessed: Flags
) -> Forecast:
    runs, coefficients, count = panel.runs, model.coefficients, len(controls)
    end = int(panel.period.max())
    ahead = model.form.time_terms(end + 1 + np.arange(periods))
    if model.form.trend:  # a trend is followed no further than half of the history that shows it
        ahead[0] = np.minimum(ahead[0], 1.5 * (end + 1) / 100)
    effect = combine(panel, model.terms, coefficients)
    level = model.level.filtered(model.target - effect)[runs.last]
    level += (coefficients.mean[:, 1 : 1 + count] * controls.T).sum(axis=1)
    mean = np.zeros(len(runs))
    for terms in ahead.T:
        mean += np.exp(
            np.minimum(
                level + (coefficients.mean[:, 1 + count :] * terms).sum(axis=1), panel.log_ceiling
            )
        )
    mean *= panel.sold

    # Noise averages out over the season. What is unknown of the level and coefficients does not,
    # and the level's drift grows.
    def unsettled(term: Floats) -> Floats:
        return runs.mean(term**2) - runs.mean(term) ** 2

    noise = model.variance.noise.copy()
    for i in np.flatnonzero(guessed):
        noise += coefficients.mean[:, 1 + i] ** 2 * np.maximum(unsettled(panel.controls[i]), 0)
    coming = np.column_stack(
        [np.zeros(len(runs)), controls.T, np.tile(ahead.mean(axis=1), (len(runs), 1))]
    )
    change = coming - np.transpose([model.level.filtered(term)[runs.last] for term in model.terms])
    steps = end - panel.period[runs.last] + (periods + 1) * (2 * periods + 1) / (6 * periods)
    unknown = 1 / model.level.precision[runs.last] + model.drift * steps
    unknown += np.einsum("si,sij,sj->s", change, coefficients.covariance, change)
    unknown += coefficients.covariance[:, 0, 0] * np.maximum(unsettled(model.terms[0]), 0)
    unknown = np.minimum(unknown, 4.0)

    price_effect, _ = CURVES[model.form.curve](
        panel.relative_price, runs.each(coefficients.mean[:, 0])
    )
    adjusted = panel.units * runs.each(mean) * np.exp(price_effect - model.fitted)
    return Forecast(mean, unknown + (1 + unknown) * noise / periods, adjusted)
