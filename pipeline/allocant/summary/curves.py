"""Charts of two curves: profit against stock, and fitted demand against price."""

from collections.abc import Iterator

import numpy as np

from allocant.phrases import counted
from allocant.schema.demand import CURVE_FIELDS, mean_demand
from allocant.summary.charts import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    SERIES,
    Chart,
    Guide,
    Line,
    Mark,
    Plane,
    Points,
    thinned,
)
from allocant.summary.formats import MoneyFormat, is_zero
from allocant.summary.overview import Overview
from allocant.summary.plans import Row
from allocant.summary.words import sentences, short, titled

_MOST_LEVELS = 300
_MOST_FITS, _MOST_PERIODS = 6, 160
# A history without prices has no curve to draw, and a closed store none that matters.
_FITS = f"""
    select *, count(*) over () as fits from fits
    where study = $study and reference_price is not null and active is not false
        and observations > 0
    order by product is distinct from $product, reference_demand desc, product, segment
    limit {_MOST_FITS}
"""


def _worth(curve: list[Row], money: MoneyFormat) -> str:
    """What the last tenth of the stock adds, and where profit peaks if that is short of it all."""
    levels = [
        (row["stock"], row["expected_profit"])
        for row in curve
        if row["expected_profit"] is not None
    ]
    stock, profit = levels[-1]
    if len(levels) == 1:
        return "No smaller stock that was tried has a plan."
    peak, most = max(levels, key=lambda level: round(level[1], 6))
    if peak < stock and is_zero(most - profit):
        return f"A stock of {peak:,} earns as much as all {stock:,}."
    if peak < stock:
        return (
            f"Less stock would earn more: {money(most)} with {counted(peak, 'unit')}, "
            f"against {money(profit)} with all {stock:,}."
        )
    lower, less = min(levels[:-1], key=lambda level: abs(level[0] - 0.9 * stock))
    if stock - lower == 1:
        return f"The last unit adds {money(profit - less)}."
    return (
        f"The last {stock - lower:,} units add {money(profit - less)}, "
        f"or {money((profit - less) / (stock - lower))} each."
    )


def stock_charts(overview: Overview) -> Iterator[Chart]:
    """What more or less stock is worth, in the shown plan and in a few others."""
    shown, views, study = overview.shown, overview.views, overview.study
    plans = [shown]
    if 1 < overview.counts.feasible <= len(SERIES):
        feasible = study.plans(study.is_feasible).rows
        plans += [plan for plan in feasible if plan["scenario"] != shown["scenario"]]
    stored = views.read("stock_curve", scenario=[plan["scenario"] for plan in plans])
    curves = [(plan, stored.where("scenario", plan["scenario"]).records()) for plan in plans]
    if not shown["stock"] or not (levels := curves[0][1]):
        return
    curves = [(plan, curve) for plan, curve in curves if plan["stock"] and curve]
    marks: list[Mark] = []
    for (plan, curve), color in zip(curves, SERIES, strict=False):
        points = [(row["stock"], row["expected_profit"]) for row in thinned(curve, _MOST_LEVELS)]
        stock, profit = np.array(points, float).T
        label = short(overview.label(plan)) if len(curves) > 1 else ""
        if overview.counts.portfolios == 1 and plan is not shown:
            label += f": {_worth(curve, overview.money)}"
        marks.append(Line(stock, profit, color, label, width=2.5 if plan is shown else 1.2))
        marks.append(Points([plan["stock"]], [plan["expected_profit"]], color))
    yield Chart(
        "Profit against stock",
        overview.subject(shown).plan,
        _worth(levels, overview.money),
        Plane("Stock", "Expected profit", marks, "x", x_limits=(0, None), y_includes=[0]),
        sentences(
            "Each level of stock has its own best plan.",
            "scarcity" in overview.lead.plans.shown_segments.distinct("pricing")
            and "Under scarcity pricing, more stock lowers prices.",
            len(levels) <= shown["stock"] and f"Worked out at {len(levels):,} levels of stock.",
            len(levels) > _MOST_LEVELS and f"{_MOST_LEVELS} levels are drawn.",
            any(row["expected_profit"] is None for _, curve in curves for row in curve)
            and "There is no line where no plan meets the rules.",
        ),
    )


def _forecast(fit: Row, low: float, high: float) -> Line:
    """The curve through the reference point, which holds every effect but that of our price."""
    prices = np.linspace(*((low, high) if low < high else (0.95 * low, 1.05 * high)), 30)
    point = (fit["reference_demand"], fit["elasticity"], fit["reference_price"])
    alpha, beta = map(float, CURVE_FIELDS[fit["curve"]](*point))
    return Line(prices, mean_demand(fit["curve"], alpha, beta, prices), INK, "Forecast")


def _fit_chart(overview: Overview, fit: Row, planned: Row | None) -> Chart:
    observed = overview.views.read("observations", product=fit["product"], segment=fit["segment"])
    periods = sorted(observed.records(), key=lambda row: row["period"])
    drawn = thinned(periods, _MOST_PERIODS)
    marks: list[Mark] = []
    for sold_out, color, label in ((False, BLUE, "Sales"), (True, GREY, "Sold out")):
        if rows := [row for row in drawn if bool(row["stockout"]) == sold_out]:
            x, y = ([row[name] for row in rows] for name in ("price", "adjusted_units"))
            marks.append(Points(x, y, color, label, "ring" if sold_out else "dot", 4.5, 0.6))
    prices = [row["price"] for row in periods]
    marks.append(_forecast(fit, min(prices), max(prices)))
    if planned:
        marks.append(Guide(planned["price"], ORANGE, "Plan's price", width=1.5))
    span = counted(fit["observations"], overview.views.calendar.noun)
    if len(periods) < fit["observations"]:
        span = f"The latest {len(periods):,} of {span}"
    finding = (
        f"Near {overview.lead.products.price(fit['reference_price'])}, a price 1% higher sells "
        f"{abs(fit['elasticity']):.1f}% {'more' if fit['elasticity'] > 0 else 'less'}."
    )
    return Chart(
        f"Sales against price: {titled('store', fit['segment'])}",
        titled("product", fit["product"] or ""),
        finding if fit["alpha"] else "No demand is expected at any price.",
        Plane("Price", "Units in a season", marks, y_limits=(0, None)),
        sentences(
            f"{span} of sales, scaled to the coming season.",
            len(drawn) < len(periods) and f"{len(drawn)} are drawn, evenly spaced in time.",
            planned
            and any(planned[field] != fit[field] for field in ("curve", "alpha", "beta"))
            and "The plan's demand differs, by the study's settings or its planned prices.",
        ),
    )


def fit_charts(overview: Overview) -> Iterator[Chart]:
    """Fitted curves over the sales that they came from, the shown product's largest first."""
    product, segments = overview.shown["product"], overview.lead.products.shown_segments
    if segments and not {"optimal", "scarcity"} & set(segments.distinct("pricing")):
        return  # No price is chosen, so the curve decides nothing.
    fits = overview.views.rows(_FITS, of="fits", product=product)
    wanted = {fit["segment"] for fit in fits if fit["product"] in (None, product)}
    rows = segments.take([name in wanted for name in segments["segment"]]).records()
    planned = {row["segment"]: row for row in rows}
    for fit in fits:
        is_shown = fit["product"] in (None, product)
        chart = _fit_chart(overview, fit, planned.get(fit["segment"]) if is_shown else None)
        if fit is fits[-1] and (others := fit["fits"] - len(fits)):
            rest = f"These {len(fits)} charts leave out {counted(others, 'other')}."
            chart = chart._replace(note=f"{chart.note} {rest}")
        yield chart
