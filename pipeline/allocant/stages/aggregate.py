"""The `aggregate` stage."""

from allocant.workspace import store
from allocant.workspace.paths import MANIFEST, RESULTS, SUMMARY, find_root


def aggregate() -> None:
    """Make the result views of all studies, and DVC's metrics and plots.

    Example: allocant aggregate
    """
    from allocant.results.aggregation import write_summary, write_views
    from allocant.results.database import VIEWS
    from allocant.workspace.code import results_digest, stage_code

    root = find_root()
    studies = store.generated_studies(root)
    with store.replacing(root, SUMMARY) as summary, store.replacing(root, RESULTS) as folder:
        rows = write_views(root, studies, store.value_digest(stage_code("aggregate")), folder)
        manifest = {
            "views": VIEWS,
            "studies": {name: study["inputs"] for name, study in studies.items()},
            "typed": True,
            "rows": rows,
            "code": results_digest(),
        }
        store.write_json(folder / MANIFEST.name, manifest)
        write_summary(folder, summary)
