"""A path to a sheet, by the reader that the file's content calls for."""

import stat
from collections.abc import Collection
from pathlib import Path

from allocant.errors import InputError
from allocant.readers.cells import check_size
from allocant.readers.delimited import read_delimited
from allocant.readers.headers import header_key, misspelt, repeated
from allocant.readers.sheet import Sheet
from allocant.schema.reading import ReadSettings


def read_table(path: Path, known: Collection[str], settings: ReadSettings, *, label: str) -> Sheet:
    """Read a CSV, TSV, xlsx or Parquet file that has at least one row of data.

    `known` holds the headers that the caller can use, and `label` names the file in messages.
    A file that cannot be read as a whole raises InputError; bad cells go to `Sheet.faults`.
    """
    data = _load(path, label)
    keys = {header_key(name) for name in known}
    if data.startswith(b"PK\x03\x04"):
        from allocant.readers.workbook import read_workbook

        grid = read_workbook(data, keys, settings, label)
    elif data.startswith(b"PAR1") and b"\0" in data:
        from allocant.readers.parquet import read_parquet

        grid = read_parquet(data, label)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{label}: this is an old xls workbook, or one with a password; "
            "save it as xlsx without a password, or as CSV"
        )
    else:
        grid = read_delimited(data, keys, settings, label)
    if faults := repeated(grid.headers, keys, label):
        raise InputError(faults)
    if not len(grid.rows):
        raise InputError(f"{label}: there are no rows under the header")
    grid.warnings += misspelt(grid.headers, known, label)
    return Sheet(grid, settings)


def _load(path: Path, label: str) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{label}: this is a folder or a device, not a file")
        check_size(status.st_size, "has", label)
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{label}: there is no such file") from None
    except OSError as error:
        raise InputError(f"{label}: the file cannot be read ({error.strerror})") from None
    if not data or data.isspace():
        raise InputError(f"{label}: the file is empty")
    return data
