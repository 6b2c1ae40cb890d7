"""A workspace's data/report.html. Only the studies whose rows have changed are drawn again."""

from functools import partial
from pathlib import Path

from allocant.output.page.document import page_html, study_html
from allocant.results import database
from allocant.workspace import parts, store
from allocant.workspace.code import stage_code
from allocant.workspace.paths import MANIFEST, PARTIAL, REPORT, RESULTS

_HTML = "html.json"


def _draw(connection: database.Connection, study: str, folder: Path) -> None:
    store.write_json(folder / _HTML, study_html(connection, study))


def _render(root: Path) -> str:
    manifest = store.read_json(root / MANIFEST)
    code = stage_code("report")
    studies = []
    with database.opened(root / RESULTS) as connection:
        for study in manifest["studies"]:
            if "rows" in manifest:
                key = store.value_digest([code, manifest["rows"][study]])
                draw = partial(_draw, connection, study)
                part = parts.study_part(root, "report", study, key, draw)
                studies.append(store.read_json(part / _HTML))
            else:  # An earlier release recorded no digests of rows.
                studies.append(study_html(connection, study))
    parts.drop_other_parts(root, "report", manifest["studies"])
    return page_html(studies)


def write_report(root: Path) -> None:
    """The page appears whole or not at all."""
    page, unfinished = _render(root), root / PARTIAL / REPORT.name
    unfinished.parent.mkdir(parents=True, exist_ok=True)
    try:
        unfinished.write_text(page, encoding="utf-8", newline="\n")
        unfinished.replace(root / REPORT)
    finally:
        unfinished.unlink(missing_ok=True)
