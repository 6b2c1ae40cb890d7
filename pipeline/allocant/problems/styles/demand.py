"""Demand on a path of prices. It is that of `replenishment/`, with a mean that follows the price.

In period t, demand is Poisson with the mean m(P_t) * share_t * rate * chain * noise_t. The sum of
m(P_t) * share_t so far is the exposure E. Given the chain's factor, all demand so far is negative
binomial with the mean E * level, whatever path led there. The chain's factor is integrated out by
Gauss-Laguerre quadrature. The periods' noise is folded into the rate, with the same variance.
"""

from typing import NamedTuple

import numpy as np

from allocant.arrays import Floats, Integers
from allocant.model.problem import Problem
from allocant.problems.replenishment.beliefs import beliefs
from allocant.problems.replenishment.stores import Stores, by_period, to_stores
from allocant.problems.styles.ladders import past_prices, prices_in_force
from allocant.return_tables.measures import measure
from allocant.schema.fits import forecast_periods
from allocant.schema.records import copied, list_rows

_FEWEST_NODES, _MOST_NODES = 6, 96
_NODES_A_RATIO = 12
"""For each time that a store's own variance goes into that of the chain's factor."""
_SURE = 2e-9
"""A rate with a smaller variance is known."""


class PeriodDemand(NamedTuple):
    """A row for each member."""

    shares: Floats
    """By coming period, of the whole season's mean."""
    levels: Floats
    """By node of the chain's factor: the mean of rate * chain."""
    weights: Floats
    """By node. Those that a product does not need have 0."""
    variance: Floats
    """The rate's, over its squared mean."""
    noise: Floats
    """period_cv^2."""

    def take(self, members: Integers) -> "PeriodDemand":
        return PeriodDemand._make(column[members] for column in self)

    def level(self) -> Floats:
        return np.asarray((self.levels * self.weights).sum(1))

    def lasting_variance(self) -> Floats:
        """That of rate * chain, over its squared mean."""
        chain = (self.weights * self.levels**2).sum(1) / self.level() ** 2
        return np.asarray(np.maximum((1 + self.variance) * chain - 1, 0))


def season_means(problem: Problem, members: Integers, prices: Floats) -> Floats:
    """m(P), for a row of prices for each of these members."""
    profiles = problem.profile[members].repeat(prices.shape[1])
    measures = measure(problem.profiles, profiles, np.zeros_like(profiles), prices.ravel())
    return np.array(measures["curve_mean"]).reshape(prices.shape)


def _full_prices(problem: Problem) -> Floats:
    """Each member's highest allowed price, or its lowest if nothing sells at that."""
    highest, lowest = problem.field("price_max"), problem.field("price_min")
    sells = season_means(problem, np.arange(len(highest)), highest[:, None])[:, 0] > 0
    return np.asarray(np.where(sells, highest, lowest))


def _shares(problem: Problem, periods: int) -> Floats:
    """`period_shares`, or else the fitted periods' shares, cut anew into so many periods."""
    markets = copied(problem.markets)
    markets["periods"] = fitted = forecast_periods(problem.stored.fits)
    parts = by_period(problem._replace(markets=markets), fitted)[0]
    parts[parts.sum(1) <= 0] = 1
    # The share of each fitted period that has passed, at the start and after each new period.
    passed = np.clip(np.linspace(0, fitted, periods + 1) - np.arange(fitted)[:, None], 0, 1)
    given = list_rows(problem.scenario_column("period_shares"), periods)[problem.market_of()]
    parts = np.where(np.isnan(given), np.einsum("mf,fp->mp", parts, np.diff(passed)), given)
    return np.asarray(parts / parts.sum(1, keepdims=True))


def learned_stores(problem: Problem) -> Stores:
    """For markets with the same periods. The stores' `means` are the coming periods' shares.

    A distribution that is no count is restated at the full price.
    """
    markets, full = copied(problem.markets), _full_prices(problem)
    periods, elapsed = markets["price_periods"][0], markets["elapsed"][0]
    # No shelf is refilled, so an empty one may have run out at any time.
    markets["periods"] = markets["review_period"] = periods
    fixed = problem.with_profiles(problem.profiles.at_prices(problem.profile, full))
    fixed.members["sold"] *= elapsed > 0
    means, today = _shares(fixed, periods), prices_in_force(problem)
    prices = past_prices(problem)[:, :elapsed]
    prices = np.where(np.isnan(prices), np.where(np.isnan(today), full, today)[:, None], prices)
    means[:, :elapsed] *= season_means(problem, np.arange(len(full)), prices)

    def forecast(_: Problem, width: int) -> tuple[Floats, Floats]:
        padded = np.pad(means, ((0, 0), (0, width - periods)))
        return padded, np.zeros_like(padded)

    stores = to_stores(fixed._replace(markets=markets), forecast)
    return stores._replace(means=np.array(stores.means[:, : periods - elapsed]))


def _gamma_nodes(variance: float, count: int) -> tuple[Floats, Floats]:
    """Gauss's points and weights for a gamma with mean 1, from the eigenvectors of the Laguerre
    polynomials' Jacobi matrix (the Golub-Welsch method)."""
    order = np.arange(count)
    beside = np.sqrt(order[1:] * variance * (1 + (order[1:] - 1) * variance))
    points, vectors = np.linalg.eigh(np.diag(1 + 2 * order * variance) + np.diag(beside, -1))
    return np.asarray(points), np.asarray(vectors[0] ** 2)


def to_demand(problem: Problem, stores: Stores) -> PeriodDemand:
    """A product gets more nodes where the chain's factor varies much beside a store's own demand,
    since sales then bend sharply in that factor."""
    count = len(problem.members)
    highest = season_means(problem, np.arange(count), problem.field("price_min")[:, None])[:, 0]
    poisson_variance = 1 / np.maximum(highest * stores.means.sum(1), 1e-9)
    (levels, weights), variance = np.zeros((2, count, _MOST_NODES)), np.zeros(count)
    for row, first in enumerate(problem.starts):
        product = stores.take(np.array([row]))
        members = slice(first, first + len(product.records))
        shape, chain_cv = product.records["shape"], product.markets["chain_cv"][0]
        learned = beliefs(product.evidence(), shape, chain_cv)
        variance[members] = np.where(learned.shape * _SURE < 1, 1 / learned.shape, 0)
        points = chances = np.ones(1)
        if chain_variance := learned.chain_variance.item():
            ratio = chain_variance / (variance[members] + poisson_variance[members]).min()
            nodes = min(_FEWEST_NODES + int(_NODES_A_RATIO * ratio), _MOST_NODES)
            points, chances = _gamma_nodes(chain_variance, nodes)
        levels[members, : len(points)] = learned.mean_at(learned.chain_mean * points[:, None]).T
        weights[members, : len(points)] = chances
    used = np.flatnonzero(weights.any(0))
    levels, weights = levels.take(used, 1), weights.take(used, 1)
    return PeriodDemand(stores.means, levels, weights, variance, np.array(stores.records["noise"]))
