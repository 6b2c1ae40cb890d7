"""Run code in a process that has imported Numba and SciPy, and nothing of Allocant."""

import multiprocessing

_CONTEXT = multiprocessing.get_context("forkserver")
# Importing them for each run would take longer than the run.
_CONTEXT.set_forkserver_preload(["numba", "scipy.special.cython_special", "pytest"])
_START = """\
import os, sys, numba
sys.path.insert(0, folder)
sys.dont_write_bytecode = True
for stream, name in [(1, "out"), (2, "err")]:
    os.dup2(os.open(f"{folder}/{name}", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), stream)
os.environ["NUMBA_CACHE_DIR"] = cache
numba.config.reload_config()
"""


def run_code(code, folder, cache):
    """Its output and its errors. It finds `allocant` in the folder, and its kernels in `cache`."""
    names = {"folder": str(folder), "cache": str(cache)}
    process = _CONTEXT.Process(target=exec, args=(_START + code, names))
    process.start()
    process.join()
    out, err = ((folder / name).read_text() for name in ("out", "err"))
    assert process.exitcode == 0, err
    return out, err
