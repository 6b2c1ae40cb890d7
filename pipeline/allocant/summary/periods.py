"""The periods that a plan covers, in a planner's words."""

from datetime import date, timedelta
from typing import NamedTuple

from allocant.phrases import counted

_MONTH = 365.25 / 12
_NAMES = {1: "day", 7: "week"} | dict.fromkeys(range(29, 32), "month")


class Calendar(NamedTuple):
    """The coming periods of a study's history or forecast. Without dates, two fields are None."""

    first_date: date | None
    period_days: float | None
    periods: int

    @property
    def noun(self) -> str:
        """`day`, `week`, `month` or `period`."""
        return _NAMES.get(round(self.period_days or 0), "period")

    def _start(self, first: date, periods: int) -> date:
        """The first day after so many periods, as in the view `forecasts`."""
        days = periods * (self.period_days or 0)
        if (self.period_days or 0) < 28 or days % _MONTH:
            return first + timedelta(round(days))
        year, month = divmod(first.month - 1 + round(days / _MONTH), 12)
        return date(first.year + year, month + 1, 1) + timedelta(first.day - 1)

    def span(self, elapsed: int, periods: int | None) -> str:
        """As `2 weeks, 2026-03-02 to 2026-03-15`; of all the periods unless a number is given.
        Empty without dates."""
        if self.first_date is None or not self.period_days:
            return ""
        periods = periods or self.periods
        first = self._start(self.first_date, elapsed)
        last = self._start(self.first_date, elapsed + periods) - timedelta(1)
        dates = f"{first} to {last}" if first < last else first
        return f"{counted(periods, self.noun)}, {dates}"
