"""The bytes of the files that a name stands for: one file, a glob's matches, an archive's parts.

It imports no heavy library, so that any command can ask which files a study names.
"""

import gzip
import io
import stat
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

from allocant.readers.reporting import input_error
from allocant.runtime import limits

MAX_BYTES = 2_000_000_000
ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
BAD_ARCHIVE = (EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)
_DOCUMENT_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}


def glob_files(root: Path, pattern: str) -> list[str]:
    """The paths of the files that a glob matches, in order. A relative one starts from `root`."""
    anchor = Path(pattern).anchor
    start = Path(anchor) if anchor else root
    try:
        matches = sorted(start.glob(pattern.removeprefix(anchor)))
    except ValueError:  # a pattern such as a**b, which can match nothing
        return []
    # Excel keeps a lock file, ~$name, beside a workbook that is open.
    files = [path for path in matches if path.is_file() and not path.name.startswith("~$")]
    return [anchor + path.relative_to(start).as_posix() for path in files]


def matching_files(root: Path, names: Sequence[str]) -> dict[str, Path]:
    """Each file by its label. A name that is no file is a glob."""
    labels = []
    for name in names:
        is_glob = set(name) & set("*?[") and not (root / name).is_file()
        matches = glob_files(root, name) if is_glob else [name]
        if not matches:
            raise input_error("no_such_file", name, "no file matches this pattern")
        labels += matches
    return {label: root / label for label in labels}


def check_size(size: int, verb: str, label: str) -> None:
    """A file is held in memory while it is read, beside its columns."""
    advice = "remove unused columns, or split it by product"
    if size > MAX_BYTES:
        cause = f"the file {verb} {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:,.0f} MB"
        raise input_error("file_too_large", label, f"{cause}; {advice}")
    if 2 * size > limits.memory():
        raise input_error("too_large", label, f"reading it {limits.too_large(2 * size, advice)}")


def contents(path: Path, label: str) -> Iterator[tuple[str, bytes]]:
    """The label and the bytes of each table in a file."""
    data = _load(path, label)
    try:
        if data.startswith(_GZIP):
            parts = [(label, _gunzip(data, label))]
        else:
            parts = _unzip(data, label) if _is_archive(data) else [(label, data)]
    except (OSError, *BAD_ARCHIVE):
        cause = "the archive is damaged, or has a password; unpack it first"
        raise input_error("damaged_file", label, cause) from None
    for name, content in parts:
        if not content or content.isspace():
            raise input_error("empty_table", name, "the file is empty")
        yield name, content


def _load(path: Path, label: str) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise input_error("unreadable_file", label, "this is a folder or a device, not a file")
        check_size(status.st_size, "has", label)
        return path.read_bytes()
    except FileNotFoundError:
        raise input_error("no_such_file", label, "there is no such file") from None
    except OSError as error:
        cause = f"the file cannot be read ({error.strerror})"
        raise input_error("unreadable_file", label, cause) from None


def _gunzip(data: bytes, label: str) -> bytes:
    unpacked = io.BytesIO()
    with gzip.open(io.BytesIO(data)) as stream:
        while unpacked.tell() <= MAX_BYTES and (block := stream.read(1 << 24)):
            unpacked.write(block)
    check_size(unpacked.tell(), "unpacks to at least", label)
    return unpacked.getvalue()


def _is_archive(data: bytes) -> bool:
    """A workbook is a zip file too."""
    if not data.startswith(ZIP) or not zipfile.is_zipfile(io.BytesIO(data)):
        return False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return not _DOCUMENT_PARTS.intersection(archive.namelist())


def _unzip(data: bytes, label: str) -> list[tuple[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(part.file_size for part in archive.infolist()), "unpacks to", label)
        names = sorted(filter(_may_be_table, archive.namelist()))
        if not names:
            cause = "the archive holds no CSV, TSV, xlsx or Parquet file"
            raise input_error("unknown_format", label, cause)
        return [(f"{label}/{name}", archive.read(name)) for name in names]


def _may_be_table(name: str) -> bool:
    path = PurePosixPath(name.lower())
    aside = path.name.startswith((".", "~$", "readme", "licen"))
    return not aside and path.suffix in (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
