"""What a user waits for beside the solve: compiling, starting Python, and DVC."""

import sys
import time

from tests.markets import PAPER
from tests.workspaces import Workspace


def report(folder):
    clone = Workspace.clone(folder / "clone", None)
    clone.env["NUMBA_CACHE_DIR"] = str(folder / "kernels")
    solve = [sys.executable, "-c", f"import allocant; allocant.solve({PAPER}).plans"]
    print("| Step | Seconds |\n|---|--:|")
    for step, command in [
        ("First solve on a machine, which compiles the kernels", solve),
        ("A new Python process that solves case 1a", solve),
        ("`dvc repro` of the five shipped studies", ["dvc", "repro"]),
        ("`dvc repro` with nothing to do", ["dvc", "repro"]),
    ]:
        began = time.perf_counter()
        clone.run(*command)
        print(f"| {step} | {time.perf_counter() - began:.1f} |", flush=True)
