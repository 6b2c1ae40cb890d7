"""Styles in cartons and loose units: the time, the proved gap, and the gain over pro rata."""

import time
from pathlib import Path

from benchmarks.timing import apart, time_peer
from tests.portfolios import random_styles
from tests.random_markets import solve_quietly

STUDIES = {
    "20 styles in 50 stores": (20, 50, 45, {}),
    "The same within a budget": (20, 50, 45, {"budget": 1_000_000}),
    "The same as slow sellers, 15 units a store": (20, 50, 15, {}),
    "3 styles in 500 stores": (3, 500, 45, {}),
}
"""Styles, stores, a store's demand for a style, and further fields."""


def _measure(styles, stores, season, fields):
    solve_quietly(random_styles(1, 5))  # It loads the compiled kernels, or compiles them.
    study = random_styles(styles, stores, season=season) | fields
    began = time.perf_counter()
    result = solve_quietly(study)
    gap = max(result.plans["gap"].to_pylist())
    seconds = time.perf_counter() - began
    gain = result.sql("select sum(gain) / sum(expected_profit) from baselines")[0][0].as_py()
    return seconds, gap, gain


def report(folder: Path) -> None:
    unit = time_peer("plain_c", 1000, folder).seconds
    print(f"T = {unit:.2f} s\n\n| Study | Seconds | In T | Largest gap | Gain over pro rata |")
    print("|---|--:|--:|--:|--:|")
    for name, arguments in STUDIES.items():
        seconds, gap, gain = apart(_measure, *arguments)
        print(
            f"| {name} | {seconds:.1f} | {seconds / unit:.1f} | {gap:.3%} | {gain:.1%} |",
            flush=True,
        )
