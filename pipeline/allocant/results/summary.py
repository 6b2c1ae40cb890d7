"""The small files behind `dvc metrics` and `dvc plots`. Git keeps them."""

import csv
import json
from pathlib import Path
from typing import Any

from allocant.results import database
from allocant.runtime.console import inert

METRICS = "metrics.json"
PLOTS = ("profit_by_case", "allocation_by_segment", "profit_against_stock")
_MOST_NAMED = 12
"""A study with more scenarios lists no profit of each, as `leading_plans` then lacks some."""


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
