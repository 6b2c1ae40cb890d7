"""The best path of prices for a style in a chain, and one price for each of its zones."""

import time
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa

import allocant
from benchmarks.timing import apart, time_peer

STORES, SIZES, ZONES = 300, {"XS": 0.1, "S": 0.2, "M": 0.35, "L": 0.25, "XL": 0.1}, 5
PATH = {"price_by": ["Style"], "price_periods": 12, "distribution": "negative_binomial", "cv": 0.4}
PATH |= {"prices": [99.99, 79.99, 69.99, 49.99, 39.99, 29.99], "lifts": [1, 1.5, 1.9, 3.2, 4.3, 6]}
PATH |= {"cost": 38, "salvage": 8, "unallocated_value": -30}
BY_ZONE = {"price_by": ["Style", "Zone"]}
WORK = {
    "One path, all stock in the stores": {"stock": 0},
    "With a warehouse to empty": {},
    "And packs, a fixed cost and uneven periods": {
        "pack": 2,
        "fixed_cost": 10,
        "period_shares": np.linspace(1.5, 0.5, 12).tolist(),
    },
    "With a warehouse, `chain_cv` and `period_cv`": {"chain_cv": 0.2, "period_cv": 0.3},
    f"A path for each of {ZONES} zones, with a warehouse": BY_ZONE,
    "One price for each of those zones": BY_ZONE | {"price_periods": 1},
}


def chain(with_warehouse: bool) -> pa.Table:
    """Synthetic. A store would sell 30 units at the full price, and holds 50, badly spread."""
    rng = np.random.default_rng(0)
    mean = 30 * np.outer([*SIZES.values()], rng.lognormal(-0.1, 0.45, STORES))
    mean *= rng.gamma(16, 1 / 16, mean.shape)
    columns = {
        "product": np.repeat([f"Coat-{size}" for size in SIZES], STORES),
        "name": np.tile([f"Store {n}" for n in range(STORES)], len(SIZES)),
        "Style": ["Coat"] * mean.size,
        "Zone": np.tile([f"Zone {n % ZONES}" for n in range(STORES)], len(SIZES)),
        "mean": mean.ravel(),
        "on_hand": rng.poisson(mean * rng.gamma(5, 1 / 3, mean.shape)).ravel(),
    }
    if with_warehouse:
        columns["stock"] = (mean.sum(1) // 2).astype(int).repeat(STORES)
    return pa.table(columns)


def _timed(fields: dict) -> tuple[float, float]:
    """The median seconds of three runs after a first, and the gap."""
    warnings.simplefilter("ignore")
    study, seconds = PATH | {"segments": chain("stock" not in fields)} | fields, []
    for _ in range(4):
        began = time.perf_counter()
        plans = allocant.solve(study).plans
        seconds.append(time.perf_counter() - began)
    return float(np.median(seconds[1:])), max(plans["gap"].to_pylist())


def report(folder: Path) -> None:
    unit = time_peer("plain_c", 1000, folder).seconds
    print(f"T is {unit:.1f} s\n\n| Work | Seconds | In T | Gap |\n|---|--:|--:|--:|")
    for name, fields in WORK.items():
        seconds, gap = apart(_timed, fields)
        print(f"| {name} | {seconds:.2g} | {seconds / unit:.2g} | {gap:.4%} |", flush=True)
