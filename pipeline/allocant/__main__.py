"""Start and end the `allocant` command quickly, since one `dvc repro` runs it many times."""

import atexit
import os
import sys

from allocant.runtime.process import run_command
from allocant.stages.listing import OF_ONE_STUDY, STAGE_COMMANDS


def _run() -> None:
    """A stage, as DVC calls it, goes past Typer, which takes a tenth of a second to load."""
    match sys.argv[1:]:
        case [stage] if stage in STAGE_COMMANDS.keys() - OF_ONE_STUDY:
            STAGE_COMMANDS[stage]()
        case [stage, study] if stage in OF_ONE_STUDY and not study.startswith("-"):
            STAGE_COMMANDS[stage](study)
        case _:
            from allocant.cli import app

            app(prog_name="allocant")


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
