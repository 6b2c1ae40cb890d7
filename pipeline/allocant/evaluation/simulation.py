"""Simulate each plan's season."""

import functools
from typing import Any

import numpy as np
import pyarrow as pa

from allocant.arrays import Floats
from allocant.evaluation.correlation import Seasons
from allocant.evaluation.draws import draw_demand, risk_measures, scales, season_profit
from allocant.model.profiles import to_profiles
from allocant.progress import progress
from allocant.schema.risk import HISTOGRAMS, RISKS
from allocant.schema.scenarios import Scenarios
from allocant.schema.simulation import Simulation

HISTOGRAM_SCENARIOS = 200
"""The first so many feasible scenarios of a study keep a histogram."""
_BINS = 30
_CACHE_BYTES = 2**27


def _histogram(scenario: int, profits: Floats) -> list[dict[str, Any]]:
    low, high = profits.min(), profits.max()
    certain = high - low <= 1e-9 * abs(high)
    counts, edges = ([len(profits)], [low, high]) if certain else np.histogram(profits, _BINS)
    rows = zip(edges[:-1], edges[1:], np.divide(counts, len(profits)), strict=True)
    return [dict(zip(HISTOGRAMS.names, (scenario, *row), strict=True)) for row in rows]


def simulate_plans(
    study: Scenarios, totals: pa.Table, positions: pa.Table, settings: Simulation
) -> dict[str, pa.Table]:
    draws, seasons = settings.draws, Seasons(settings, study.fits)
    profiles, starts = to_profiles(study.profiles), study.starts()

    @functools.lru_cache(max(_CACHE_BYTES // (8 * draws), 1))
    def demand(product: str | None, segment: str, profile: int, mean: float) -> Floats:
        uniforms = seasons.uniforms(product, [segment])[:, 0]
        return draw_demand(profiles.records[profile], profiles.points, mean, uniforms)

    # Profiles with the same distribution share their draws.
    distributions: dict[tuple[Any, ...], int] = {}
    keys = profiles.records[["distribution", "cv", "sd", "first_point"]].tolist()
    alike = [distributions.setdefault(key, profile) for profile, key in enumerate(keys)]
    feasible = np.flatnonzero(np.array(totals["reason"].is_null()))
    risks, histograms = np.empty((len(feasible), len(RISKS) - 2)), []
    with progress("simulating", len(positions)) as report:
        for done, scenario in enumerate(feasible.tolist()):
            market = study.scenarios[scenario : scenario + 1].to_pylist()[0]
            kept = market["stock"] - totals["allocated"][scenario].as_py()
            profits = np.full(draws, kept * market["unallocated_value"])
            for row in positions[starts[scenario] : starts[scenario + 1]].to_pylist():
                profile = profiles.records[row["profile"]]
                key = (market["product"], row["segment"], alike[row["profile"]])
                drawn = (
                    row["curve_mean"] * demand(*key, 1.0)
                    if scales(profile)
                    else demand(*key, row["curve_mean"])
                )
                profits += season_profit(profile, row["price"], row["units"], drawn)
                report(starts[scenario] + row["position"])
            measures = risk_measures(profits)
            measures["correlation"] = seasons.correlation(market["product"])
            risks[done] = [measures[name] for name in RISKS.names[2:]]
            if done < HISTOGRAM_SCENARIOS:
                histograms += _histogram(scenario, profits)
    return {
        "risks": pa.table([feasible, np.full(len(feasible), draws), *risks.T], schema=RISKS),
        "histograms": pa.Table.from_pylist(histograms, HISTOGRAMS),
    }
