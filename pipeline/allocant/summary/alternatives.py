"""The leading plan beside the others: cases, the axes of a grid, and all scenarios."""

from collections.abc import Iterator

import numpy as np

from allocant.summary.charts import (
    BLUE,
    MOST_ROWS,
    ORANGE,
    PALE,
    Band,
    Chart,
    Line,
    Mark,
    Plane,
    Points,
    money_bars,
    thinned,
)
from allocant.summary.formats import MISSING, is_zero, price
from allocant.summary.kind import Decision
from allocant.summary.overview import Overview
from allocant.summary.plan import columns_by_plan, gap_phrase, is_unproved
from allocant.summary.plans import Plans, Row
from allocant.summary.records import Column, Statement, Table, Unit, filled, stated
from allocant.summary.study import profit_column
from allocant.summary.words import listed, quoted, sentences

_LOWEST = 3
_MOST_AXES, _MOST_POINTS, _MOST_DOTS = 6, 120, 30
_MOST_SCENARIOS, _MOST_PLANS, _MOST_CELLS = 50, 8, 2000
_GRID_VALUES = """
    with points as materialized (
        select id, profit, field, segment, value, number
        from grid join study_portfolios using (scenario)
        where study = $study and case_name = (select case_name from leading_portfolio)
    ),
    moved as (
        select id, count(*) filter (shown.value <> points.value) as axes
        from points join (from grid where study = $study and scenario = $shown) as shown
            on shown.field = points.field and shown.segment is not distinct from points.segment
        group by id
    )
    select
        field || coalesce('[' || segment || ']', '') as name,
        value,
        min(number) as number,
        min(profit) as least,
        max(profit) as most,
        -- The point that differs from the leading one on this axis alone.
        arg_min_null(profit, axes) as profit,
        min(axes) = 0 as leads
    from points join moved using (id)
    group by name, value
    order by name, min(number), min(id)
"""
_BEST_SCENARIOS = f"""
    with best as (
        from study_plans order by round(expected_profit, 6) desc nulls last, id
        limit {_MOST_SCENARIOS}
    )
    select best.*, own_gain, gain, profit_p05
    from best
    left join (
        select
            scenario,
            min(gain) filter (rule = 'current') as own_gain,
            min(gain) filter (list_contains($rules_of_thumb, rule)) as gain
        from baselines semi join best using (scenario)
        where study = $study group by scenario
    ) using (scenario)
    left join (from risk where study = $study) using (scenario)
    order by round(expected_profit, 6) desc nulls last, id
"""


def _ranked(rows: list[Row]) -> list[Row]:
    """Those with a plan, from the most profitable down."""
    planned = [row for row in rows if row["profit"] is not None]
    return sorted(planned, key=lambda row: -row["profit"])


def _leading_place(rows: list[Row]) -> int | None:
    return next((place for place, row in enumerate(rows) if row["leads"]), None)


def _case_chart(overview: Overview, rows: list[Row], note: str) -> Chart:
    """All the rows in their own order if they fit, or else the highest and the lowest."""
    ranked, drawn = _ranked(rows), rows
    if len(rows) > MOST_ROWS:
        drawn = ranked
        if len(ranked) > MOST_ROWS:
            drawn = ranked[: MOST_ROWS - _LOWEST] + ranked[-_LOWEST:]
            note += f" The {MOST_ROWS - _LOWEST} highest and {_LOWEST} lowest of {len(ranked):,}."
        if len(ranked) < len(rows):
            note += f" Leaves out {len(rows) - len(ranked):,} with no plan."
    title, top, bottom = "Profit by case", ranked[0], ranked[-1]
    spread = top["profit"] - bottom["profit"]
    if is_zero(spread) and len(ranked) == len(rows):
        return Chart(title, "", "They all earn the same.")
    if is_zero(spread):
        finding = "Those with a plan earn the same." if len(ranked) > 1 else "Only one has a plan."
    else:
        finding = f"{quoted(top['name'])} earns {overview.money(spread)} more than "
        finding += f"{quoted(bottom['name'])}, the lowest."
    names, profits = ([row[key] for row in drawn] for key in ("name", "profit"))
    return Chart(title, "", finding, money_bars(names, profits, _leading_place(drawn)), note)


def comparison_charts(overview: Overview) -> Iterator[Chart]:
    cases = overview.views.rows(
        "select case_name as name, profit, case_name = $case as leads from study_portfolios "
        "semi join leading_portfolio using (point) order by id",
        case=overview.shown["case_name"],
    )
    several = len(overview.lead.products) > 1
    if len(cases) > 1:
        note = sentences(
            "Expected profit, summed over the products." if several else "Expected profit.",
            several
            and any(case["profit"] is None for case in cases)
            and "A case that covers fewer products than another counts as having no plan.",
            overview.axes and "Every case has the what-if values of the plan above.",
        )
        yield _case_chart(overview, cases, note)


def _swing(values: list[Row]) -> tuple[float, float]:
    ranked = _ranked(values)
    return ranked[-1]["profit"], ranked[0]["profit"]


def _axis_line(name: str, values: list[Row], limits: list[float], band: bool) -> tuple[Plane, str]:
    lead = next(row for row in values if row["leads"])
    drawn = thinned(values, _MOST_POINTS - 1)
    if lead not in drawn:
        drawn = sorted([*drawn, lead], key=lambda row: row["number"])
    number, profit, least, most = (
        np.array([row[column] for row in drawn], float)
        for column in ("number", "profit", "least", "most")
    )
    marks: list[Mark] = [Band(number, least, most, PALE, "Others varied")] if band else []
    marks.append(Line(number, profit, BLUE, "Others held" if band else ""))
    if len(drawn) <= _MOST_DOTS:
        marks.append(Points(number, profit, BLUE, size=4))
    marks.append(Points([lead["number"]], [lead["profit"]], ORANGE, "The plan above", size=8))
    note = sentences(
        len(drawn) < len(values) and f"Draws {len(drawn)} of the {len(values):,} values.",
        np.isnan(profit).any() and "There is no line where no plan meets the rules.",
    )
    counts = "x" if (number % 1 == 0).all() else ""
    return Plane(name, "Expected profit", marks, counts, y_includes=limits), note


def _axis_chart(
    chart: Chart, name: str, values: list[Row], limits: list[float], band: bool
) -> Chart:
    """A line for an axis of numbers, and bars for any other."""
    if all(row["number"] is not None and np.isfinite(row["number"]) for row in values):
        plane, note = _axis_line(name, values, limits, band)
        return chart._replace(drawing=plane, note=note)
    drawn = _ranked(values)[:MOST_ROWS] if len(values) > MOST_ROWS else values
    names, profits = ([row[key] for row in drawn] for key in ("value", "profit"))
    note = sentences(
        "Expected profit, with the other values held." if band else "Expected profit.",
        len(drawn) < len(values) and f"The {len(drawn)} highest of {len(values):,} values.",
    )
    return chart._replace(drawing=money_bars(names, profits, _leading_place(drawn)), note=note)


def grid_charts(overview: Overview) -> Iterator[Chart]:
    """Profit along each axis, from the one that moves it most."""
    if not overview.axes:
        return
    rows = overview.views.rows(_GRID_VALUES, shown=overview.shown["scenario"])
    grid: dict[str, list[Row]] = {}
    for row in rows:
        grid.setdefault(row["name"], []).append(row)
    swings = {name: _swing(values) for name, values in grid.items() if len(values) > 1}
    names = sorted(swings, key=lambda name: swings[name][0] - swings[name][1])
    profits = [row[end] for row in rows for end in ("least", "most") if row[end] is not None]
    products = "All products" if len(overview.lead.products) > 1 else ""
    for name in names[:_MOST_AXES]:
        values, (low, high), band = grid[name], swings[name], len(names) > 1
        finding = "On its own it makes no difference to a plan's profit."
        if moves := not is_zero(high - low):
            best, swing = _ranked(values)[0]["value"], overview.money(high - low)
            finding = f"Best at {best}. On its own it moves profit by up to {swing}."
        chart = Chart(f"What if: {name}", overview.describe(products, grid=False), finding)
        if moves or band or any(row["profit"] is None for row in values):
            chart = _axis_chart(chart, name, values, [min(profits), max(profits)], band)
        yield chart
    if names[_MOST_AXES:]:
        finding = f"These move profit less, and are not drawn: {listed(names[_MOST_AXES:], 20)}."
        yield Chart("What if: the others", finding=finding)


def _every_plan(overview: Overview) -> Iterator[Table]:
    rows = overview.views.rows("from study_plans where status <> 'infeasible' order by id")
    if sum(row["segments"] for row in rows) > _MOST_CELLS:
        return
    segments = Plans(overview.views, rows).segments
    cells = {
        (row["scenario"], row["segment"]): f"{row['units']:,} at {price(row['price'])}"
        if row["units"]
        else "0"
        for row in segments.records()
    }
    names = segments.distinct("segment")
    columns = [Column(overview.lead.plans.noun.capitalize(), names)]
    for plan in sorted(rows, key=lambda row: row["product"] or ""):
        texts = [cells.get((plan["scenario"], name), MISSING) for name in names]
        columns.append(Column(overview.label(plan), texts, Unit.NUMBER))
    yield Table("units and prices in every plan", columns)


def _best_scenarios(overview: Overview) -> Table:
    kinds, total = overview.study.kinds, overview.counts.scenarios
    of_thumb = [key for kind in kinds for key, rule in kind.rules.items() if rule.of_thumb]
    plans = Plans(overview.views, overview.views.rows(_BEST_SCENARIOS, rules_of_thumb=of_thumb))
    decisions = [kind for kind in kinds if issubclass(kind, Decision)]
    additions = [kind for kind in kinds if kind not in decisions]
    stocks = ["unlimited" if stock is None else stock for stock in plans["stock"]]
    columns = [
        Column("Plan", [overview.label(plan) for plan in plans.rows]),
        Column("Stock", stocks, Unit.COUNT).unless_zero(),
        *columns_by_plan(plans, decisions, lambda kind: kind.plan_columns()),
        profit_column(plans),
        plans.column("Gain over your plan", "own_gain", Unit.MONEY),
        plans.column("Gain over best rule", "gain", Unit.MONEY),
        *columns_by_plan(plans, additions, lambda kind: kind.plan_columns()),
        plans.column("1 season in 20 earns under", "profit_p05", Unit.MONEY),
    ]
    title, notes = f"all {total} plans", []
    if len(plans) < total:
        title = f"the best {len(plans)} of {total:,} plans"
        notes.append(Statement(sentence="`allocant export` writes them all."))
    notes.append(stated(gap_phrase([*filter(is_unproved, plans.rows)]), "* Is"))
    return Table(title, filled(columns), notes=notes)


def scenario_tables(overview: Overview) -> Iterator[Table]:
    counts = overview.counts
    if counts.portfolios > 1 and 1 < counts.feasible <= _MOST_PLANS:
        yield from _every_plan(overview)
    if counts.feasible and counts.scenarios > len(overview.lead.plans):
        yield _best_scenarios(overview)
