"""Fields as arrays of floats, in layers of which the most specific one wins.

A field can be set in many places: by a fit, on the study, on a segment, in a case, by the grid.
Each place gives a `Layer`, in which every value carries the `Rank` of its source, and `stack` keeps
the highest for each row. Every kind of value is coded as a float, so that any number of segments
is handled by NumPy at once. NaN is a value that is not set.
"""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pydantic import ValidationError

from allocant.arrays import Floats, Integers
from allocant.inputs.sections import cause_of
from allocant.messages import Log
from allocant.phrases import unknown
from allocant.runtime.memory import nulls
from allocant.schema.fields import CHOICES, FIELDS
from allocant.schema.value_types import Choice, Label, Number, Numbers

INVALID = math.inf
"""A value whose fault is reported already. It counts as set, so that it draws no second fault."""

WAIVING_FLAGS = [name for name in FIELDS if FIELDS[name].waives]
"""The market fields that, where they are on, make some required fields needless."""
MODES = [*WAIVING_FLAGS, "replenish", "price_periods"]
"""The market fields on which the rules of the segment fields depend."""
DEFAULTS = {
    name: float(CHOICES[name].index(str(one.default)) if name in CHOICES else one.default)
    for name, one in FIELDS.items()
    if one.default is not None
}


class Rank:
    """Where a value comes from. One for named segments or products ranks one above its source."""

    UNSET = 0
    FITTED = 1
    STUDY = 2
    SEGMENT = 4
    CASE = 6
    GRID = 8
    RIVAL = 10
    CASE_RIVAL = 12


class RankedValues(NamedTuple):
    """One field's value in each row, and where it came from."""

    values: Floats
    ranks: NDArray[np.int8]

    def take(self, rows: Integers) -> "RankedValues":
        return RankedValues(self.values[rows], self.ranks[rows])

    def under(self, other: "RankedValues") -> "RankedValues":
        """These values, but `other`'s where they rank higher."""
        values = np.where(other.ranks > self.ranks, other.values, self.values)
        return RankedValues(values, np.maximum(self.ranks, other.ranks))


Layer = dict[str, RankedValues]
"""Some fields by name, over the same rows."""


@functools.lru_cache(64)
def everywhere(value: float, rank: int, size: int) -> RankedValues:
    """One value for all rows, which takes no memory."""
    return RankedValues(
        np.broadcast_to(np.float64(value), size), np.broadcast_to(np.int8(rank), size)
    )


def unset(size: int) -> RankedValues:
    return everywhere(np.nan, Rank.UNSET, size)


def ranked(values: Floats, rank: int) -> RankedValues:
    """Values of one rank, among which a NaN leaves the field to a lower one."""
    return RankedValues(values, np.where(np.isnan(values), np.int8(Rank.UNSET), np.int8(rank)))


def stack(*layers: Layer) -> Layer:
    """For each field and row, the value of the highest rank."""
    stacked: Layer = {}
    for layer in layers:
        for name, values in layer.items():
            stacked[name] = stacked[name].under(values) if name in stacked else values
    return stacked


def values_of(layer: Layer, name: str, size: int) -> Floats:
    """NaN for a field that the layer lacks."""
    return layer.get(name, unset(size)).values


class FieldValues(dict[str, Floats]):
    """Fields by name, over `size` rows. One that it does not hold has its default in all, or NaN.

    A study sets few of the many fields, and the others thus cost neither time nor memory.
    """

    def __init__(self, size: int, values: Mapping[str, Floats]) -> None:
        super().__init__(values)
        self.size = size

    def __missing__(self, name: str) -> Floats:
        return everywhere(DEFAULTS.get(name, np.nan), Rank.UNSET, self.size).values


@dataclass
class Codec:
    """Turns one study's values into floats and back.

    A number is itself, and a flag 0 or 1. A choice is its place among the field's words, and a
    list or a label its place among those that the study has used so far.
    """

    lists: dict[tuple[float, ...], int] = field(default_factory=dict)
    labels: dict[str, int] = field(default_factory=dict)

    def parse(self, name: str, value: object) -> tuple[float, str]:
        """A value's float and no text, or INVALID and the cause."""
        kind = FIELDS[name].kind
        if value is None or (value == "none" and not isinstance(kind, Choice | Label)):
            return math.nan, ""
        try:
            checked = kind.checker.validate_python(value)
        except ValidationError as failure:
            if isinstance(kind, Choice):
                return INVALID, unknown("choice", str(value), kind.words)
            return INVALID, cause_of(failure.errors()[0])
        match kind:
            case Choice():
                return kind.words.index(checked), ""
            case Numbers():
                return self.lists.setdefault(checked, len(self.lists)), ""
            case Label():
                return self.labels.setdefault(checked, len(self.labels)), ""
        return checked + 0.0, ""  # The sum turns -0.0 into 0.0.

    def encode(self, name: str, value: object, log: Log, *place: str) -> float:
        """A value's float. If it is invalid, `log` gets a fault at `place`."""
        number, cause = self.parse(name, value)
        if cause:
            log.at(*place, f"field {name!r}").fault("invalid_value", cause)
        return number

    def decode(self, name: str, values: Floats) -> Any:
        """An Arrow array of a field's values, with null for those not set."""
        kind, missing = FIELDS[name].kind, np.isnan(values)
        if (count := np.count_nonzero(missing)) == len(values):
            return nulls(len(values), kind.stored)
        if isinstance(kind, Number):
            return pa.array(values, mask=missing if count else None)
        integers = pa.array(np.where(missing, 0, values).astype(np.int64), mask=missing)
        match kind:
            case Choice():
                return pa.array(kind.words, kind.stored).take(integers)
            case Numbers():
                return pa.array(list(self.lists), kind.stored).take(integers)
            case Label():
                return pa.array(list(self.labels), kind.stored).take(integers)
        return integers.cast(kind.stored)

    def columns(self, fields: FieldValues, names: Iterable[str], rows: Integers) -> dict[str, Any]:
        """These rows of these fields, as Arrow arrays."""

        def column(name: str) -> Any:
            if name in fields:
                return self.decode(name, fields[name][rows])
            if name in DEFAULTS:
                return pa.repeat(_stored_default(name), len(rows))
            return nulls(len(rows), FIELDS[name].kind.stored)

        return {name: column(name) for name in names}


@functools.cache
def _stored_default(name: str) -> Any:
    return pa.scalar(FIELDS[name].default, FIELDS[name].kind.stored)
