"""Replenishment against published optima and simulated seasons, and its speed on whole chains."""

import itertools
import time
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
from scipy import stats

import allocant
from allocant.problems.replenishment import outlook
from benchmarks.timing import apart, time_peer
from tests import reference_replenishment as reference

SEASON_CASES = {
    "": {},
    "packs": {0.5: {"pack": 2}, 6: {"pack": 6}},
    "large packs": {0.5: {"pack": 3}, 6: {"pack": 12}},
    "fixed costs": {0.5: {"fixed_cost": 5}, 6: {"fixed_cost": 20}},
    "`chain_cv` 0.3": {"chain_cv": 0.3},
    "lead time 1": {"lead_time": 1},
    "lead time 2": {"lead_time": 2},
    "`period_cv` 0.5": {"period_cv": 0.5},
}
SUPPLIES = (0.7, 1, 1.4)


def zipkin(_: Path) -> None:
    print("| Demand | Lost sale | Percent over the optimum, at lead times 1 to 4 |\n|---|--:|---|")
    everything = []
    for (demand, lost), optima in reference.ZIPKIN.items():
        costs = [reference.average_cost(reference.zipkin(demand, lost, n)) for n in (1, 2, 3, 4)]
        everything += (over := list(100 * (np.divide(costs, optima) - 1)))
        print(f"| {demand} | {lost} | {', '.join(f'{one:.2f}' for one in over)} |", flush=True)
    fixed = reference.average_cost(reference.lost_sales(5, 14, 2, fixed_cost=5))
    print(f"\nMean {np.mean(everything):.2f}%, most {max(everything):.2f}%.", end=" ")
    print(f"With a fixed cost {100 * (fixed / reference.WITH_FIXED_COST - 1):.2f}%.")


def _own_figures(study: dict) -> list[str]:
    """In percent, by the plan's own simulation: its gap, and its gains over two baselines."""
    result = allocant.solve(study)
    [gap] = result.plans["gap"].to_pylist()
    rules = {row["rule"]: row for row in result.sql("from baselines").to_pylist()}
    gains = [
        rules[name]["gain"] / rules[name]["expected_profit"] for name in ("one_delivery", "cover")
    ]
    return ["none" if share is None else f"{100 * share:.1f}" for share in (gap, *gains)]


def _played(study: dict, seasons: int = 12) -> str:
    """In percent: the gain from planning again each week of seasons that the reference draws, over
    the cover that is best in those same seasons, with its standard error."""
    demand = reference.draw_seasons(study, seasons)
    earned = reference.play_seasons(study, demand, reference.planning_again(study))
    gain = 100 * (earned - reference.best_cover(study, demand)) / earned.mean()
    return f"{gain.mean():.1f} ± {stats.sem(gain):.1f}"


def seasons(_: Path) -> None:
    warnings.simplefilter("ignore")
    outlook.DRAWS *= 12  # A plan's own few seasons would blur a gap by about 0.3 points.
    print("| Seller | Stores | With | Gap | Over one delivery | Over tuned cover | Played |")
    print("|---|--:|---|---|---|---|--:|")
    for stores, (seller, weekly) in itertools.product((50, 300), (("Slow", 0.5), ("Fast", 6))):
        for name, fields in SEASON_CASES.items():
            fields = fields.get(weekly, fields)
            beds = [reference.bed_of(stores, weekly, supply, **fields) for supply in SUPPLIES]
            cells = [" / ".join(one) for one in zip(*map(_own_figures, beds), strict=True)]
            cells.append(_played(beds[1]) if stores == 50 else "")
            print(f"| {seller} | {stores} | {name} | {' | '.join(cells)} |", flush=True)


def chain(products: int, stores: int, weekly: float, periods: int, **fields: object) -> dict:
    """Synthetic and unlike stores, whose demand a week is about `weekly` on average."""
    rng = np.random.default_rng(0)
    rates = np.outer(rng.lognormal(0, 0.8, products), rng.lognormal(0, 0.4, stores))
    rates = (rates * rng.lognormal(0, 0.3, rates.shape)).ravel()
    rates *= weekly / rates.mean()
    price = rng.integers(10, 80, products).repeat(stores)
    columns = {"product": np.arange(products).repeat(stores).astype(str)}
    columns |= {"name": np.tile(np.arange(stores), products).astype(str), "mean": rates * periods}
    columns |= {"on_hand": rng.poisson(rates), "price": price, "cost": 0.42 * price}
    supply = (
        rates.reshape(products, stores).sum(1) * max(periods, 3) * rng.uniform(0.6, 1.4, products)
    )
    columns["stock"] = supply.round().astype(int).repeat(stores)
    study = {"segments": pa.table(columns), "distribution": "negative_binomial", "cv": 0.4}
    return study | {"periods": periods, "holding_rate": 0.01} | fields


_SEASON = {"replenish": "season", "salvage_rate": 0.35}
_NOISY = {"chain_cv": 0.3, "period_cv": 0.3, "lead_time": 1}
CHAINS = {
    "`ongoing`, 1,000 products in 200 stores, lead time 2": (
        1000,
        200,
        1.5,
        1,
        {"replenish": "ongoing", "lead_time": 2, "period_cv": 0.3},
    ),
    "`ongoing`, 10 products in 200 stores at 10,000 a week": (
        10,
        200,
        1e4,
        1,
        {"replenish": "ongoing", "lead_time": 2, "period_cv": 0.1},
    ),
    "13 weeks, 300 stores at 6 a week": (1, 300, 6, 13, _SEASON),
    "The same with all spreads and a lead time": (1, 300, 6, 13, _SEASON | _NOISY),
    "13 weeks, 300 stores at 10,000 a week": (1, 300, 1e4, 13, _SEASON),
    "13 weeks, 200 slow products in 60 stores": (200, 60, 0.5, 13, _SEASON),
    "The same with all spreads and a lead time ": (200, 60, 0.5, 13, _SEASON | _NOISY),
}


def _seconds(products: int, stores: int, weekly: float, periods: int, fields: dict) -> float:
    warnings.simplefilter("ignore")
    allocant.solve(chain(1, 3, weekly, periods, **fields))  # It loads the kernels.
    study, began = chain(products, stores, weekly, periods, **fields), time.perf_counter()
    assert len(allocant.solve(study).allocations) == products * stores
    return time.perf_counter() - began


def speed(folder: Path) -> None:
    unit = time_peer("plain_c", 1000, folder).seconds
    print(f"T = {unit:.2f} s\n\n| Study | Seconds | In T |\n|---|--:|--:|")
    for name, size in CHAINS.items():
        seconds = apart(_seconds, *size)
        print(f"| {name.strip()} | {seconds:.1f} | {seconds / unit:.1f} |", flush=True)
