"""The workspace's results, as the commands open them."""

from pathlib import Path
from typing import Any

from allocant.console import warn
from allocant.errors import InputError
from allocant.results import database
from allocant.workspace.current import current_results

Row = dict[str, Any]


def workspace_results(root: Path) -> Path:
    """The folder of results. Warns if they are stale."""
    folder, warnings = current_results(root)
    for warning in warnings:
        warn(warning)
    return folder


def fetch(connection: database.Connection, query: str, **values: object) -> list[Row]:
    return list(connection.sql(query, params=values).to_arrow_table().to_pylist())


def chosen_studies(connection: database.Connection, wanted: list[str]) -> list[str]:
    """The wanted studies, or all if none is named, in the order of params.yaml."""
    query = "select study from (select study, row_number() over () as place from plans)"
    known = [row[0] for row in connection.sql(f"{query} group by 1 order by min(place)").fetchall()]
    check_names("study", wanted, known)
    return [study for study in known if study in wanted or not wanted]


def check_names(kind: str, wanted: list[str], known: list[str]) -> None:
    if strangers := [name for name in wanted if name not in known]:
        from allocant.phrases import unknown

        raise InputError(unknown(kind, name, known) for name in strangers)
