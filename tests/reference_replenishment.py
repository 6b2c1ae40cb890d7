"""References for replenishment, which take nothing from the product but its shipments.

A policy is judged as a planner would meet it: by planning again from each state that it leads to.
"""

import itertools

import numpy as np
import pyarrow as pa
from scipy import sparse, stats

from tests.random_markets import shipments

ZIPKIN = {
    ("Poisson", 4): [4.04, 4.40, 4.60, 4.73],
    ("Poisson", 9): [5.44, 6.09, 6.53, 6.84],
    ("Poisson", 19): [6.68, 7.66, 8.36, 8.89],
    ("Poisson", 39): [7.84, 9.11, 10.04, 10.79],
    ("Geometric", 4): [9.82, 10.24, 10.47, 10.61],
    ("Geometric", 9): [14.51, 15.50, 16.14, 16.58],
    ("Geometric", 19): [19.22, 20.89, 22.06, 22.95],
    ("Geometric", 39): [23.87, 26.21, 27.96, 29.36],
}
"""The least cost a period for lead times 1 to 4, by demand and the cost of a lost sale. Mean demand
is 5 and holding costs 1 (Zipkin, 2008)."""
WITH_FIXED_COST = 11.46
"""Poisson, a lost sale of 14, a lead time of 2 and 5 an order (Bijvank, Bhulai and Huh, 2015)."""


def lost_sales(mean, lost, lead_time, period_cv=0, **fields):
    """A study of one store's orders, without its stock."""
    study = {"replenish": "ongoing", "stock": "unlimited", "price": 0, "cost": 0, "mean": mean}
    study |= {"distribution": "negative_binomial", "cv": 0, "period_cv": period_cv}
    return study | {"shortage_cost": lost, "holding_cost": 1, "lead_time": lead_time} | fields


def zipkin(demand, lost, lead_time):
    return lost_sales(5, lost, lead_time, period_cv=int(demand == "Geometric"))


def counts(mean, squared_cv):
    if not np.any(squared_cv):
        return stats.poisson(mean)
    return stats.nbinom(1 / squared_cv, 1 / (1 + mean * squared_cv))


def _period_costs(study, law, size):
    stock = np.arange(size)
    left = np.append(0, np.cumsum(law.cdf(stock[:-1])))
    return left + study["shortage_cost"] * (study["mean"] - stock + left)


def _orders(study, states):
    """A state is the shelf and the arrivals of the later periods."""
    rows = np.arange(len(states))
    columns = {"name": rows.astype(str), "product": (rows // 1000).astype(str)}
    columns["on_hand"] = states[:, 0]
    columns |= {f"In Transit W+{n + 1}": states[:, n] for n in range(1, states.shape[1])}
    return shipments(study | {"segments": pa.table(columns)})


def average_cost(study):
    """Of the plan's orders in the long run, exactly: from the Markov chain of all that they
    reach."""
    lead_time, law = study["lead_time"], counts(study["mean"], study["period_cv"] ** 2)
    period_costs = _period_costs(study, law, 256)
    places = 256 ** np.arange(max(lead_time, 1))
    new, known, parts = np.zeros(1, np.int64), np.zeros(0, np.int64), []
    while len(new):
        states = new[:, None] // places % 256
        orders = _orders(study, states)
        shelf = states[:, 0] + orders * (lead_time == 0)
        row = np.arange(len(new)).repeat(shelf + 1)
        sold = np.concatenate([np.arange(units + 1) for units in shelf])
        chances = np.where(sold < shelf[row], law.pmf(sold), law.sf(sold - 1))
        following = (new // 256 + orders * places[-1] * (lead_time > 0))[row] + shelf[row] - sold
        costs = period_costs[shelf] + study.get("fixed_cost", 0) * (orders > 0)
        parts.append((new[row], following, chances, costs))
        known = np.append(known, new)
        new = np.setdiff1d(following, known)
    origins, targets, chances, costs = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(known)
    rows, columns = (order[np.searchsorted(known[order], ends)] for ends in (targets, origins))
    moves = sparse.csr_array((chances, (rows, columns)), (len(known),) * 2)
    shares = np.eye(1, len(known))[0]
    while np.abs((moved := moves @ shares) - shares).sum() > 1e-9:
        shares = (shares + moved) / 2
    return shares @ costs


def least_average_cost(study, size):
    """By relative value iteration, with fewer than `size` units on the shelf and in each order."""
    lead_time, law = study["lead_time"], counts(study["mean"], study["period_cv"] ** 2)
    units = np.arange(size)
    left = law.pmf(units[:, None] - units)
    left[:, 0] = law.sf(units - 1)
    ordering = np.where(units % study.get("pack", 1), 1e9, study.get("fixed_cost", 0) * (units > 0))
    shape, total = (size,) + (1,) * (lead_time - 1), units[:, None] + units
    period_costs = _period_costs(study, law, size).reshape(shape)
    values, gain = np.zeros((size,) * lead_time), np.inf
    while True:
        later = values[np.minimum(total, size - 1)] + 1e3 * (total >= size).reshape(size, *shape)
        best = (np.tensordot(left, later, 1) + ordering).min(-1)
        change = best + period_costs - values
        if abs(change.flat[0] - gain) < 1e-10 and np.ptp(change) < 1e-3:
            return gain
        values, gain = values + 0.7 * (change - change.flat[0]), change.flat[0]


# A season

SEASON = {"replenish": "season", "price": 20, "cost": 8.5, "salvage": 3, "unallocated_value": -5}
SEASON |= {"holding_cost": 0.05, "distribution": "negative_binomial", "cv": 0.5, "periods": 8}


def bed_of(stores, weekly, supply, **fields):
    """Stores of three sizes, with `supply` times their mean demand in the warehouse."""
    means = np.resize([0.5, 1, 2], stores) * weekly * SEASON["periods"]
    names = [f"s{number}" for number in range(stores)]
    study = {"segments": names, "mean": means.tolist(), "stock": round(supply * means.sum())}
    return SEASON | study | fields


def best_season(study, most_seen=60):
    """Two stores' optimal profit after each first shipment, by a recursion over every state of both
    and of the warehouse. It sees all demand."""
    periods, shape, stock = study["periods"], study["cv"] ** -2, study["stock"]
    on_hand = study.get("on_hand", [0, 0])
    shelf, seen = np.arange(stock + max(on_hand) + 1), np.arange(most_seen)

    def selling(mean, period):
        """Chances by shelf and sales seen, before and after, and each such state's profit."""
        means = mean * (shape + seen) / (shape + mean * period)
        chances = np.zeros((len(shelf), most_seen) * 2)
        for demand, chance in enumerate(counts(means, 1 / (shape + seen)).pmf(seen[:, None])):
            after = np.maximum(shelf - demand, 0)[:, None], np.minimum(seen + demand, most_seen - 1)
            chances[shelf[:, None], seen, *after] += chance
        left = chances.sum(3) @ shelf
        return chances, study["price"] * (shelf[:, None] - left) - study["holding_cost"] * left

    # The axes are the warehouse, and then each store's shelf and sales seen.
    kept = study["unallocated_value"] * np.arange(stock + 1)[:, None, None, None, None]
    values = kept + study["salvage"] * np.add.outer(shelf, shelf)[:, None, :, None]
    values = values + np.zeros((most_seen, 1, most_seen))
    for period in reversed(range(periods)):
        (first, earns), (second, too) = (selling(mean / periods, period) for mean in study["mean"])
        sold = np.einsum("abcd,kcdgh,efgh->kabef", first, values, second, optimize=True)
        sold += earns[:, :, None, None] + too
        values, profits = np.full(sold.shape, -np.inf), {}
        for one, other in itertools.product(range(stock + 1), repeat=2):
            if (sent := one + other) <= stock:
                outlay = study["cost"] * sent + study.get("fixed_cost", 0) * (
                    (one > 0) + (other > 0)
                )
                option = sold[: stock + 1 - sent, one:, :, other:] - outlay
                better = values[sent:, : len(shelf) - one, :, : len(shelf) - other]
                np.maximum(better, option, out=better)
                profits[one, other] = option[-1, on_hand[0], 0, on_hand[1], 0]
    return profits


def draw_seasons(study, seasons, seed=0):
    """Demand by period, season and store."""
    rng, means = np.random.default_rng(seed), np.array(study["mean"]) / study["periods"]

    def factor(name, *size):
        squared = study.get(name, 0) ** 2
        return rng.gamma(1 / squared, squared, size) if squared else np.ones(size)

    lasting = factor("chain_cv", seasons, 1) * factor("cv", seasons, len(means))
    return rng.poisson(means * lasting * factor("period_cv", study["periods"], seasons, len(means)))


def play_seasons(study, demand, policy):
    """Each season's profit. `policy` gets the period and the state, with a row for each season."""
    lead_time, zeros = study.get("lead_time", 0), np.zeros(demand.shape[1:], np.int64)
    stock, profit = np.full(len(zeros), study["stock"]), 0.0
    shelf, sold, empty_periods, coming = zeros, zeros, zeros, [zeros] * lead_time
    for period, wanted in enumerate(demand):
        state = {"on_hand": shelf, "sold": sold, "empty_periods": empty_periods}
        sent = policy(period, stock, state, coming) if period + lead_time < len(demand) else zeros
        assert (sent >= 0).all() and (sent.sum(1) <= stock).all()
        assert not (sent % study.get("pack", 1)).any()
        arrived, *coming = [*coming, sent]
        sales = np.minimum(shelf + arrived, wanted)
        empty_periods = empty_periods + (shelf + arrived == 0)
        stock, shelf, sold = stock - sent.sum(1), shelf + arrived - sales, sold + sales
        outlay = study["cost"] * sent + study.get("fixed_cost", 0) * (sent > 0)
        profit += (study["price"] * sales - study["holding_cost"] * shelf - outlay).sum(1)
    return profit + study["salvage"] * shelf.sum(1) + study["unallocated_value"] * stock


def planning_again(study):
    """The plan itself, with each season as a product."""

    def policy(period, stock, state, coming):
        seasons, stores = state["sold"].shape
        columns = {"product": np.arange(seasons).repeat(stores).astype(str)}
        columns |= {"name": study["segments"] * seasons, "mean": study["mean"] * seasons}
        columns |= {"stock": stock.repeat(stores), **{n: one.ravel() for n, one in state.items()}}
        columns |= {f"In Transit W+{n + 1}": units.ravel() for n, units in enumerate(coming)}
        rest = {key: value for key, value in study.items() if key not in columns}
        units = shipments(rest | {"segments": pa.table(columns), "elapsed": period})
        return units.reshape(seasons, stores)

    return policy


def covering(study, cover):
    """Top up to so many periods of the learned rate, and give each pack to the lowest cover."""
    means, pack = np.array(study["mean"]) / study["periods"], study.get("pack", 1)

    def policy(period, stock, state, coming):
        exposure, shape = means * (period - state["empty_periods"]), study["cv"] ** -2
        chain = np.ones((len(stock), 1))
        if prior := study.get("chain_cv") and study["chain_cv"] ** -2:
            chain[:, 0] = (prior + state["sold"].sum(1)) / (prior + exposure.sum(1))
        rate = means * chain * (shape + state["sold"]) / (shape + chain * exposure)
        position = state["on_hand"] + sum(coming)
        target = rate * min(cover, study["periods"] - period)
        packs = np.maximum(np.rint((target - position) / pack), 0).astype(np.int64)
        for season in np.flatnonzero(packs.sum(1) * pack > stock):
            store = np.arange(len(means)).repeat(packs[season])
            nth = np.concatenate([np.arange(count) for count in packs[season]])
            order = np.argsort((position[season, store] + (nth + 0.5) * pack) / rate[season, store])
            packs[season] = np.bincount(store[order[: stock[season] // pack]], minlength=len(means))
        return packs * pack

    return policy


def best_cover(study, demand):
    """Each season's profit under the cover that earns the most in these seasons."""
    covers = (1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 8)
    return max(
        (play_seasons(study, demand, covering(study, cover)) for cover in covers), key=np.mean
    )
