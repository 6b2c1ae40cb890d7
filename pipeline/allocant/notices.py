"""What a planner should know before trusting a plan: the rows of the `warnings` view."""

import warnings
from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

from allocant.console import warn


class Severity(StrEnum):
    """From the gravest down."""

    HIGH = "high"
    """The plan may be wrong to ship until this is looked into."""
    MEDIUM = "medium"
    """Something was assumed or left out, and it moves the plan."""
    LOW = "low"
    """How the input was taken. It needs no action if it is right."""


class Notice(NamedTuple):
    message: str
    severity: Severity = Severity.MEDIUM


class HighSeverityWarning(UserWarning):
    """The category of a notice in Python, by which a program can filter it or make it an error."""


class MediumSeverityWarning(UserWarning):
    pass


class LowSeverityWarning(UserWarning):
    pass


_CATEGORIES = {
    Severity.HIGH: HighSeverityWarning,
    Severity.MEDIUM: MediumSeverityWarning,
    Severity.LOW: LowSeverityWarning,
}


def by_severity(notices: Iterable[Notice]) -> list[Notice]:
    """The gravest first, and otherwise in their order."""
    return sorted(notices, key=lambda notice: list(Severity).index(notice.severity))


def tagged(message: str, severity: str | None) -> str:
    """A message for a terminal. Older results have no severity."""
    return f"{message} [{severity}]" if severity else message


def issue_warnings(place: str, notices: Iterable[Notice]) -> None:
    """Through the `warnings` module, as if from the code that called `allocant.solve`."""
    for message, severity in by_severity(notices):
        warnings.warn(f"{place}: {message}", _CATEGORIES[severity], stacklevel=3)


def print_warnings(place: str, notices: Iterable[Notice]) -> None:
    for message, severity in by_severity(notices):
        warn(tagged(f"{place}: {message}", severity))
