"""A progress bar on standard error, for work that lasts and a terminal that shows it."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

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
    began = time.monotonic()
    with ExitStack() as stack:
        update: Callable[[float], None] | None = None

        def report(done: float) -> None:
            nonlocal update
            if update is None and time.monotonic() - began > _PATIENCE and sys.stderr.isatty():
                update = stack.enter_context(_bar(label, total))
            if update:
                update(done)

        yield report
