"""Write and read the stages' outputs: Parquet tables and JSON files.

An output appears whole or not at all. Each file carries the version of its format, and an output
records the digests of its sources, so that a stage can refuse inputs that are out of step.
"""

import hashlib
import json
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from allocant.messages import InputError, Message
from allocant.workspace.paths import INDEX, PARTIAL

if TYPE_CHECKING:
    import pyarrow as pa

FORMAT = 1
MISSING = "missing"
"""The digest of a file that cannot be read."""
_FORMAT_KEY = "allocant.format"
_GROUP_ROWS = 2**18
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


def _bad_output(code: str, path: Path, cause: str, advice: str = _REDO) -> InputError:
    return InputError(Message(code, f"{cause}; {advice}", place=(str(path),)))


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    text = json.dumps({"format": FORMAT, **content}, indent=2)
    path.write_text(f"{text}\n", encoding="utf-8", newline="\n")


def _check_format(path: Path, found: object) -> None:
    if str(found) != str(FORMAT):
        newer = str(found).isdigit() and int(str(found)) > FORMAT
        cause = f"has format version {found}, and not {FORMAT}"
        advice = "upgrade Allocant to read it" if newer else _REDO
        raise _bad_output("other_format", path, cause, advice)


def _unreadable(path: Path, error: Exception) -> InputError:
    if isinstance(error, FileNotFoundError):
        return _bad_output("missing_output", path, "is missing")
    return _bad_output("damaged_output", path, f"is damaged ({' '.join(str(error).split())})")


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    if not isinstance(content, dict):
        raise _bad_output("damaged_output", path, "is damaged")
    _check_format(path, content.pop("format", None))
    return content


def _writer_options(schema: "pa.Schema") -> dict[str, Any]:
    import pyarrow as pa

    # Floats seldom repeat, and a dictionary of them takes long to give up on.
    repeating = [field.name for field in schema if not pa.types.is_floating(field.type)]
    return {"compression": "zstd", "use_dictionary": repeating}


@contextmanager
def writing(path: Path, schema: "pa.Schema") -> Iterator[Callable[["pa.Table"], None]]:
    """Gives a function that appends rows. Equal rows give equal bytes, which stops DVC's rerun."""
    import pyarrow.parquet as pq

    schema = schema.with_metadata({_FORMAT_KEY: str(FORMAT)})
    with pq.ParquetWriter(path, schema, **_writer_options(schema)) as writer:

        def append(rows: "pa.Table") -> None:
            if len(rows):
                writer.write_table(rows.combine_chunks(), _GROUP_ROWS)

        yield append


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


def join_tables(files: list[Path], target: Path) -> None:
    """Write the rows of these files, which have the same columns, into one."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    filled = [file for file in files if open_table(file).metadata.num_rows] or files[:1]
    if len(filled) == 1:
        shutil.copyfile(filled[0], target)
        return
    # Text is copied as codes into a dictionary, which is three times as quick as spelling it out.
    schema = pq.read_schema(filled[0])
    texts = [field.name for field in schema if pa.types.is_string(field.type)]
    sources = [pq.ParquetFile(file, read_dictionary=texts) for file in filled]
    options = _writer_options(schema) | {"store_schema": False}  # So that it reads back as text.
    with pq.ParquetWriter(target, sources[0].schema_arrow, **options) as writer:
        writer.add_key_value_metadata({_FORMAT_KEY: str(FORMAT)})
        for source in sources:
            for group in range(source.num_row_groups):
                writer.write_table(source.read_row_group(group))


def table_names(folder: Path) -> list[str]:
    return sorted(file.stem for file in folder.glob("*.parquet"))


def open_tables(folder: Path) -> dict[str, Any]:
    return {name: open_table(folder / f"{name}.parquet") for name in table_names(folder)}


def read_table(path: Path) -> "pa.Table":
    import pyarrow as pa

    with open_table(path) as file:
        try:
            return file.read().combine_chunks()
        except (OSError, pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
            raise _unreadable(path, error) from None


def read_tables(folder: Path, names: Iterable[str] | None = None) -> dict[str, "pa.Table"]:
    """The tables with these names, or all that the folder has."""
    names = table_names(folder) if names is None else names
    return {name: read_table(folder / f"{name}.parquet") for name in names}


def file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except (OSError, ValueError):  # A path with a null in it gives the second.
        return MISSING


def value_digest(value: object) -> str:
    """A short hash of anything that JSON can hold. The order of keys counts."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


def record_sources(folder: Path, root: Path, sources: Iterable[Path]) -> None:
    """Note in an output's folder which files it is made from, for `check_sources`."""
    digests = {source.as_posix(): file_digest(root / source) for source in sources}
    write_json(folder / _SOURCE, {"sources": digests})


def check_sources(root: Path, output: Path) -> None:
    """Refuse an output whose sources have changed since, as when stages are run by hand."""
    for source, digest in read_json(root / output / _SOURCE)["sources"].items():
        if file_digest(root / source) != digest:
            raise _bad_output("outdated_output", output, f"is older than {source}")


def generated_studies(root: Path) -> dict[str, dict[str, Any]]:
    """Each study's entry in the index that `generate` wrote."""
    studies: dict[str, dict[str, Any]] = read_json(root / INDEX)["studies"]
    if not all("complete" in entry for entry in studies.values()):
        raise _bad_output("outdated_output", INDEX, "is from an earlier version")
    return studies


def check_study(root: Path, study: str) -> None:
    """Refuse a name that `generate` has written no study for."""
    studies = generated_studies(root)
    if study not in studies:
        cause = f"no study {study!r} has been generated; there are: {', '.join(studies)}"
        raise InputError(Message("unknown_study", cause))
