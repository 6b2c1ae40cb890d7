"""Put the studies' cards in order, and write the page."""

from pathlib import Path
from typing import Any

import jinja2

from allocant.console import printable
from allocant.output.page import charts
from allocant.output.page.baselines import baseline_cards
from allocant.output.page.comparisons import comparison_cards
from allocant.output.page.decision import decide
from allocant.output.page.fits import fit_cards
from allocant.output.page.grids import grid_cards
from allocant.output.page.risk import risk_cards
from allocant.output.page.segments import segment_cards
from allocant.output.page.stock import stock_cards
from allocant.output.page.study import Study
from allocant.output.page.tables import tables
from allocant.output.page.warnings import gather_warnings
from allocant.phrases import counted
from allocant.results import database
from allocant.version import VERSION
from allocant.workspace import store
from allocant.workspace.paths import MANIFEST, PARTIAL, REPORT, RESULTS

_OF_PLANS = [segment_cards, stock_cards, comparison_cards, grid_cards, risk_cards, baseline_cards]


def _section(study: Study) -> dict[str, Any]:
    makers = [*_OF_PLANS, fit_cards] if study.feasible else [fit_cards]
    return {
        "name": study.name,
        "decision": decide(study),
        "cards": [card for maker in makers for card in maker(study)],
        "tables": list(tables(study)),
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
    templates.filters |= {"with_own_ids": charts.with_own_ids, "counted": counted}
    page = templates.get_template("page.html")
    return printable(page.render(studies=studies, version=VERSION))


def write_page(root: Path) -> None:
    """The page appears whole or not at all."""
    page, partial = render(root), root / PARTIAL / REPORT.name
    partial.parent.mkdir(parents=True, exist_ok=True)
    try:
        partial.write_text(page, encoding="utf-8", newline="\n")
        partial.replace(root / REPORT)
    finally:
        partial.unlink(missing_ok=True)
