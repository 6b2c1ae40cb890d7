"""Progress on standard error, for work that lasts: a bar on a terminal, and elsewhere a line."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from allocant.console import say
from allocant.phrases import duration

LONG_WAIT = 60
"""Seconds. Without a terminal, a line is written after so long, and each time
that the wait doubles."""
_PATIENCE = 0.7


@contextmanager
def _bar(label: str, total: float) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the amount done so far."""
    began, next_line = time.monotonic(), float(LONG_WAIT)
    with ExitStack() as stack:
        update: Callable[[float], None] | None = None

        def report(done: float) -> None:
            nonlocal update, next_line
            waited = time.monotonic() - began
            if update is None and waited > _PATIENCE and sys.stderr.isatty():
                update = stack.enter_context(_bar(label, total))
            if update:
                update(done)
            elif waited > next_line:
                say(f"{label}: {done / total:.0%} done after {duration(waited)}")
                next_line = 2 * waited

        yield report
