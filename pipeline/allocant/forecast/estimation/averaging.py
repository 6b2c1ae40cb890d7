"""Other estimates of each series' level, to be averaged with the fitted one.

One random walk cannot tell a passing bump from a lasting change, and a slow seller's own sales show
neither. So the level after each period is estimated in several ways, each from the past alone:

- with a long, a medium and a short memory;
- as if the long and the short one differed from it as they do in the product's other stores;
- from the total sales of the series' product, style, store and chain. A total is smoothed like a
  series, and its members' levels are scaled to add up to it (top-down reconciliation). This counts
  for a series as far as it is slow.

Each is kept as its gap from the fitted level, in logarithms. `calibration` learns their weights.

Hyndman and Athanasopoulos (2021), Forecasting: Principles and Practice, 3rd edition, chapter 11.
"""

from dataclasses import dataclass

import numpy as np

from allocant.arrays import Floats, Integers, sums
from allocant.forecast.estimation.hierarchy import rate_prior
from allocant.forecast.estimation.level import LevelFilter, drift_ratio
from allocant.forecast.estimation.model import CLOSED, DRIFT_UNIT, Model
from allocant.history.panel import Panel, compacted
from allocant.history.runs import Runs, ratio

#: Drift over noise. These smooth exponentially at rates of about 0.02, 0.1 and 0.6.
_MEMORIES = (4e-4, 0.011, 0.9)
_BREAK = 6.0  # standard deviations between two levels, beyond which the demand has changed for good
_OF_TOTALS = {"product": 1.0, "style": 0.5, "store": 0.5, "chain": 1.0}  # prior weights


@dataclass(frozen=True)
class Levels:
    """Log levels after each of the panel's N rows."""

    fitted: Floats  # (N,) the model's filtered level, shrunk toward the rate of like series
    precision: Floats  # (N,) of that
    gaps: Floats  # (G, N) how far each other estimate lies from it
    prior_weights: Floats  # (G,)


def other_levels(panel: Panel, model: Model, periods: int) -> Levels:
    """The prior trusts the last periods for a short season, and the long run for a long one."""
    runs, steadiness = panel.runs, panel.runs.each(panel.steadiness(panel.mean_units))
    weights = [0.55 - 0.35 * periods**-0.5, 0.1, 0.15 * periods**-0.5]
    limit = _BREAK * runs.each(np.sqrt(model.variance.total))
    smoothing = model.noisy_level, model.working.weight, model.variance.drift_unit
    long, medium, short = _memory_gaps(panel, *smoothing, model.filtered, limit)
    gaps = [long, medium, short * steadiness]  # a slow seller's last few periods are mostly noise

    fitted, precision = _shrunk(panel, model)
    averaged = fitted + np.dot(weights, gaps)
    kinds, prior_weights = panel.groupings, [*weights, 0.0, 0.0]
    gaps += [_product_mean(panel, gap) - gap for gap in (gaps[0], gaps[2])]
    for name in filter(kinds.__contains__, _OF_TOTALS):
        gap = _gap_to_total(panel, model, kinds[name].owner, averaged, weights)
        gaps.append((1 - steadiness) * gap)
        prior_weights.append(_OF_TOTALS[name])
        averaged = averaged + prior_weights[-1] * gaps[-1]
    return Levels(fitted, precision, np.array(gaps), np.array(prior_weights))


def _memory_gaps(
    panel: Panel, values: Floats, weight: Floats, unit: Floats, filtered: Floats, limit: Floats
) -> list[Floats]:
    """Each fades to 0 beyond `limit`, as after a lasting break."""
    link = panel.inverse_gap / panel.runs.each(unit)
    gaps = [LevelFilter(weight, link / drift).filtered(values) - filtered for drift in _MEMORIES]
    return [gap / (1 + (gap / limit) ** 2) for gap in gaps]


def _product_mean(panel: Panel, values: Floats) -> Floats:
    cell = panel.product_period
    return ratio(sums(cell, values), np.bincount(cell))[cell]


def _shrunk(panel: Panel, model: Model) -> tuple[Floats, Floats]:
    """The filtered level and its precision, under the prior of `hierarchy`."""
    runs, working = panel.runs, model.working
    # With noise beyond counting, a period is worth less than one of Poisson sales.
    worth = 1 / (1 + model.variance.noise * panel.mean_units)
    periods = runs.sum(working.information) * worth
    shape, mean = rate_prior(panel, runs.sum(working.demand * working.information) * worth, periods)
    base = runs.each(np.log(runs.mean(np.exp(model.effect + model.seasonal))))
    rate = np.exp(np.minimum(model.filtered + base, runs.each(panel.log_ceiling)))
    sold = rate * runs.each(panel.sold * periods)
    rate = ratio(sold + runs.each(shape), runs.each(periods + ratio(shape, mean)))
    return np.log(np.maximum(rate, 1e-300)) - base, model.level.precision + runs.each(shape)


def _gap_to_total(
    panel: Panel, model: Model, group: Integers, levels: Floats, memory_weights: list[float]
) -> Floats:
    """The log of the group's own level over that of its members' `levels`.

    Both are weighted means of the members' sales over their usual ones, so that a member that is
    absent or out of stock does not pull the total down.
    """
    runs, working = panel.runs, model.working
    exposure = np.exp(model.effect + model.seasonal)
    usual = runs.each(ratio(runs.sum(np.exp(levels) * exposure), runs.sum(exposure), 1)) + 1e-300
    weight = working.information / model.variance.at(panel, usual * exposure)
    weight *= runs.each(panel.carried)
    sold = np.exp(model.fitted) * np.maximum(1 + working.value - model.fitted, 0) / exposure

    cells, cell = compacted(runs.each(group) * panel.span + panel.period)
    owner, period = np.divmod(cells, panel.span)
    total_weight = sums(cell, weight) + 1e-9
    total, members = (
        sums(cell, weight * one / usual) / total_weight for one in (sold, np.exp(levels))
    )

    totals = Panel.of_units(Runs.of(owner), period, total)
    unit = np.minimum(1 / totals.runs.mean(total_weight), DRIFT_UNIT)
    information = total_weight > CLOSED * totals.runs.each(totals.runs.mean(total_weight))
    drift = drift_ratio(totals, total, total_weight, information.astype(float), unit)
    level = LevelFilter(total_weight, totals.inverse_gap / totals.runs.each(drift * unit))
    of_total = level.filtered(total)
    limit = _BREAK * np.sqrt(1 / total_weight + totals.runs.each(unit))
    of_total += np.dot(
        memory_weights, _memory_gaps(totals, total, total_weight, unit, of_total, limit)
    )
    one_sale = 1 / level.precision
    gap: Floats = np.log((np.maximum(of_total, 0) + one_sale) / (members + one_sale))
    return gap.take(cell)
