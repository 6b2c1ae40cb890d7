"""The `solve` stage."""

from functools import partial

from allocant.results import store
from allocant.stages import Study
from allocant.terminal import warn
from allocant.workspace import PLANS, SCENARIOS, SOLVED_FROM, TABLES, find_root


def solve(study: Study) -> None:
    """Find each scenario's optimal plan from the study's return tables.

    Example: allocant solve paper
    """
    from allocant.engine.cells import read_cells, to_layout
    from allocant.engine.outcomes import solve_study
    from allocant.engine.workers import open_workers
    from allocant.model.profiles import to_profiles
    from allocant.scenarios import Scenarios

    root = find_root()
    store.check_study(root, study)
    store.check_sources(root, TABLES / study)
    scenarios = Scenarios(**store.read_tables(root / SCENARIOS / study, Scenarios._fields))
    profiles = to_profiles(scenarios.profiles)
    layout = to_layout(store.read_tables(root / TABLES / study, ["layout"])["layout"])
    cells = store.open_table(root / TABLES / study / "cells.parquet")
    with open_workers() as workers, store.replacing(root, PLANS / study) as folder:
        sources = [SCENARIOS / study / f"{name}.parquet" for name in SOLVED_FROM]
        store.record_sources(folder, root, sources)
        fetch = partial(read_cells, cells, profiles, layout)
        tables = solve_study(f"study {study!r}", scenarios, profiles, layout, fetch, workers)
        store.write_tables(folder, tables)
    for warning in tables["solve_warnings"]["message"].to_pylist():
        warn(f"study {study!r}: {warning}")
