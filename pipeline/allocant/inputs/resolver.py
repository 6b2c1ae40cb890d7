"""What rules are written with: a layer on its way to its final values, and findings in it."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from allocant.arrays import Flags, Floats, Integers
from allocant.inputs.layers import INVALID, WAIVING_FLAGS, Codec, Layer, Rank, unset, with_default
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
    """The fields of some rows, with their defaults. Rules read them, and clear the unused ones."""

    def __init__(self, names: Iterable[str], layer: Layer, size: int, codec: Codec) -> None:
        given = {name: layer.get(name, unset(size)) for name in names}
        self.fields = {name: with_default(name, values) for name, (values, _) in given.items()}
        self.ranks = {name: ranks for name, (_, ranks) in given.items()}
        self.everywhere = np.ones(size, bool)
        self._lists = list(codec.lists)
        self._waived = dict.fromkeys(given, ~self.everywhere)
        for flag in filter(layer.__contains__, WAIVING_FLAGS):
            self._waive(layer[flag].values > 0, FIELDS[flag].waives)

    def _waive(self, rows: Flags, waived: Mapping[str, float | None]) -> None:
        """These rows need not have these fields, and take any value that is given for them."""
        for name in filter(self.fields.__contains__, waived):
            self._waived[name] = self._waived[name] | rows
            if (value := waived[name]) is not None:
                self.put(rows & ~self.has(name), name, value)

    def has(self, name: str) -> Flags:
        return ~np.isnan(self.fields[name])

    def has_any(self, *names: str) -> Flags:
        return np.asarray(np.any([self.has(name) for name in names], axis=0))

    def given(self, name: str) -> Flags:
        """Where the user set the field, and not a fit or a default."""
        return self.has(name) & (self.ranks[name] > Rank.FITTED)

    def among(self, name: str, *choices: str) -> Flags:
        """Where the field is one of these words."""
        found = ~self.everywhere
        for choice in choices:
            found |= self.fields[name] == CHOICES[name].index(choice)
        return found

    def _of_lists(self, name: str, figures: list[float], otherwise: float) -> Floats:
        """Each row's figure, given one for each of the study's lists."""
        place = np.where(np.isfinite(self.fields[name]), self.fields[name], -1).astype(int)
        return np.asarray(np.array([*figures, otherwise])[place])

    def length(self, name: str) -> Integers:
        """The length of each row's list; 0 where there is none."""
        return self._of_lists(name, [*map(len, self._lists)], 0).astype(np.int64)

    def lowest(self, name: str) -> Floats:
        """The least item of each row's list; NaN where there is none."""
        return self._of_lists(name, [*map(min, self._lists)], np.nan)

    def highest(self, name: str) -> Floats:
        return self._of_lists(name, [*map(max, self._lists)], np.nan)

    def put(self, rows: Flags, name: str, value: Floats | float) -> None:
        if rows.any():
            self.fields[name] = np.where(rows, value, self.fields[name])

    def choose(self, rows: Flags, name: str, word: str) -> None:
        self.put(rows, name, CHOICES[name].index(word))

    def clear(self, rows: Flags, *names: str) -> None:
        for name in names:
            self.put(rows & self.has(name), name, np.nan)

    def needs(self, rows: Flags, name: str, why: str = "", *fixes: Fix) -> Finding:
        """A fault where these rows lack the field, unless a flag waives it."""
        lacking = rows & ~self.has(name) & ~self._waived[name]
        cause = f"missing; {why}" if why else "missing"
        return Finding(lacking, name, "missing_field", cause, fixes)

    def either(self, one: str, other: str) -> Finding:
        """Of two fields that say the same thing, the one of higher rank stays. A tie is a fault."""
        both = self.has(one) & self.has(other)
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
