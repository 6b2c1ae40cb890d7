"""Replenishment against published optima and simulated seasons, and its speed on whole chains."""

import time
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
from scipy import stats

import allocant
from benchmarks.timing import apart, time_peer
from tests import reference_replenishment as reference

SEASON_CASES = {
    "": {},
    "packs": {0.5: {"pack": 2}, 6: {"pack": 6}},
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


def _season_cell(study: dict, seasons: int) -> tuple[str, str, str, str]:
    """The plan's own gap and gain over one delivery; and by planning again in independent seasons,
    its gain over the cover that is best in them, with the standard error."""
    result = allocant.solve(study)
    [plan] = result.plans.to_pylist()
    [once] = result.sql("from baselines where rule = 'one_delivery'").to_pylist()
    demand = reference.draw_seasons(study, seasons)
    earned = reference.play_seasons(study, demand, reference.planning_again(study))
    gain = 100 * (earned - reference.best_cover(study, demand)) / earned.mean()
    gap = "none" if plan["gap"] is None else f"{100 * plan['gap']:.1f}"
    over_one = f"{100 * once['gain'] / once['expected_profit']:.0f}"
    return gap, over_one, f"{gain.mean():.1f}", f"{stats.sem(gain):.1f}"


def seasons(_: Path) -> None:
    warnings.simplefilter("ignore")
    print(
        "| Seller | Stores | With | Gap to the bound | Gain over one delivery | Over tuned cover "
        "| Its error |"
    )
    print("|---|--:|---|---|---|---|--:|")
    for seller, weekly in (("Slow", 0.5), ("Fast", 6)):
        for stores, count in ((50, 16), (300, 6)):
            for name, fields in SEASON_CASES.items():
                beds = (
                    reference.bed_of(stores, weekly, k, **fields.get(weekly, fields))
                    for k in SUPPLIES
                )
                *figures, errors = zip(*(_season_cell(bed, count) for bed in beds), strict=True)
                cells = " | ".join(" / ".join(one) for one in figures)
                print(f"| {seller} | {stores} | {name} | {cells} | {max(errors)} |", flush=True)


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
