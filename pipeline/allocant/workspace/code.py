"""The code and libraries behind each stage, found by following its imports.

DVC reruns a stage when this changes, so an upgrade redoes only the work that it may affect.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any

from allocant.runtime import sources
from allocant.version import PACKAGE
from allocant.workspace.paths import STAGES
from allocant.workspace.store import value_digest

_WITHOUT_EFFECT = {"distributed", "rich"}
"""These carry tasks and draw progress. No output depends on their versions."""


def _code_and_libraries(stages: Iterable[str]) -> dict[str, Any]:
    files = sources.source_files(*(PACKAGE / "stages" / f"{stage}.py" for stage in stages))
    libraries = sources.libraries(files)
    if "duckdb" in libraries:  # Queries and templates are of no use to the other stages.
        files |= sources.data_files(files)
    return {
        "code": sources.digest(files),
        "libraries": sources.versions(libraries - _WITHOUT_EFFECT),
    }


def stage_code(stage: str) -> dict[str, Any]:
    """A digest of the package's files that a stage runs, and the versions of their libraries."""
    return _code_and_libraries([stage])


@cache
def results_digest() -> str:
    """A digest of all the code and libraries that make the views."""
    return value_digest(_code_and_libraries(STAGES.keys() - {"stamp", "report"}))
