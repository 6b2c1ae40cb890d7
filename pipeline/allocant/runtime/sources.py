"""The code behind a module: the package's files that it imports, and their libraries.

Every cache is keyed by this, so no list of files is kept by hand.
"""

import ast
import functools
import hashlib
import os
import re
import sys
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from allocant.version import PACKAGE, VERSION

_DATA = (".sql", ".html", ".css", ".json")
_IMPORT = re.compile(
    r"^ *(from [\w.]+ import (?:\([^)]*\)|[\w, ]+)|import [\w., ]+)(?: +#.*)?$", re.MULTILINE
)
_REFERENCE = re.compile(rf'"({PACKAGE.name}\.[\w.]+):\w+"')
"""A function that is named as an entry point is, to be imported when it is needed."""


@functools.cache
def _names_in(statement: str) -> list[str]:
    """`from a import b` gives `a.b`, be it a module or not."""
    try:
        [node] = ast.parse(statement).body
    except SyntaxError:  # A line of prose may look like an import.
        return []
    assert isinstance(node, ast.Import | ast.ImportFrom)
    module = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
    return [module + alias.name for alias in node.names]


@functools.cache
def _imported_names(file: Path) -> list[str]:
    """What a file imports anywhere in it. Parsing just those statements is twenty times as quick as
    parsing the file, and every run does it."""
    text = file.read_text(encoding="utf-8")
    imported = [name for statement in _IMPORT.findall(text) for name in _names_in(statement)]
    return imported + _REFERENCE.findall(text)


@functools.cache
def _package_files() -> dict[tuple[str, ...], Path]:
    """Every file below the package's top, by the parts of its path from there."""
    files: dict[tuple[str, ...], Path] = {}
    for folder, folders, names in os.walk(PACKAGE):
        folders[:] = [name for name in folders if name != "__pycache__"]
        parts = Path(folder).relative_to(PACKAGE).parts
        files |= {(*parts, name): Path(folder, name) for name in names}
    return files


@functools.cache
def _files_of(name: str) -> tuple[Path, ...]:
    """The files below the package's top that importing this name runs."""
    outer, _, last = name.rpartition(".")
    if not name.startswith(f"{PACKAGE.name}."):
        return ()
    folders = outer.split(".")[1:]
    paths = (*folders, f"{last}.py"), (*folders, last, "__init__.py")
    return *_files_of(outer), *filter(None, map(_package_files().get, paths))


@functools.cache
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
    data = (file for parts, file in _package_files().items() if parts[-1].endswith(_DATA))
    return {file for file in data if not folders.isdisjoint(file.parents)}


def libraries(files: Iterable[Path]) -> set[str]:
    """The top-level modules that these files import, beside the standard library's."""
    modules = {name.partition(".")[0] for file in files for name in _imported_names(file)}
    return modules - sys.stdlib_module_names - {PACKAGE.name}


@functools.cache
def _named_digest(file: Path) -> str:
    return f"{file.relative_to(PACKAGE).as_posix()} {hashlib.sha256(file.read_bytes()).hexdigest()}"


def digest(files: Iterable[Path]) -> str:
    """A hash of these files of the package, wherever it is installed."""
    lines = [VERSION, *sorted(map(_named_digest, files))]
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]


_REQUIRED = re.compile(r"^Requires-Dist: ([\w.-]+)(?!.*\bextra\b)", re.MULTILINE)
_VERSION = re.compile(r"^Version: (\S+)", re.MULTILINE)
_DISTRIBUTIONS = {"ruamel": "ruamel.yaml", "sklearn": "scikit-learn"}
"""The distribution of each module that has another name."""


@functools.cache
def _installed(name: str) -> tuple[str, list[str]] | None:
    """A distribution's version and requirements. Parsing all its metadata takes much longer."""
    try:
        found = metadata.distribution(name)
    except metadata.PackageNotFoundError:
        return None
    header = (found.read_text("METADATA") or "").partition("\n\n")[0]
    stated = _VERSION.search(header)
    return stated[1] if stated else found.version, _REQUIRED.findall(header)


def versions(modules: Iterable[str]) -> dict[str, str]:
    """By distribution, for these top-level modules. One that is not installed is left out."""
    found: dict[str, str] = {}
    waiting = [_DISTRIBUTIONS.get(module, module) for module in modules]
    while waiting:
        name = re.sub(r"[-_.]+", "-", waiting.pop()).lower()
        if name not in found and (installed := _installed(name)):
            found[name], required = installed
            waiting += required
    return dict(sorted(found.items()))
