"""If private parts of Numba or SciPy change, Allocant says once that it is slower, and works."""

import json
import shutil

import pytest
from scipy import stats

from allocant.version import PACKAGE
from tests.runtime.processes import run_code

pytestmark = pytest.mark.slow

CALLEE = """\
from allocant.model.special import beta_tails, gamma_tails
from allocant.runtime.compiled import leaf

@leaf
def tails(x):
    return gamma_tails(3.0, x)[1], beta_tails(2.0, 5.0, 1 / x, 1 - 1 / x)[0], {version}
"""
CALLER = """\
import numpy as np

from allocant.callee import tails
from allocant.runtime.compiled import entry

@entry
def first(x):
    return tails(x)

@entry
def count_and_fail(calls):
    calls[0] += 1
    return np.empty(-calls[0])

@entry
def ill_typed():
    return tails("text")
"""
CALL = "from allocant.caller import first; first(5.0); print(list(first(4.0)))"
TAILS = [stats.gamma.sf(4, 3), stats.beta.cdf(1 / 4, 2, 5)]

PRELUDE = """\
import sys, numba, scipy.special
from numba.core import caching, compiler
from scipy.special import cython_special

def broken(*arguments, **keywords):
    raise TypeError("changed")
"""
LINKING_FAILS = """
plain = compiler.CompilerBase.compile_extra
def compile_extra(self, function):
    return (plain if type(self) is compiler.Compiler else broken)(self, function)
compiler.CompilerBase.compile_extra = compile_extra
"""
CACHE_FILE_RENAMED = """
plain = caching.Cache.__init__
def init(self, function):
    plain(self, function)
    self._files = vars(self).pop("_cache_file")
caching.Cache.__init__ = init
"""
ADDING_SYMBOLS_FAILS = """
import llvmlite.binding
plain = llvmlite.binding.add_symbol
def add_symbol(name, address):
    (broken if name.startswith("allocant") else plain)(name, address)
llvmlite.binding.add_symbol = add_symbol
"""
NUMBA_CHANGES = {
    "a module is gone": "sys.modules['numba.misc.appdirs'] = None",
    "an overridden name is gone": "del caching.CacheImpl._locator_classes",
    "decorating fails": CACHE_FILE_RENAMED,
    "compiling fails": LINKING_FAILS,
    "loading fails": "caching.Cache._load_overload = broken",
    "saving fails": "caching.Cache._save_overload = broken",
    "linking by name fails": ADDING_SYMBOLS_FAILS,
}
SCIPY_CHANGES = {
    "nothing is exported": "del cython_special.__pyx_capi__",
    "a signature differs": "exports = cython_special.__pyx_capi__\n"
    "exports['gammaincc'] = exports['__pyx_fuse_1betainc']",
}


@pytest.fixture
def run(tmp_path):
    """Runs code after a change to the libraries, in a new process; gives its output and notes."""
    (package := tmp_path / "allocant").mkdir()
    for file in PACKAGE.glob("*.py"):
        shutil.copy(file, package)
    for folder in ("runtime", "model"):
        shutil.copytree(PACKAGE / folder, package / folder)
    (package / "caller.py").write_text(CALLER)

    def run(change="", code=CALL, version=1):
        (package / "callee.py").write_text(CALLEE.format(version=version))
        out, err = run_code(f"{PRELUDE}\n{change}\n{code}", tmp_path, tmp_path / "cache")
        notes = [line for line in err.splitlines() if not line.startswith("Compiling")]
        return json.loads(out), notes

    return run


def slowed_by(notes):
    assert all("will be slower" in note for note in notes), notes
    return sorted(name for note in notes for name in ("Numba", "SciPy") if name in note)


@pytest.mark.parametrize("change", NUMBA_CHANGES)
def test_a_change_in_numba_costs_only_speed(run, change):
    found, notes = run(NUMBA_CHANGES[change])
    assert found == pytest.approx([*TAILS, 1], rel=1e-13)
    assert slowed_by(notes) == ["Numba"]


def test_a_change_in_scipy_costs_only_speed_also_with_kernels_from_before(run):
    assert run() == (pytest.approx([*TAILS, 1], rel=1e-13), [])
    for change in SCIPY_CHANGES.values():
        found, notes = run(change)
        assert found == pytest.approx([*TAILS, 1], rel=1e-13)
        assert slowed_by(notes) == ["SciPy"]


def test_with_both_changed_an_edit_to_a_callee_is_seen(run):
    both = f"{LINKING_FAILS}\n{SCIPY_CHANGES['nothing is exported']}"
    for version in (1, 2):
        found, notes = run(both, version=version)
        assert found == pytest.approx([*TAILS, version], rel=1e-13)
        assert slowed_by(notes) == ["Numba", "SciPy"]


def test_a_kernels_own_fault_is_raised_and_not_blamed_on_numba(run):
    code = """
import numpy as np, pytest
from allocant.caller import count_and_fail, ill_typed
calls = np.zeros(1, np.int64)
pytest.raises(ValueError, count_and_fail, calls)
pytest.raises(numba.TypingError, ill_typed)
print(calls[0])
"""
    assert run(code=code) == (1, [])
