"""Profit against stock: what more or less stock is worth."""

from collections.abc import Iterator

import numpy as np

from allocant.output.formats import MoneyFormat, is_zero
from allocant.output.page import charts
from allocant.output.page.cards import Card, Key
from allocant.output.page.charts import SERIES
from allocant.output.page.study import Study
from allocant.output.words import sentences, short
from allocant.phrases import counted
from allocant.results.lookup import Row

_MOST_POINTS = 300


def _worth(curve: list[Row], money: MoneyFormat) -> str:
    """What the last tenth of the stock adds, and where profit peaks if that is short of it all."""
    levels = [(row["stock"], row["profit"]) for row in curve if row["profit"] is not None]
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


def stock_cards(study: Study) -> Iterator[Card]:
    if not study.shown["stock"]:
        return
    plans = [study.shown]
    if study.feasible <= len(SERIES):
        plans += study.rows(
            "from page_scenarios where status <> 'infeasible' and scenario <> $shown and stock > 0 "
            "and scenario in (select scenario from stock_curve where study = $study) order by id"
        )
    curves = [
        study.rows(
            "select stock, expected_profit as profit from stock_curve "
            "where study = $study and scenario = $scenario order by stock",
            scenario=plan["scenario"],
        )
        for plan in plans
    ]
    if not curves[0]:
        return
    axes, legend = charts.plane(), []
    for plan, curve, color in zip(plans, curves, SERIES, strict=False):
        levels = [(row["stock"], row["profit"]) for row in charts.thinned(curve, _MOST_POINTS)]
        stock, profit = np.array(levels, float).reshape(-1, 2).T
        shown = plan is study.shown
        layer = 3 if shown else 2
        axes.plot(stock, profit, color=color, linewidth=2.5 if shown else 1.2, zorder=layer)
        # A level between two infeasible ones has no line to stand on.
        beside = np.pad(np.isfinite(profit), 1)
        alone = beside[1:-1] & ~beside[:-2] & ~beside[2:]
        axes.plot(stock[alone], profit[alone], "o", color=color, markersize=3.5)
        axes.plot(plan["stock"], plan["expected_profit"], "o", color=color, zorder=layer)
        worth = f": {_worth(curve, study.money)}" if study.portfolios == 1 and not shown else ""
        legend.append(Key("line", color, short(study.label(plan)) + worth))
    axes.update_datalim([(0, 0)])
    axes.autoscale_view()
    axes.set_xlim(left=0)
    own = curves[0]
    yield Card(
        "Profit against stock",
        study.subject,
        _worth(own, study.money),
        charts.plane_svg(axes, "Stock", "Expected profit", whole="x"),
        legend if len(plans) > 1 else [],
        sentences(
            "Each level of stock has its own best plan.",
            any(row["pricing"] == "scarcity" for row in study.allocations)
            and "Under scarcity pricing, more stock lowers prices.",
            len(own) <= study.shown["stock"] and f"Worked out at {len(own):,} levels of stock.",
            len(own) > _MOST_POINTS and f"{_MOST_POINTS} levels are drawn.",
            any(row["profit"] is None for curve in curves for row in curve)
            and "There is no line where no plan meets the rules.",
        ),
    )
