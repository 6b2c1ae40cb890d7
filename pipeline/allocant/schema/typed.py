"""Values as the user typed them, from YAML or from Python."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any


def as_typed(value: object) -> str:
    """A name as the user typed it: `007` is not 7."""
    return str(value).lower() if isinstance(value, bool) else getattr(value, "typed", str(value))


def plain(value: Any) -> Any:
    """Nested dicts with text keys and lists, from any mappings, sequences and arrays."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {as_typed(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, PurePath) else value
