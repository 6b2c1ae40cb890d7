"""Solve a study's scenarios without stored return tables."""

import pyarrow as pa

from allocant.methods.dispatch import Source, made_source
from allocant.methods.study import solve_study
from allocant.model.profiles import to_profiles
from allocant.parallel.choice import open_workers
from allocant.return_tables.layout import Coverage
from allocant.return_tables.storage import cells_table
from allocant.return_tables.tabulation import plan_tables, tabulate
from allocant.schema.scenarios import Scenarios


def solve_in_memory(place: str, study: Scenarios, curve: bool) -> dict[str, pa.Table]:
    """What `precompute` and `solve` store. A large study's tables are made as they are needed."""
    profiles = to_profiles(study.profiles)
    with open_workers() as workers:
        layout = plan_tables(profiles, Coverage.of(study.profiles), workers)
        source, stored = made_source(profiles, layout, workers), {}
        if study.complete:
            whole = tabulate(profiles, layout, workers)
            source = Source(layout, whole.take, stored=True)
            stored = {"cells": cells_table(0, whole)}
        return solve_study(place, study, profiles, source, workers, curve) | stored
