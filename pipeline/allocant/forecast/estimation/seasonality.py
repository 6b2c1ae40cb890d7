"""Seasonal indices by the ratio-to-moving-average method, pooled over segments.

An index is the factor on demand at one position in the week or the year. As in the classical
multiplicative decomposition, demand is divided by its moving average over one cycle, and these
ratios are averaged by position.

That is done for the chain, then each store, style and product, and then each series. At each step
there is a smooth average over neighbouring positions, which has less noise, and a sharp one of the
position alone, which keeps a holiday. Each is a refinement r_j of those before it: with Y the
ratios and E what those expect, r_j = (Y + a) / (E + a), where 1 / a is the variance that repeats
from one cycle to another. So a group departs from the wider ones as far as it has evidence. Then

    log index = sum over j of w_j log r_j

A past period's refinements are made from the other cycles alone, as in leave-one-out validation.
The weights w_j come from a Poisson regression of the ratios on them, so a refinement counts only
if it predicts a cycle that it has not seen. Last, the index is averaged with none, by the chance
1 / (1 + 10 exp(-z^2 / 2)) that the cycle is real, where z is the whole regression's Wald statistic.

Hyndman and Athanasopoulos (2021), Forecasting: Principles and Practice, 3rd edition, section 3.4.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from allocant.arrays import Floats, Integers, sums
from allocant.history.panel import Panel
from allocant.history.runs import Runs, ratio

_YEAR = 365.25
YEARLY = "yearly cycle"
_FEWEST_YEARS, _FEWEST_WEEKS = 0.9, 3
_FEWEST_CYCLES = 1.2  # that show some positions twice
_MOST_YEARS = 6  # that a period of days or weeks is compared with, before and after
_NEIGHBOURS = 1 / 16  # of a cycle, on either side
_NOISE = 0.05  # a ratio's relative variance beyond counting
_LEAST_VARIANCE = 0.005  # of a refinement
_WEIGHT_SD, _MOST_WEIGHT = 0.7, 1.5
_ODDS_AGAINST, _LEAST_CHANCE = 10, 0.2  # of a cycle, before the regression and after it
_FITTED_ROWS = 30_000
_MOST_CELLS = 5_000_000  # of segments by periods


class Cycle(NamedTuple):
    name: str
    length: float  # in periods

    @property
    def positions(self) -> int:
        return round(self.length)

    def position(self, ahead: int) -> int:
        """The position of a period, counted from the one after the history's last."""
        return round(ahead % self.length) % self.positions


def possible_cycles(days: float, panel: Panel) -> tuple[Cycle, ...]:
    """The cycles that the history is long enough to show, if a period lasts `days`."""
    cycles: list[Cycle] = []
    if len(panel.runs) * panel.span > max(_MOST_CELLS, 4 * len(panel.units)):
        return ()
    if days == 1 and panel.span >= 7 * _FEWEST_WEEKS:
        cycles.append(Cycle("weekly cycle", 7))
    if days < _YEAR / 1.9 and panel.span * days >= _FEWEST_YEARS * _YEAR:
        cycles.append(Cycle(YEARLY, _YEAR / days))
    return tuple(cycles)


@dataclass(frozen=True)
class Indices:
    """One cycle's log indices."""

    cycle: Cycle
    past: Floats  # (N,) each from the other cycles, if there are any
    coming: Floats  # (S, positions) from all cycles


class _Refinement(NamedTuple):
    log_factor: Floats  # (groups, periods): the history, and then one coming cycle
    group: Integers  # (S,) each segment's row
    prior_weight: float


def seasonal_indices(
    panel: Panel, cycle: Cycle, demand: Floats, exposure: Floats, information: Floats
) -> Indices | None:
    """None if the cycle does not repeat itself.

    `exposure` is the factor that everything but the level and this cycle puts on `demand`, and
    `information` is what each period counts, from 0 to 1.
    """
    runs = panel.runs
    if panel.span < _FEWEST_CYCLES * cycle.length:
        return None
    typical = runs.each(ratio(runs.sum(demand), runs.sum(exposure))) * exposure
    weight = information * ratio(typical, runs.each(panel.sale_size) + _NOISE * typical)
    average = _moving_average(panel, demand / exposure, weight, cycle.positions) * exposure
    ratios = ratio(demand, average)
    weight = information * ratio(average, runs.each(panel.sale_size) + _NOISE * average)
    full_cycle = panel.period[runs.last] - panel.period[runs.first] + 1 >= cycle.positions
    weight *= runs.each(full_cycle)

    refinements = _refinements(panel, cycle, ratios, weight)
    rows = np.flatnonzero(weight > 0)
    if len(rows) > _FITTED_ROWS:
        rows = np.random.default_rng(0).choice(rows, _FITTED_ROWS, replace=False)
    owner, period = runs.owner[rows], panel.period[rows]
    features = np.array([each.log_factor[each.group[owner], period] for each in refinements])
    if not features.any():
        return None
    prior = np.array([one.prior_weight for one in refinements])
    block = period // _smoothing_width(cycle)
    weights = _fit_weights(features, ratios[rows], weight[rows], prior, block)
    if not weights.any():
        return None
    log_index = np.zeros((len(runs), panel.span + cycle.positions))
    for share, refinement in zip(weights, refinements, strict=True):
        log_index += (share * refinement.log_factor)[refinement.group]
    # A position that no other cycle shows has the index that it gives to the coming cycle.
    ahead = panel.period + cycle.positions
    source = np.where((panel.period < cycle.positions) & (ahead >= panel.span), ahead, panel.period)
    return Indices(cycle, log_index[runs.owner, source], log_index[:, panel.span :].copy())


def _moving_average(panel: Panel, values: Floats, weight: Floats, width: int) -> Floats:
    """Centred on each period. At a segment's ends it goes on at the segment's mean growth."""
    runs, rows = panel.runs, np.arange(len(values))
    widths = np.minimum(runs.lengths, width)
    latest_start = runs.last + 1 - widths
    centred = rows - runs.each(widths // 2)
    start = np.clip(centred, runs.each(runs.first), runs.each(latest_start))
    size = ratio(runs.sum(weight * values), runs.sum(weight))
    scaled = ratio(values, runs.each(size))  # so that running sums lose no small segment
    average = ratio(*Runs.windows(np.array([weight * scaled, weight]), start, runs.each(widths)))
    change = np.log((average[runs.last] + 0.1) / (average[runs.first] + 0.1))
    growth = change / np.maximum(latest_start - runs.first, width / 2)
    moved: Floats = average * runs.each(size) * np.exp(runs.each(growth) * (centred - start))
    return moved


def _smoothing_width(cycle: Cycle) -> int:
    return 2 * round(cycle.length * _NEIGHBOURS) + 1


def _refinements(panel: Panel, cycle: Cycle, ratios: Floats, weight: Floats) -> list[_Refinement]:
    """From the chain down to the series, a smooth and a sharp refinement at each step."""
    by_period = np.zeros((2, len(panel.runs), panel.span + cycle.positions))
    by_period[:, panel.runs.owner, panel.period] = weight * ratios, weight
    own_sales, own_weights = by_period
    sales, weights = _in_other_cycles(by_period, cycle.length)
    index, smooth = np.ones_like(sales), _smoothing_width(cycle)
    refinements: list[_Refinement] = []
    for name, groups in panel.groupings.items():
        alone = name == "series" and len(panel.products) < len(panel.runs)
        observed, now = groups.sum(sales), groups.sum(own_sales)
        for width, prior in (smooth, 0.2 if alone else 0.5), (1, 0.0 if alone else 0.3):
            near, expected = _near(observed, width), _near(groups.sum(weights * index), width)
            expected_now = groups.sum(own_weights * index)
            reliable = expected / (expected + 1 / _NOISE)
            repeats = ((now - expected_now) * (ratio(near, expected, 1) - 1) * reliable).sum()
            variance = repeats / ((expected_now * reliable).sum() + 1e-9)
            shape = 1 / max(variance, _LEAST_VARIANCE)
            factor = (near + shape) / (expected + shape)
            index *= factor[groups.owner]
            refinements.append(_Refinement(np.log(factor), groups.owner, prior))
    return refinements


def _in_other_cycles(values: Floats, length: float) -> Floats:
    """For each period along the last axis, the sum of the values whole cycles away from it.

    A year is no whole number of weeks, so the same time of another year lies between two periods.
    """
    periods = values.shape[-1]
    if length == round(length):
        position = np.arange(periods) % round(length)
        totals = np.stack([values[..., at :: round(length)].sum(-1) for at in range(round(length))])
        return np.asarray(np.maximum(np.moveaxis(totals, 0, -1)[..., position] - values, 0))
    others = np.zeros_like(values)
    for turns in range(1, _MOST_YEARS + 1):
        periods_away, fraction = divmod(turns * length, 1)
        for shift, share in (int(periods_away), 1 - fraction), (int(periods_away) + 1, fraction):
            if share and shift < periods:
                part = share * values
                others[..., shift:] += part[..., :-shift]
                others[..., :-shift] += part[..., shift:]
    return others


def _near(values: Floats, width: int) -> Floats:
    """The sum over `width` periods around each."""
    if width == 1:
        return values
    return np.asarray(np.maximum(width * uniform_filter1d(values, width, mode="constant"), 0))


def _fit_weights(
    features: Floats, ratios: Floats, weight: Floats, prior: Floats, block: Integers
) -> Floats:
    """A Poisson regression of the ratios, shrunk toward the `prior` weights, times its chance."""
    weights, information = np.ones(len(prior)), features**2 @ weight + 1e-12
    weighted_features = features * weight
    for _ in range(5):
        index = np.exp(weights @ features)
        scores = weighted_features * (ratios - index)
        noise = np.array([_variance_of_sum(score, block) for score in scores]) / information
        penalty = (noise + 1e-9) / _WEIGHT_SD**2
        gradient = scores.sum(axis=1) + penalty * (prior - weights)
        curvature = (weighted_features * index) @ features.T + np.diag(penalty)
        weights = np.clip(weights + np.linalg.solve(curvature, gradient), 0, _MOST_WEIGHT)
    index = np.exp(weights @ features)
    weighted = weight * (index - 1)
    explained = max(float(weighted @ (ratios - 1)), 0)
    evidence = explained**2 / (_variance_of_sum(weighted * (ratios - index), block) + 1e-300)
    chance = 1 / (1 + _ODDS_AGAINST * math.exp(-evidence / 2))
    return weights * chance * (chance > _LEAST_CHANCE)


def _variance_of_sum(errors: Floats, block: Integers) -> float:
    """Series and near periods share errors, so it is taken from the sums of blocks of periods.

    Two cycles each predict the other, so every error counts twice.
    """
    return 2 * max(float((sums(block, errors) ** 2).sum()), float(errors @ errors))
