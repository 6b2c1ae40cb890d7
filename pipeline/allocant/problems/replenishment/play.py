"""Seasons of random demand under a plan that ships now, and plans again at every review."""

import hashlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from allocant.arrays import Floats, Integers
from allocant.problems.replenishment.beliefs import (
    Evidence,
    effective_exposure,
    unsure_share,
)
from allocant.problems.replenishment.policy import later_shipments, opening_chain
from allocant.problems.replenishment.stores import Stores
from allocant.problems.replenishment.tables import Tables, kept_value
from allocant.schema.simulation import Simulation
from allocant.simulation.chain import Chain, advance

_DRAWS_AT_ONCE = 2**20
Policy = Callable[[int, Chain, Evidence], Integers]
"""The shipments of a review period, from its number, the stock and the sales so far."""


class Played(NamedTuple):
    """What a policy earned, sold and held in some simulated seasons."""

    profit: Floats
    """Each season's, with the worth of the warehouse's last stock."""
    by_store: dict[str, Floats]
    """Means over the seasons, as is the next."""
    by_period: dict[str, Floats]


def generator(*names: object) -> np.random.Generator:
    """Draws that depend on these names alone."""
    return np.random.default_rng(int.from_bytes(hashlib.sha256(repr(names).encode()).digest()))


def draw_demand(stores: Stores, seasons: int, random: np.random.Generator) -> Integers:
    """For one product, by period, season and store."""
    records, periods = stores.records, stores.records["horizon"].max()
    learned = stores.beliefs()

    def factor(variance: Floats, *size: int) -> Floats:
        shape = 1 / np.maximum(variance, 1e-12)
        return np.asarray(
            random.standard_gamma(shape, size) / shape if variance.any() else np.ones(size)
        )

    chain = learned.chain_mean * factor(learned.chain_variance, seasons, 1)
    rates = learned.mean_at(chain) * factor(1 / learned.shape, seasons, len(records))
    noise = factor(records["noise"], periods, seasons, len(records))
    return np.asarray(random.poisson(stores.means.T[:periods, None] * rates * noise))


def demand_batches(stores: Stores, settings: Simulation, product: str | None) -> Iterator[Integers]:
    """A simulation's seasons, as many at a time as keep its memory small."""
    random, batch = generator(settings.seed, product), max(_DRAWS_AT_ONCE // stores.means.size, 1)
    for seasons in np.diff([*range(0, settings.draws, batch), settings.draws]):
        yield draw_demand(stores, seasons, random)


def play(stores: Stores, policy: Policy, demand: Integers) -> Played:
    """One product. As a planner does, the policy sees sales and not the demand that was lost."""
    records, market = stores.records, stores.markets[0]
    chain, zeros = opening_chain(stores, demand.shape[1]), np.zeros(demand.shape[1:])
    sold, exposure, reliability, unsure = (values + zeros for values in stores.evidence())
    effective = exposure * reliability
    totals = {name: zeros.copy() for name in ("demand", "sales", "revenue", "held", "profit")}
    course: list[list[float]] = []

    for period, wanted in enumerate(demand):
        shipped = zeros.astype(np.int64)
        if period % market["review_period"] == 0:
            latest = stores.means[:, max(period - market["review_period"], 0) : period].sum(1)
            unsure = unsure_share(latest, exposure, chain.shelf) if period else unsure
            evidence = Evidence(sold, exposure, effective / np.maximum(exposure, 1e-100), unsure)
            in_time = period + records["lead_time"] < records["horizon"]
            shipped = policy(period, chain, evidence) * in_time
        price = stores.prices[:, period]
        chain, outcome = advance(records, stores.starts, chain, shipped, price, wanted)
        stocked, means = chain.shelf + outcome.sales > 0, stores.means[:, period]
        sold = sold + outcome.sales
        exposure = exposure + stocked * means
        weighted = effective_exposure(means, records["noise"], records["shape"])
        effective = effective + stocked * weighted
        figures = (wanted, outcome.sales, price * outcome.sales, chain.shelf, outcome.profit)
        for total, figure in zip(totals.values(), figures, strict=True):
            total += figure * (period < records["horizon"])
        stocks = (shipped, outcome.sales, chain.warehouse, chain.arriving, chain.shelf)
        course.append([values.sum(dtype=np.float64) / len(zeros) for values in stocks])

    totals["left"], kept = zeros + chain.position, 0.0
    if not records["ongoing"][0]:
        # `advance` charged the cost of what sold. That of the stock in place was paid before.
        totals["profit"] += (records["salvage"] - records["cost"]) * chain.position
        totals["profit"] += records["cost"] * records["position"]
        kept = kept_value(stores)
    names = ("shipped", "sales", "warehouse", "in_transit", "on_hand")
    return Played(
        totals["profit"].sum(1) + kept * chain.warehouse[:, 0],
        {name: values.mean(0) for name, values in totals.items()},
        dict(zip(names, np.transpose(course), strict=True)),
    )


def following(stores: Stores, units: Integers, tables: Tables | None) -> Policy:
    """Send these units now. Later shipments follow the tables; without them there are none."""

    def policy(period: int, chain: Chain, evidence: Evidence) -> Integers:
        if period and tables is not None and chain.warehouse.any():
            return later_shipments(stores, tables, period, chain, stores.beliefs(evidence))
        return np.broadcast_to(units * (period == 0), chain.shelf.shape)

    return policy
