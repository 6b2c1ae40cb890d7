"""The `precompute` stage."""

from allocant.stages import Study
from allocant.workspace import store
from allocant.workspace.paths import SCENARIOS, TABLES, find_root


def precompute(study: Study) -> None:
    """Work out a study's return tables, one for each distinct segment.

    Example: allocant precompute paper
    """
    from allocant.model.profiles import to_profiles
    from allocant.parallel.choice import open_workers
    from allocant.return_tables.storage import cells_table, layout_table
    from allocant.return_tables.tabulation import plan_tables, table_parts
    from allocant.schema.stored import CELLS

    root = find_root()
    store.check_study(root, study)
    table = store.read_tables(root / SCENARIOS / study, ["profiles"])["profiles"]
    profiles = to_profiles(table)
    with open_workers() as workers, store.replacing(root, TABLES / study) as folder:
        store.record_sources(folder, root, [SCENARIOS / study / "profiles.parquet"])
        layout = plan_tables(table, profiles, workers)
        store.write_tables(folder, {"layout": layout_table(layout)})
        with store.writing(folder / "cells.parquet", CELLS) as append:
            for part in table_parts(profiles, layout, workers):
                append(cells_table(*part))
