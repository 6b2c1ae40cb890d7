"""Put the studies' cards in order, and write the page."""

from pathlib import Path
from typing import Any

import jinja2

from allocant.report.page import charts, words
from allocant.report.page.baselines import baseline_cards
from allocant.report.page.comparisons import comparison_cards
from allocant.report.page.decision import decide
from allocant.report.page.fits import fit_cards
from allocant.report.page.grids import grid_cards
from allocant.report.page.risk import risk_cards
from allocant.report.page.segments import segment_cards
from allocant.report.page.stock import stock_cards
from allocant.report.page.study import Study
from allocant.report.page.tables import plan_tables, scenario_tables
from allocant.report.page.warnings import gather_warnings
from allocant.results import database, store
from allocant.terminal import printable
from allocant.version import VERSION
from allocant.workspace import MANIFEST, PARTIAL, REPORT, RESULTS

_TOPICS = {
    "The plan": [segment_cards, plan_tables],
    "Side by side": [comparison_cards, grid_cards, scenario_tables],
    "Worth and risk": [stock_cards, baseline_cards, risk_cards],
}
"""What a study with a feasible scenario shows."""


def _section(study: Study) -> dict[str, Any]:
    topics = {
        title: [card for maker in makers for card in maker(study)]
        for title, makers in _TOPICS.items()
        if study.feasible
    }
    topics["Demand fitted to past sales"] = list(fit_cards(study))
    return {
        "name": study.name,
        "decision": decide(study),
        "topics": {title: cards for title, cards in topics.items() if cards},
        "warnings": gather_warnings(study),
    }


def render(root: Path) -> str:
    names = store.read_json(root / MANIFEST)["studies"]
    with database.connect() as connection, charts.style():
        connection.execute("set threads = 1")  # Rows keep their stored order, and so do sums.
        database.attach(connection, root / RESULTS)
        studies = [_section(Study(connection, name)) for name in names]
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    page = templates.get_template("page.html")
    return printable(page.render(studies=studies, version=VERSION, counted=words.counted))


def write_page(root: Path) -> None:
    """The page appears whole or not at all."""
    page, partial = render(root), root / PARTIAL / REPORT.name
    partial.parent.mkdir(parents=True, exist_ok=True)
    try:
        partial.write_text(page, encoding="utf-8", newline="\n")
        partial.replace(root / REPORT)
    finally:
        partial.unlink(missing_ok=True)
