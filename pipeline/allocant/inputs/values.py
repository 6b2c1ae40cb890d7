"""Field values as arrays of floats, so that any number of segments is handled at once.

A choice is its place in `CHOICES`, and a list is its place in `Values.lists`. NaN is a field
that is not set. `BAD` is one whose fault is already reported, and draws no further fault.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pydantic import ValidationError

from allocant.inputs.faults import Faults, cause_of, unknown
from allocant.inputs.fields import CHOICES, COUNTS, LISTS, checker
from allocant.model.arrays import Floats, Integers

BAD = math.inf


class Rank(IntEnum):
    """Where a value comes from. The higher wins; one for named segments ranks one above."""

    UNSET = 0
    FITTED = 1
    STUDY = 2
    OWN = 4
    CASE = 6
    GRID = 8


class Column(NamedTuple):
    """One field over some rows."""

    values: Floats
    ranks: Integers

    def take(self, rows: Integers) -> "Column":
        return Column(self.values[rows], self.ranks[rows])

    def under(self, other: "Column") -> "Column":
        wins = other.ranks > self.ranks
        return Column(
            np.where(wins, other.values, self.values), np.maximum(self.ranks, other.ranks)
        )


Layer = dict[str, Column]


def unset(size: int) -> Column:
    return Column(np.broadcast_to(np.nan, size), np.broadcast_to(np.int8(0), size))


def given(values: Floats, rank: int) -> Column:
    """A column in which NaN leaves the field to a lower rank."""
    return Column(values, np.where(np.isnan(values), 0, rank).astype(np.int8))


def stack(*layers: Layer) -> Layer:
    """For each field and row, the value of the highest rank."""
    stacked: Layer = {}
    for layer in layers:
        for name, column in layer.items():
            stacked[name] = stacked[name].under(column) if name in stacked else column
    return stacked


@dataclass
class Values:
    """Checks one study's values and turns them into floats and back."""

    faults: Faults
    lists: dict[tuple[float, ...], int] = field(default_factory=dict)

    def parse(self, name: str, value: object) -> tuple[float, str]:
        """A value's float, and its fault if it has one."""
        if value is None or (value == "none" and name not in CHOICES):
            return math.nan, ""
        try:
            checked = checker(name).validate_python(value)
        except ValidationError as failure:
            if name in CHOICES:
                return BAD, unknown("choice", str(value), CHOICES[name])
            return BAD, cause_of(failure.errors()[0])
        if name in LISTS:
            return self.lists.setdefault(checked, len(self.lists)), ""
        return (CHOICES[name].index(checked) if name in CHOICES else checked + 0.0), ""

    def check(self, name: str, value: object, place: Sequence[str]) -> float:
        number, cause = self.parse(name, value)
        if cause:
            self.faults.add([*place, f"field {name!r}"], cause)
        return number

    def decode(self, name: str, values: Floats) -> Any:
        """An Arrow array of a field's values, with null for those not set."""
        missing = np.isnan(values)
        if name not in (*CHOICES, *LISTS, *COUNTS, "allocate_all"):
            return pa.array(values, mask=missing)
        whole = pa.array(np.where(missing, 0, values).astype(np.int64), mask=missing)
        if name in CHOICES:
            return pa.array(CHOICES[name]).take(whole)
        if name in LISTS:
            return pa.array(list(self.lists), pa.list_(pa.float64())).take(whole)
        return whole.cast(pa.bool_()) if name == "allocate_all" else whole
