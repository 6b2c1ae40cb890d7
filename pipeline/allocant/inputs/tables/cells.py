"""A table's cells as the checked values of their fields."""

import math
from typing import Any

import numpy as np
import pyarrow.compute as pc

from allocant.arrays import Floats
from allocant.inputs.layers import INVALID, Codec
from allocant.messages import Message
from allocant.readers.sheet import Sheet
from allocant.schema.fields import FIELDS
from allocant.schema.value_types import Choice, Flag, Label, Numbers


def field_values(sheet: Sheet, header: str, name: str, codec: Codec) -> Floats:
    """A column as the values of the field `name`."""
    before = len(sheet.log.faults)
    match FIELDS[name].kind:
        case Label():
            values = _encoded(sheet, header, name, sheet.text(header).to_pylist(), codec)
        case Choice():
            words = [text and _as_word(text) for text in sheet.text(header).to_pylist()]
            values = _encoded(sheet, header, name, words, codec)
        case Numbers():
            values = _encoded(sheet, header, name, sheet.number_lists(header), codec)
        case Flag():
            values = _encoded(sheet, header, name, _cells(sheet.flags(header)), codec)
        case _:
            values = _numbers(sheet, header, name, codec)
    if len(sheet.log.faults) > before:  # An unreadable cell is blank here, and is not also missing.
        values[np.isnan(values)] = INVALID
    return values


def _as_word(text: str) -> str:
    """`Negative Binomial` is `negative_binomial`."""
    return "_".join(text.lower().replace("-", " ").split())


def _cells(numbers: Floats) -> list[float | None]:
    return [None if math.isnan(cell) else cell for cell in numbers.tolist()]


def _numbers(sheet: Sheet, header: str, name: str, codec: Codec) -> Floats:
    """Numbers, and the words that the field takes in place of one, such as `unlimited`."""
    values = np.full(len(sheet), np.nan)
    worded = np.zeros(len(sheet), bool)
    column = sheet.column(header)
    for word in column.trimmed.filter(pc.ascii_is_alpha(column.trimmed)).to_pylist():
        value, cause = codec.parse(name, word.lower())
        if not cause:
            rows = column.where(pc.equal(column.trimmed, word))
            values[rows], worded[rows] = value, True
    if worded.all():
        return values
    rest = sheet.without(worded)
    numbers = rest.numbers(header) + 0.0  # The sum turns -0.0 into 0.0.
    values[~worded] = checked(rest, header, name, numbers, codec)
    return values


def checked(sheet: Sheet, header: str, name: str, numbers: Floats, codec: Codec) -> Floats:
    """A column's numbers, with a fault for each that the field does not allow."""
    if _all_valid(name, numbers, codec):
        return numbers
    return _encoded(sheet, header, name, _cells(numbers), codec)


def _all_valid(name: str, numbers: Floats, codec: Codec) -> bool:
    """Every rule on a number is a range, or that it be whole, so three cells speak for all."""
    filled = numbers[~np.isnan(numbers)]
    extremes = [filled.min(), filled.max(), filled[(filled % 1).argmax()]] if len(filled) else []
    return all(codec.parse(name, float(value)) == (value, "") for value in extremes)


def _encoded(sheet: Sheet, header: str, name: str, cells: list[Any], codec: Codec) -> Floats:
    """Check each distinct cell once."""
    parsed = {cell: codec.parse(name, cell) for cell in dict.fromkeys(cells)}
    values = np.array([parsed[cell][0] for cell in cells], np.float64)
    invalid = np.flatnonzero(values == INVALID)
    sheet.report(header, invalid, lambda row: Message("invalid_value", parsed[cells[row]][1]))
    return values
