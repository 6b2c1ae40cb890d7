"""Files or a DataFrame to a sheet, by the reader that the content calls for."""

from collections.abc import Collection, Sequence
from pathlib import Path

from allocant.messages import InputError
from allocant.phrases import some
from allocant.readers.delimited import read_delimited
from allocant.readers.files import ZIP, contents, matching_files
from allocant.readers.grid import Grid, concatenate
from allocant.readers.headers import Vocabulary, misspelt, repeated
from allocant.readers.reporting import TableSettings, input_error
from allocant.readers.sheet import Sheet
from allocant.schema.reading import Frame, ReadSettings


def read_table(
    path: Path, known: Collection[str], read: ReadSettings, *, label: str, section: str = ""
) -> Sheet:
    """Read one file whose headers are to be the `known` ones.

    `label` names it in messages, and `section` is the part of the study that holds `read`.
    """
    sheet = _read_files({label: path}, Vocabulary.of(known), TableSettings(read, section), label)
    sheet.log.warnings += misspelt(sheet.headers, known, label)
    return sheet


def read_source(
    source: str | Sequence[str] | Frame,
    root: Path,
    words: Vocabulary,
    read: ReadSettings,
    *,
    key: str,
) -> Sheet:
    """Read a table that has at least one row of data, from CSV, TSV, xlsx, Parquet or memory.

    `key` is where the study gives it, as `segments` or `history.file`. It names a table in memory,
    and fixes are for the `read` and `columns` beside it. A table that cannot be read at all raises
    InputError; bad cells go to `Sheet.log`.
    """
    section = "history" if key.startswith("history.") else key.rpartition(".")[0]
    settings = TableSettings(read, section)
    if isinstance(source, Frame):
        from allocant.readers.arrow import read_frame

        return Sheet(_checked(read_frame(source, f"the table in `{key}`"), words), settings)
    names = [source] if isinstance(source, str) else source
    return _read_files(matching_files(root, names), words, settings, some(names, 1))


def _read_files(
    files: dict[str, Path], words: Vocabulary, settings: TableSettings, label: str
) -> Sheet:
    grids = [
        _read_grid(data, words, settings, name)
        for file, path in files.items()
        for name, data in contents(path, file)
    ]
    filled = [_checked(grid, words) for grid in grids if len(grid.rows) or len(grids) == 1]
    if not filled:
        raise input_error("empty_table", label, "there are no rows under the header")
    return Sheet(filled[0] if len(filled) == 1 else concatenate(filled, label), settings)


def _read_grid(data: bytes, words: Vocabulary, settings: TableSettings, label: str) -> Grid:
    if data.startswith(ZIP):
        from allocant.readers.workbook import read_workbook

        return read_workbook(data, words, settings, label)
    if data.startswith(b"PAR1") and b"\0" in data:
        from allocant.readers.arrow import read_parquet

        return read_parquet(data, label)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        cause = "this is an old xls workbook, or one with a password"
        remedy = "save it as xlsx without a password, or as CSV"
        raise input_error("unknown_format", label, f"{cause}; {remedy}")
    return read_delimited(data, words, settings, label)


def _checked(grid: Grid, words: Vocabulary) -> Grid:
    if faults := repeated(grid.headers, words.known, grid.label):
        raise InputError(faults)
    if not len(grid.rows):
        raise input_error("empty_table", grid.label, "there are no rows under the header")
    return grid
