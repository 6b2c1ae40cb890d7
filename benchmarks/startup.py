"""What a user waits for beside the solve: compiling, starting Python, DVC, and the edit loop."""

import os
import statistics
import sys
import time

from ruamel.yaml import YAML

from benchmarks.timing import time_peer
from tests.markets import PAPER, SHOP
from tests.workspaces import Workspace

EDITS = 3


def _timed(workspace, *command):
    """Seconds on the clock and on the processors."""
    began, used = time.perf_counter(), sum(os.times()[2:4])
    workspace.run(*command)
    return time.perf_counter() - began, sum(os.times()[2:4]) - used


def _edit_loop(workspace, study):
    """The median time of `dvc repro` after giving a study a stock that it has not had."""
    yaml, file, runs = YAML(), workspace.root / "params.yaml", []
    params = yaml.load(file)
    for _ in range(EDITS):
        params["studies"][study]["stock"] += 1
        yaml.dump(params, file)
        runs.append(_timed(workspace, "dvc", "repro"))
    return map(statistics.median, zip(*runs, strict=True))


def _steps(folder):
    clone = Workspace.clone(folder / "clone", None)
    for name, study in [("two segments at a fixed price", SHOP), ("case 1a", PAPER)]:
        clone.env["NUMBA_CACHE_DIR"] = str(folder / name)
        solve = [sys.executable, "-c", f"import allocant; allocant.solve({study}).plans"]
        yield f"The first solve on a machine, which compiles: {name}", _timed(clone, *solve)
    yield "A new Python process that solves case 1a", _timed(clone, *solve)
    clone = Workspace(clone.root)  # From here on, with the machine's own compiled kernels.
    clone.run("dvc", "repro")
    yield "`dvc repro --force` of the shipped studies", _timed(clone, "dvc", "repro", "--force")
    yield "`dvc repro` with nothing to do", _timed(clone, "dvc", "repro")

    Workspace(folder).run("allocant", "init", "workspace")
    workspace = Workspace(folder / "workspace")
    workspace.run("dvc", "repro")
    for name, place, studies in [
        ("the checkout", clone, ["paper", "sales"]),
        ("a new workspace", workspace, ["channels", "sales"]),
    ]:
        for study in studies:
            yield (
                f"`dvc repro` after a new stock for `{study}`, in {name}",
                _edit_loop(place, study),
            )


def report(folder):
    unit = time_peer("plain_c", 1000, folder).seconds
    print(f"T = {unit:.2f} s\n")
    print("| Step | Seconds | In T | Processor seconds |\n|---|--:|--:|--:|")
    for step, (seconds, used) in _steps(folder):
        print(f"| {step} | {seconds:.1f} | {seconds / unit:.1f} | {used:.1f} |", flush=True)
