"""The periods that a plan covers, in a planner's words."""

from datetime import date, timedelta
from typing import NamedTuple

from allocant.phrases import counted

_MONTH = 365.25 / 12
_DAYS = {"day": (1, 1), "week": (7, 7), "month": (29, 31), "quarter": (89, 92), "year": (365, 366)}


def period_name(days: float | None) -> str | None:
    """None if a period of this length has none."""
    length = round(days or 0)
    return next((name for name, (least, most) in _DAYS.items() if least <= length <= most), None)


class ComingPeriods(NamedTuple):
    """The coming periods of a study's history or forecast. Without dates, two fields are None."""

    first_date: date | None
    period_days: float | None
    periods: int

    @property
    def noun(self) -> str:
        return period_name(self.period_days) or "period"

    def divided(self, periods: int) -> "ComingPeriods":
        """The same time in so many periods."""
        days = self.period_days and self.period_days * self.periods / periods
        return ComingPeriods(self.first_date, days, periods)

    def start(self, elapsed: int) -> date | None:
        """The first day after so many periods, as in the view `forecasts`."""
        if (first := self.first_date) is None or not self.period_days:
            return None
        days = elapsed * self.period_days
        if self.period_days < 28 or days % _MONTH:
            return first + timedelta(round(days))
        year, month = divmod(first.month - 1 + round(days / _MONTH), 12)
        return date(first.year + year, month + 1, 1) + timedelta(first.day - 1)

    def span(self, elapsed: int, periods: int | None) -> str:
        """As `2 weeks, 2026-03-02 to 2026-03-15`, or empty without dates.

        It is of all the periods, unless a number is given.
        """
        periods = periods or self.periods
        first, after = self.start(elapsed), self.start(elapsed + periods)
        if first is None or after is None:
            return ""
        last = after - timedelta(1)
        dates = f"{first} to {last}" if first < last else first
        return f"{counted(periods, self.noun)}, {dates}"
