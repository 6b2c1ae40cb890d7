"""Dates and period counters as people write them.

A text such as 01/02/03 has a reading for each order of day, month and year. The column as a whole
decides among them, and where it cannot, the cell is a fault and not a guess. The last part of this
file finds dates whose day and month a spreadsheet has exchanged: set to month-first, it takes
02/01/2024 for 1 February, and leaves 13/01/2024 as text.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from allocant.arrays import Flags
from allocant.readers.cells import cast
from allocant.readers.reporting import BadCell

# English, German, French, Spanish, Italian, Dutch and Portuguese, without accents
_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_TIME = (
    r"(?i)(?:T|,?\s+(?:at\s+)?|_)(?:[01]?\d|2[0-3]):[0-5]\d(?::[0-6]\d(?:[.,]\d+)?)?"
    r"(?:[\s\x{a0}\x{202f}]*[ap]\.?m\.?)?(?:\s*(?:Z|UTC?|[A-Z]{1,3}T)\b)?"
    r"(?:\s*[-+]\d\d?(?::?\d\d)?)?(?:\s*[(\[].*[)\]])?"
)
_FILLER = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b"
    r"|(?<=\d{8})t\d{4,6}z?$|(?<=-\d\d)(?:z|\+\d\d:\d\d)$"
)
_COUNTER = re.compile(
    r"(|w|wk|week|kw|cw|p|period|t|d|day|m|month|q|quarter|y|year|fy|season)[ ._#-]*"
    r"(\d{1,4})(?:[.,]0+)?",
    re.IGNORECASE,
)
_YEAR_AND_NUMBER = re.compile(r"^((?:19|20)\d\d)[-/_ ]?([0-5]\d|(?<=-)\d)$")
_ORDERS = ("dmy", "mdy", "ymd")

Readings = dict[str, date]  # the date that a text means under each order that can read it


def plain_dates(text: pa.StringArray) -> NDArray[np.datetime64] | None:
    """The whole column at once, if it holds only ISO dates with no time zone."""
    stamps = cast(text, pa.timestamp("us"))
    if stamps is None:
        return None
    days = np.asarray(stamps).astype("datetime64[D]")
    # Databases write 0001-01-01 or 9999-12-31 for "unknown".
    placeholders = (days < np.datetime64("1900")) | (days >= np.datetime64("2200"))
    return None if placeholders.any() else days


def without_times(text: pa.StringArray) -> pa.StringArray:
    """The dates alone. A time zone is dropped, not applied, so a sale stays on its local day."""
    encoded = text.dictionary_encode()
    return pc.replace_substring_regex(encoded.dictionary, _TIME, "").take(encoded.indices)


@lru_cache(4096)
def is_date(text: str) -> bool:
    return bool(_readings(without_times(pa.array([text]))[0].as_py()))


def is_month_name(text: str) -> bool:
    return is_date(f"2000-{text}") and text.rstrip(".").isalpha()


def mark_weeks(texts: Sequence[str], header: str) -> Sequence[str]:
    """202413 as 2024-W13, in a column that runs past the twelfth or whose header says week."""
    found = [match for text in texts if (match := _YEAR_AND_NUMBER.fullmatch(text))]
    numbers = {int(match[2]) for match in found}
    if len(found) < len(texts) / 2:
        return texts
    # A lone 202413 among the months of several years is a slip, not a week.
    late = numbers - set(range(13))
    years = {match[1] for match in found}
    runs_on = len(late) > 1 or (len(late) == len(years) == 1 and 12 in numbers)
    if not runs_on and not re.search("week|wk", header, re.IGNORECASE):
        return texts
    return [_YEAR_AND_NUMBER.sub(r"\1-W\2", text) for text in texts]


def fiscal_weeks(texts: Sequence[str]) -> list[int] | None:
    """Weeks such as 2023-W53 as numbers like 202353, if ISO lacks one's week 0 or 53."""
    found = [match for text in texts if (match := re.fullmatch(r"(\d{4})-?W(\d\d?)", text))]
    odd = [match for match in found if int(match[2]) in (0, 53) and not _week(match[1], match[2])]
    if len(found) < len(texts) or not odd or len(odd) == len(found):
        return None
    return [100 * int(match[1]) + int(match[2]) for match in found]


def read_dates(texts: Sequence[str], order: str | None) -> list[date | BadCell]:
    """For each distinct text of a column its date, or why it has none."""
    readings = [_readings(text) for text in texts]
    _reject_days_as_years(texts, readings)
    orders = [order] if order else _best_orders(readings)

    def resolve(options: Readings) -> date | BadCell:
        dates = {name: options[name] for name in orders if name in options}
        if len(set(dates.values())) > 1:
            either = " or ".join(f"{day.day} {day:%B %Y}" for day in dates.values())
            return BadCell("ambiguous_date", f"could be {either}", "date_order", list(dates))
        if dates:
            return next(iter(dates.values()))
        if options:
            source = "`date_order` gives" if order else "the column's other dates have"
            return BadCell("not_a_date", f"is not a date in the order {orders[0]}, which {source}")
        return BadCell("not_a_date", "is not a date; write it like 2019-01-07, 2019-W02 or 2019-01")

    return list(map(resolve, readings))


def read_counters(texts: Sequence[str]) -> list[int] | None:
    """The numbers of texts that all count periods in one way, such as 1, 2, 3 or W1, W2."""
    found = [match for text in texts if (match := _COUNTER.fullmatch(text))]
    if len(found) < len(texts) or len({match[1][:1].lower() for match in found} - {""}) > 1:
        return None
    return [int(match[2]) for match in found] or None


def _best_orders(readings: list[Readings]) -> list[str]:
    """The orders that read the most texts: several if the column cannot tell them apart."""
    dates = {name: [options[name] for options in readings if name in options] for name in _ORDERS}
    most = max(map(len, dates.values()))
    best = [name for name in _ORDERS if len(dates[name]) == most]
    if most and len(best) > 1 and "ymd" in best:
        # Nearly any 13/01/19 can be read with the year first. That is rare, and stays an option
        # only where it brings the dates closer together, or makes them a run of months.
        spans = [max(dates[name]) - min(dates[name]) for name in best]
        monthly = len({day.day for day in dates["ymd"]}) == 1 and spans[-1].days < 62 * most
        if spans[-1] >= min(spans[:-1]) and not (monthly and spans[-1].days < 20 * 365):
            best.remove("ymd")
    # Orders that read different texts contradict each other, and a setting would not help.
    return [n for n in best if all((n in options) == (best[0] in options) for options in readings)]


def _reject_days_as_years(texts: Sequence[str], readings: list[Readings]) -> None:
    """Jan-19 is a month, unless the column runs on to Jan-20 and Jan-21 like days."""
    short = [
        options
        for text, options in zip(texts, readings, strict=True)
        if options and re.fullmatch(r"[^\W\d]+\W+\d\d", text)
    ]
    years = [options["dmy"].year for options in short]
    if short and max(years) - min(years) >= len({options["dmy"].month for options in short}):
        for options in short:
            options.clear()


def _readings(text: str) -> Readings:
    plain = unicodedata.normalize("NFKD", re.sub("[年月日\u2010-\u2015]", "-", text)).casefold()
    plain = _FILLER.sub(" ", re.sub("[\u0300-\u036f]", "", plain)).strip(" ,.-")
    if len(plain) > 40 or text.startswith("-"):
        return {}
    if found := re.fullmatch(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+(\d\d|\d{4})", plain):
        a, b, c = found.groups()
        options = {"dmy": _day(c, b, a), "mdy": _day(c, a, b)}
        if len(c) == 2:
            options["ymd"] = _day(a, b, c)
        return {name: day for name, day in options.items() if day}
    if re.fullmatch(r"\d{4}(19|20)\d\d", plain) and not _certain(plain):
        return _readings(f"{plain[:2]}/{plain[2:4]}/{plain[4:]}")
    day = _certain(plain)
    return dict.fromkeys(_ORDERS, day) if day else {}


def _day(year: str, month: str = "1", day: str = "1") -> date | None:
    if len(year) == 2:
        year = ("20" if year < "69" else "19") + year
    try:
        number = int(month) if month.isdigit() else _month(month)
        return date(int(year), number, int(day)) if 1900 <= int(year) < 2200 else None
    except ValueError:
        return None


def _month(name: str) -> int:
    months = [number for number, names in enumerate(_MONTHS, 1) if f" {name}" in f" {names}"]
    return months[0] if len(months) == 1 else 0


def _week(year: str, week: str, day: str | None = None) -> date | None:
    try:
        return date.fromisocalendar(int(year), int(week), int(day or 1))
    except ValueError:
        return None


_YEAR, _NAME, _GAP = r"((?:19|2[01])\d\d)", "([a-z]{3,})", "[-/., ]"
_WEEK = rf"(?:w|wk|week|kw|cw){_GAP}*(\d\d?)"
_FORMS: dict[str, Callable[..., date | None]] = {
    rf"{_YEAR}{_GAP}+(\d\d?|[a-z]{{3,}}){_GAP}+(\d\d?)": _day,
    rf"{_YEAR}(\d\d)(\d\d)(?:\d{{6}}|\.0)?": _day,
    rf"{_YEAR}(?:{_GAP}*m|{_GAP}+)(\d\d?|[a-z]{{3,}})": _day,
    rf"{_YEAR}(\d\d)": _day,
    _YEAR: _day,
    rf"(\d\d?){_GAP}*{_NAME}{_GAP}*'?(\d\d|\d{{4}})": lambda d, m, y: _day(y, m, d),
    rf"{_NAME}{_GAP}*(\d\d?){_GAP}+'?(\d\d|\d{{4}})": lambda m, d, y: _day(y, m, d),
    rf"(\d\d?|[a-z]{{3,}}){_GAP}+{_YEAR}": lambda m, y: _day(y, m),
    rf"{_NAME}(?:-| ?')(\d\d)": lambda m, y: _day(y, m),
    rf"{_YEAR}{_GAP}*{_WEEK}(?:-?([1-7]))?": _week,
    rf"{_WEEK}{_GAP}+{_YEAR}": lambda w, y: _week(y, w),
    rf"{_YEAR}{_GAP}*q([1-4])": lambda y, q: _day(y, str(3 * int(q) - 2)),
    rf"q([1-4]){_GAP}*{_YEAR}": lambda q, y: _day(y, str(3 * int(q) - 2)),
    # A spreadsheet's serial number, and Unix time in seconds or milliseconds
    r"([2-6]\d{4})(?:[.,]\d+)?": lambda days: date(1899, 12, 30) + timedelta(int(days)),
    r"(1\d{9})(?:\d{3}|\.\d+)?": lambda seconds: date(1970, 1, 1) + timedelta(0, int(seconds)),
}


def _certain(plain: str) -> date | None:
    """The date of a text whose form fixes the order."""
    for form, build in _FORMS.items():
        if found := re.fullmatch(form, plain):
            return build(*found.groups())
    return None


Days = NDArray[np.datetime64]

_FEWEST_TO_SWAP = 12  # distinct dates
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
    if len(days) < _FEWEST_TO_SWAP:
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
