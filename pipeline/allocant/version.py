"""Which Allocant this is: its version, and a digest of its code."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

VERSION = "0.1.0"
PACKAGE = Path(__file__).parent


def code_digest(parts: Iterable[str]) -> str:
    """A hash of the source under these files and folders of the package."""
    digest = hashlib.sha256(VERSION.encode())
    paths = [PACKAGE / part for part in parts]
    files = {file for path in paths for file in (path, *path.rglob("*")) if file.is_file()}
    for name, file in sorted((file.relative_to(PACKAGE).as_posix(), file) for file in files):
        if file.suffix in (".py", ".sql", ".html", ".css"):
            digest.update(name.encode() + b"\0" + file.read_bytes())
    return digest.hexdigest()[:16]
