"""The installed versions of libraries, and of all that they require."""

import functools
import re
from collections.abc import Iterable
from importlib import metadata

_REQUIRED = re.compile(r"^Requires-Dist: ([\w.-]+)(?!.*\bextra\b)", re.MULTILINE)
_VERSION = re.compile(r"^Version: (\S+)", re.MULTILINE)
_DISTRIBUTIONS = {"ruamel": "ruamel.yaml"}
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
