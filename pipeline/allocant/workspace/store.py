"""Stage outputs on disk. An output appears whole or not at all, and says what it was made from."""

import hashlib
import json
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from allocant.errors import InputError
from allocant.workspace.paths import INDEX, PARTIAL

if TYPE_CHECKING:
    import pyarrow as pa

FORMAT = 1
_FORMAT_KEY = "allocant.format"
_SOURCE = "source.json"
_REDO = "run `dvc repro`"


@contextmanager
def replacing(root: Path, target: Path) -> Iterator[Path]:
    """Gives an empty folder, which takes the place of root/target once it is filled."""
    partial = root / PARTIAL / "-".join(target.parts)
    shutil.rmtree(partial, ignore_errors=True)
    (partial / "new").mkdir(parents=True)
    try:
        yield partial / "new"
        (root / target).parent.mkdir(parents=True, exist_ok=True)
        if (root / target).exists():
            (root / target).rename(partial / "old")
        (partial / "new").rename(root / target)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    text = json.dumps({"format": FORMAT, **content}, indent=2)
    path.write_text(f"{text}\n", encoding="utf-8", newline="\n")


def _check_format(path: Path | str, found: object) -> None:
    if str(found) != str(FORMAT):
        newer = str(found).isdigit() and int(str(found)) > FORMAT
        advice = "upgrade Allocant to read it" if newer else _REDO
        raise InputError(f"{path}: has format version {found}, and not {FORMAT}; {advice}")


def _unreadable(path: Path, error: Exception) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path}: is missing; {_REDO}")
    return InputError(f"{path}: is damaged ({error}); {_REDO}")


def read_json(path: Path) -> dict[str, Any]:
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    _check_format(path, content.pop("format", None))
    return content


@contextmanager
def writing(path: Path, schema: "pa.Schema") -> Iterator[Callable[["pa.Table"], object]]:
    """Gives a function that appends rows. Equal rows give equal bytes, which stops DVC's rerun."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    # Floats seldom repeat, and a dictionary of them takes long to give up on.
    repeating = [field.name for field in schema if not pa.types.is_floating(field.type)]
    schema = schema.with_metadata({_FORMAT_KEY: str(FORMAT)})
    with pq.ParquetWriter(path, schema, compression="zstd", use_dictionary=repeating) as writer:
        yield lambda part: len(part) and writer.write_table(part.combine_chunks(), 2**18)


def write_parts(folder: Path, parts: Iterable[tuple[str, "pa.Table"]]) -> None:
    """Write a file for each name. A name that comes again adds rows."""
    writers = {}
    with ExitStack() as stack:
        for name, part in parts:
            if name not in writers:
                path = folder / f"{name}.parquet"
                writers[name] = stack.enter_context(writing(path, part.schema))
            writers[name](part)


def write_tables(folder: Path, tables: Mapping[str, "pa.Table"]) -> None:
    write_parts(folder, tables.items())


def open_table(path: Path) -> Any:
    """A Parquet file of a format that this version reads."""
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(path)
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    found = (file.schema_arrow.metadata or {}).get(_FORMAT_KEY.encode(), b"none")
    _check_format(path, found.decode())
    return file


def table_names(folder: Path) -> list[str]:
    return sorted(file.stem for file in folder.glob("*.parquet"))


def open_tables(folder: Path) -> dict[str, Any]:
    return {name: open_table(folder / f"{name}.parquet") for name in table_names(folder)}


def read_table(path: Path) -> "pa.Table":
    import pyarrow as pa

    with open_table(path) as file:
        try:
            return file.read().combine_chunks()
        except (OSError, pa.ArrowInvalid) as error:
            raise _unreadable(path, error) from None


def read_tables(folder: Path, names: Iterable[str] | None = None) -> dict[str, "pa.Table"]:
    """The tables with these names, or all that the folder has."""
    names = table_names(folder) if names is None else names
    return {name: read_table(folder / f"{name}.parquet") for name in names}


def file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return "missing"


def record_sources(folder: Path, root: Path, sources: Iterable[Path]) -> None:
    digests = {source.as_posix(): file_digest(root / source) for source in sources}
    write_json(folder / _SOURCE, {"sources": digests})


def check_sources(root: Path, output: Path) -> None:
    """Refuse an output whose sources have changed since, as when stages are run by hand."""
    for source, digest in read_json(root / output / _SOURCE)["sources"].items():
        if file_digest(root / source) != digest:
            raise InputError(f"{output}: is older than {source}; {_REDO}")


def check_study(root: Path, study: str) -> None:
    if study not in (studies := read_json(root / INDEX)["studies"]):
        raise InputError(f"no study {study!r} has been generated; there are: {', '.join(studies)}")
