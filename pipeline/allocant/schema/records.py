"""Stored fields as the records that kernels read."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Floats, Records, places
from allocant.schema.fields import Field
from allocant.schema.value_types import Choice


def numbers(table: pa.Table, name: str, default: float = 0.0) -> Floats:
    """A column as floats, with `default` for its nulls."""
    column = table[name]
    if column.null_count == len(column):
        return np.full(len(column), default, np.float64)
    values = np.array(column.to_numpy(), np.float64)
    return np.where(np.isnan(values), default, values) if column.null_count else values


def with_columns(table: pa.Table, columns: Mapping[str, Any]) -> pa.Table:
    """With these columns added, or in place of those with their names."""
    return pa.table(dict(zip(table.column_names, table.columns, strict=True)) | dict(columns))


def list_rows(lists: Any, width: int = 0) -> Floats:
    """An Arrow column of lists as a matrix, at least this wide, with NaN for what a row lacks."""
    row, place = places(np.array(pc.list_value_length(lists).fill_null(0), np.int64))
    matrix = np.full((len(lists), max(width, place.max(initial=-1) + 1)), np.nan)
    matrix[row, place] = np.array(pc.list_flatten(lists), np.float64)
    return matrix


def list_sums(table: pa.Table, name: str) -> Floats:
    """The sum of each row's list; 0 where there is none, as in a table from an earlier release."""
    if name not in table.column_names or table[name].null_count == len(table):
        return np.zeros(len(table))
    return np.asarray(np.nansum(list_rows(table[name]), axis=1))


def record_type(fields: Mapping[str, Field], **derived: type) -> np.dtype[np.void]:
    """A record of the fields that one can hold, and of the values that are `derived` from them."""
    types = {name: field.kind.in_kernel for name, field in fields.items() if field.kind.in_kernel}
    return np.dtype(list((types | derived).items()), align=True)


def copied(records: Records) -> Records:
    """A copy of their bytes. NumPy's own goes field by field, and so slows with each new field."""
    return np.ascontiguousarray(records).view(np.uint8).copy().view(records.dtype)


def _columns(table: pa.Table, fields: Mapping[str, Field]) -> Iterator[tuple[str, Any]]:
    """The values of each field that a record holds: one number, if the field is set nowhere.

    A table from an earlier release lacks the later fields, which are then not set.
    """
    present, count = set(table.column_names), len(table)
    for name, field in fields.items():
        if not field.kind.in_kernel:
            continue
        if name not in present or table[name].null_count == count:
            yield name, field.unset
        elif isinstance(field.kind, Choice):
            places = pc.index_in(table[name], pa.array(field.kind.words, pa.string()))
            yield name, (places.fill_null(0) if places.null_count else places).to_numpy()
        else:
            yield name, numbers(table, name, field.unset)


def to_records(table: pa.Table, fields: Mapping[str, Field], record: np.dtype[np.void]) -> Records:
    """A record for each row of the table, with 0 for the derived values.

    Writing one field passes over all the records' memory. So the fields that have one value in all
    rows, as most do, go into one record, which is then repeated.
    """
    shared, varying = np.zeros(1, record), {}
    for name, values in _columns(table, fields):
        if isinstance(values, np.ndarray) and (values != values[0]).any():
            varying[name] = values
        else:
            shared[name] = values[0] if isinstance(values, np.ndarray) else values
    records = shared.repeat(len(table))
    for name, values in varying.items():
        records[name] = values
    return records


def fill_records(records: Records, table: pa.Table, fields: Mapping[str, Field]) -> None:
    """Write the table's fields into records that hold zeros, so that zeros need no writing."""
    for name, values in _columns(table, fields):
        if values.any() if isinstance(values, np.ndarray) else values:
            records[name] = values
