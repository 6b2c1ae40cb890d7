"""Steady growth or decline, as far as the history shows it all along.

A trend is a slope in log demand. A series has the sum of the chain's, its store's, its style's, its
product's and its own, each estimated from what the wider ones leave. A level that wanders looks
like a slope too, so an estimate's variance is taken from how it differs between eighths of the
history. That is a cluster-robust variance, and also allows for series that move together.

Each slope is then averaged over two models, by their posterior chances: it is 0, or it is drawn
from a normal distribution (a spike-and-slab prior).

Mitchell and Beauchamp (1988), "Bayesian variable selection in linear regression", Journal of the
American Statistical Association 83, 1023-1032.
"""

import numpy as np

from allocant.arrays import Floats, sums
from allocant.forecast.estimation.level import LevelFilter
from allocant.history.panel import Panel
from allocant.history.runs import ratio

_BLOCKS = 8
CHANCE = 0.1  # that a group has a trend of its own
_YEARLY_SD = 0.4  # of such a trend, in log demand


def trend_slopes(
    panel: Panel, level: LevelFilter, values: Floats, chance: float = CHANCE
) -> Floats:
    """Each series' change in `values` a period, by generalised least squares under the level."""
    runs, time = panel.runs, level.errors(panel.period.astype(np.float64))
    cell = runs.owner * _BLOCKS + panel.period * _BLOCKS // panel.span
    weighted = level.error_precision * time * runs.each(panel.measured)
    score, information = (
        sums(cell, weighted * errors, len(runs) * _BLOCKS).reshape(-1, _BLOCKS)
        for errors in (level.errors(values), time)
    )
    slopes, prior_sd = np.zeros(len(runs)), _YEARLY_SD / panel.year
    for groups in panel.groupings.values():
        left = groups.sum(score - slopes[:, None] * information)
        slopes += _averaged(left, groups.sum(information), prior_sd, chance)[groups.owner]
    return slopes


def _averaged(score: Floats, information: Floats, prior_sd: float, chance: float) -> Floats:
    """The posterior mean of each row's slope, from its score and information in each block."""
    total = information.sum(axis=1) + 1e-9 / prior_sd**2
    slope = score.sum(axis=1) / total
    leverage = np.minimum(information / total[:, None], 0.9)
    scatter = ((score - slope[:, None] * information) ** 2 / (1 - leverage)).sum(axis=1)
    variance = np.maximum(scatter, total) / total**2

    def density(spread: Floats) -> Floats:
        """Student's t, since the variance rests on a few blocks."""
        tail: Floats = (1 + slope**2 / spread / (_BLOCKS - 1)) ** (-_BLOCKS / 2)
        return tail / np.sqrt(spread)

    slab = chance * density(variance + prior_sd**2)
    shrunk: Floats = slope * prior_sd**2 / (prior_sd**2 + variance)
    return ratio(slab, slab + (1 - chance) * density(variance)) * shrunk
