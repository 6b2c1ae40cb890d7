"""The coming season: its place among the history's periods, and its controls and prices."""

from calendar import month_name
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from allocant.arrays import Flags, Floats, Integers
from allocant.forecast.calendar import Calendar, planned_values
from allocant.forecast.estimation.prediction import ComingSeason
from allocant.history.runs import Array
from allocant.history.sales import Sales
from allocant.messages import Fix, Log, Severity
from allocant.phrases import counted
from allocant.readers.reporting import input_error
from allocant.schema.history import History

_MONTH = 365.25 / 12
_MOST_YEARS = 10  # from the history to the season
_LONGEST_MONTH, _LONGEST_YEAR = 31, 366  # days
_ODD_PRICE = 3  # times the highest price seen, or so many times below the lowest
_RECENT = 13  # the periods that set a control's default
_OTHER_START = Fix("history.start", "DATE", "if the season is at another time")


class SeasonDates(NamedTuple):
    start: np.datetime64
    days: float  # in a period
    wait: int  # the periods between the history's last and the season's first

    @property
    def months(self) -> int:
        """In a period; 0 if periods are counted in days."""
        months = self.days / _MONTH
        return round(months) if abs(months - round(months)) < 1e-6 else 0

    def periods_of(self, dates: Array) -> Integers:
        """The period that holds each date; the season's first is 0."""
        if self.months:
            months = dates.astype("datetime64[M]") - self.start.astype("datetime64[M]")
            return np.asarray(months.astype(np.int64) // self.months, np.int64)
        return np.asarray((dates - self.start).astype(np.int64) // self.days, np.int64)

    def of_periods(self, count: int) -> Array:
        """The first dates of the season's first periods."""
        if self.months:
            months = self.start.astype("datetime64[M]") + self.months * np.arange(count)
            return np.asarray(months, "datetime64[D]")
        return np.asarray(self.start + np.rint(self.days * np.arange(count)).astype(np.int64))


def _season_dates(last: np.datetime64, days: float, start: date | None, log: Log) -> SeasonDates:
    """`last` is the date of the history's last period.

    A season takes the place of the nearest whole periods, or those of its calendar months.
    """
    history = SeasonDates(last, days, 0)
    following = history.of_periods(2)[1]
    if start is None:
        return SeasonDates(following, days, 0)
    first = np.datetime64(start, "D")
    gap = float((first - last).astype(np.int64))
    ahead = int(history.periods_of(np.array(first))) if history.months else round(gap / days)
    if gap <= 0 or (history.months and ahead == 0):
        cause = f"`start` is {start}, but the history's last period is that of {last}"
        fix = Fix("history.start", str(following), "for the next one")
        raise input_error("start_out_of_range", log.place, cause, fix)
    if gap > _MOST_YEARS * 12 * _MONTH:
        cause = (
            f"`start` is {start}, over {_MOST_YEARS} years after the history's last period, "
            f"of {last}"
        )
        raise input_error("start_out_of_range", log.place, cause)
    return SeasonDates(first, days, max(ahead - 1, 0))


def coming_season(
    sales: Sales, history: History, calendar: Calendar | None, log: Log
) -> tuple[ComingSeason, np.datetime64 | None, float]:
    """The season, its first date, and the days in one of its periods; NaN without dates."""
    dates = None
    if sales.dates is not None and sales.axis is not None:
        last, days = sales.dates[-1] + (sales.step - 1), sales.axis.length / sales.step
        dates = _season_dates(last, days, history.start, log)
        _warn_of_unseen_months(sales, dates, history, log)
    elif history.start:
        fix = Fix("history.columns.date", "HEADER")
        raise input_error("needs_dates", log.place, "`start` needs a column of dates", fix)

    shape = (len(history.controls), len(sales.panel.runs), history.periods)
    unset = np.array([name not in history.control_values for name in history.controls], bool)
    controls = np.broadcast_to(_default_controls(sales, history)[:, :, None], shape)
    guessed = np.broadcast_to((unset & ~sales.binary_controls)[:, None, None], shape)
    prices, shares = (np.broadcast_to(value, shape[1:]) for value in (np.nan, 1.0))
    if calendar:
        log.warnings += calendar.warnings
        log = replace(log, place=(calendar.label,))
        period = _calendar_periods(calendar, dates)
        planned = planned_values(calendar, period, sales, history, log)
        planned, prices = planned[:-1], _usable_prices(planned[-1], sales, history, log)
        controls = np.where(np.isnan(planned), controls, planned)
        guessed = guessed & np.isnan(planned)
        _warn_of_coverage(period, guessed, dates, history, log)
    wait = dates.wait if dates else 0
    if sales.weekday_shares is not None:
        weekdays = (wait + np.arange(history.periods)) % sales.step
        shares = sales.weekday_shares[:, weekdays][sales.panel.store]
    first = sales.panel.span + round(wait / sales.step)
    start, days = (dates.start, dates.days) if dates else (None, np.nan)
    return ComingSeason(first, controls, guessed, prices, shares, sales.step), start, days


def _usable_prices(prices: Floats, sales: Sales, history: History, log: Log) -> Floats:
    """Warn of planned prices that cannot move demand, or that seem to be in another unit."""
    panel = sales.panel
    if np.isnan(prices).all():
        return prices
    if not sales.priced:
        cause = "its prices are not used, since the history has none to compare them with"
        log.warn(
            "unused_prices", cause, Severity.HIGH, fixes=[Fix("history.columns.price", "HEADER")]
        )
        return np.full_like(prices, np.nan)
    if history.elasticity is None and not panel.price_varies.any():
        cause = "its prices do not move demand, since no price ever varied in the history"
        log.warn("unused_prices", cause, Severity.HIGH, fixes=[Fix("history.elasticity", "NUMBER")])
    low, high = panel.runs.min(panel.price)[:, None], panel.runs.max(panel.price)[:, None]
    if (odd := (prices < low / _ODD_PRICE) | (prices > high * _ODD_PRICE)).any():
        series, period = np.argwhere(odd)[0]
        cause = (
            f"the price {prices[series, period]:g} for {sales.name(series)} is far outside its "
            f"history's {low[series, 0]:g} to {high[series, 0]:g}; check its unit and its product"
        )
        log.warn("price_out_of_range", cause, Severity.HIGH)
    return prices


def _calendar_periods(calendar: Calendar, dates: SeasonDates | None) -> Integers:
    """Each row's period of the season. Without dates in the history, the earliest is the first."""
    time = calendar.time
    if time.dtype.kind == "M":
        return dates.periods_of(time) if dates else np.unique(time, return_inverse=True)[1]
    if dates:
        cause = "the column of dates holds period numbers, but the history has dates"
        raise input_error("needs_dates", calendar.label, cause)
    return np.asarray(time - time.min(), np.int64)


def _warn_of_coverage(
    period: Integers, guessed: Flags, dates: SeasonDates | None, history: History, log: Log
) -> None:
    """A calendar may list only the promotions, but other controls have no obvious default."""
    season = f"the season of {counted(history.periods, 'period')}"
    if dates:
        season += f" from {dates.start}"
    outside = int(np.count_nonzero((period < 0) | (period >= history.periods)))
    if outside == len(period):
        longer = Fix("history.periods", "N", "if it is longer")
        fixes = [_OTHER_START, longer] if dates else [longer]
        log.warn("calendar_misses_season", f"no date falls in {season}", Severity.HIGH, fixes=fixes)
        return
    if outside:
        log.warn("rows_outside_season", f"{counted(outside, 'row')} outside {season}", Severity.LOW)
    for name, is_guessed in zip(history.controls, guessed, strict=True):
        if is_guessed.any():
            values = history.control_values | {name: "VALUE"}
            log.warn(
                "incomplete_calendar",
                f"{name!r} is not given for every store and period of {season}, so the rest "
                "take their recent mean",
                fixes=[Fix("history.control_values", values, "for another value")],
            )


def _default_controls(sales: Sales, history: History) -> Floats:
    """(C, S): the given value, or else 0 for a yes/no control and the recent mean for any other."""
    runs = sales.panel.runs
    recent = np.where(runs.age < _RECENT, sales.panel.controls, 0)
    values = runs.sum(recent) / np.minimum(runs.lengths, _RECENT)
    values[sales.binary_controls] = 0
    for name, value in history.control_values.items():
        values[history.controls.index(name)] = value
    return values


def _warn_of_unseen_months(sales: Sales, dates: SeasonDates, history: History, log: Log) -> None:
    """Warn of the season's months that the history has passed through without a sale."""
    assert sales.dates is not None
    panel = sales.panel
    if dates.days > _LONGEST_MONTH or panel.span * sales.step * dates.days < _LONGEST_YEAR:
        return
    selling = np.flatnonzero(np.bincount(panel.period, panel.units))
    seen = set(_months(sales.dates[selling]))
    coming = dict.fromkeys(_months(dates.of_periods(history.periods)))
    unseen = [month_name[month] for month in coming if month not in seen]
    if seen and unseen:
        log.warn(
            "unseen_months",
            f"the season starts on {dates.start}, but the history has never had sales in "
            f"{', '.join(unseen)}, so demand then is a guess",
            Severity.HIGH,
            fixes=[_OTHER_START],
        )


def _months(dates: np.ndarray) -> list[int]:
    return list(dates.astype("datetime64[M]").astype(np.int64) % 12 + 1)
