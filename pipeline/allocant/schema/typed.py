"""Values as the user typed them, from YAML or from Python."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any


def as_typed(value: object) -> str:
    """A name as the user typed it: `007` is not 7."""
    return str(value).lower() if isinstance(value, bool) else getattr(value, "typed", str(value))


class FromCell(int):
    """A count that the command line took from a file. A fault in its name is told at its row."""

    place: tuple[str, ...]


class Indexed(list[Any]):
    """A pandas Series: a list for a field that is one, and by its index for a field by name."""

    by_index: dict[Any, Any]
    """Its keys are names, or pairs of names. It lacks the values that are missing."""


def _indexed(series: Any) -> Indexed:
    def key(label: Any) -> Any:
        return tuple(map(as_typed, label)) if isinstance(label, tuple) else as_typed(label)

    values = Indexed(plain(series.tolist()))
    values.by_index = {key(label): plain(value) for label, value in series.dropna().items()}
    return values


def plain(value: Any) -> Any:
    """Nested dicts with text keys and lists, from any mappings, sequences and arrays."""
    if hasattr(value, "dropna") and hasattr(value, "tolist") and hasattr(value, "index"):
        numbered = type(value.index).__name__ == "RangeIndex" and value.index.name is None
        return plain(value.tolist()) if numbered else _indexed(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {as_typed(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, PurePath) else value
