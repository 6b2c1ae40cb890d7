"""A layer of fields on its way to its final values, and what rules find in it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from allocant.arrays import Flags, Floats, Integers
from allocant.inputs.values import BAD, Layer, Rank, Values, unset
from allocant.schema.fields import CHOICES


class Finding(NamedTuple):
    """A fault, or a warning, in the rows that are set."""

    rows: Flags
    field: str
    cause: str
    fatal: bool = True


class Resolver:
    """Some fields over some rows, with their defaults. Rules clear the ones that
    they do not use."""

    def __init__(self, names: Iterable[str], layer: Layer, size: int, values: Values) -> None:
        columns = {name: layer.get(name, unset(size)) for name in names}
        self.fields: dict[str, Floats] = {
            name: values.with_default(name, column.values) for name, column in columns.items()
        }
        self.ranks = {name: column.ranks for name, column in columns.items()}
        self.everywhere = np.ones(size, bool)
        self._lists = list(values.lists)

    def has(self, name: str) -> Flags:
        return ~np.isnan(self.fields[name])

    def given(self, name: str) -> Flags:
        """Where the user set the field, and not a fit or a default."""
        return self.has(name) & (self.ranks[name] > Rank.FITTED)

    def among(self, name: str, *choices: str) -> Flags:
        found = np.zeros(len(self.everywhere), bool)
        for choice in choices:
            found |= self.fields[name] == CHOICES[name].index(choice)
        return found

    def _of_lists(self, name: str, figures: list[float], otherwise: float) -> Floats:
        place = np.where(np.isfinite(self.fields[name]), self.fields[name], -1).astype(int)
        return np.asarray(np.array([*figures, otherwise])[place])

    def length(self, name: str) -> Integers:
        """Of a list; 0 where there is none."""
        return self._of_lists(name, [*map(len, self._lists)], 0).astype(np.int64)

    def lowest(self, name: str) -> Floats:
        """Of a list; NaN where there is none."""
        return self._of_lists(name, [*map(min, self._lists)], np.nan)

    def highest(self, name: str) -> Floats:
        return self._of_lists(name, [*map(max, self._lists)], np.nan)

    def put(self, rows: Flags, name: str, value: Floats | float) -> None:
        if rows.any():
            self.fields[name] = np.where(rows, value, self.fields[name])

    def clear(self, rows: Flags, *names: str) -> None:
        for name in names:
            self.put(rows & self.has(name), name, np.nan)

    def needs(self, rows: Flags, name: str, why: str = "") -> Finding:
        return Finding(rows & ~self.has(name), name, f"missing{why}")

    def either(self, one: str, other: str) -> Finding:
        """Of two fields that say the same thing, the one of higher rank stays."""
        both = self.has(one) & self.has(other)
        self.clear(both & (self.ranks[one] > self.ranks[other]), other)
        self.clear(both & (self.ranks[one] < self.ranks[other]), one)
        level = both & (self.ranks[one] == self.ranks[other])
        return Finding(level, one, f"give `{one}` or `{other}`, not both")

    def compare(self, rows: Flags, name: str, relation: str, other: str) -> Finding:
        values, others = self.fields[name], self.fields[other]
        rows = rows & (values != BAD) & (others != BAD)
        first = rows.argmax()
        cause = f"{values[first]:.12g} {relation} `{other}`, which is {others[first]:.12g}"
        return Finding(rows, name, cause)
