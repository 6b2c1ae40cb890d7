"""The two sellers side by side, and what competition costs."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from allocant.output import formats, statements
from allocant.output.page import charts
from allocant.output.page.cards import Card, Key
from allocant.output.page.charts import BLUE, MOST_ROWS, ORANGE
from allocant.output.page.study import Study
from allocant.output.words import sentence, sentences
from allocant.results.lookup import Row

_PROFITS = {
    "expected_profit": "This plan",
    "profit_ignoring_reply": "Ignoring the reply",
    "uncontested_profit": "No competition",
}


def _paired_bars(rows: list[Row], name: str, form: Callable[[Any], str]) -> str:
    axes, places = charts.rows(len(rows)), np.arange(len(rows))
    ours = [row[name] for row in rows]
    theirs = [row[f"rival_{name}"] for row in rows]
    axes.barh(places - 0.17, ours, 0.32, color=BLUE)
    axes.barh(places + 0.17, theirs, 0.32, color=ORANGE)
    axes.set_xlim(0, max(*ours, *theirs) or 1)
    values = [f"{form(own)} / {form(other)}" for own, other in zip(ours, theirs, strict=True)]
    return charts.rows_svg(axes, [row["segment"] for row in rows], values)


def _side_by_side(study: Study, plan: Row) -> Iterator[Card]:
    rows, note = study.segments_of(plan), ""
    if len(rows) > MOST_ROWS:
        note = f"The {MOST_ROWS} of {len(rows):,} segments to which you send the most units."
        rows = sorted(rows, key=lambda row: -row["units"])[:MOST_ROWS]
    legend = [Key("bar", BLUE, "You"), Key("bar", ORANGE, "The rival")]
    forms: dict[str, Callable[[Any], str]] = {"price": formats.price, "units": formats.count}
    for title, name in (("Both sellers' prices", "price"), ("Both sellers' units", "units")):
        form = forms[name]
        if all(form(row[name]) == form(row[f"rival_{name}"]) for row in rows):
            continue  # The shipment table has them.
        svg = _paired_bars(rows, name, form)
        yield Card(title, study.subject_of(plan), svg=svg, legend=legend, note=note)


def seller_cards(study: Study) -> Iterator[Card]:
    if not (plan := study.first_with("equilibrium is not null")):
        return
    yield from _side_by_side(study, plan)
    known = {label: plan[name] for name, label in _PROFITS.items() if plan[name] is not None}
    yield Card(
        "What competition costs",
        study.subject_of(plan),
        sentences(*map(sentence, statements.competition_phrases(plan, study.money))),
        charts.bars_svg([*known], [*known.values()], [label == "This plan" for label in known]),
        lines=[
            sentence(statements.rival_phrase(plan, study.money)),
            sentence(statements.equilibrium_phrase(plan)),
            sentence(statements.LOST_CUSTOMERS),
        ],
    )
