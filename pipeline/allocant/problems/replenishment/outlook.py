"""What a plan may be expected to earn, and what the rule of cover would in its place.

One shipment's figures are worked out. A season that is planned again at every review is simulated.
"""

from typing import NamedTuple

import numpy as np

from allocant.arrays import Floats, Integers, Signal
from allocant.problems.replenishment.beliefs import Evidence
from allocant.problems.replenishment.bound import upper_bound
from allocant.problems.replenishment.cover import cover_shipments, targets
from allocant.problems.replenishment.play import Policy, draw_demand, following, generator, play
from allocant.problems.replenishment.stores import Stores
from allocant.problems.replenishment.tables import solve_tables
from allocant.problems.replenishment.window import window_totals
from allocant.simulation.chain import Chain

COVERS = 2 ** (np.arange(-4, 25) / 4)
"""The periods of cover that the rule may choose from, beyond the lead time."""
DRAWS = 64_000
"""Demands of a store and a period that a product's simulation plays."""
_FEWEST_SEASONS, _MOST_SEASONS = 48, 4000
_CANDIDATES = 8
"""Seasons that are drawn for each that is played."""


def one_shipment(stores: Stores, units: Integers) -> dict[str, Floats]:
    """`window_totals` and the profit, for each store."""
    records, totals = stores.records, window_totals(stores, units)
    totals["sales"] = np.clip(totals["sales"], 0, totals["demand"])
    unsold = records["position"] + units - totals["sales"]
    stock = np.where(
        records["ongoing"],
        -records["cost"] * totals["sales"],
        records["salvage"] * unsold - records["cost"] * units,
    )
    costs = records["shortage_cost"] * (totals["demand"] - totals["sales"])
    costs += records["holding_cost"] * totals["held"] + records["fixed_cost"] * (units > 0)
    return totals | {"profit": totals["revenue"] + stock - costs}


class Outlook(NamedTuple):
    """Of one product's season."""

    profit: float
    by_store: dict[str, Floats]
    by_period: dict[str, Floats]
    bound: float = np.nan
    cover: float = np.nan
    """The rule's best number of periods."""
    cover_gain: float = np.nan
    """What the plan earns more than the rule, in the same seasons."""


def _servable(stores: Stores, demand: Integers) -> Integers:
    """Each season's demand, without that which comes before any stock can."""
    return np.asarray((demand * stores.may_have_stock().T[: len(demand), None]).sum((0, 2)))


def _typical_seasons(stores: Stores) -> Integers:
    """Demand in seasons that are evenly spread over the range of its total (stratified sampling),
    which is most of what profit varies with."""
    cells = stores.records["horizon"].sum()
    seasons = int(np.clip(DRAWS // cells, _FEWEST_SEASONS, _MOST_SEASONS))
    random = generator("outlook")
    demand = draw_demand(stores, _CANDIDATES * seasons, random)
    ranked = np.argsort(_servable(stores, demand), kind="stable").reshape(seasons, _CANDIDATES)
    return demand[:, ranked[np.arange(seasons), _CANDIDATES // 2 - np.arange(seasons) % 2]]


def _luck(stores: Stores, demand: Integers, profits: Floats) -> Floats:
    """What each store earned because these seasons' demand is above its known mean: the regression
    of profit on that demand, as a control variate."""
    totals = _servable(stores, demand)
    expected = (stores.means * stores.may_have_stock()).sum(1) * stores.records["level"]
    if not totals.var():
        return np.zeros(len(expected))
    slope = np.polyfit(totals, profits, 1)[0]
    return np.asarray(slope * (totals.mean() / expected.sum() - 1) * expected)


def _covering(stores: Stores, covers: Floats) -> Policy:
    """The rule at each of these covers, for as many equal runs of seasons.

    It learns each store's rate from its sales as they stand, and knows when the season ends. A
    cover longer than the season is that multiple of all the demand to come.
    """
    records, sizes = stores.records, stores.markets["size"]
    spans = records["lead_time"] + covers[:, None]
    multiples = np.maximum(spans / np.maximum(records["horizon"], 1), 1)

    def policy(period: int, chain: Chain, evidence: Evidence) -> Integers:
        if not chain.warehouse.any():
            return np.zeros_like(chain.shelf)
        means = np.pad(stores.means[:, period:], ((0, 0), (0, 1)))
        forecasts = multiples * [targets(means, span) for span in spans]
        forecasts *= period + records["lead_time"] < records["horizon"]
        learned = stores.beliefs(evidence._replace(unsure=0 * evidence.unsure))
        rates = learned.mean_at(learned.chain_mean)
        target = rates * forecasts.repeat(len(rates) // len(covers), axis=0)
        return cover_shipments(records, sizes, target, chain.position, chain.warehouse, not period)

    return policy


def _best_cover(stores: Stores, demand: Integers) -> tuple[float, float]:
    """The best of `COVERS` and its profit: of every fourth, and then of those around it. A third of
    the seasons are enough to choose it."""
    covers = COVERS[: np.searchsorted(COVERS, 2 * len(demand)) + 1]

    def profits(tried: Floats, seasons: Integers) -> Floats:
        played = play(stores, _covering(stores, tried), np.tile(seasons, (1, len(tried), 1)))
        return np.asarray(played.profit.reshape(len(tried), -1).mean(1))

    rough = 2 + 4 * profits(covers[2::4], demand[:, 1::3]).argmax()
    around = covers[rough - 2 : rough + 3]
    best = around[[profits(around, demand[:, 1::3]).argmax()]]
    return float(best[0]), float(profits(best, demand)[0])


def season_outlook(stores: Stores, units: Integers, ships_again: bool, signal: Signal) -> Outlook:
    """For one product that is sent these units now."""
    market, records = stores.markets[0], stores.records
    tables, demand = solve_tables(stores, signal), _typical_seasons(stores)
    played = play(stores, following(stores, units, tables if ships_again else None), demand)
    profit, by_store = float(played.profit.mean()), played.by_store
    cover, cover_profit = _best_cover(stores, demand) if market["baselines"] else (np.nan, np.nan)
    cover_gain = profit - cover_profit
    if ships_again:
        luck = _luck(stores, demand, played.profit)
        profit, by_store["profit"] = profit - luck.sum(), by_store["profit"] - luck
        # Demand is known exactly, so the seasons need only say what share of it is met.
        scale = stores.means.sum(1) * records["level"] / np.maximum(by_store["demand"], 1e-100)
        by_store |= {name: by_store[name] * scale for name in ("demand", "sales", "revenue")}
    else:
        by_store = one_shipment(stores, units)
        kept = market["unallocated_value"] * (market["stock"] - units.sum())
        profit = float(by_store["profit"].sum() + kept)
    bound = upper_bound(stores, tables, signal)
    cover += records["lead_time"].mean()
    return Outlook(profit, by_store, played.by_period, bound, cover, cover_gain)
