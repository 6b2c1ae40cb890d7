"""Run each view's query on each study's stored tables, into one Parquet file a view."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pyarrow as pa

from allocant.results import database
from allocant.schema.scenarios import Scenarios
from allocant.workspace import store
from allocant.workspace.paths import FITS, PLANS, RISK, SCENARIOS, TABLES


def _stored_tables(root: Path, study: str, history: bool) -> dict[str, pa.Table]:
    store.check_sources(root, PLANS / study)
    tables = store.read_tables(root / SCENARIOS / study, Scenarios._fields)
    complete = Scenarios(**tables).complete
    tables |= store.read_tables(root / PLANS / study)
    if complete:
        store.check_sources(root, TABLES / study)
        tables |= store.read_tables(root / TABLES / study)
    if history:
        tables |= store.read_tables(root / FITS / study, ["observations"])
    if store.read_json(root / SCENARIOS / study / "simulate.json")["simulate"]:
        store.check_sources(root, RISK / study)
        tables |= store.read_tables(root / RISK / study)
    return tables


def write_views(root: Path, studies: Mapping[str, Any], folder: Path) -> None:
    """The studies come from the index, since a removed study's files stay on disk."""
    writers = {}
    with ExitStack() as stack:
        for study, entry in studies.items():
            with database.connect() as connection:
                tables = _stored_tables(root, study, entry["history"])
                for view in database.VIEWS:
                    for part in database.view_parts(connection, view, study, tables):
                        if view not in writers:
                            path = folder / f"{view}.parquet"
                            writers[view] = stack.enter_context(store.writing(path, part.schema))
                        writers[view](part)
