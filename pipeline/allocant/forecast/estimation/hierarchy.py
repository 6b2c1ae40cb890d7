"""The groups from which a series borrows, and its rate of sales in the light of theirs.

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

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import gammaln, softmax

from allocant.arrays import Floats, Integers, sums
from allocant.history.panel import Panel
from allocant.history.runs import ratio

_SHAPES = np.geomspace(0.1, 400, 13)
_USUAL_SHAPE, _SHAPE_LOG_SD = 2.0, 1.5  # the log-normal prior of a


def groupings(panel: Panel) -> dict[str, Integers]:
    """Each series' group, from the widest kind to the series alone.

    A kind that cuts the series as another does is left out, as is the store of a single product.
    """
    count = len(panel.runs)
    kinds = {"chain": np.zeros(count, np.int64), "store": panel.store, "style": panel.style}
    found: dict[str, Integers] = {}
    for name, labels in (kinds | {"product": panel.product}).items():
        if labels is not None:
            distinct, group = np.unique(labels, return_inverse=True)
            same_as_products = name == "style" and len(distinct) == len(panel.products)
            if (len(distinct) > 1 or name == "chain") and len(distinct) < count:
                found |= {} if same_as_products else {name: group}
    return found | {"series": np.arange(count)}


def group_sums(group: Integers, values: Floats) -> Floats:
    """The sum of each group's rows of a matrix."""
    count = len(group)
    one_a_column = np.ones(count), group, np.arange(count + 1)
    members = sparse.csc_array(one_a_column, shape=(group.max() + 1, count))
    return np.asarray(members @ values)


@dataclass(frozen=True)
class RatePrior:
    """The gamma distribution of each series' sales a period, before its own are seen."""

    mean: Floats  # (S,)
    shape: Floats  # (S,) 0 where sales are not counted, so that nothing is borrowed

    def posterior(self, rate: Floats, periods: Floats, series: Integers) -> Floats:
        """The mean of these series' rates, after so many periods at this `rate`."""
        shape = self.shape[series]
        return ratio(periods * rate + shape, periods + ratio(shape, self.mean[series]))


def rate_prior(panel: Panel, sold: Floats, periods: Floats) -> RatePrior:
    """From each series' sales in so many periods, both scaled so that the sales are Poisson."""
    counted = panel.carried & (panel.sale_size == 1)
    if counted.sum() < 2:
        return RatePrior(np.ones(len(sold)), np.zeros(len(sold)))
    sold, periods, kinds = sold * counted, periods * counted, groupings(panel)
    groups = [kinds[name] for name in ("style", "product", "store") if name in kinds]
    if "style" in kinds and "store" in kinds:
        groups.append(panel.style_in_store)
    mean = np.full(len(sold), sold.sum() / periods.sum())
    for group in groups:
        observed, expected = sums(group, sold), sums(group, mean * periods)
        shape = _shape(observed, expected)
        mean = mean * ((observed + shape) / (expected + shape))[group]
    return RatePrior(mean, _shape(sold, mean * periods) * counted)


def _shape(observed: Floats, expected: Floats) -> float:
    """The geometric posterior mean of a."""
    shapes, seen = _SHAPES[:, None], expected > 0
    observed, expected = observed[seen], expected[seen]
    likelihood = gammaln(observed + shapes) - gammaln(shapes) + shapes * np.log(shapes)
    likelihood -= (observed + shapes) * np.log(expected + shapes)
    prior = -0.5 * (np.log(_SHAPES / _USUAL_SHAPE) / _SHAPE_LOG_SD) ** 2
    return float(np.exp(softmax(likelihood.sum(axis=1) + prior) @ np.log(_SHAPES)))
