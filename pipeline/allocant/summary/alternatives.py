"""The leading plan beside the others: cases, the axes of a grid, and all scenarios."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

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
from allocant.summary.overview import Overview, axis_name
from allocant.summary.plan import columns_by_plan, gap_phrase, is_unproved
from allocant.summary.plans import GIVEN, Plans, Row, ViewRows
from allocant.summary.records import Column, Statement, Table, Unit, filled, stated
from allocant.summary.study import profit_column
from allocant.summary.totals import descending
from allocant.summary.words import listed, quoted, sentences

_LOWEST = 3
_MOST_AXES, _MOST_POINTS, _MOST_DOTS = 6, 120, 30
_MOST_SCENARIOS, _MOST_PLANS, _MOST_CELLS = 50, 8, 2000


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
    case, portfolios = overview.shown["case_name"], overview.portfolios
    point = overview.shown["portfolio"].removeprefix(case)  # A name is the case and the grid point.
    alike = portfolios.where(
        "portfolio", [name + point for name in portfolios.distinct("case_name")]
    )
    cases = [
        {"name": name, "profit": profit, "leads": name == case}
        for name, profit in alike.tuples("case_name", "profit")
    ]
    several = len(overview.lead.products) > 1
    if len(cases) > 1:
        note = sentences(
            "Expected profit, summed over the products." if several else "Expected profit.",
            several
            and None in alike["profit"]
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


def _grid_values(overview: Overview) -> dict[str, list[Row]]:
    """Each axis's values in the leading case, by their `number`.

    `profit` is that of the point that differs from the leading one on this axis alone. `least` and
    `most` are over all the points with the value.
    """
    points = overview.portfolios.where("case_name", overview.shown["case_name"])
    grid, count = overview.views.read("grid", scenario=points["scenario"]), len(overview.axes)
    axes = [grid.take(slice(place, None, count)) for place in range(count)]
    codes = np.array([axis.groups("value") for axis in axes])
    moved = codes != codes[:, points.has("portfolio", overview.shown["portfolio"])]
    profits, values = points.numbers("profit", np.nan), {}
    for axis, code, is_moved in zip(axes, codes, moved, strict=True):
        least, most = np.full((2, code.max() + 1), np.nan)
        np.fmin.at(least, code, profits)
        np.fmax.at(most, code, profits)
        amounts = {"profit": profits, "least": least[code], "most": most[code]}
        columns = {name: pa.array(one, mask=np.isnan(one)) for name, one in amounts.items()}
        line = axis.with_columns(columns | {"leads": ~is_moved}).take(moved.sum(0) == is_moved)
        rows = line.take(line.numbers("number", np.nan).argsort(kind="stable")).records()
        values[axis_name(rows[0])] = rows
    return dict(sorted(values.items()))


def grid_charts(overview: Overview) -> Iterator[Chart]:
    """Profit along each axis, from the one that moves it most."""
    if not overview.axes:
        return
    grid = _grid_values(overview)
    rows = [row for values in grid.values() for row in values]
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
    plans = overview.study.plans(overview.study.is_feasible)
    if plans.total("segments") > _MOST_CELLS:
        return
    segments = plans.segments
    cells = {
        (scenario, name): f"{units:,} at {price(charged)}" if units else "0"
        for scenario, name, units, charged in segments.tuples(
            "scenario", "segment", "units", "price"
        )
    }
    names = segments.distinct("segment")
    columns = [Column(overview.lead.plans.noun.capitalize(), names)]
    for plan in sorted(plans.rows, key=lambda row: row["product"] or ""):
        texts = [cells.get((plan["scenario"], name), MISSING) for name in names]
        columns.append(Column(overview.label(plan), texts, Unit.NUMBER))
    yield Table("units and prices in every plan", columns)


def _least(header: str, plans: Plans, rows: ViewRows, name: str) -> Column:
    """Each plan's least sum of money in a column of these rows."""
    ranked = sorted(rows.where(name, GIVEN).tuples("scenario", name), reverse=True)
    return Column(header, [*map(dict(ranked).get, plans["scenario"])], Unit.MONEY)


def _best_scenarios(overview: Overview) -> Table:
    kinds, total = overview.study.kinds, overview.counts.scenarios
    of_thumb = [key for kind in kinds for key, rule in kind.rules.items() if rule.of_thumb]
    profits = overview.views.index.numbers("expected_profit", np.nan)
    plans = overview.study.plans(descending(profits)[:_MOST_SCENARIOS])
    baselines = plans.view("baselines")
    decisions = [kind for kind in kinds if issubclass(kind, Decision)]
    additions = [kind for kind in kinds if kind not in decisions]
    stocks = ["unlimited" if stock is None else stock for stock in plans["stock"]]
    columns = [
        Column("Plan", [overview.label(plan) for plan in plans.rows]),
        Column("Stock", stocks, Unit.COUNT).unless_zero(),
        *columns_by_plan(plans, decisions, lambda kind: kind.plan_columns()),
        profit_column(plans),
        _least("Gain over your plan", plans, baselines.where("rule", "current"), "gain"),
        _least("Gain over best rule", plans, baselines.where("rule", of_thumb), "gain"),
        *columns_by_plan(plans, additions, lambda kind: kind.plan_columns()),
        _least("1 season in 20 earns under", plans, plans.view("risk"), "profit_p05"),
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
