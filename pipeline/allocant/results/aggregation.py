"""The work of `aggregate`: the views' files, and the small ones behind `dvc metrics` and `dvc
plots`.

Each view's query runs on each study's stored tables, and the rows are joined into one file a view.
"""

import csv
import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from allocant.results import database
from allocant.runtime.console import inert
from allocant.schema.replay_tables import REPLAY_TABLES
from allocant.workspace import parts, store
from allocant.workspace.paths import FITS, PLANS, REPLAYS, RISK, SCENARIOS, TABLES

METRICS = "metrics.json"
PLOTS = ("profit_by_case", "allocation_by_segment", "profit_against_stock")
_MOST_NAMED = 12
"""A study with more scenarios lists no profit of each, as `leading_plans` then lacks some."""


def _stored_files(root: Path, study: str, entry: Mapping[str, Any]) -> dict[str, Path]:
    """The tables that a study's views may read, by name. `entry` is the study's in the index."""
    outputs = [PLANS / study]
    if entry["complete"]:
        outputs.append(TABLES / study)
    if entry["simulate"]:
        outputs.append(RISK / study)
    for output in outputs:
        store.check_sources(root, output)
    folders = [root / folder for folder in (SCENARIOS / study, *outputs)]
    files = {file.stem: file for folder in folders for file in sorted(folder.glob("*.parquet"))}
    if entry["history"]:
        files["observations"] = root / FITS / study / "observations.parquet"
    if entry.get("replay"):
        files |= {name: root / REPLAYS / study / f"{name}.parquet" for name in REPLAY_TABLES}
    return files


def _write_study_views(study: str, files: Mapping[str, Path], folder: Path) -> None:
    tables = {name: store.read_table(file) for name, file in files.items()}
    with database.scratch_connection() as connection:
        views = database.Views(connection, study, tables)
        for view in database.VIEWS:
            store.write_parts(folder, ((view, part) for part in views.parts(view)))


def write_views(root: Path, studies: Mapping[str, Any], code: str, folder: Path) -> dict[str, str]:
    """Gives a digest of each study's rows. `code` is a digest of the code that makes them.

    The studies come from the index, since a removed study's files stay on disk.
    """
    made = {}
    for study, entry in studies.items():
        files = _stored_files(root, study, entry)
        key = store.value_digest([code, {name: store.file_digest(files[name]) for name in files}])
        fill = partial(_write_study_views, study, files)
        made[study] = parts.study_part(root, "aggregate", study, key, fill)
    parts.drop_other_parts(root, "aggregate", studies)
    for view in database.VIEWS:
        name = f"{view}.parquet"
        store.join_tables([part / name for part in made.values()], folder / name)
    return {study: parts.content_digest(part) for study, part in made.items()}


def _query(name: str) -> str:
    return (Path(__file__).parent / "summaries" / f"{name}.sql").read_text(encoding="utf-8")


def _label(cell: object) -> object:
    """DVC pastes these files into a script as they are, where a `<` could end it."""
    if isinstance(cell, str):
        cell = cell.replace("<", "\N{FULLWIDTH LESS-THAN SIGN}")
    return inert(cell)


def _metrics(connection: database.Connection) -> dict[str, Any]:
    metrics: dict[str, Any] = {}
    for row in database.fetch(connection, _query("metrics")):
        study = row.pop("study")
        metrics[study] = {name: value for name, value in row.items() if value is not None}
    named = "select study, scenario, round(expected_profit, 2) from leading_plans order by place"
    for study, scenario, profit in connection.sql(named).fetchall():
        if profit is not None and metrics[study]["scenarios"] <= _MOST_NAMED:
            metrics[study].setdefault("profit", {})[scenario] = profit
    for row in database.fetch(connection, _query("replay_metrics")):
        replays = metrics[row.pop("study")].setdefault("replay", {})
        replays[row.pop("portfolio")] = row
    return metrics


def write_summary(results: Path, folder: Path) -> None:
    """DVC's metrics and plots, from a folder of results. Git keeps them."""
    with database.opened(results) as connection:
        connection.execute("set threads = 1")  # Rows are numbered in their stored order.
        connection.execute(f"create table leading_plans as {_query('leading_plans')}")
        text = json.dumps(_metrics(connection), indent=2) + "\n"
        (folder / METRICS).write_text(text, encoding="utf-8", newline="\n")
        for plot in PLOTS:
            rows = connection.sql(_query(plot))
            with (folder / f"{plot}.csv").open("w", encoding="utf-8", newline="") as file:
                writer = csv.writer(file, lineterminator="\n")
                writer.writerows([rows.columns, *(map(_label, row) for row in rows.fetchall())])
