"""The columns of today's views, which results from an earlier release may lack."""

import json
from functools import cache
from pathlib import Path

FILE = Path(__file__).with_suffix(".json")
"""`make docs` writes it from the views' queries."""


@cache
def view_columns() -> dict[str, dict[str, str]]:
    """Each column's SQL type, by view and name."""
    columns: dict[str, dict[str, str]] = json.loads(FILE.read_bytes())
    return columns
