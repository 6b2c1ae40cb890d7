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


def issue_warnings(place: str, notices: Iterable[Notice]) -> None:
    """Through the `warnings` module, as if from the code that called `allocant.solve`."""
    for notice in notices:
        warnings.warn(f"{place}: {notice.message}", stacklevel=3)


def print_warnings(place: str, notices: Iterable[Notice]) -> None:
    for notice in notices:
        warn(f"{place}: {notice.message}")
