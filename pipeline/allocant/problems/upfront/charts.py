"""Units against demand, and price, by segment."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from allocant.phrases import counted
from allocant.summary import formats
from allocant.summary.charts import (
    BLUE,
    FAINT,
    GREY,
    MOST_ROWS,
    ORANGE,
    PALE,
    Bars,
    Boxes,
    ByRow,
    Chart,
    Line,
    Mark,
    Plane,
    Points,
    thinned,
)
from allocant.summary.plans import Plans, ViewRows
from allocant.summary.words import sentences

_MOST_POINTS, _MOST_PRICES, _BINS = 600, 8, 20


def _units(rows: ViewRows, note: str) -> Chart:
    in_place, sent, demand = rows["in_place"], rows["units"], rows["expected_demand"]
    marks: list[Mark] = [Bars(in_place, PALE, "In place")] if any(in_place) else []
    if any(sent):
        marks.append(Bars(sent, BLUE, "Units sent", starts=in_place))
    marks.append(Points(demand, None, ORANGE, "Expected demand at the price", "tick"))
    expected = map(formats.aligned(demand, decimals=1), demand)
    values = [f"{units:,} / {text}" for units, text in zip(rows["on_sale"], expected, strict=True)]
    drawing = ByRow(rows["segment"], values, marks, (0, max(*rows["on_sale"], *demand) or 1))
    return Chart("Units against demand", drawing=drawing, note=note)


def _prices(rows: ViewRows) -> Chart:
    prices, costs = rows["price"], rows["cost"]
    lowest, highest = rows.numbers("price_min"), rows.numbers("price_max")
    # A wide allowed range would squeeze the prices together.
    end = max(min(highest.max(), 2 * max(prices)), *prices, *costs) or 1
    marks: list[Mark] = [Bars([end] * len(rows), FAINT, thickness=0.03)]
    if highest.any():
        widths = np.maximum(np.minimum(highest, end) - lowest, 0)
        marks.append(Bars(widths, PALE, "Allowed range", lowest, thickness=0.22))
    marks.append(Points(costs, None, ORANGE, "Unit cost", "tick"))
    marks.append(Points(prices, None, BLUE, "Price", size=9))
    stars = ["" if units else " *" for units in rows["on_sale"]]
    values = [formats.price(price) + star for price, star in zip(prices, stars, strict=True)]
    return Chart(
        "Price by store",
        drawing=ByRow(rows["segment"], values, marks, (-0.01 * end, 1.02 * end)),
        note=sentences(
            highest.max() > end and f"Ranges are cut off at {formats.price(end)}.",
            any(stars) and "* Has no units, so nothing sells at this price.",
        ),
    )


def _all_units(rows: ViewRows) -> Chart:
    units, demand = rows.numbers("on_sale"), rows.numbers("expected_demand")
    drawn = thinned(demand.argsort(kind="stable").tolist(), _MOST_POINTS)
    end = 1.05 * max(units.max(), demand.max()) or 1
    size = 6 if len(drawn) < 100 else 3.5
    marks: list[Mark] = [
        Points(demand[drawn], units[drawn], BLUE, "A store", size=size, opacity=0.6),
        Line([0, end], [0, end], GREY, "Units equal demand", width=1),
    ]
    title = "Units sent and in place" if rows.total("in_place") else "Units sent"
    short, empty = int((units < demand).sum()), int((units == 0).sum())
    return Chart(
        f"Units in all {len(rows):,} stores",
        finding=f"Units are below expected demand in {counted(short, 'store')}"
        + (f", and there are none in {empty:,}." if empty else "."),
        drawing=Plane("Expected demand", title, marks, "y", (0, end), (0, end)),
        note=sentences(
            len(drawn) < len(rows) and f"Draws {len(drawn):,} of them, evenly spaced by demand."
        ),
    )


def _all_prices(plans: Plans, rows: ViewRows) -> Iterator[Chart]:
    prices = sorted(rows.take(rows.numbers("on_sale") > 0)["price"])
    counts = Counter(map(formats.price, prices))
    if len(counts) < 2:
        return
    drawing: ByRow | Plane
    if len(counts) <= _MOST_PRICES:
        values = [counted(count, "store") for count in counts.values()]
        drawing = ByRow([*counts], values, [Bars([*counts.values()], BLUE, thickness=0.64)])
    else:
        heights, edges = np.histogram(prices, _BINS)
        gap = 0.05 * (edges[1] - edges[0])
        boxes = zip(edges[:-1] + gap, edges[1:] - gap, 0 * heights, heights, strict=True)
        drawing = Plane("Price", "Stores", [Boxes([*boxes], BLUE)], "y", y_limits=(0, None))
    finding = f"Prices run from {plans.price(prices[0])} to {plans.price(prices[-1])}."
    yield Chart(f"Prices in all {len(prices):,} stores served", finding=finding, drawing=drawing)


def _prices_differ(rows: ViewRows) -> bool:
    """Whether the plan chose prices, and not all the same."""
    chosen = rows.distinct("pricing") != ["fixed"]
    return chosen and len(set(map(formats.price, rows.distinct("price")))) > 1


def segment_charts(plans: Plans, with_prices: bool) -> Iterator[Chart]:
    rows = plans.shown_segments
    if len(rows) > MOST_ROWS:
        note = f"The {MOST_ROWS} of {len(rows):,} stores that get the most units."
        yield _units(rows.take(rows.ranked("units")[:MOST_ROWS]), note)
        yield _all_units(rows)
    elif len(rows) > 1:
        yield _units(rows, "")
    if with_prices and _prices_differ(rows):
        yield from _all_prices(plans, rows) if len(rows) > MOST_ROWS else [_prices(rows)]
