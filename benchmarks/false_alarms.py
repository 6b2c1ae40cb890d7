"""How often a clean synthetic history draws a warning of medium or high severity.

Run it with `python -m benchmarks.false_alarms`.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa

import allocant
from tests.history.synthetic import MARKETS, Synthetic, synthetic

SEEDS = 10
SHAPES = {
    "12 stores, 100 weeks": {},
    "3 stores, 20 weeks": {"segments": 3, "periods": 20},
    "30 stores, 120 days": {"segments": 30, "periods": 120, "days": 1},
}
KINDS = MARKETS | {"a yearly wave": {"yearly": 0.4}, "1 unit in 3 periods": {"mean": 0.3}}


def without_zeros(history: Synthetic) -> Synthetic:
    """As a till exports it."""
    sold = pa.array(np.asarray(history.table["units"]) > 0)
    return Synthetic(history.table.filter(sold), history.truth, history.elasticity)


def alarms(history: Synthetic, scratch: Path) -> list[str]:
    settings = {"file": history.write(scratch / "sales.csv"), "controls": ["promotion"]}
    with warnings.catch_warnings(action="ignore"):
        result = allocant.solve({"history": settings, "stock": 20_000, "cost": 2})
    # One delivery does leave the slowest sellers' shelves empty, so that alarm is true.
    rows = result.sql("from warnings where severity <> 'low' and code <> 'empty_shelves'")
    return rows["message"].to_pylist()


def report(scratch: Path) -> None:
    print("| Shape | Histories | With an alarm |\n|---|---|---|")
    messages = []
    for shape, size in SHAPES.items():
        found = []
        for seed in range(SEEDS):
            for kind, market in KINDS.items():
                history = synthetic(seed, **size, **market)
                found.append(alarms(without_zeros(history) if seed % 2 else history, scratch))
                messages += [f"{shape}, {kind}, seed {seed}: {text}" for text in found[-1]]
        print(f"| {shape} | {len(found)} | {sum(map(bool, found))} |")
    print("", *messages, sep="\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        report(Path(folder))
