"""How much of a budget, and of the shelves, a plan uses."""

from collections.abc import Iterator

from allocant.output import statements
from allocant.output.page import charts
from allocant.output.page.cards import Card, Key
from allocant.output.page.charts import BLUE, MOST_ROWS, ORANGE
from allocant.output.page.study import Study
from allocant.output.words import sentences, short
from allocant.results.lookup import Row

_WITH_SPACE = """
    scenario in (select scenario from allocations where study = $study and space_limit is not null)
"""


def _portfolio(study: Study, plan: Row) -> list[Row]:
    query = "from page_scenarios where portfolio = $portfolio order by id"
    return study.rows(query, portfolio=plan["portfolio"])


def _subject(study: Study, plan: Row) -> str:
    return f"Case {short(plan['portfolio'])}" if study.portfolios > 1 else ""


def _budget_cards(study: Study, plan: Row) -> Iterator[Card]:
    totals, plans = study.totals_of(plan), _portfolio(study, plan)
    finding = f"The plan {statements.budget_phrase(totals, study.money)}."
    if len(plans) == 1:
        if plan["id"] != study.shown["id"]:  # Otherwise the decision says it.
            yield Card("Budget", _subject(study, plan), finding)
        return
    largest = sorted(plans, key=lambda own: -own["spend"])[: MOST_ROWS - 2]
    names = ["Budget", "Spent", *(own["product"] for own in largest)]
    sums = [totals["budget"], totals["spend"], *(own["spend"] for own in largest)]
    gap = statements.gap_phrase(plan["gap"])
    yield Card(
        "Budget",
        _subject(study, plan),
        finding,
        charts.bars_svg(names, sums, [place == 1 for place in range(len(names))]),
        note=sentences(
            len(largest) < len(plans)
            and f"The {len(largest)} of {len(plans):,} products that cost the most.",
            gap and f"It is {gap}.",
        ),
    )


def _space_card(study: Study, plan: Row) -> Card:
    space = study.details_of(_portfolio(study, plan)).space()
    rows = charts.thinned(space, MOST_ROWS)
    axes, places = charts.rows(len(rows)), range(len(rows))
    used, room = ([row[name] for row in rows] for name in ("used", "room"))
    axes.barh(places, used, 0.56, color=BLUE)
    axes.plot(room, places, "|", color=ORANGE, markersize=21, mew=2.5, clip_on=False)
    axes.set_xlim(0, max(*used, *room) or 1)
    values = [f"{round(row['used'], 1):,.10g} / {round(row['room'], 1):,.10g}" for row in rows]
    return Card(
        "Shelf space",
        _subject(study, plan),
        f"The plan {statements.space_phrase(space)}.",
        charts.rows_svg(axes, [row["segment"] for row in rows], values),
        [Key("bar", BLUE, "Used, with stock in place"), Key("tick", ORANGE, "Limit")],
        sentences(
            len(rows) < len(space)
            and f"{len(rows)} of the {len(space):,} segments, from the fullest to the emptiest."
        ),
    )


def limit_cards(study: Study) -> Iterator[Card]:
    if plan := study.first_with("budget is not null"):
        yield from _budget_cards(study, plan)
    if plan := study.first_with(_WITH_SPACE):
        yield _space_card(study, plan)
