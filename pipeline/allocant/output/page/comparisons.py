"""Cases and products side by side."""

from collections.abc import Iterator

from allocant.output.formats import money
from allocant.output.page import charts
from allocant.output.page.cards import Card
from allocant.output.page.charts import MOST_ROWS
from allocant.output.page.study import Row, Study
from allocant.output.page.words import named, sentences

_LOWEST = 3


def _card(kind: str, rows: list[Row], strong: str, subject: str, note: str) -> Card:
    """All the rows in their own order if they fit, or else the highest and the lowest."""
    feasible = [row for row in rows if row["profit"] is not None]
    ranked, drawn = sorted(feasible, key=lambda row: -row["profit"]), rows
    if len(rows) > MOST_ROWS:
        drawn = ranked
        if len(ranked) > MOST_ROWS:
            drawn = ranked[: MOST_ROWS - _LOWEST] + ranked[-_LOWEST:]
            note += f" The {MOST_ROWS - _LOWEST} highest and {_LOWEST} lowest of {len(ranked):,}."
        if len(ranked) < len(rows):
            note += f" Leaves out {len(rows) - len(ranked):,} with no feasible plan."
    top, bottom = ranked[0], ranked[-1]
    finding = f"{named(top['name'])} earns {money(top['profit'] - bottom['profit'])} more than "
    finding += f"{named(bottom['name'])}, the lowest."
    if money(top["profit"] - bottom["profit"]) == "0":
        finding = "Those with a plan earn the same." if len(ranked) > 1 else "Only one has a plan."
    names = [row["name"] for row in drawn]
    strength = [name == strong for name in names]
    svg = charts.bars_svg(names, [row["profit"] for row in drawn], strength)
    return Card(f"Profit by {kind}", subject, finding, svg, note=note)


def comparison_cards(study: Study) -> Iterator[Card]:
    cases = study.rows(
        "select case_name as name, profit from variants semi join best using (point) order by id"
    )
    products = study.rows(
        "select product as name, expected_profit as profit "
        "from scenarios semi join best using (case_name, point) order by id"
    )
    if len(cases) > 1:
        note = sentences(
            "Expected profit, summed over the products." if products[1:] else "Expected profit.",
            products[1:]
            and any(case["profit"] is None for case in cases)
            and "A case counts as infeasible if it has plans for fewer products than the best.",
            study.axes and "Every case is at the best plan's point of the grid.",
        )
        yield _card("case", cases, study.best["case_name"], "", note)
    if len(products) > 1:
        yield _card(
            "product", products, study.shown["product"], study.describe(), "Expected profit."
        )
