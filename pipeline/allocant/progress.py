"""A progress bar on standard error, for work that lasts and a terminal that shows it."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_PATIENCE = 0.7


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the amount done so far."""
    began = time.monotonic()
    bars: list[tuple[Any, Any]] = []
    with ExitStack() as stack:

        def report(done: float) -> None:
            if not bars and time.monotonic() - began > _PATIENCE and sys.stderr.isatty():
                from rich.console import Console
                from rich.progress import Progress, TimeElapsedColumn

                columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
                bar = Progress(*columns, console=Console(stderr=True), transient=True)
                bars.append((stack.enter_context(bar), bar.add_task(label, total=total)))
            for bar, task in bars:
                bar.update(task, completed=done)

        yield report
