"""The stored tables that every kind of problem fills, and that the views are built on."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Floats, Integers, Records, places
from allocant.model.problem import Problem
from allocant.runtime.memory import taken
from allocant.schema.records import numbers, with_columns
from allocant.schema.stored import CURVES, OUTCOMES, RULES, STATES, Tables

FITTED_DEMAND = "fitted_demand"
"""A column of the positions: demand at the plan's `price` over the periods that were fitted, to be
compared with recent sales. A kind adds it if its `expected_demand` is something else."""
Breaches = Mapping[str, Flags]
"""For some fields, the markets in which a plan breaks the field's rule."""


def finite(values: Floats) -> Any:
    """With null for what is not a finite number."""
    values = np.array(values)  # Arrow would share the memory of an array that may yet change.
    known = np.isfinite(values)
    if known.all():
        return pa.array(values, pa.float64())
    return pa.array(np.where(known, values, 0.0), mask=~known)


def with_rows(table: pa.Table, rows: Integers, values: Mapping[str, Any]) -> pa.Table:
    """With other values in these rows of some columns. A new column is null in the other rows."""
    place = np.arange(len(table))
    place[rows] = len(table) + np.arange(len(rows))
    columns = {}
    for name, new in values.items():
        if isinstance(new, np.ndarray):
            new = finite(new) if new.dtype.kind == "f" else pa.array(new)
        old = table[name].chunks if name in table.column_names else [pa.nulls(len(table), new.type)]
        columns[name] = pa.concat_arrays([*old, new]).take(place)
    return with_columns(table, columns)


def outcome_table(problem: Problem, columns: Mapping[str, Any]) -> pa.Table:
    """A row a market. Unless it is given, the `gap` is 0 and any other column null."""
    count = len(problem.markets)
    nulls = {field.name: pa.nulls(count, field.type) for field in OUTCOMES}
    return pa.table(nulls | {"scenario_id": problem.ids, "gap": np.zeros(count)} | dict(columns))


def has_plan(outcomes: pa.Table) -> Flags:
    """For each market, whether it is feasible."""
    return np.array(outcomes["reason"].is_null())


def objectives(outcomes: pa.Table) -> Floats:
    """The figure by which two plans of a market are compared; minus infinity without a plan.

    It is the `expected_profit`, unless the kind gives an `objective` that reaches further in time.
    """
    profit = numbers(outcomes, "expected_profit", -np.inf)
    if "objective" not in outcomes.column_names:
        return profit
    objective = numbers(outcomes, "objective", np.nan)
    return np.where(np.isnan(objective), profit, objective)


def reason_column(infeasible: Flags, reasons: Sequence[str]) -> Any:
    """From a reason for each infeasible market."""
    return pa.array([None, *reasons], pa.string()).take(np.cumsum(infeasible) * infeasible)


def marginal_values(problem: Problem, profit: Floats, extra_profit: Floats) -> Any:
    """What each of a market's `extra` units adds."""
    extra = problem.markets["extra"]
    with np.errstate(all="ignore"):
        return finite(np.where(extra > 0, (extra_profit - profit) / extra, np.nan))


def position_table(
    problem: Problem, measures: Records, columns: Mapping[str, Any], order: Integers | None = None
) -> pa.Table:
    """A row a member, with its stored row as `member` and that row's fields, its `MEASURES`, and
    `columns`: `available`, `units`, `price`, `expected_leftover` and any of the kind's own.

    `order` gives each position's segment, as a place in the given order.
    """
    market, position = places(problem.markets["size"])
    members = problem.members["row"][problem.in_order(position if order is None else order)]
    keys = {"scenario_id": problem.ids[market], "position": position + 1, "member": members}
    measured = {name: finite(measures[name]) for name in measures.dtype.names or ()}
    stored = problem.stored.members
    fields = {name: taken(stored[name], members) for name in stored.column_names}
    return pa.table(fields | keys | measured | dict(columns))


def rule_table(
    problem: Problem, rules: Sequence[str], profits: Floats, breaches: Breaches | None = None
) -> pa.Table:
    """The baselines. `profits[market, rule]` is NaN where a rule does not apply, and minus infinity
    if it finds no plan. `breaches` are those of the last rule; the others keep every constraint."""
    market, rule = np.nonzero(~np.isnan(profits))
    breaks = pa.nulls(len(market), pa.string())
    for field, broken in (breaches or {}).items():
        here = pa.array(broken[market] & (rule == len(rules) - 1))
        listed = pc.binary_join_element_wise(breaks, field, ", ", null_handling="skip")
        breaks = pc.if_else(here, listed, breaks)
    names, profit = pa.array(rules).take(rule), finite(profits[market, rule])
    return pa.table([problem.ids[market], names, profit, breaks], schema=RULES)


def curve_table(problem: Problem, profits: Floats) -> pa.Table:
    """The stock curves, each from the market's own stock down."""
    market, level = places(problem.markets["levels"])
    stock = problem.markets["stock"][market] - level * problem.markets["every"][market]
    return pa.table([problem.ids[market], stock, finite(profits)], schema=CURVES)


def state_table(
    problem: Problem, states: Integers, units: Any, values: Floats, prices: Any
) -> pa.Table:
    """The policies. `states` gives the number of states at each of a market's positions."""
    market, position = places(problem.markets["size"])
    member, state = places(states[market])
    keys = [problem.ids[market[member]], position[member] + 1, state]
    return pa.table([*keys, units, finite(values), prices], schema=STATES)


def member_units(problem: Problem, tables: Tables) -> Integers:
    """Each member's in these solved tables, whatever its position; 0 where there is no plan."""
    units = np.empty(len(problem.members), np.int64)
    positions = tables["positions"]
    units[np.searchsorted(problem.members["row"], positions["member"])] = positions["units"]
    return np.asarray(units * has_plan(tables["outcomes"])[problem.market_of()])


def merged(one: Tables, other: Tables) -> Tables:
    """Rows in the order of the scenarios, with null in a column that one kind does not fill."""
    tables = one | other
    for name in one.keys() & other.keys():
        both = pa.concat_tables([one[name], other[name]], promote_options="default")
        tables[name] = both.sort_by("scenario_id")
    return tables
