"""The `solve` stage."""

from allocant.notices import print_warnings
from allocant.stages import Study
from allocant.workspace import store
from allocant.workspace.paths import PLANS, SCENARIOS, TABLES, find_root


def solve(study: Study) -> None:
    """Find each scenario's optimal plan from the study's return tables.

    Example: allocant solve paper
    """
    from allocant.methods.to_solve import solved_tables
    from allocant.schema.scenarios import Scenarios
    from allocant.schema.stored import to_notices

    root, place = find_root(), f"study {study!r}"
    store.check_study(root, study)
    store.check_sources(root, TABLES / study)
    scenarios = Scenarios(**store.read_tables(root / SCENARIOS / study, Scenarios._fields))
    with store.replacing(root, PLANS / study) as folder:
        sources = [SCENARIOS / study / f"{name}.parquet" for name in Scenarios._fields]
        store.record_sources(folder, root, sources)
        tables = solved_tables(place, scenarios, store.open_tables(root / TABLES / study))
        store.write_tables(folder, tables)
    print_warnings(place, to_notices(tables["solve_warnings"]))
