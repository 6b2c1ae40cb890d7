"""Replays of public sales histories, and a replay's speed on a synthetic chain."""

import os
import subprocess
import time
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

import allocant
from benchmarks.timing import time_peer
from tests.replay import vn2

JUICE = {"replenish": "ongoing", "lead_time": 1, "cost": 0.8, "holding_cost": 0.1}
WAREHOUSES = {"Ample": ("unlimited", 0), "Short": (0, 4000)}
"""Each one's opening stock, and its receipts of each brand a week."""
REPLAY = "replay --history sales.csv --cost 2 --replenish ongoing --lead-time 1 --stock 40"
REPLAY += " --set holding_cost=0.05 --set replay.receipts=30 --last 12"


def _vn2(data: Path) -> None:
    contest, rows = vn2.Contest(data), []
    print("| Weeks before | Allocant | The replay's rule | The benchmark | At its best |")
    print("|--:" * 5 + "|")
    for start in vn2.STARTS:
        result = allocant.solve(contest.study(start))
        rows.append([vn2.score(result, rule) for rule in ("allocant", "cover")])
        rows[-1] += [contest.play(start, cover, contest.opening(start))[1] for cover in (4, 3.25)]
        print(f"| {start} |", *(f"{cost:,.0f} |" for cost in rows[-1]), flush=True)
    print("| Mean |", *(f"{cost:,.0f} |" for cost in np.mean(rows, 0)))


def _juice(data: Path) -> None:
    print("\n| Warehouse | Rule | Profit | Fill rate | Mean stock | Gain over the rule |")
    print("|---|---|--:|--:|--:|---|")
    history = {"file": str(data / "juice.csv"), "controls": ["deal", "feat"]}
    for name, (stock, receipts) in WAREHOUSES.items():
        replay = {"periods": 26, "receipts": receipts}
        result = allocant.solve(JUICE | {"history": history, "stock": stock, "replay": replay})
        for row in result.sql("from replay_totals").to_pylist():
            gain = (
                "{gain:,.0f} ({gain_low:,.0f} to {gain_high:,.0f})".format(**row)
                if row["gain"]
                else ""
            )
            figures = "{rule} | {profit:,.0f} | {fill_rate:.0%} | {mean_stock:,.0f}".format(**row)
            print(f"| {name} | {figures} | {gain} |", flush=True)


def public(_: Path) -> None:
    warnings.simplefilter("ignore")
    for part in (_vn2, _juice):
        part(Path(os.environ["ALLOCANT_REAL_DATA"]))


def write_weeks(path: Path, products: int, stores: int = 60, weeks: int = 104) -> None:
    """Synthetic slow sellers without zero rows, with a yearly cycle and a promotion a week in
    ten."""
    rng = np.random.default_rng(0)
    rates = np.outer(rng.lognormal(-1, 1, products), rng.lognormal(0, 0.4, stores))
    cuts = np.where(rng.random((weeks, products, 1)) < 0.1, 0.8, 1.0)
    cycle = 1 + 0.3 * np.sin(np.arange(weeks) * 2 * np.pi / 52)[:, None, None]
    units = rng.poisson(rates * cycle * cuts**-2 * rng.gamma(8, 1 / 8, (weeks, *rates.shape)))
    week, product, store = np.nonzero(units)
    columns = {"date": np.datetime64("2024-01-01") + 7 * week, "store": store, "sku": product}
    columns |= {"units": units[units > 0], "price": (5 + product % 20) * cuts[week, product, 0]}
    arrow_csv.write_csv(pa.table(columns), path)


def speed(folder: Path) -> None:
    unit = time_peer("plain_c", 1000, folder).seconds
    for products in (3, 200):  # The first compiles the kernels.
        write_weeks(folder / "sales.csv", products)
        began = time.perf_counter()
        subprocess.run(["allocant", *REPLAY.split()], cwd=folder, check=True, capture_output=True)
    seconds = time.perf_counter() - began
    print(f"12 weeks of 200 products in 60 stores: {seconds:.0f} s, or {seconds / unit:.0f} T")
