"""The workspace's results, as the commands open them."""

from pathlib import Path

from allocant.messages import InputError, Message
from allocant.phrases import unknown
from allocant.results import database
from allocant.runtime.console import warn
from allocant.workspace.current import current_results


def workspace_results(root: Path) -> Path:
    """The folder of results. Warns if they are stale."""
    folder, warnings = current_results(root)
    for warning in warnings:
        warn(warning)
    return folder


def chosen_studies(connection: database.Connection, wanted: list[str]) -> list[str]:
    """The wanted studies, or all if none is named, in the order of params.yaml."""
    query = "select study from (select study, row_number() over () as place from plans)"
    known = [row[0] for row in connection.sql(f"{query} group by 1 order by min(place)").fetchall()]
    check_names("study", wanted, known)
    return [study for study in known if study in wanted or not wanted]


def studies_with(connection: database.Connection, name: str, studies: list[str]) -> list[str]:
    """Those that have a scenario or a portfolio of this name. It is an error if none has."""
    nearest = """
        select distinct study, name
        from (select study, unnest([scenario, portfolio]) as name from plans)
        where study in $studies and name is not null
        order by name <> $name, jaro_winkler_similarity(name, $name) desc, name
        limit len($studies) + 50
    """
    rows = database.fetch(connection, nearest, studies=studies, name=name)
    check_names("scenario", [name], [row["name"] for row in rows])
    return [study for study in studies if {"study": study, "name": name} in rows]


def check_names(kind: str, wanted: list[str], known: list[str]) -> None:
    if strangers := [name for name in wanted if name not in known]:
        code = f"unknown_{kind}"
        raise InputError(Message(code, unknown(kind, name, known)) for name in strangers)
