"""`allocant plan` on a sheet of 500,000 lines, with each kind of output."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from benchmarks.assortment import run_timed
from benchmarks.timing import apart, time_peer

STORES, SIZES = 200, ["XS", "S", "M", "L", "XL"]
OUTPUTS = ["", "-o plan.csv", "-o plan.xlsx", "-o plan.html", "-o plan.xlsx -o plan.html"]


def write_sheet(path: Path, products: int) -> None:
    """Synthetic forecasts and stock, a line for each product in each store."""
    rng = np.random.default_rng(0)
    product, store = np.divmod(np.arange(products * STORES), STORES)
    style, size = np.divmod(product, len(SIZES))
    mean = np.outer(rng.lognormal(1.5, 0.8, products), rng.lognormal(0, 0.4, STORES))
    price = rng.integers(10, 90, products) - 0.01
    columns = {
        "Store": pa.array([f"Store {n:03}" for n in range(STORES)]).take(store),
        "SKU": pa.array([f"SKU-{n:05}" for n in range(products)]).take(product),
        "Style": pa.array([f"Style {n:04}" for n in range(style[-1] + 1)]).take(style),
        "Size": pa.array(SIZES).take(size),
        "Forecast": mean.round(1).ravel(),
        "On Hand": rng.poisson(0.4 * mean).ravel(),
        "Price": price[product],
        "Cost": (0.4 * price).round(2)[product],
        "Warehouse Stock": (mean.sum(1) * rng.uniform(0.3, 1.2, products)).astype(int)[product],
    }
    arrow_csv.write_csv(pa.table(columns), path, arrow_csv.WriteOptions(quoting_style="none"))


def report(folder: Path) -> None:
    unit = time_peer("plain_c", 1000, folder).seconds
    print(f"T = {unit:.2f} s\n")
    print("| Output | Seconds | Processor seconds | In T | Peak GiB |\n|---" + "|--:" * 4 + "|")
    apart(write_sheet, folder / "sheet.csv", 300)
    run_timed(folder, "allocant", "plan", "sheet.csv")  # It compiles the kernels.
    apart(write_sheet, folder / "sheet.csv", 2500)
    for output in OUTPUTS:
        seconds, used, peak = run_timed(folder, "allocant", "plan", "sheet.csv", *output.split())
        name = f"`{output}`" if output else "The terminal"
        print(
            f"| {name} | {seconds:.1f} | {used:.1f} | {seconds / unit:.1f} | {peak:.2f} |",
            flush=True,
        )
