"""A Parquet file to a grid."""

from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from allocant.errors import InputError
from allocant.readers.cells import BLANKS, Column, Grid, Kind, check_size
from allocant.readers.non_data import drop_non_data


def read_parquet(data: bytes, label: str) -> Grid:
    try:
        metadata = pq.read_metadata(pa.BufferReader(data))
        groups = [metadata.row_group(number) for number in range(metadata.num_row_groups)]
        values = metadata.num_rows * metadata.num_columns
        check_size(max(8 * values, sum(g.total_byte_size for g in groups)), "unpacks to", label)
        # Repeated text is stored once, so its real size shows only as it is read.
        file = pq.ParquetFile(pa.BufferReader(data))
        schema = pa.schema(
            field.with_type(field.type.value_type) if pa.types.is_dictionary(field.type) else field
            for field in file.schema_arrow
        )
        batches, size = [], 0
        for batch in file.iter_batches(batch_size=16_384):
            batches.append(batch.cast(schema))
            batch.validate(full=True)
            size += batches[-1].nbytes
            check_size(size, "unpacks to at least", label)
        table = pa.Table.from_batches(batches, schema)
    except (pa.ArrowException, OSError, UnicodeError):
        raise InputError(f"{label}: this is not a Parquet file, or it is damaged") from None
    grid = Grid(
        label,
        [name.strip(BLANKS) for name in table.column_names],
        [_column(cells) for cells in table.columns],
        np.arange(len(table), dtype=np.int64) + 1,
    )
    drop_non_data(grid)
    return grid


def _column(cells: pa.ChunkedArray) -> Column:
    kind = cells.type
    try:
        if hasattr(kind, "value_field"):  # any sort of list
            items = cells.cast(pa.list_(pa.string()))
            # A null item must not turn the whole list into a blank.
            joined = pc.coalesce(
                pc.binary_join(items, "; "), pc.if_else(items.is_valid(), "[null]", None)
            )
            return Column.of(joined, _kind(kind.value_type))
        if pa.types.is_floating(kind):
            with suppress(pa.ArrowInvalid):  # a long code stays 4006381333931, not 4.006e+12
                cells[:200].cast(pa.int64())
                cells = cells.cast(pa.int64())
        return Column.of(cells.cast(pa.string()), _kind(kind))
    except pa.ArrowException:
        filled = cells.is_valid()
        kinds = np.where(np.asarray(filled), Kind.ERROR, Kind.TEXT).astype(np.int8)
        return Column(pc.if_else(filled, str(kind), None), kinds)


def _kind(kind: pa.DataType) -> Kind:
    fractional = pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    return Kind.NUMBER if fractional or pa.types.is_integer(kind) else Kind.TEXT
