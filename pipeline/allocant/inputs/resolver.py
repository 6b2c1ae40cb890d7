"""What rules are written with: a layer on its way to its final values, and findings in it."""

from collections import defaultdict
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocant.arrays import Flags, Floats, Integers
from allocant.inputs.layers import (
    DEFAULTS,
    INVALID,
    WAIVING_FLAGS,
    Codec,
    FieldValues,
    Layer,
    Rank,
    everywhere,
    unset,
)
from allocant.messages import Fix, Severity
from allocant.schema.fields import CHOICES, FIELDS


class Finding(NamedTuple):
    """A fault or a warning about some rows, which may be none.

    A rule knows rows only by number. `cases` makes the `Message`, with their names as its place.
    """

    rows: Flags
    field: str | None
    code: str
    cause: str
    fixes: tuple[Fix, ...] = ()
    warning: Severity | None = None
    """Its severity as a warning, if enough is at stake; None for a fault."""
    units: Floats | None = None
    """The units at stake in each row."""


class Resolver:
    """A layer's fields, with their defaults. Rules read them, and clear the unused ones."""

    def __init__(self, names: Collection[str], layer: Layer, size: int, codec: Codec) -> None:
        """`names` are the fields to resolve. The layer may have others for the rules to read."""
        self.names, self.codec = names, codec
        self.everywhere, self.nowhere = np.ones(size, bool), np.zeros(size, bool)
        self.everywhere.flags.writeable = self.nowhere.flags.writeable = False
        self.fields = FieldValues(size, {name: one.values for name, one in layer.items()})
        self.ranks: dict[str, NDArray[np.int8]] = defaultdict(lambda: unset(size).ranks)
        self.ranks |= {name: one.ranks for name, one in layer.items()}
        for name in filter(DEFAULTS.__contains__, layer):
            self.put(~self.has(name), name, DEFAULTS[name])
        self._waived: dict[str, Flags] = {}
        """The rows in which a flag makes a required field needless."""
        for flag in filter(layer.__contains__, WAIVING_FLAGS):
            rows = self.fields[flag] > 0
            for name, value in FIELDS[flag].waives.items():
                self._waived[name] = self._waived.get(name, self.nowhere) | rows
                if value is not None and name in names:
                    self.put(rows & ~self.has(name), name, value)

    def has(self, name: str) -> Flags:
        """Where the field has a value, be it a default or INVALID."""
        if name in self.fields:
            return ~np.isnan(self.fields[name])
        return self.everywhere if name in DEFAULTS else self.nowhere

    def has_any(self, *names: str) -> Flags:
        return np.asarray(np.logical_or.reduce([*map(self.has, names)]))

    def given(self, name: str) -> Flags:
        """Where the user set the field, and not a fit or a default."""
        return self.has(name) & ~self.is_fitted(name) if name in self.fields else self.nowhere

    def is_fitted(self, name: str) -> Flags:
        """Where the user says nothing of the field, so that a fit decides it."""
        return self.ranks[name] <= Rank.FITTED

    def is_open(self, name: str) -> Flags:
        """Where nothing has set the field, not even to `none`."""
        return (self.ranks[name] < Rank.FITTED) & ~self.has(name)

    def among(self, name: str, *choices: str) -> Flags:
        """Where the field is one of these words."""
        found = self.nowhere.copy()
        for choice in choices:
            found |= self.fields[name] == CHOICES[name].index(choice)
        return found

    def _of_lists(self, name: str, figure: Callable[[Any], float], otherwise: float) -> Floats:
        """A figure of each row's list."""
        if name not in self.fields:
            return everywhere(otherwise, Rank.UNSET, self.fields.size).values
        place = np.where(np.isfinite(self.fields[name]), self.fields[name], -1).astype(int)
        return np.asarray(np.array([*map(figure, self.codec.lists), otherwise])[place])

    def length(self, name: str) -> Integers:
        """The length of each row's list; 0 where there is none."""
        return self._of_lists(name, len, 0).astype(np.int64)

    def lowest(self, name: str) -> Floats:
        """The least item of each row's list; NaN where there is none."""
        return self._of_lists(name, min, np.nan)

    def highest(self, name: str) -> Floats:
        return self._of_lists(name, max, np.nan)

    def put(self, rows: Flags, name: str, value: Floats | float) -> None:
        """Change these rows' values. Their ranks stay."""
        if np.count_nonzero(rows):
            self.fields[name] = np.where(rows, value, self.fields[name])

    def choose(self, rows: Flags, name: str, word: str) -> None:
        self.put(rows, name, CHOICES[name].index(word))

    def clear(self, rows: Flags, *names: str) -> None:
        for name in names:
            if name in self.fields or name in DEFAULTS:
                self.put(rows & self.has(name), name, np.nan)

    def needs(self, rows: Flags, name: str, why: str = "", *fixes: Fix) -> Finding:
        """A fault where these rows lack the field, unless a flag waives it."""
        lacking = rows & ~(self.has(name) | self._waived.get(name, self.nowhere))
        cause = f"missing; {why}" if why else "missing"
        return Finding(lacking, name, "missing_field", cause, fixes)

    def either(self, one: str, other: str) -> Finding:
        """Of two fields that say the same thing, the one of higher rank stays. A tie is a fault."""
        tied = both = self.has(one) & self.has(other)
        if np.count_nonzero(both):
            self.clear(both & (self.ranks[one] > self.ranks[other]), other)
            self.clear(both & (self.ranks[one] < self.ranks[other]), one)
            tied = both & (self.ranks[one] == self.ranks[other])
        return Finding(tied, one, "conflicting_fields", f"give `{one}` or `{other}`, not both")

    def compare(self, rows: Flags, name: str, relation: str, other: str) -> Finding:
        """A fault in these rows, where two fields are out of order, with the first one's values."""
        values, others = self.fields[name], self.fields[other]
        rows = rows & (values != INVALID) & (others != INVALID)
        first = rows.argmax()
        cause = f"{values[first]:.12g} {relation} `{other}`, which is {others[first]:.12g}"
        return Finding(rows, name, "conflicting_fields", cause)
