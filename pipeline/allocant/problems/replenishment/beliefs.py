"""Bayesian learning of a product's store rates and chain factor, in the gamma-Poisson model.

A store's rate is gamma with shape a and mean 1. If it sold n units where the forecast was E, and
the chain factor is c, Bayes' rule makes the rate gamma with

    shape a + n    and mean (a + n) / (a + c E)

The chain factor's own posterior is taken as the gamma with the same mode and curvature in log c
(Laplace's approximation). Arrays have a last axis of stores, and may have one of seasons before it.

Tierney and Kadane (1986), "Accurate approximations for posterior moments and marginal densities",
Journal of the American Statistical Association 81, treat that approximation.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from allocant.arrays import Floats, Integers

_NEWTON_STEPS, _SETTLED = 20, 0.05
_NOT_REFILLED = 0.1
"""The chance that a review leaves an empty shelf empty."""
_LARGEST_SHAPE = 1e4
_TINY = 1e-100


class Evidence(NamedTuple):
    """What each store's sales so far have to teach."""

    sold: Floats
    exposure: Floats
    """The forecast for the periods in which the store had stock."""
    reliability: Floats
    """The weight that those periods' noise leaves to both."""
    unsure: Floats
    """Where nothing is on hand, so that demand may have been above the sales: the share of the
    exposure that is since the last review. Otherwise 0."""


def unsure_share(since_review: Floats, exposure: Floats, on_hand: Integers) -> Floats:
    """`Evidence.unsure`, from the forecast for the periods since the last review."""
    return np.where(on_hand == 0, np.clip(since_review / np.maximum(exposure, _TINY), _TINY, 1), 0)


def effective_exposure(means: Floats, noise: Floats, shape: Floats) -> Floats:
    """A noisy period says as much of the rate as a Poisson one with this smaller mean does."""
    return means / (1 + means * noise * (1 + 1 / shape))


class Beliefs(NamedTuple):
    """The posteriors: a gamma for each store's rate given the chain factor, and one for that."""

    shape: Floats
    """a + n."""
    prior_shape: Floats
    exposure: Floats
    chain_mean: Floats
    """It has one value for all stores, as does the next."""
    chain_variance: Floats
    """Over the squared mean."""

    def mean_at(self, chain: Floats) -> Floats:
        """That of rate * chain, if the chain factor is known."""
        return chain * self.shape / (self.prior_shape + chain * self.exposure)

    def moments(self) -> tuple[Floats, Floats]:
        """The mean of rate * chain and its squared cv, to first order in the chain's variance."""
        elasticity = self.prior_shape / (self.prior_shape + self.chain_mean * self.exposure)
        level_variance = (1 + 1 / self.shape) * (1 + elasticity**2 * self.chain_variance) - 1
        return self.mean_at(self.chain_mean), level_variance

    def chain_levels(self, count: int) -> Floats:
        """The chain factor's mean in each of so many equally likely ranges, on the last axis."""
        if not self.chain_variance.any():
            return self.chain_mean
        shape = 1 / self.chain_variance
        edges = special.gammaincinv(shape, np.linspace(0, 1, count + 1))
        return np.asarray(self.chain_mean * count * np.diff(special.gammainc(shape + 1, edges)))


def _demand(evidence: Evidence, shape: Floats, chain: Floats) -> Floats:
    """The sales or, where the last of them emptied the shelf, the demand to be expected with them.

    A shelf that sold its s units within the exposure E has had a demand N(E) >= s. It probably ran
    out since the last review, as it would have been refilled otherwise, so an earlier end is given
    less weight. The rate's mean is a ratio of such chances, at the shapes a + 1 and a.
    """
    demand, censored = evidence.sold.astype(np.float64), (evidence.unsure > 0) & (evidence.sold > 0)
    sold, mean = demand[censored], (chain * evidence.exposure)[censored]
    earlier = mean * (1 - evidence.unsure[censored])
    shape = np.minimum(np.broadcast_to(shape, demand.shape)[censored], _LARGEST_SHAPE)

    def ran_out(size: Floats) -> Floats:
        by_now, by_then = (
            special.betainc(sold, size, one / (shape + one)) for one in (mean, earlier)
        )
        return np.asarray(by_now - (1 - _NOT_REFILLED) * by_then)

    rate = ran_out(shape + 1) / np.maximum(ran_out(shape), _TINY)
    demand[censored] = np.maximum(rate * (shape + mean) - shape, sold)
    return demand


def _chain_posterior(
    demand: Floats, exposure: Floats, shape: Floats, chain_cv: float, start: Floats
) -> tuple[Floats, Floats]:
    """Its mean and squared cv, by Newton's method in log c on the negative binomial likelihood."""
    if not chain_cv:
        return start, 0 * start
    prior, chain = chain_cv**-2, start
    for _ in range(_NEWTON_STEPS):
        expected = chain * exposure
        share = shape / (shape + expected)
        score = prior * (1 - chain) + (share * (demand - expected)).sum(-1, keepdims=True)
        by_store = share * expected * (shape + demand) / (shape + expected)
        curvature = prior * chain + by_store.sum(-1, keepdims=True)
        chain = chain * np.exp(np.clip(score / curvature, -1, 1))
        if np.abs(score / curvature).max() < _SETTLED:
            break
    return chain, 1 / curvature


def beliefs(evidence: Evidence, shape: Floats, chain_cv: float) -> Beliefs:
    """An empty store that never sold says nothing. Other censored sales are filled in at the chain
    factor that the sales themselves suggest, which is then estimated again."""
    weight = evidence.reliability * ~((evidence.unsure > 0) & (evidence.sold == 0))
    demand, exposure = weight * evidence.sold, weight * evidence.exposure
    chain = np.ones((*exposure.shape[:-1], 1))
    chain, variance = _chain_posterior(demand, exposure, shape, chain_cv, chain)
    if evidence.unsure.any():
        demand = weight * _demand(evidence, shape, chain)
        chain, variance = _chain_posterior(demand, exposure, shape, chain_cv, chain)
    return Beliefs(shape + demand, shape, exposure, chain, variance)
