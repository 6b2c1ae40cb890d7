"""Booking limits and protection levels."""

from collections.abc import Iterator

from allocant.output.page import charts
from allocant.output.page.cards import Card, Key
from allocant.output.page.charts import BLUE, MOST_ROWS, ORANGE, PALE
from allocant.output.page.study import Study
from allocant.output.words import named


def booking_cards(study: Study) -> Iterator[Card]:
    if not (plan := study.first_with("selling = 'sequential' and stock > 0")):
        return
    segments = study.segments_of(plan)
    closing = [row for row in segments if row["protection"]]
    if not closing:
        finding = "No units are held for later segments: sell to whoever comes."
        yield Card("Protection levels", study.subject_of(plan), finding)
        return
    rows = charts.thinned(segments, MOST_ROWS)
    axes, places = charts.rows(len(rows)), range(len(rows))
    limits, protected = ([row[name] for row in rows] for name in ("units", "protection"))
    axes.barh(places, limits, 0.56, color=BLUE)
    axes.barh(places, protected, 0.56, [plan["stock"] - units for units in protected], color=PALE)
    axes.plot([row["expected_sales"] for row in rows], places, "o", color=ORANGE, clip_on=False)
    axes.set_xlim(0, plan["stock"])
    values = [f"{row['units']:,} / {row['protection']:,}" for row in rows]
    note = ""
    if len(rows) < len(segments):
        note = f"{len(rows)} of the {len(segments):,} segments, evenly spaced."
    yield Card(
        "Protection levels",
        study.subject_of(plan),
        f"Stop selling to {named(closing[0]['segment'])} once only {closing[0]['protection']:,} "
        f"of the {plan['stock']:,} units are left, and so on down the list.",
        charts.rows_svg(axes, [row["segment"] for row in rows], values),
        [
            Key("bar", BLUE, "Booking limit"),
            Key("bar", PALE, "Protected for later segments"),
            Key("dot", ORANGE, "Expected sales"),
        ],
        note,
    )
