"""The `aggregate` stage."""

from allocant.workspace import store
from allocant.workspace.paths import INDEX, MANIFEST, RESULTS, SUMMARY, find_root


def aggregate() -> None:
    """Make the result views of all studies, and DVC's metrics and plots.

    Example: allocant aggregate
    """
    from allocant.results.aggregation import write_views
    from allocant.results.database import VIEWS
    from allocant.results.summary import write_summary
    from allocant.workspace.definition import results_digest

    root = find_root()
    studies = store.read_json(root / INDEX)["studies"]
    with store.replacing(root, SUMMARY) as summary, store.replacing(root, RESULTS) as folder:
        write_views(root, studies, folder)
        inputs = {name: study["inputs"] for name, study in studies.items()}
        manifest = {"views": VIEWS, "studies": inputs, "code": results_digest()}
        store.write_json(folder / MANIFEST.name, manifest)
        write_summary(folder, summary)
