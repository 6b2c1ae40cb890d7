"""Start and end the `allocant` command quickly, since one `dvc repro` runs it many times."""

import atexit
import os
import sys
from pkgutil import resolve_name

from allocant.runtime.process import run_command
from allocant.workspace.paths import STAGES


def _run() -> None:
    """A stage, as DVC calls it, goes past Typer, which takes a tenth of a second to load."""
    stage, *studies = sys.argv[1:] or [""]
    has_flag = any(word.startswith("-") for word in studies)
    if stage in STAGES and len(studies) == (1 if STAGES[stage] else 0) and not has_flag:
        resolve_name(f"allocant.stages.{stage}:{stage}")(*studies)
    else:
        from allocant.cli import command

        command(prog_name="allocant")


def main() -> None:
    status = 1  # if a bug ends the command

    def leave() -> None:
        """Python would next free each object of each library, which can take 0.1 s."""
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        os._exit(status)

    atexit.register(leave)  # It runs after those that the libraries register later.
    status = run_command(_run)
    sys.exit(status)


if __name__ == "__main__":
    main()
