"""The views that only put rows of stored tables side by side.

Those tables refer to each other by row number, so Arrow joins them at once. DuckDB would take
longer to plan the query than a small study takes to solve.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.problems.views import ADDITIONS
from allocant.results.columns import view_columns
from allocant.runtime.memory import nulls, taken
from allocant.schema.fields import MARKET_FIELDS, MEMBER_FIELDS, PROFILE_FIELDS, Field
from allocant.schema.fits import forecast_periods
from allocant.schema.records import list_sums, numbers

_NAMES = ["scenario", "case_name", "product"]
_PRICE_BOUNDS = pa.array(["price_min", None, "price_max"])


def _columns(table: pa.Table, names: Iterable[str]) -> dict[str, Any]:
    return {name: table[name] for name in names}


def _optional(table: pa.Table, types: Mapping[str, pa.DataType]) -> dict[str, Any]:
    """Columns that only some kinds of problem fill, or only later releases. The others are null."""
    stored = set(table.column_names)
    return {
        name: table[name] if name in stored else nulls(len(table), kind)
        for name, kind in types.items()
    }


def _fields(table: pa.Table, fields: Mapping[str, Field]) -> dict[str, Any]:
    return _optional(table, {name: field.kind.stored for name, field in fields.items()})


def _view(name: str, columns: dict[str, Any]) -> pa.Table:
    """The columns keep the order of earlier releases, and new ones come last."""
    return pa.table(dict.fromkeys(view_columns()[name]) | columns)


def plans(study: str, tables: Mapping[str, pa.Table]) -> pa.Table:
    """A scenario and its result."""
    scenarios, outcomes = tables["scenarios"], tables["outcomes"]
    stock = pc.if_else(scenarios["unlimited"], None, scenarios["stock"])
    status = pc.if_else(pc.equal(outcomes["gap"], 0).fill_null(False), "optimal", "feasible")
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
    columns |= _columns(scenarios, ["portfolio", "currency"])
    columns |= _optional(scenarios, {"price_by": pa.string()})
    columns |= _columns(outcomes, ["expected_revenue", "spend", "marginal_value", "gap"])
    columns |= _optional(outcomes, ADDITIONS.plans)
    return _view("plans", _fields(scenarios, MARKET_FIELDS) | columns)


def _covers(columns: Mapping[str, Any], tables: Mapping[str, pa.Table]) -> dict[str, Any]:
    """Demand a period, and stock over that. Without periods of any sort, the season is one."""
    stock_fields = ["on_hand", "in_transit", "arriving", "reserved", "units"]
    table = pa.table(_columns(columns, ["expected_demand", "horizon", *stock_fields]))
    fitted = forecast_periods(tables.get("fits"))
    rate = numbers(table, "expected_demand") / numbers(table, "horizon", fitted)
    in_place = (
        numbers(table, "on_hand") + numbers(table, "in_transit") + list_sums(table, "arriving")
    )
    in_place, stopped = np.maximum(in_place - numbers(table, "reserved"), 0), rate <= 0
    divisor = np.where(stopped, 1, rate)
    return {
        "sales_rate": rate,
        "cover_before": pa.array(in_place / divisor, mask=stopped),
        "cover_after": pa.array((in_place + numbers(table, "units")) / divisor, mask=stopped),
    }


def allocations(stored: str, study: str, tables: Mapping[str, pa.Table]) -> pa.Table:
    """A segment of a feasible scenario, from the table of positions that `stored` names."""
    positions = tables.get(stored, tables["positions"][:0])
    first = tables["scenarios"]["scenario_id"][0].as_py()
    rows = positions["scenario_id"].to_numpy() - first
    if tables["outcomes"]["reason"].null_count < len(tables["outcomes"]):
        feasible = np.array(tables["outcomes"]["reason"].is_null())[rows]
        positions, rows = positions.filter(feasible), rows[feasible]
    profiles = {
        name: taken(column, positions["profile"])
        for name, column in _fields(tables["profiles"], PROFILE_FIELDS).items()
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
        **_columns(positions, ["elasticity", "expected_profit", "expected_revenue"]),
    }
    columns = profiles | _fields(positions, MEMBER_FIELDS) | columns
    for name, added in _optional(positions, ADDITIONS.allocations).items():
        columns[name] = pc.coalesce(added, columns[name]) if name in columns else added
    return _view("allocations", columns | _covers(columns, tables))


JOINED: dict[str, Callable[[str, Mapping[str, pa.Table]], pa.Table]] = {
    "plans": plans,
    "allocations": partial(allocations, "positions"),
    **{view: partial(allocations, stored) for view, stored in ADDITIONS.allocation_views.items()},
}
