"""The `precompute` stage."""

from allocant.workspace import store
from allocant.workspace.paths import SCENARIOS, TABLES, find_root


def precompute(study: str) -> None:
    """Work out a study's return tables, one for each distinct segment.

    Example: allocant precompute paper
    """
    from allocant.model.problem import Coverage
    from allocant.model.profiles import to_profiles
    from allocant.return_tables.storage import cells_table, layout_table
    from allocant.return_tables.tabulation import plan_tables, table_runs
    from allocant.runtime.cluster import open_workers
    from allocant.schema.stored import CELLS

    root = find_root()
    store.check_study(root, study)
    source = SCENARIOS / study / "profiles.parquet"
    with store.replacing(root, TABLES / study) as folder, open_workers() as workers:
        store.record_sources(folder, root, [source])
        table = store.read_table(root / source)
        profiles = to_profiles(table)
        layout = plan_tables(profiles, Coverage.of(table), workers)
        store.write_tables(folder, {"layout": layout_table(layout)})
        with store.writing(folder / "cells.parquet", CELLS) as append:
            for part in table_runs(profiles, layout, workers):  # They need not all fit in memory.
                append(cells_table(*part))
