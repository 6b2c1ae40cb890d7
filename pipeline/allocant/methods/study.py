"""From a study's scenarios to its solved tables."""

from collections.abc import Callable

import pyarrow as pa

from allocant.arrays import Integers, Records
from allocant.evaluation.plausibility import plan_warnings
from allocant.methods.outcomes import infeasible_warnings, outcome_tables
from allocant.methods.upfront import describe_markets, solve_scenarios
from allocant.model.profiles import Profiles
from allocant.notices import Notice
from allocant.parallel.workers import Workers
from allocant.return_tables.tables import Tables
from allocant.schema.scenarios import Scenarios
from allocant.schema.stored import warnings_table


def solve_study(
    place: str,
    study: Scenarios,
    profiles: Profiles,
    layout: Records,
    fetch: Callable[[Integers], Tables],
    workers: Workers,
    curve: bool = True,
) -> dict[str, pa.Table]:
    """`place` starts any error, and `fetch` gives the tables of some ascending profiles."""
    markets = describe_markets(study, profiles, curve)
    solved = solve_scenarios(place, study, markets, layout, fetch, workers)
    tables = outcome_tables(study, profiles, markets, solved)
    warnings = infeasible_warnings(study, tables["totals"])
    notices = [*map(Notice, warnings), *plan_warnings(study, tables["totals"], tables["positions"])]
    return tables | {"solve_warnings": warnings_table(notices)}
