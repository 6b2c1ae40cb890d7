"""Choose where tasks run."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from allocant.parallel.cluster import SCHEDULER, Cluster
from allocant.parallel.workers import Workers


@contextmanager
def open_workers() -> Iterator[Workers]:
    """The Dask cluster that `ALLOCANT_SCHEDULER` names, or else this machine's cores."""
    address = os.environ.get(SCHEDULER, "").strip()
    workers = Cluster(address) if address else Workers()
    try:
        yield workers
    finally:
        workers.close()
