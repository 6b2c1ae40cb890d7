"""A column's cells as a file holds them: their text, and what the file says that each one is.

Columns are dictionary-encoded. A long history has few different cells, so a row takes a byte or
two, and each different cell is trimmed and parsed once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

MAX_LISTED = 10
"""Of a column's bad cells, so many are reported one by one."""
BLANKS = " \t\r\n\v\f\xa0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_PROBE = 200  # cells

Positions = NDArray[np.intp]
Codes = NDArray[np.unsignedinteger[Any]]
Cells: TypeAlias = pa.Array | pa.ChunkedArray


class CellType(IntEnum):
    """What a file says that a cell is."""

    TEXT = 0
    NUMBER = 1  # stored as a number, so its text has a decimal point whatever the locale
    ERROR = 2  # a spreadsheet's error value
    FORMULA = 3  # a formula whose result is not stored


@dataclass(frozen=True)
class RawColumn:
    """The different cells in the order in which they first appear, and which one each row has."""

    different: pa.StringArray
    kinds: NDArray[np.int8]  # of the different cells
    codes: Codes

    @classmethod
    def of(cls, cells: Cells, kinds: CellType | NDArray[np.int8] = CellType.TEXT) -> "RawColumn":
        """From the text of each row, and one kind for all rows or for each."""
        different, codes = encoded(cells)
        if isinstance(kinds, CellType):
            return cls(different, np.full(len(different), kinds, np.int8), codes)
        pairs, codes = encoded(pa.array(codes.astype(np.int64) * len(CellType) + kinds))
        text, kind = np.divmod(pairs.to_numpy(), len(CellType))
        return cls(different.take(text), kind.astype(np.int8), codes)

    @classmethod
    def constant(cls, text: str | None, count: int) -> "RawColumn":
        return cls.of(pa.array([text], pa.string())).take(np.zeros(count, np.uint8))

    @classmethod
    def stacked(cls, columns: Sequence["RawColumn"]) -> "RawColumn":
        """The columns one below the other."""
        if len(columns) == 1:
            return columns[0]
        cells = pa.chunked_array([column.different for column in columns], pa.string())
        merged = cls.of(cells, np.concatenate([column.kinds for column in columns]))
        places = np.split(merged.codes, np.cumsum([len(column.different) for column in columns]))
        codes = [place[column.codes] for place, column in zip(places, columns, strict=False)]
        return replace(merged, codes=np.concatenate(codes))

    def take(self, rows: Positions | Codes | slice) -> "RawColumn":
        used, codes = encoded(pa.array(self.codes[rows]))
        return RawColumn(self.different.take(used), self.kinds[used.to_numpy()], codes)

    def cell(self, row: int) -> str:
        """As the file has it."""
        return self.different[int(self.codes[row])].as_py() or ""

    def early(self, count: int) -> pa.StringArray:
        """The different cells of so many first rows."""
        return self.different[: int(self.codes[:count].max(initial=0)) + 1]

    @cached_property
    def trimmed(self) -> pa.StringArray:
        """The different cells trimmed, with null for a blank."""
        text = pc.utf8_trim(self.different, BLANKS)
        empty = pc.equal(text, "")
        return pc.if_else(empty, None, text) if empty.true_count else text

    def text(self) -> pa.StringArray:
        """Each row's cell trimmed, with null for a blank."""
        return self.trimmed.take(self.codes)

    @cached_property
    def _distinct(self) -> tuple[list[str], Positions]:
        return distinct(self.trimmed)

    @property
    def texts(self) -> list[str]:
        """The distinct texts, without the blank. The list may not be changed."""
        return self._distinct[0]

    @property
    def coded(self) -> tuple[list[str], Positions]:
        """`distinct` of its text."""
        texts, places = self._distinct
        return texts, places[self.codes]

    def where(self, flags: pa.BooleanArray) -> NDArray[np.bool_]:
        """A flag for each row, from one for each different cell."""
        marked = mask(flags)
        return marked[self.codes] if marked.any() else np.zeros(len(self.codes), bool)

    def passing(self, test: Callable[[str], object]) -> NDArray[np.bool_]:
        """The rows whose text passes a test."""
        return passing(self.trimmed, test)[self.codes]

    def is_empty(self) -> bool:
        return bool(self.trimmed.null_count == len(self.trimmed))

    def blank(self) -> NDArray[np.bool_]:
        return self.where(self.trimmed.is_null())


def encoded(cells: Cells) -> tuple[pa.Array, Codes]:
    """The different values, null among them, and each cell's in the smallest type that serves."""
    coded = cells.dictionary_encode(null_encoding="encode")
    if isinstance(coded, pa.ChunkedArray):
        coded = coded.combine_chunks()
    narrow = np.min_scalar_type(len(coded.dictionary))
    return coded.dictionary, coded.indices.to_numpy().astype(narrow)


def mask(flags: pa.BooleanArray) -> NDArray[np.bool_]:
    """Arrow's booleans as NumPy's, with false for null."""
    return np.asarray(flags.fill_null(False) if flags.null_count else flags, dtype=np.bool_)


def distinct(text: pa.StringArray) -> tuple[list[str], Positions]:
    """The distinct values, and for each cell the index of its value; a blank's is one past them."""
    coded = text.dictionary_encode()
    values, codes = coded.dictionary.to_pylist(), coded.indices
    return values, np.asarray(codes.fill_null(len(values)) if codes.null_count else codes, np.intp)


def passing(text: pa.StringArray, test: Callable[[str], object]) -> NDArray[np.bool_]:
    """The cells that pass a test, which sees each distinct one once. A blank passes none."""
    values, codes = distinct(text)
    return np.array([*(bool(test(value)) for value in values), False])[codes]


def cast(text: pa.StringArray, target: pa.DataType) -> pa.Array | None:
    """The cells as `target` if Arrow can parse them all. A failing cast is slow, so probe first."""
    try:
        if len(text) > _PROBE:
            text[:_PROBE].cast(target)
        return text.cast(target)
    except pa.ArrowInvalid:
        return None
