"""The views that only put rows of stored tables side by side.

Those tables refer to each other by row number, so Arrow joins them at once. DuckDB would take
longer to plan the query than a small study takes to solve.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.schema.fields import MARKET_FIELDS, MEMBER_FIELDS, PROFILE_FIELDS

Tables = Mapping[str, pa.Table]
_NAMES = ["scenario", "case_name", "product"]
_PRICE_BOUNDS = pa.array(["price_min", None, "price_max"])
_LATER_OUTCOMES = [
    *("expected_revenue", "spend", "marginal_value", "gap", "rival_profit", "rival_regret"),
    *("equilibrium", "uncontested_profit", "profit_ignoring_reply"),
]


def _columns(table: pa.Table, names: Any) -> dict[str, Any]:
    return {name: table[name] for name in names}


def _take(column: Any, rows: Any) -> Any:
    """Most fields are not set, and nulls are quicker to make than to take."""
    unset = column.null_count == len(column)
    return pa.nulls(len(rows), column.type) if unset else column.take(rows)


def plans(study: str, tables: Tables) -> pa.Table:
    """A scenario and its result."""
    scenarios, outcomes = tables["scenarios"], tables["outcomes"]
    stock = pc.if_else(scenarios["unlimited"], None, scenarios["stock"])
    status = pc.if_else(pc.greater(outcomes["gap"], 0), "feasible", "optimal")
    order_gain = pc.subtract(outcomes["expected_profit"], outcomes["given_order_profit"])
    columns = {
        "study": pa.repeat(study, len(scenarios)),
        **_columns(scenarios, _NAMES),
        "status": pc.if_else(outcomes["reason"].is_valid(), "infeasible", status),
        "reason": outcomes["reason"],
        "stock": stock,
        "allocated": outcomes["allocated"],
        "unallocated": pc.subtract(stock, outcomes["allocated"]),
        "expected_profit": outcomes["expected_profit"],
        **_columns(scenarios, ["segments", "order"]),
        "given_order_profit": outcomes["given_order_profit"],
        "order_gain": pc.if_else(pc.equal(scenarios["order"], "best"), order_gain, None),
    }
    columns |= _columns(scenarios, [name for name in MARKET_FIELDS if name not in columns])
    return pa.table(
        columns
        | _columns(scenarios, ["portfolio", "currency"])
        | _columns(outcomes, _LATER_OUTCOMES)
    )


def allocations(stored: str, study: str, tables: Tables) -> pa.Table:
    """A segment of a feasible scenario, from the table of positions that `stored` names."""
    positions = tables[stored]
    first = tables["scenarios"]["scenario_id"][0].as_py()
    rows = positions["scenario_id"].to_numpy() - first
    if tables["outcomes"]["reason"].null_count < len(tables["outcomes"]):
        feasible = np.array(tables["outcomes"]["reason"].is_null())[rows]
        positions, rows = positions.filter(feasible), rows[feasible]
    profiles = {
        name: _take(tables["profiles"][name], positions["profile"]) for name in PROFILE_FIELDS
    }
    demand = positions["expected_demand"]
    sales = positions["expected_sales"]
    columns = {
        "study": pa.repeat(study, len(positions)),
        **_columns(tables["scenarios"].select(_NAMES).take(rows), _NAMES),
        **_columns(positions, ["segment", "position", "available", "units", "price"]),
        "price_bound": _PRICE_BOUNDS.take(positions["price_bound"].to_numpy().astype(int) + 1),
        **_columns(positions, ["expected_demand", "expected_sales", "expected_leftover"]),
        "fill_rate": pc.if_else(pc.greater(demand, 0), pc.divide(sales, demand), 1.0),
        **_columns(positions, ["elasticity", "expected_profit"]),
    }
    columns |= {name: column for name, column in profiles.items() if name not in columns}
    columns["rival_price"] = pc.coalesce(positions["rival_price"], profiles["rival_price"])
    return pa.table(
        columns | _columns(positions, [*MEMBER_FIELDS, "expected_revenue", "protection"])
    )


JOINED: dict[str, Callable[[str, Tables], pa.Table]] = {
    "plans": plans,
    "allocations": partial(allocations, "positions"),
    "rival_allocations": partial(allocations, "rival_positions"),
}
