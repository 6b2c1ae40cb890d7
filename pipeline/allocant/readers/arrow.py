"""A Parquet file, an Arrow table, or a DataFrame that can give one, to a grid."""

from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.messages import Log
from allocant.readers.cells import BLANKS, CellType, RawColumn
from allocant.readers.files import check_size
from allocant.readers.grid import Grid, drop_non_data
from allocant.readers.reporting import input_error
from allocant.schema.reading import Frame


def read_frame(frame: Frame, label: str) -> Grid:
    """NaN is a blank here, as it is to pandas."""
    try:
        is_pandas = hasattr(frame, "reset_index")
        table = _from_pandas(frame) if is_pandas else pa.table(frame)
    except (pa.ArrowException, TypeError, ValueError) as error:
        cause = f"this cannot be read as a table ({error})"
        raise input_error("unknown_format", label, cause) from None
    columns = [
        pc.if_else(pc.is_nan(cells), None, cells) if pa.types.is_floating(cells.type) else cells
        for cells in table.columns
    ]
    return _table_grid(pa.Table.from_arrays(columns, table.column_names), label)


def _from_pandas(frame: Any) -> pa.Table:
    """A named index is a column, and a column of mixed types, which Arrow refuses, is text."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    columns = []
    for _, series in frame.items():
        if str(series.dtype).startswith("period"):
            series = series.dt.start_time
        try:
            columns.append(pa.array(series, from_pandas=True))
        except pa.ArrowException:
            columns.append(pa.array(list(map(str, series)), mask=series.isna().to_numpy()))
    return pa.Table.from_arrays(columns, list(map(str, frame.columns)))


def _table_grid(table: pa.Table, label: str) -> Grid:
    grid = Grid(
        Log((label,)),
        [name.strip(BLANKS) for name in table.column_names],
        [_column(cells) for cells in table.columns],
        np.arange(len(table), dtype=np.int64) + 1,
    )
    drop_non_data(grid)
    return grid


def _column(cells: pa.ChunkedArray) -> RawColumn:
    kind = cells.type
    try:
        if pa.types.is_dictionary(kind):
            parts = [
                _column(pa.chunked_array([part.dictionary])).text().take(part.indices)
                for part in cells.chunks
            ]
            return RawColumn.of(pa.chunked_array(parts, pa.string()), _kind(kind.value_type))
        if hasattr(kind, "value_field"):  # any sort of list
            items = cells.cast(pa.list_(pa.string()))
            # A null item must not turn the whole list into a blank.
            joined = pc.coalesce(
                pc.binary_join(items, "; "), pc.if_else(items.is_valid(), "[null]", None)
            )
            return RawColumn.of(joined, _kind(kind.value_type))
        if pa.types.is_floating(kind):
            with suppress(pa.ArrowInvalid):  # a long code stays 4006381333931, not 4.006e+12
                cells[:200].cast(pa.int64())
                cells = cells.cast(pa.int64())
        return RawColumn.of(cells.cast(pa.string()), _kind(kind))
    except pa.ArrowException:
        filled = cells.is_valid()
        kinds = np.where(np.asarray(filled), CellType.ERROR, CellType.TEXT).astype(np.int8)
        return RawColumn.of(pc.if_else(filled, str(kind), None), kinds)


def _kind(kind: pa.DataType) -> CellType:
    fractional = pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    return CellType.NUMBER if fractional or pa.types.is_integer(kind) else CellType.TEXT


def read_parquet(data: bytes, label: str) -> Grid:
    import pyarrow.parquet as pq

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
        cause = "this is not a Parquet file, or it is damaged"
        raise input_error("damaged_file", label, cause) from None
    return _table_grid(table, label)
