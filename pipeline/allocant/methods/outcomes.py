"""A solved study, as the tables that the views are built on."""

from typing import Any

import numpy as np
import pyarrow as pa

from allocant.arrays import Floats, Integers, Records
from allocant.evaluation.baselines import RULES
from allocant.evaluation.measures import MEASURES
from allocant.evaluation.reasons import explain
from allocant.methods.upfront import Solved
from allocant.model.profiles import Profiles
from allocant.parallel.workers import places
from allocant.schema.scenarios import Scenarios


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


def outcome_tables(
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
            **dict(zip(members.column_names, members.columns, strict=True)),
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


def infeasible_warnings(study: Scenarios, totals: pa.Table, most: int = 10) -> list[str]:
    failed = totals.filter(totals["reason"].is_valid())
    warnings = [
        f"scenario {study.scenarios['scenario'][row['scenario_id']].as_py()!r} is infeasible: "
        f"{row['reason']}"
        for row in failed[:most].to_pylist()
    ]
    if len(failed) > most:
        warnings.append(f"{len(failed) - most:,} more scenarios are infeasible; see `plans.reason`")
    return warnings
