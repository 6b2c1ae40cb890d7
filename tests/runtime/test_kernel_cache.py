"""The cache of compiled kernels saves time, and never stops a run."""

import shutil

import pytest

from allocant.version import PACKAGE
from tests.runtime.processes import run_code

pytestmark = pytest.mark.slow

KERNEL = """\
from allocant.runtime.compiled import entry

@entry
def distinct(count):
    return len(set([number % 7 for number in range(count)]))
"""


@pytest.fixture
def run(tmp_path):
    """Calls a small kernel in a new process, and gives what that says."""
    (package := tmp_path / "allocant").mkdir()
    for file in PACKAGE.glob("*.py"):
        shutil.copy(file, package)
    shutil.copytree(PACKAGE / "runtime", package / "runtime")
    (package / "small.py").write_text(KERNEL)

    def run(cache, before=""):
        code = f"{before}\nfrom allocant.small import distinct; print(distinct(20))"
        out, err = run_code(code, tmp_path, cache)
        assert out == "7\n", err
        return err

    return run


def test_a_damaged_cache_is_mended_and_a_read_only_one_is_used(run, tmp_path):
    cache = tmp_path / "cache"
    assert "Compiling" in run(cache)
    [file] = cache.rglob("*.nbc")
    whole = file.read_bytes()
    for damaged in (b"", whole[:5000] + bytes(64) + whole[5064:]):
        file.write_bytes(damaged)
        assert "Compiling" in run(cache)
    # File modes do not bind the superuser, so the process itself refuses every write.
    read_only = """
import os, sys
def refuse(event, arguments):
    writing = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if writing and "cache" in str(arguments[0]):
        raise PermissionError(13, "Read-only")
sys.addaudithook(refuse)
"""
    assert run(cache, read_only) == ""


def test_a_cache_that_cannot_be_written(run, tmp_path):
    (tmp_path / "file").touch()
    assert "set NUMBA_CACHE_DIR" in run(tmp_path / "file" / "cache")
