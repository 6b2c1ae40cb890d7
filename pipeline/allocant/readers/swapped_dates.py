"""Dates whose day and month a spreadsheet has exchanged.

Set to month-first, it takes 02/01/2024 for 1 February, and leaves 13/01/2024 as text.
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from allocant.arrays import Flags

Days = NDArray[np.datetime64]

_FEWEST = 12  # distinct dates
_TYPED = re.compile(r"\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})")


def _day_of_month(days: Days) -> NDArray[np.int64]:
    return np.array(days - days.astype("datetime64[M]") + 1, np.int64)


def exchanged(days: Days) -> Days:
    """Each date with its day and month exchanged, where that gives a date."""
    year, day = days.astype("datetime64[Y]"), _day_of_month(days)
    month = (days.astype("datetime64[M]") - year).astype(np.int64)
    other = (year.astype("datetime64[M]") + (day - 1)).astype("datetime64[D]") + month
    return np.where((day <= 12) & ~np.isnat(days), other, days)


def are_swapped(days: Days, typed: Sequence[str]) -> bool:
    """Whether these distinct dates make better sense exchanged. `typed` has their texts, if any."""
    if len(days) < _FEWEST:
        return False
    other, early = exchanged(days), _day_of_month(days) <= 12
    if (other == days).all():
        return False
    if early.all():  # the firsts of the months, as the first days of each January
        years = np.unique(days.astype("datetime64[Y]"))
        return len(years) > 1 and bool((_day_of_month(other) == 1).all())
    if early.mean() > 0.7:
        return False
    span, other_span = (np.ptp(dates.astype(np.int64)) for dates in (days, other))
    if other_span <= span and _only_early_ones_converted(early, typed):
        return True
    return bool(other_span < 0.75 * span) or 4 * _odd_gaps(other) + 3 < _odd_gaps(days)


def _only_early_ones_converted(early: Flags, typed: Sequence[str]) -> bool:
    left_as_text = [bool(_TYPED.fullmatch(text)) for text in typed]
    return np.array_equal(left_as_text, ~early)


def _odd_gaps(days: Days) -> int:
    """How many gaps between the dates differ from the usual one."""
    gaps = np.diff(np.unique(days)).astype(np.int64)
    return len(gaps) - int(np.bincount(gaps).max())
