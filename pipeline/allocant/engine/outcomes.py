"""A solved study, as the tables that the views are built on."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from allocant.engine.reasons import explain
from allocant.engine.solving import Solved, describe_markets, solve_scenarios
from allocant.engine.workers import Workers, places
from allocant.model.arrays import Floats, Integers, Records
from allocant.model.baselines import RULES
from allocant.model.measures import MEASURES
from allocant.model.profiles import Profiles
from allocant.model.tables import Tables
from allocant.phrases import counted
from allocant.results.schemas import messages
from allocant.scenarios import Scenarios


def _finite(values: Floats) -> Any:
    known = np.isfinite(values)
    return pa.array(np.where(known, values, 0.0), mask=~known)


def _reasons(study: Scenarios, profiles: Profiles, markets: Records, infeasible: Integers) -> Any:
    members, starts = study.members["profile"].to_numpy(), study.starts()
    reasons: list[str | None] = [None]
    for scenario in infeasible:
        own = slice(starts[scenario], starts[scenario + 1])
        names = study.members["segment"][own].to_pylist()
        reasons.append(explain(profiles, markets[scenario], members[own].copy(), names))
    which = np.zeros(len(markets), np.int64)
    which[infeasible] = np.arange(1, len(reasons))
    return pa.array(reasons, pa.string()).take(which)


def _outcome_tables(
    study: Scenarios, profiles: Profiles, markets: Records, solved: Solved
) -> dict[str, pa.Table]:
    solution, starts = solved.solution, study.starts()[:-1]
    feasible = np.isfinite(solution.profit)
    scenario, position = places(markets["size"])
    members = study.members.take(starts[scenario] + solution.order)
    before = np.cumsum(solution.units) - solution.units
    positions = pa.table(
        {
            "scenario_id": scenario,
            "position": position + 1,
            "segment": members["segment"],
            "profile": members["profile"],
            "available": markets["stock"][scenario] - before + before[starts][scenario],
            "units": solution.units,
            "price": solution.price,
            **{name: _finite(solved.measures[:, n]) for n, name in enumerate(MEASURES)},
        }
    )
    ids = np.arange(len(markets))
    totals = {
        "scenario_id": ids,
        "reason": _reasons(study, profiles, markets, np.flatnonzero(~feasible)),
        "allocated": pa.array(np.add.reduceat(solution.units, starts), mask=~feasible),
        "expected_profit": _finite(solution.profit),
        "given_order_profit": _finite(solution.given_profit),
    }
    on_curve, level = places(markets["levels"])
    curves = {
        "scenario_id": on_curve,
        "stock": markets["stock"][on_curve] - level * markets["every"][on_curve],
        "expected_profit": _finite(solution.curve),
    }
    row, state = places(((markets["stock"] + 1) * markets["policy"])[scenario])
    states = {
        "scenario_id": scenario[row],
        "position": position[row] + 1,
        "available": state,
        "best_units": pa.array(solution.best_units, mask=solution.best_units < 0),
        "value": _finite(solution.value),
    }
    rules = {
        "scenario_id": ids.repeat(len(RULES)),
        "rule": pa.array(RULES).take(np.tile(np.arange(len(RULES)), len(ids))),
        "expected_profit": _finite(solved.baselines.ravel()),
    }
    tables = {"totals": totals, "curves": curves, "states": states, "rules": rules}
    return {"positions": positions} | {name: pa.table(table) for name, table in tables.items()}


def _infeasible_warnings(study: Scenarios, totals: pa.Table, most: int = 10) -> list[str]:
    failed = totals.filter(totals["reason"].is_valid())
    warnings = [
        f"scenario {study.scenarios['scenario'][row['scenario_id']].as_py()!r} is infeasible: "
        f"{row['reason']}"
        for row in failed[:most].to_pylist()
    ]
    if len(failed) > most:
        warnings.append(f"{len(failed) - most:,} more scenarios are infeasible; see `plans.reason`")
    return warnings


def _bound_warnings(positions: pa.Table) -> list[str]:
    scenarios = positions["scenario_id"].to_numpy()[positions["price_bound"].to_numpy() != 0]
    which = counted(len(scenarios), "price")
    which += f" in {counted(len(np.unique(scenarios)), 'scenario')}"
    advice = "A wider range may earn more; `allocations.price_bound` marks each"
    return [f"the bound price_min or price_max decides {which}. {advice}"] * bool(len(scenarios))


def solve_study(
    place: str,
    study: Scenarios,
    profiles: Profiles,
    layout: Records,
    fetch: Callable[[Integers], Tables],
    workers: Workers,
    curve: bool = True,
) -> dict[str, pa.Table]:
    """`place` starts any error, and `fetch` gives the tables of some ascending profiles."""
    markets = describe_markets(study, profiles, curve)
    solved = solve_scenarios(place, study, markets, layout, fetch, workers)
    tables = _outcome_tables(study, profiles, markets, solved)
    warnings = _infeasible_warnings(study, tables["totals"]) + _bound_warnings(tables["positions"])
    return tables | {"solve_warnings": messages(warnings)}
