"""The `solve` stage."""

from allocant.messages import InputError
from allocant.runtime.console import print_messages
from allocant.workspace import store
from allocant.workspace.paths import PLANS, SCENARIOS, TABLES, find_root


def solve(study: str) -> None:
    """Find each scenario's optimal plan from the study's return tables.

    Example: allocant solve paper
    """
    from allocant.model.problem import to_problem
    from allocant.problems.solve import solve_problem
    from allocant.schema.scenarios import Scenarios
    from allocant.schema.stored import to_messages

    root, place = find_root(), f"study {study!r}"
    store.check_study(root, study)
    store.check_sources(root, TABLES / study)
    scenarios = Scenarios(**store.read_tables(root / SCENARIOS / study, Scenarios._fields))
    with store.replacing(root, PLANS / study) as folder:
        sources = [SCENARIOS / study / f"{name}.parquet" for name in Scenarios._fields]
        store.record_sources(folder, root, sources)
        try:
            tables = solve_problem(to_problem(scenarios), store.open_tables(root / TABLES / study))
        except InputError as error:
            raise error.within(place) from None
        store.write_tables(folder, tables)
    print_messages(to_messages(tables["solve_warnings"]), place)
