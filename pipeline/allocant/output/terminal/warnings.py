"""A study's warnings as text."""

from allocant.phrases import counted
from allocant.results.database import Connection
from allocant.results.lookup import fetch

_WARNINGS = 20


def study_warnings(connection: Connection, study: str, everything: bool) -> list[str]:
    rows = fetch(connection, "select message from warnings where study = $study", study=study)
    messages = [row["message"] for row in rows]
    if len(messages) > _WARNINGS and not everything:
        more = counted(len(messages) - _WARNINGS, "more warning")
        messages[_WARNINGS:] = [f'{more}; `allocant sql "from warnings"` lists them']
    named = f"study {study!r}"
    return [message if named in message else f"{named}: {message}" for message in messages]
