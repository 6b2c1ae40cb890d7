"""The small files behind `dvc metrics` and `dvc plots`. Git keeps them."""

import csv
import json
from pathlib import Path
from typing import Any

from allocant.results import database
from allocant.results.text import inert

METRICS = "metrics.json"
PLOTS = ("profit_by_case", "allocation_by_segment", "profit_against_stock")


def _query(name: str) -> str:
    return (Path(__file__).parent / "summaries" / f"{name}.sql").read_text(encoding="utf-8")


def _label(cell: object) -> object:
    """DVC pastes these files into a script as they are, where a `<` could end it."""
    return inert(
        cell.replace("<", "\N{FULLWIDTH LESS-THAN SIGN}") if isinstance(cell, str) else cell
    )


def write_summary(results: Path, folder: Path) -> None:
    with database.opened(results) as connection:
        connection.execute("set threads = 1")  # Rows are numbered in their stored order.
        connection.execute(f"create table leading_plans as {_query('leading_plans')}")
        metrics: dict[str, Any] = {}
        for row in connection.sql(_query("metrics")).to_arrow_table().to_pylist():
            study = row.pop("study")
            metrics[study] = {name: value for name, value in row.items() if value is not None}
        named = (
            "select study, scenario, round(expected_profit, 2) from leading_plans order by place"
        )
        for study, scenario, profit in connection.sql(named).fetchall():
            if profit is not None and metrics[study]["scenarios"] <= 12:
                metrics[study].setdefault("profit", {})[scenario] = profit
        for row in connection.sql(_query("replay_metrics")).to_arrow_table().to_pylist():
            replays = metrics[row.pop("study")].setdefault("replay", {})
            replays[row.pop("portfolio")] = row
        text = json.dumps(metrics, indent=2) + "\n"
        (folder / METRICS).write_text(text, encoding="utf-8", newline="\n")
        for plot in PLOTS:
            rows = connection.sql(_query(plot))
            with (folder / f"{plot}.csv").open("w", encoding="utf-8", newline="") as file:
                writer = csv.writer(file, lineterminator="\n")
                writer.writerows([rows.columns, *(map(_label, row) for row in rows.fetchall())])
