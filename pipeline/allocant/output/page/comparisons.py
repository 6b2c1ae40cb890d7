"""Cases and products side by side."""

from collections.abc import Iterator

from allocant.output.formats import is_zero
from allocant.output.page import charts
from allocant.output.page.cards import Card
from allocant.output.page.charts import MOST_ROWS
from allocant.output.page.study import Study
from allocant.output.words import named, sentences
from allocant.results.lookup import Row

_LOWEST = 3


def _card(study: Study, kind: str, rows: list[Row], subject: str, note: str) -> Card:
    """All the rows in their own order if they fit, or else the highest and the lowest."""
    feasible = [row for row in rows if row["profit"] is not None]
    ranked = sorted(feasible, key=lambda row: -row["profit"])
    drawn = rows
    if len(rows) > MOST_ROWS:
        drawn = ranked
        if len(ranked) > MOST_ROWS:
            drawn = ranked[: MOST_ROWS - _LOWEST] + ranked[-_LOWEST:]
            note += f" The {MOST_ROWS - _LOWEST} highest and {_LOWEST} lowest of {len(ranked):,}."
        if len(ranked) < len(rows):
            note += f" Leaves out {len(rows) - len(ranked):,} with no plan."
    title, top, bottom = f"Profit by {kind}", ranked[0], ranked[-1]
    lead = top["profit"] - bottom["profit"]
    if is_zero(lead) and len(ranked) == len(rows):
        return Card(title, subject, "They all earn the same.")
    if is_zero(lead):
        finding = "Those with a plan earn the same." if len(ranked) > 1 else "Only one has a plan."
    else:
        finding = f"{named(top['name'])} earns {study.money(lead)} more than "
        finding += f"{named(bottom['name'])}, the lowest."
    names = [row["name"] for row in drawn]
    shown = study.shown["case_name" if kind == "case" else "product"]
    strong = [name == shown for name in names]
    svg = charts.bars_svg(names, [row["profit"] for row in drawn], strong)
    return Card(title, subject, finding, svg, note=note)


def comparison_cards(study: Study) -> Iterator[Card]:
    cases = study.rows(
        "select case_name as name, profit from page_portfolios "
        "semi join page_lead using (point) order by id"
    )
    products = study.rows(
        "select product as name, expected_profit as profit "
        "from page_scenarios semi join page_lead using (case_name, point) order by id"
    )
    several = len(products) > 1
    if len(cases) > 1:
        note = sentences(
            "Expected profit, summed over the products." if several else "Expected profit.",
            several
            and any(case["profit"] is None for case in cases)
            and "A case that covers fewer products than another counts as having no plan.",
            study.axes and "Every case has the what-if values of the plan above.",
        )
        yield _card(study, "case", cases, "", note)
    if len(products) > MOST_ROWS:  # A few are read more easily in the table of products.
        yield _card(study, "product", products, study.describe(), "Expected profit.")
