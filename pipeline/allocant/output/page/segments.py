"""Units against demand, and price, by segment."""

from collections import Counter
from collections.abc import Iterator

from allocant.output import formats, statements, words
from allocant.output.page import charts
from allocant.output.page.cards import Card, Key
from allocant.output.page.charts import BLUE, GREY, MOST_ROWS, ORANGE, PALE
from allocant.output.page.study import Study
from allocant.phrases import counted
from allocant.results.lookup import Row

_MOST_POINTS = 600


def _column(rows: list[Row], name: str) -> list[float]:
    return [row[name] for row in rows]


def _held(row: Row) -> int:
    return int(row["units"] + row["in_place"])


def _units(study: Study, rows: list[Row], note: str) -> Card:
    axes, places = charts.rows(len(rows)), range(len(rows))
    held, demand = [*map(_held, rows)], _column(rows, "expected_demand")
    in_place = _column(rows, "in_place")
    sent = _column(rows, "units")
    legend = []
    if any(in_place):
        axes.barh(places, in_place, 0.52, color=PALE)
        legend.append(Key("bar", PALE, "In place"))
    if any(sent):
        axes.barh(places, sent, 0.52, in_place, color=BLUE)
        legend.append(Key("bar", BLUE, "Units sent"))
    axes.plot(
        demand,
        places,
        "|",
        color=ORANGE,
        markersize=21 if len(rows) > 8 else 27,
        mew=2.5,
        clip_on=False,
    )
    axes.set_xlim(0, max(*held, *demand) or 1)
    expected = formats.aligned(demand, decimals=1)
    values = [f"{_held(row):,} / {expected(row['expected_demand'])}" for row in rows]
    return Card(
        "Units against demand",
        study.subject,
        svg=charts.rows_svg(axes, [row["segment"] for row in rows], values),
        legend=[*legend, Key("tick", ORANGE, "Expected demand at the price")],
        note=note,
    )


def _prices(study: Study, rows: list[Row]) -> Card:
    note = ""
    axes, places = charts.rows(len(rows)), range(len(rows))
    legend = [Key("dot", BLUE, "Price"), Key("tick", ORANGE, "Unit cost")]
    prices, costs = _column(rows, "price"), _column(rows, "cost")
    # A wide allowed range would squeeze the prices together.
    end = min(max(row["price_max"] or 0 for row in rows), 2 * max(prices))
    end = max(end, *prices, *costs) or 1
    axes.hlines(places, 0, end, color="#e6eaee", linewidth=1)
    if free := [(place, row) for place, row in enumerate(rows) if row["price_max"] is not None]:
        spans = [(place, row["price_min"], min(row["price_max"], end)) for place, row in free]
        axes.hlines(*zip(*spans, strict=True), color=PALE, linewidth=7)
        legend.append(Key("bar", PALE, "Allowed range"))
        if any(row["price_max"] > end for _, row in free):
            note = f"Ranges are cut off at {formats.price(end)}."
    axes.plot(costs, places, "|", color=ORANGE, markersize=14, mew=2.5, clip_on=False)
    axes.plot(prices, places, "o", color=BLUE, markersize=9, clip_on=False)
    axes.set_xlim(-0.01 * end, 1.02 * end)
    unserved = not all(map(_held, rows))
    values = [formats.price(row["price"]) + ("" if _held(row) else " *") for row in rows]
    return Card(
        "Price by segment",
        study.subject,
        svg=charts.rows_svg(axes, [row["segment"] for row in rows], values),
        legend=legend,
        note=words.sentences(note, unserved and "* Has no units, so nothing sells at this price."),
    )


def _all_units(study: Study) -> Card:
    everyone = sorted(study.allocations, key=lambda row: row["expected_demand"])
    rows, axes = charts.thinned(everyone, _MOST_POINTS), charts.plane()
    units = [*map(_held, rows)]
    demand = _column(rows, "expected_demand")
    end = 1.05 * max(*units, *demand) or 1
    axes.plot([0, end], [0, end], color=GREY, linewidth=1)
    size = 6 if len(rows) < 100 else 3.5
    axes.plot(demand, units, "o", color=BLUE, alpha=0.6, mew=0, markersize=size, clip_on=False)
    axes.set(xlim=(0, end), ylim=(0, end))
    label = "Units sent and in place" if any(_column(rows, "in_place")) else "Units sent"
    short = sum(_held(row) < row["expected_demand"] for row in everyone)
    none = sum(not _held(row) for row in everyone)
    return Card(
        f"Units in all {len(everyone):,} segments",
        study.subject,
        f"Units are below expected demand in {counted(short, 'segment')}"
        + (f", and there are none in {none:,}." if none else "."),
        charts.plane_svg(axes, "Expected demand", label, whole="y"),
        [Key("dot", BLUE, "A segment"), Key("line", GREY, "Units equal demand")],
        words.sentences(
            len(rows) < len(everyone) and f"Draws {len(rows):,} of them, evenly spaced by demand."
        ),
    )


def _all_prices(study: Study) -> Iterator[Card]:
    prices = [row["price"] for row in study.allocations if _held(row)]
    counts = Counter(map(formats.price, sorted(prices)))
    if len(counts) < 2:
        return
    if len(counts) <= 8:
        axes = charts.rows(len(counts))
        axes.barh(range(len(counts)), list(counts.values()), 0.64, color=BLUE)
        svg = charts.rows_svg(axes, [*counts], [counted(n, "segment") for n in counts.values()])
    else:
        axes = charts.plane()
        axes.hist(prices, 20, color=BLUE, rwidth=0.9)
        svg = charts.plane_svg(axes, "Price", "Segments", whole="y")
    yield Card(
        f"Prices in all {len(prices):,} segments served",
        study.subject,
        f"Prices run from {study.price(min(prices))} to {study.price(max(prices))}.",
        svg,
    )


def _prices_differ(rows: list[Row]) -> bool:
    """Whether the plan chose prices, and not all the same."""
    chosen = any(row["pricing"] != "fixed" for row in rows)
    return chosen and len({formats.price(row["price"]) for row in rows}) > 1


def segment_cards(study: Study) -> Iterator[Card]:
    rows, note = study.allocations, ""
    if len(rows) == 1 or statements.is_sequential(study.shown):
        return
    many = len(rows) > MOST_ROWS
    if many:
        note = f"The {MOST_ROWS} of {len(rows):,} segments that get the most units."
        rows = sorted(rows, key=lambda row: -row["units"])[:MOST_ROWS]
    yield _units(study, rows, note)
    if many:
        yield _all_units(study)
    drawn_already = study.shown["equilibrium"] or statements.is_repriced(study.shown)
    if _prices_differ(study.allocations) and not drawn_already:
        yield from _all_prices(study) if many else [_prices(study, rows)]
