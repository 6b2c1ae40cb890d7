"""The `solve` stage."""

from functools import partial

from allocant.notices import print_warnings
from allocant.stages import Study
from allocant.workspace import store
from allocant.workspace.paths import PLANS, SCENARIOS, SOLVED_FROM, TABLES, find_root


def solve(study: Study) -> None:
    """Find each scenario's optimal plan from the study's return tables.

    Example: allocant solve paper
    """
    from allocant.methods.study import solve_study
    from allocant.model.profiles import to_profiles
    from allocant.parallel.choice import open_workers
    from allocant.return_tables.storage import read_cells, to_layout
    from allocant.schema.scenarios import Scenarios
    from allocant.schema.stored import to_notices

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
    print_warnings(f"study {study!r}", to_notices(tables["solve_warnings"]))
