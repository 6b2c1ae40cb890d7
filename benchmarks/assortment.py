"""`allocant plan` on a chain's whole assortment, beside DuckDB reading and grouping the file."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from benchmarks.timing import apart, time_peer

STORES, DAYS = 200, 91
PLAN = "plan sales.csv --stock 300 --cost 2 --periods 7 -o plan.csv"
QUERY = "select store, sku, sum(units), avg(price) from 'sales.csv' group by all"
PEER = f"import duckdb; duckdb.sql({QUERY!r}).write_csv('sums.csv')"


def write_history(path: Path, products: int) -> int:
    """Synthetic daily sales of slow sellers, without zero rows. Gives the number of rows.

    A product is promoted in one week of ten.
    """
    rng = np.random.default_rng(0)
    stores = pa.array([f"Store {n:03}" for n in range(STORES)])
    skus = pa.array([f"SKU-{n:05}" for n in range(products)])
    rate = np.outer(rng.lognormal(-1.53, 1.0, products), rng.lognormal(0, 0.4, STORES))
    regular = rng.integers(3, 60, products) - 0.01
    cut = np.where(rng.random((DAYS // 7, products)) < 0.1, 0.8, 1.0)
    days = []
    for day in range(DAYS):
        units = rng.poisson(rate * cut[day // 7, :, None] ** -2 * rng.gamma(4, 1 / 4, rate.shape))
        product, store = np.nonzero(units)
        columns = {
            "date": np.full(len(store), np.datetime64("2025-03-03") + day),
            "store": stores.take(store),
            "sku": skus.take(product),
            "units": units[product, store],
            "price": np.round(regular * cut[day // 7], 2)[product],
        }
        days.append(pa.table(columns))
    arrow_csv.write_csv(pa.concat_tables(days), path, arrow_csv.WriteOptions(quoting_style="none"))
    return sum(map(len, days))


def run_timed(folder: Path, *command: str) -> tuple[float, float, float]:
    """A new process's seconds on the clock and on the processors, and its peak memory in GiB."""
    began = time.perf_counter()
    with (folder / "log.txt").open("w") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        _, status, used = os.wait4(process.pid, 0)
    assert status == 0, (folder / "log.txt").read_text()
    return time.perf_counter() - began, used.ru_utime + used.ru_stime, used.ru_maxrss / 2**20


def report(folder: Path) -> None:
    unit = time_peer("plain_c", 1000, folder).seconds
    print(f"T = {unit:.2f} s\n")
    print(
        "| Products | Rows | Seconds | Processor seconds | In T | Times DuckDB | Peak GiB "
        "| Times DuckDB |"
    )
    print("|--:" * 8 + "|")
    apart(write_history, folder / "sales.csv", 20)
    run_timed(folder, "allocant", *PLAN.split())  # It compiles the kernels.
    for products in 1_000, 5_000:
        rows = apart(write_history, folder / "sales.csv", products)
        seconds, used, peak = run_timed(folder, "allocant", *PLAN.split())
        peer_seconds, _, peer_peak = run_timed(folder, sys.executable, "-c", PEER)
        print(
            f"| {products:,} | {rows:,} | {seconds:.1f} | {used:.1f} | {seconds / unit:.1f} "
            f"| {seconds / peer_seconds:.0f} | {peak:.2f} | {peak / peer_peak:.1f} |",
            flush=True,
        )
