"""The spread of a plan's profit over its simulated seasons."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from allocant.arrays import Floats
from allocant.schema.stored import HISTOGRAMS, RISKS, Tables

HISTOGRAM_SCENARIOS = 200
"""The first so many feasible scenarios of a study keep a histogram."""
_BINS = 30


def _measures(profits: Floats) -> dict[str, float]:
    """`cvar_05`, the conditional value at risk, is the mean of the worst 5% of seasons."""
    ordered = np.sort(profits)
    low, middle, high = np.quantile(ordered, [0.05, 0.5, 0.95])
    sd = float(ordered.std(ddof=1))
    return {
        "draws": len(ordered),
        "mean_profit": float(ordered.mean()),
        "mean_profit_se": sd / math.sqrt(len(ordered)),
        "profit_sd": sd,
        "profit_p05": low,
        "profit_p50": middle,
        "profit_p95": high,
        "cvar_05": float(ordered[: math.ceil(len(ordered) / 20)].mean()),
        "loss_probability": float((ordered < 0).mean()),
    }


def _histogram(scenario: int, profits: Floats) -> list[dict[str, Any]]:
    low, high = profits.min(), profits.max()
    certain = high - low <= 1e-9 * abs(high)
    counts, edges = ([len(profits)], [low, high]) if certain else np.histogram(profits, _BINS)
    rows = zip(edges[:-1], edges[1:], np.divide(counts, len(profits)), strict=True)
    return [dict(zip(HISTOGRAMS.names, (scenario, *row), strict=True)) for row in rows]


def risk_tables(seasons: Iterable[tuple[int, Floats, dict[str, float]]]) -> Tables:
    """From each scenario's id, its profit in every season, and what moves its demands together."""
    risks: list[dict[str, Any]] = []
    histograms = []
    for scenario, profits, dependence in seasons:
        if len(risks) < HISTOGRAM_SCENARIOS:
            histograms += _histogram(scenario, profits)
        risks.append({"scenario_id": scenario, **dependence, **_measures(profits)})
    return {
        "risks": pa.Table.from_pylist(risks, RISKS),
        "histograms": pa.Table.from_pylist(histograms, HISTOGRAMS),
    }
