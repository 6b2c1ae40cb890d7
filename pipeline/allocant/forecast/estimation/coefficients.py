"""Each segment's elasticity and other coefficients, by empirical Bayes shrinkage.

Weighted least squares gives each segment an estimate of each coefficient b. These follow a normal
random-effects model:

    b of a segment ~ N(b of its product + the effect of its store, within)
    b of a product ~ N(b of its style, across), and so on up to the chain
    b of the chain ~ N(Prior.mean, Prior.sd^2)

Each variance is estimated from the restricted likelihood, under a log-normal prior. All other
segments then give a segment the prior N(u, V), with V diagonal, and its posterior mean is the ridge
estimate

    b = (X'WX + V^-1)^-1 (X'Wz + V^-1 u)

Last, a coefficient that may well be 0 is multiplied by the James-Stein factor 1 - 1 / mean(z^2),
and the elasticity is conditioned on being negative. The other coefficients move with both.

Morris (1983), "Parametric empirical Bayes inference: theory and applications", Journal of the
American Statistical Association 78, 47-55.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, softmax

from allocant.arrays import Floats
from allocant.history.panel import Panel
from allocant.history.runs import Groups, Runs, ratio

_STEEPEST = -15.0
_STEPS = np.linspace(-3, 3, 17)  # log(spread / its prior median)


class Prior(NamedTuple):
    """What is believed of a coefficient before any data."""

    mean: float
    sd: float
    spread: float  # the typical difference between segments, and between products
    may_be_zero: bool = False


@dataclass(frozen=True)
class Coefficients:
    """K coefficients for each of S segments. The first is the elasticity."""

    mean: Floats  # (S, K)
    covariance: Floats  # (S, K, K)
    shared_covariance: Floats  # (S, K, K) the part of it that a product's segments have in common
    unpooled_elasticity: Floats  # (S,) from the segment's data alone; 0 if they say nothing
    pooled_share: Floats  # (S,) of the elasticity
    used: Floats  # (S,) the degrees of freedom that fitting them took


def regress(
    panel: Panel, terms: list[Floats], target: Floats, weight: Floats, priors: list[Prior]
) -> Coefficients:
    """Weighted least squares in each segment, shrunk toward the others, with falling demand."""
    runs, count = panel.runs, len(terms)
    gram, moment = np.empty((len(runs), count, count)), np.empty((len(runs), count))
    for i, term in enumerate(terms):
        weighted = weight * term
        moment[:, i] = runs.sum(weighted * target)
        for j in range(i + 1):
            gram[:, i, j] = gram[:, j, i] = runs.sum(weighted * terms[j])
    gram[~panel.measured] = moment[~panel.measured] = 0
    fixed = ~panel.price_varies
    gram[fixed, 0] = gram[fixed, :, 0] = moment[fixed, 0] = 0

    # Each segment alone. The ridge only keeps the matrix invertible, and is taken out again.
    ridge = 1e-4 / np.array([prior.sd for prior in priors]) ** 2 + 1e-10 * _diagonal(gram)
    alone, covariance = _solve(gram, moment, ridge)
    precision = 1 / _diagonal(covariance) - ridge
    precision[precision < 10 * ridge] = 0
    unpooled = ratio(alone / _diagonal(covariance), precision)

    # Each segment again, with the other segments as its prior.
    centre, variance, centre_variance = _pooled(unpooled, precision, panel.groupings, priors)
    mean, covariance = _solve(gram, moment + centre / variance, 1 / variance + ridge)
    share = np.minimum(covariance[:, 0, 0] / variance[:, 0], 1)
    pull = covariance / variance[:, None, :]
    shared = (pull * centre_variance[:, None, :]) @ pull.transpose(0, 2, 1)
    used = np.einsum("sij,sji->s", gram, covariance)

    for k in (k for k, prior in enumerate(priors) if prior.may_be_zero):
        kept = max(1 - 1 / float(np.mean(mean[:, k] ** 2 / covariance[:, k, k]) + 1e-9), 0)
        _condition(mean, covariance, k, kept * mean[:, k], max(kept, 1e-6) * covariance[:, k, k])
    elasticity, elasticity_variance = _below_zero(mean[:, 0], covariance[:, 0, 0])
    if not panel.price_varies.any():
        elasticity = elasticity_variance = np.zeros(len(runs))
    _condition(mean, covariance, 0, np.maximum(elasticity, _STEEPEST), elasticity_variance)
    return Coefficients(mean, covariance, shared, unpooled[:, 0], share, used)


def _condition(mean: Floats, covariance: Floats, k: int, value: Floats, variance: Floats) -> None:
    """Give coefficient k this mean and variance. The others follow by their regression on it."""
    slope = covariance[:, k] / covariance[:, k, k, None]
    mean += slope * (value - mean[:, k])[:, None]
    mean[:, k] = value
    change = variance - covariance[:, k, k]
    covariance += slope[:, :, None] * slope[:, None, :] * change[:, None, None]


def _diagonal(matrices: Floats) -> Floats:
    return np.diagonal(matrices, axis1=1, axis2=2)


def _solve(gram: Floats, moment: Floats, ridge: Floats) -> tuple[Floats, Floats]:
    inverse = np.linalg.inv(gram + ridge[:, :, None] * np.eye(gram.shape[1]))
    return np.einsum("sij,sj->si", inverse, moment), np.asarray(inverse, dtype=np.float64)


def _below_zero(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a normal variable, given that it is negative."""
    sd = np.sqrt(variance)
    hazard = np.sqrt(2 / np.pi) / erfcx(np.maximum(mean / sd, -30) / np.sqrt(2))
    kept = np.clip(1 - hazard * (hazard - mean / sd), 0, 1)
    return np.minimum(mean - sd * hazard, 0), variance * kept


def _pooled(
    estimate: Floats, precision: Floats, kinds: dict[str, Groups], priors: list[Prior]
) -> tuple[Floats, Floats, Floats]:
    """Each segment's coefficients, given all the other segments: their means, their variances, and
    the part of those which belongs to the product's mean, and so is shared. All are (S, K).

    An estimate of precision 0 says nothing.
    """
    prior_mean, prior_sd, spread, _ = np.transpose(priors)

    def from_others(
        estimate: Floats, precision: Floats, nested: list[Groups], typical: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The mean of each member's group, from the other members and the wider groups; its
        variance; and that of members about it. `nested` starts with the narrowest groups."""
        if not nested:
            return prior_mean[None], prior_sd[None] ** 2, np.zeros(len(priors))
        groups, *wider = nested
        within = _variance_between(estimate, precision, groups, typical)
        weight = precision / (1 + precision * within)
        total, moment = groups.sum(weight), groups.sum(weight * estimate)
        outside, outside_variance, across = from_others(
            ratio(moment, total), total, list(map(groups.within, wider)), 2 * spread
        )
        outside_weight = 1 / (outside_variance + across)
        others = np.maximum(total[groups.owner] - weight, 0) + outside_weight[groups.owner]
        evidence = (moment + outside_weight * outside)[groups.owner] - weight * estimate
        return evidence / others, 1 / others, within

    nested = [kinds[name] for name in ("product", "style", "chain") if name in kinds]
    centre, shared, within = from_others(estimate, precision, nested, spread)
    if stores := kinds.get("store"):
        weight = precision / (1 + precision * within)
        total, moment = stores.sum(weight), stores.sum(weight * (estimate - centre))
        chain = stores.within(kinds["chain"])
        between = _variance_between(ratio(moment, total), total, chain, spread / 2)
        others = moment[stores.owner] - weight * (estimate - centre)
        centre = centre + others / (total[stores.owner] - weight + 1 / between)
    return centre, shared + within, shared


def _variance_between(
    estimate: Floats, precision: Floats, groups: Groups, typical: Floats
) -> Floats:
    """Each coefficient's true variance within groups: its geometric posterior mean under a
    log-normal prior."""
    variances = (typical[:, None] * np.exp(_STEPS)) ** 2
    deviance = np.empty_like(variances)  # of the restricted likelihood
    for k, tried in enumerate(variances):  # All at once would set the peak of memory.
        inflation = 1 + precision[:, k, None] * tried
        weight = precision[:, k, None] / inflation
        weighted = weight * estimate[:, k, None]
        total, moment = groups.sum(weight), groups.sum(weighted)
        deviance[k] = (np.log(inflation) + weighted * estimate[:, k, None]).sum(axis=0)
        deviance[k] += (np.log(total + (total == 0)) - ratio(moment**2, total)).sum(axis=0)
    posterior = softmax(-0.5 * (deviance + _STEPS**2), axis=1)
    return np.asarray(np.exp((posterior * np.log(variances)).sum(axis=1)))


def pooled_mean(values: Floats, weight: Floats, products: Runs, default: float) -> Floats:
    """Each segment's product's weighted mean, in which the file's counts as half a segment."""
    overall = ((values * weight).sum() + 1e-9 * default) / (weight.sum() + 1e-9)
    lean = 0.5 * weight.mean() + 1e-9
    means: Floats = (products.sum(values * weight) + lean * overall) / (products.sum(weight) + lean)
    return products.each(means)
