"""A series' rate of sales in the light of its groups' rates, by a gamma-Poisson model.

A slow seller's few sales say little of its rate. Its product's sales elsewhere say more, and so do
its store's sales of other products. The rate that a series is expected to have is the product

    chain * product * store * (style in the store)

Each factor is gamma with mean 1 and shape a. So a group that sold Y where the factors before it
expected E gets the posterior mean (Y + a) / (E + a). The series' own rate is one more such factor.
A store's size curve is therefore the chain's, until the store has sold enough to show another.
Each a is learned from the negative binomial likelihood of all groups of its kind.

Clayton and Kaldor (1987), "Empirical Bayes estimates of age-standardized relative risks for use in
disease mapping", Biometrics 43, 671-681.
"""

import numpy as np
from scipy.special import gammaln, softmax

from allocant.arrays import Floats, sums
from allocant.history.panel import Panel

_SHAPES = np.geomspace(0.1, 400, 13)
_USUAL_SHAPE, _SHAPE_LOG_SD = 2.0, 1.5  # the log-normal prior of a


def rate_prior(panel: Panel, sold: Floats, periods: Floats) -> tuple[Floats, Floats]:
    """The gamma shape and mean of each series' sales a period, before its own are seen.

    They come from each series' sales in so many periods, both scaled so that the sales are Poisson.
    The shape is 0 where sales are not counted, so that nothing is borrowed.
    """
    counted = panel.carried & (panel.sale_size == 1)
    if counted.sum() < 2:
        return np.zeros(len(sold)), np.ones(len(sold))
    sold, periods, kinds = sold * counted, periods * counted, panel.groupings
    groups = [kinds[name].owner for name in ("style", "product", "store") if name in kinds]
    if "style" in kinds and "store" in kinds:
        groups.append(panel.style_in_store)
    mean = np.full(len(sold), sold.sum() / periods.sum())
    for group in groups:
        observed, expected = sums(group, sold), sums(group, mean * periods)
        shape = _shape(observed, expected)
        mean = mean * ((observed + shape) / (expected + shape))[group]
    return _shape(sold, mean * periods) * counted, mean


def _shape(observed: Floats, expected: Floats) -> float:
    """The geometric posterior mean of a."""
    shapes, seen = _SHAPES[:, None], expected > 0
    observed, expected = observed[seen], expected[seen]
    likelihood = gammaln(observed + shapes) - gammaln(shapes) + shapes * np.log(shapes)
    likelihood -= (observed + shapes) * np.log(expected + shapes)
    prior = -0.5 * (np.log(_SHAPES / _USUAL_SHAPE) / _SHAPE_LOG_SD) ** 2
    return float(np.exp(softmax(likelihood.sum(axis=1) + prior) @ np.log(_SHAPES)))
