"""The code behind a module: the package's files that it imports, and their libraries.

Every cache is keyed by this, so no list of files is kept by hand.
"""

import ast
import functools
import hashlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from allocant.version import PACKAGE, VERSION

_DATA = (".sql", ".html", ".css", ".json")


@functools.cache
def _imported_names(file: Path) -> list[str]:
    """What a file imports anywhere in it. `from a import b` gives `a.b`, be it a module or not."""
    names = []
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return names


def _files_of(name: str) -> Iterator[Path]:
    """The files below the package's top that importing this name runs."""
    package, *parts = name.split(".")
    if package == PACKAGE.name:
        for depth in range(1, len(parts) + 1):
            path = PACKAGE.joinpath(*parts[:depth])
            yield from filter(Path.is_file, (path.with_suffix(".py"), path / "__init__.py"))


def imported_files(file: Path) -> set[Path]:
    """The package's files that this one imports itself."""
    return {found for name in _imported_names(file) for found in _files_of(name)}


def source_files(*files: Path) -> set[Path]:
    """These files, and all the package's files that they import in turn."""
    found: set[Path] = set()
    waiting = list(files)
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting += imported_files(file)
    return found


def data_files(files: Iterable[Path]) -> set[Path]:
    """The queries and templates in the folders of these files, which they may read."""
    folders = {file.parent for file in files} - {PACKAGE}
    return {file for folder in folders for file in folder.rglob("*") if file.suffix in _DATA}


def libraries(files: Iterable[Path]) -> set[str]:
    """The top-level modules that these files import, beside the standard library's."""
    modules = {name.partition(".")[0] for file in files for name in _imported_names(file)}
    return modules - sys.stdlib_module_names - {PACKAGE.name}


def digest(files: Iterable[Path]) -> str:
    """A hash of these files of the package, wherever it is installed."""
    hashed = hashlib.sha256(VERSION.encode())
    for name, file in sorted((file.relative_to(PACKAGE).as_posix(), file) for file in files):
        hashed.update(name.encode() + b"\0" + file.read_bytes())
    return hashed.hexdigest()[:16]
