"""The terms that move demand besides level, trend and season, and their coefficients' priors.

In order they are the segment's price, a rival's if there is one, the carryover of earlier prices if
any price varies, the prices of the store's other products, and the controls.

The other products' price is the mean of the store's other styles, weighted by revenue. Only the
part that does not go with the segment's own price counts, so the elasticity keeps its meaning. In
the coming season, a product without a price in the calendar counts at its usual one.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from allocant.arrays import Flags, Floats, Integers, sums
from allocant.forecast.estimation.coefficients import Prior
from allocant.history.panel import Panel, compacted
from allocant.history.runs import ratio

CARRYOVER_WEIGHTS = (0.75, 0.25)
"""Of the log price one and two periods before: customers who stocked up buy less afterwards."""

_ELASTICITY = Prior(mean=-1.5, sd=1.5, spread=0.4)
_CROSS_ELASTICITY = Prior(mean=0, sd=1.5, spread=0.2)
_CARRYOVER = Prior(mean=0, sd=0.4, spread=0.1, may_be_zero=True)
_SUBSTITUTION = Prior(mean=0, sd=0.5, spread=0.15, may_be_zero=True)
_CONTROL = Prior(mean=0, sd=0.3, spread=0.05)  # for a change of one standard deviation
_MOST_SUBSTITUTES = 30  # products; the mean price of more hardly moves, and is not worth its time


class Slices(NamedTuple):
    """Where each kind of term stands among a segment's coefficients. A slice may be empty."""

    prices: slice
    carryover: slice
    substitutes: slice
    controls: slice


def term_slices(panel: Panel) -> Slices:
    counts = [len(panel.relative_prices), int(panel.price_varies.any())]
    ends = list(accumulate([*counts, _has_substitutes(panel), len(panel.controls)]))
    return Slices(*map(slice, [0, *ends], ends))


def other_terms(panel: Panel) -> list[Floats]:
    """The terms after the prices, in each period of the panel."""
    carryover = [_earlier_prices(panel)] if panel.price_varies.any() else []
    substitutes = [_substitutes_prices(panel)[0]] if _has_substitutes(panel) else []
    return [*carryover, *substitutes, *panel.controls]


def term_priors(panel: Panel) -> list[Prior]:
    """One for each term, in their order. A control's is scaled to how much it varies."""
    priors = [_ELASTICITY, _CROSS_ELASTICITY][: len(panel.relative_prices)]
    if panel.price_varies.any():
        priors.append(_CARRYOVER)
    if _has_substitutes(panel):
        priors.append(_SUBSTITUTION)
    for control in panel.controls:
        sd = panel.runs.centred(control).std()
        scale = sd if sd > 1e-9 * np.abs(control).max() else 1.0
        priors.append(Prior(0, _CONTROL.sd / scale, _CONTROL.spread / scale))
    return priors


def _earlier_prices(panel: Panel) -> Floats:
    """A segment's first price is taken to have held before its history began."""
    runs, log_price = panel.runs, np.log(panel.relative_prices[0])
    rows, first = np.arange(len(log_price)), runs.each(runs.first)
    total = np.zeros_like(log_price)
    for lag, weight in enumerate(CARRYOVER_WEIGHTS, 1):
        total += weight * log_price[np.maximum(rows - lag, first)]
    return total


def _has_substitutes(panel: Panel) -> bool:
    few = 1 < len(panel.products) <= _MOST_SUBSTITUTES
    return few and bool(panel.price_varies.any())


def _substitutes_prices(panel: Panel) -> tuple[Floats, Floats, Floats]:
    """The mean log price of the store's other products, each from its usual one.

    The part that goes with the series' own price is taken out, by least squares. So the elasticity
    keeps its meaning, and a sale of the whole store leaves nothing here. Also gives each series'
    usual log price, and the slope of that part.
    """
    runs, own_price = panel.runs, np.log(panel.relative_prices[0])
    recent = runs.age < panel.reference_periods
    usual = runs.sum(own_price * recent) / runs.sum(recent)
    own_price -= runs.each(usual)
    others = _mean_of_others(panel, runs.owner, panel.period, own_price)
    slope = ratio(runs.sum(own_price * others), runs.sum(own_price**2) * panel.price_varies)
    return others - runs.each(slope) * own_price, usual, slope


def planned_substitutes(panel: Panel, log_prices: Floats, planned: Flags) -> Floats:
    """That term at the season's (S, P) prices.

    A series with none `planned` counts at its usual price, and its forecast stays on its curve.
    """
    _, usual, slope = _substitutes_prices(panel)
    own_price = (log_prices - usual[:, None]) * planned[:, None]
    series, period = np.indices(own_price.shape).reshape(2, -1)
    others = _mean_of_others(panel, series, period, own_price.ravel()).reshape(own_price.shape)
    return (others - slope[:, None] * own_price) * planned[:, None]


def _mean_of_others(panel: Panel, series: Integers, period: Integers, values: Floats) -> Floats:
    """Over the store's other styles in the same period, weighted by their usual revenue."""
    revenue = panel.runs.mean(panel.units * panel.price)

    def totals(group: Integers) -> Floats:
        cell = compacted(group[series] * (period.max() + 1) + period)[1]
        weighted = sums(cell, revenue[series] * values)[cell]
        return np.array([weighted, sums(group, revenue)[group[series]]])

    weighted, weight = totals(panel.store) - totals(panel.style_in_store)
    return ratio(weighted, weight)
