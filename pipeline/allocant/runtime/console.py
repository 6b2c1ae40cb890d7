"""Messages and progress on standard error, and users' text made safe to show."""

import re
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

from allocant.messages import Message, Severity, Wording, gravest_first, in_yaml
from allocant.phrases import duration

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def inert(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def say(text: str) -> None:
    print(printable(text), file=sys.stderr)


def warn(text: str) -> None:
    say(f"warning: {text}")


_SLOWED_BY: set[str] = set()
_SLOWED_LOCK = threading.Lock()


def say_slower(library: str, version: str) -> None:
    """Say, once for each library, that a shortcut through its private parts does not work."""
    with _SLOWED_LOCK:
        if library not in _SLOWED_BY:
            _SLOWED_BY.add(library)
            say(
                f"Allocant's shortcuts do not work with {library} {version}, so it will be slower. "
                "The results are the same."
            )


def tagged(message: str, severity: str | None) -> str:
    """A message for a terminal. Older results have no severity."""
    return f"{message} [{severity}]" if severity else message


def print_messages(messages: Iterable[Message], *place: str, wording: Wording = in_yaml) -> None:
    """Any notes, and then the warnings, the gravest first."""
    ordered = gravest_first(message.within(*place) for message in messages)
    for message in ordered:
        if message.severity is Severity.NOTE:
            say(f"note: {message.text(wording)}")
    for message in ordered:
        if message.severity is not Severity.NOTE:
            warn(tagged(message.text(wording), message.severity))


LONG_WAIT = 60
"""Seconds. Without a terminal, a line is written after so long, and each time the wait doubles."""
_PATIENCE = 0.7
"""Seconds before a terminal shows a progress bar."""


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
