"""The `simulate` stage."""

from allocant.workspace import store
from allocant.workspace.paths import PLANS, RISK, SCENARIOS, find_root, simulation_file


def simulate(study: str) -> None:
    """Draw seasons of demand against each plan, if the study has a `simulate` section.

    Example: allocant simulate sales
    """
    root = find_root()
    store.check_study(root, study)
    request = simulation_file(study)
    settings = store.read_json(root / request)["simulate"]
    with store.replacing(root, RISK / study) as folder:
        store.record_sources(folder, root, [request, PLANS / study / "source.json"])
        if settings:
            from allocant.model.problem import to_problem
            from allocant.problems.season import simulate_problem
            from allocant.schema.scenarios import Scenarios
            from allocant.schema.simulation import Simulation

            store.check_sources(root, PLANS / study)
            scenarios = Scenarios(**store.read_tables(root / SCENARIOS / study, Scenarios._fields))
            solved = store.read_tables(root / PLANS / study)
            risk = simulate_problem(to_problem(scenarios), solved, Simulation(**settings))
            store.write_tables(folder, risk)
