"""Profit along each axis of a grid."""

from collections.abc import Iterator

import numpy as np

from allocant.output.formats import is_zero
from allocant.output.page import charts
from allocant.output.page.cards import Card, Key
from allocant.output.page.charts import BLUE, MOST_ROWS, ORANGE, PALE
from allocant.output.page.study import Study
from allocant.output.words import listed, sentences
from allocant.results.lookup import Row

_MOST_AXES, _MOST_POINTS = 6, 120
_VALUES = """
with points as materialized (
    select id, profit, field, segment, value, number
    from grid join page_portfolios using (scenario)
    where study = $study and case_name = (select case_name from page_lead)
),
moved as (
    select id, count(*) filter (own.value <> points.value) as axes
    from points join (from grid where study = $study and scenario = $shown) as own
        on own.field = points.field and own.segment is not distinct from points.segment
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
    min(axes) = 0 as chosen
from points join moved using (id)
group by name, value
order by name, min(number), min(id)
"""


def _swing(values: list[Row]) -> tuple[float, float]:
    profits = [row["profit"] for row in values if row["profit"] is not None]
    return min(profits), max(profits)


def _lines(name: str, values: list[Row], limits: tuple[float, float], band: bool) -> Card:
    chosen = next(row for row in values if row["chosen"])
    drawn = charts.thinned(values, _MOST_POINTS - 1)
    if chosen not in drawn:
        drawn = sorted([*drawn, chosen], key=lambda row: row["number"])
    number, profit, least, most = (
        np.array([row[column] for row in drawn], float)
        for column in ("number", "profit", "least", "most")
    )
    axes = charts.plane()
    legend = [Key("dot", ORANGE, "The plan above")]
    if band:
        axes.fill_between(number, least, most, color=PALE, alpha=0.5, linewidth=0)
        legend += [Key("line", BLUE, "Others held"), Key("bar", PALE, "Others varied")]
    axes.plot(number, profit, "o-", color=BLUE, markersize=4 if len(drawn) <= 30 else 0)
    axes.plot(chosen["number"], chosen["profit"], "o", color=ORANGE, markersize=8)
    axes.update_datalim([(number[0], limits[0]), (number[-1], limits[1])])
    axes.autoscale_view()
    note = sentences(
        len(drawn) < len(values) and f"Draws {len(drawn)} of the {len(values):,} values.",
        np.isnan(profit).any() and "There is no line where no plan meets the rules.",
    )
    whole = "x" if (number % 1 == 0).all() else ""
    svg = charts.plane_svg(axes, name, "Expected profit", whole)
    return Card("", svg=svg, legend=legend, note=note)


def _bars(values: list[Row], band: bool) -> Card:
    drawn = values
    if len(values) > MOST_ROWS:
        feasible = [row for row in values if row["profit"] is not None]
        drawn = sorted(feasible, key=lambda row: -row["profit"])[:MOST_ROWS]
    names, profits, strong = ([row[key] for row in drawn] for key in ("value", "profit", "chosen"))
    note = sentences(
        "Expected profit, with the other values held." if band else "Expected profit.",
        len(drawn) < len(values) and f"The {len(drawn)} highest of {len(values):,} values.",
    )
    return Card("", svg=charts.bars_svg(names, profits, strong), note=note)


def grid_cards(study: Study) -> Iterator[Card]:
    if not study.axes:
        return
    grid: dict[str, list[Row]] = {}
    for row in study.rows(_VALUES):
        grid.setdefault(row["name"], []).append(row)
    swings = {name: _swing(values) for name, values in grid.items() if len(values) > 1}
    names = sorted(swings, key=lambda name: swings[name][0] - swings[name][1])
    rows = [row for values in grid.values() for row in values if row["least"] is not None]
    limits = min(row["least"] for row in rows), max(row["most"] for row in rows)
    subject = study.describe("All products" if study.lead["products"] > 1 else "", grid=False)
    for name in names[:_MOST_AXES]:
        values, (low, high), band = grid[name], swings[name], len(names) > 1
        title = f"What if: {name}"
        flat = is_zero(high - low)
        if flat:
            finding = "On its own it makes no difference to a plan's profit."
        else:
            best = next(row["value"] for row in values if row["profit"] == high)
            finding = (
                f"Best at {best}. On its own it moves profit by up to {study.money(high - low)}."
            )
        if flat and not band and all(row["profit"] is not None for row in values):
            yield Card(title, subject, finding)
            continue
        numeric = all(row["number"] is not None and np.isfinite(row["number"]) for row in values)
        card = _lines(name, values, limits, band) if numeric else _bars(values, band)
        yield card._replace(title=title, subject=subject, finding=finding)
    if names[_MOST_AXES:]:
        finding = f"These move profit less, and are not drawn: {listed(names[_MOST_AXES:], 20)}."
        yield Card("What if: the others", finding=finding)
