"""Warnings as a Python program meets them: as pairs, and through the `warnings` module."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

from allocant.messages import Severity as Severity
from allocant.runtime.console import tagged as tagged
from allocant.runtime.console import warn


class Notice(NamedTuple):
    """A `Message` in words, as `Result.notices` lists it."""

    message: str
    severity: Severity = Severity.MEDIUM


class HighSeverityWarning(UserWarning):
    """The plan may be wrong to ship. A program can filter this category, or make it an error."""


class MediumSeverityWarning(UserWarning):
    """Something was assumed or left out, and it moves the plan."""


class LowSeverityWarning(UserWarning):
    """Little is at stake, or it needs no action if it is right."""


_CATEGORIES = {
    Severity.HIGH: HighSeverityWarning,
    Severity.MEDIUM: MediumSeverityWarning,
    Severity.LOW: LowSeverityWarning,
}


def by_severity(notices: Iterable[Notice]) -> list[Notice]:
    """The gravest first, and otherwise in their order."""
    return sorted(notices, key=lambda notice: list(Severity).index(notice.severity))


def issue_warnings(place: str, notices: Iterable[Notice]) -> None:
    """Through the `warnings` module, as if from the code that called `allocant.solve`."""
    for message, severity in by_severity(notices):
        warnings.warn(f"{place}: {message}", _CATEGORIES[severity], stacklevel=3)


def print_warnings(place: str, notices: Iterable[Notice]) -> None:
    for message, severity in by_severity(notices):
        warn(tagged(f"{place}: {message}", severity))
