"""Fitted curves over the sales they came from."""

from collections.abc import Iterator

import numpy as np

from allocant.output import words
from allocant.output.page import charts
from allocant.output.page.cards import Card, Key
from allocant.output.page.charts import BLUE, GREY, INK, ORANGE
from allocant.output.page.study import Study
from allocant.phrases import counted
from allocant.results.lookup import Row

_MOST_FITS, _MOST_POINTS = 6, 160
_DRAWN = "fits where study = $study and reference_price is not null and active is not false"
"""A history without prices has no curve to draw, and a closed store none that matters."""


def _mean_demand(fit: Row, prices: np.ndarray) -> np.ndarray:
    """The curve through the reference point, which holds every effect but that of our price."""
    ratio = prices / fit["reference_price"]
    elasticity = fit["elasticity"]
    match fit["curve"]:
        case "power":
            factor = ratio**elasticity
        case "exponential":
            factor = np.exp(elasticity * (ratio - 1))
        case "linear":
            factor = np.maximum(1 + elasticity * (ratio - 1), 0)
        case other:
            raise NotImplementedError(f"the report cannot draw the curve {other!r}")
    return np.asarray(fit["reference_demand"] * factor)


def _card(study: Study, fit: Row, planned: Row | None) -> Card:
    periods = study.rows(
        "select price, adjusted_units, stockout from observations where study = $study "
        "and product is not distinct from $product and segment = $segment order by period",
        product=fit["product"],
        segment=fit["segment"],
    )
    axes, legend = charts.plane(), [Key("line", INK, "Forecast")]
    drawn = charts.thinned(periods, _MOST_POINTS)
    for key in (Key("dot", BLUE, "Sales"), Key("ring", GREY, "Sold out")):
        ring = key.shape == "ring"
        if rows := [row for row in drawn if bool(row["stockout"]) == ring]:
            points = [row["price"] for row in rows], [row["adjusted_units"] for row in rows]
            face, edge = ("none", 1.0) if ring else (key.color, 0.0)
            axes.plot(*points, "o", color=key.color, mfc=face, mew=edge, ms=4.5, alpha=0.6)
            legend.append(key)
    low = min(row["price"] for row in periods)
    high = max(row["price"] for row in periods)
    prices = np.linspace(*((low, high) if low < high else (0.95 * low, 1.05 * high)), 30)
    axes.plot(prices, _mean_demand(fit, prices), color=INK)
    if planned:
        axes.axvline(planned["price"], color=ORANGE, linewidth=1.5)
        legend.append(Key("tick", ORANGE, "Plan's price"))
    axes.set_ylim(bottom=0)
    finding = (
        f"Near {study.price(fit['reference_price'])}, a price 1% higher sells "
        f"{abs(fit['elasticity']):.1f}% {'more' if fit['elasticity'] > 0 else 'less'}."
    )
    return Card(
        f"Sales against price: {words.short(fit['segment'])}",
        words.short(fit["product"] or ""),
        finding if fit["alpha"] else "No demand is expected at any price.",
        charts.plane_svg(axes, "Price", "Units in a season"),
        legend,
        words.sentences(
            f"{counted(len(periods), 'period')} of sales, scaled to the coming season.",
            len(drawn) < len(periods) and f"{len(drawn)} are drawn, evenly spaced in time.",
            planned
            and any(planned[field] != fit[field] for field in ("curve", "alpha", "beta"))
            and "The plan uses the study's own forecast in place of this one.",
        ),
    )


def fit_cards(study: Study) -> Iterator[Card]:
    total = study.row(f"select count(*) as n from {_DRAWN}")["n"]
    if not total:
        return
    planned = {row["segment"]: row for row in study.allocations}
    fits = study.rows(
        f"from {_DRAWN} order by product is distinct from $product, "
        f"reference_demand desc, product, segment limit {_MOST_FITS}",
        product=study.shown["product"],
    )
    for fit in fits:
        own = fit["product"] in (None, study.shown["product"])
        card = _card(study, fit, planned.get(fit["segment"]) if own else None)
        if fit is fits[-1] and total > len(fits):
            rest = f"These {len(fits)} charts leave out {counted(total - len(fits), 'other')}."
            card = card._replace(note=f"{card.note} {rest}")
        yield card
