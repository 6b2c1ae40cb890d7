"""A history as a replay needs it: what really happened, and what was known before each period."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers
from allocant.forecast.calendar import Calendar
from allocant.forecast.fit import fit
from allocant.history.joins import open_joined
from allocant.history.layout import open_history
from allocant.history.sales import Sales, clean
from allocant.inputs.sections import FitRequest
from allocant.inputs.segments import Key
from allocant.messages import Fix, Log
from allocant.phrases import counted
from allocant.problems.outcomes import finite
from allocant.readers.sheet import Sheet
from allocant.schema.history import History
from allocant.schema.records import with_columns
from allocant.schema.replay import Replay

_WHOLE_WEEKS = {365: 364}
"""A year of days is counted so that it keeps the weekdays."""
_FEWEST_BEFORE = 4
"""Periods of history before the first that is replayed."""


class Actuals(NamedTuple):
    """By series and period, with NaN where the history does not say."""

    units: Floats
    price: Floats
    stockout: Flags
    controls: Floats
    """It has the controls as a first axis."""

    def of(self, series: Integers) -> "Actuals":
        """Those of these series. The last row, -1, is for one that the history lacks."""
        return Actuals(
            self.units[series], self.price[series], self.stockout[series], self.controls[:, series]
        )


def _keys(products: pa.Array, segments: pa.Array) -> list[Key]:
    return list(zip(products.to_pylist(), segments.to_pylist(), strict=True))


class Past:
    """Periods are counted from the history's first, as 0."""

    def __init__(
        self, request: FitRequest, root: Path, sheet: Sheet | None, replay: Replay, log: Log
    ) -> None:
        history, read = request
        sheet = sheet or open_history(history, read, root)
        joined = open_joined(history, read, root)
        self._sales = clean(sheet, history, joined)
        self.span, self.dates = self._sales.panel.span - replay.skip, self._sales.dates
        self.start = self.span - replay.periods
        self.year = _WHOLE_WEEKS.get(year := round(self._sales.panel.year), year)
        self._check(log)
        # A fit sets odd sales aside, but they were sales, and the stock had to meet them.
        as_sold = history.model_copy(update={"outliers": "keep", "inactive": "keep"})
        self._as_sold, self._unit_scale = clean(sheet, as_sold, joined), history.unit_scale
        self.keys = _keys(self._as_sold.products, self._as_sold.segments)
        self._row_of = {key: row for row, key in enumerate(self.keys)}
        self.actuals = self._matrices(self._as_sold)

    def _check(self, log: Log) -> None:
        if self._sales.step > 1:
            cause = "most days of the history have no sales, so it must be replayed by week"
            fix = Fix("history.frequency", "week", "and count `lead_time` in weeks")
            log.at("field 'replay'").fault("replay_by_week", cause, fixes=[fix])
        elif self.start < _FEWEST_BEFORE:
            periods = counted(max(self.span, 0), "period")
            cause = f"the history has {periods} to use, and a fit needs {_FEWEST_BEFORE} before "
            cause += "the first that is replayed"
            most = self.span - _FEWEST_BEFORE
            fixes = [Fix("replay.periods", most)] if most > 0 else []
            log.at("field 'replay.periods'").fault("short_history", cause, fixes=fixes)
        log.raise_faults()

    def _periods_of(self, sales: Sales) -> Integers:
        """Each period of another cleaning, which may have kept a stray date; -1 for such a one."""
        if self.dates is None or sales.dates is None or self._sales.axis is None:
            periods = np.arange(sales.panel.span)
        else:
            days = (sales.dates - self.dates[0]).astype(np.int64)
            periods = np.rint(days / self._sales.axis.length).astype(np.int64)
        return np.where((periods >= 0) & (periods < self.span), periods, -1)

    def _matrices(self, sales: Sales) -> Actuals:
        panel, shape = sales.panel, (len(self.keys) + 1, self.span)
        period = self._periods_of(sales)[panel.period]
        series = panel.runs.each(self.rows(_keys(sales.products, sales.segments)))
        known = (period >= 0) & (series >= 0)
        values = np.full((2 + len(panel.controls), *shape), np.nan)
        prices = panel.price if sales.priced else np.nan * panel.price
        figures = np.vstack([panel.units * self._unit_scale, prices, panel.controls])
        values[:, series[known], period[known]] = figures[:, known]
        stockout = np.zeros(shape, bool)
        stockout[series[known], period[known]] = panel.stockout[known]
        return Actuals(values[0], values[1], stockout, values[2:])

    def rows(self, keys: list[Key]) -> Integers:
        """Each key's series; -1 for none. A history without products is of any product."""
        if self.keys[0][0] is None:
            keys = [(None, segment) for _, segment in keys]
        return np.array([self._row_of.get(key, -1) for key in keys])

    def known_before(self) -> Actuals:
        """The actuals, with the periods before the replay cleaned without a look at the later
        ones."""
        cut = int(np.argmax(self._periods_of(self._as_sold) >= self.start))
        earlier = self._matrices(self._as_sold.until(cut))
        is_earlier = np.arange(self.span) < self.start
        pairs = zip(earlier, self.actuals, strict=True)
        return Actuals._make(np.where(is_earlier, *pair) for pair in pairs)

    def _calendar(self, period: int, count: int) -> Calendar | None:
        """The real prices and controls of the periods that a plan is for, as far as they are
        over."""
        periods = np.arange(period, min(period + count, self.span))
        values = np.concatenate([self.actuals.controls, self.actuals.price[None]])[:, :-1, periods]
        if np.isnan(values).all():
            return None
        series, place = np.divmod(np.arange(values[0].size), len(periods))
        time = (periods if self.dates is None else self.dates[periods])[place]
        products, segments = ([self.keys[row][side] for row in series.tolist()] for side in (0, 1))
        values = values.reshape(len(values), -1)
        return Calendar(self._sales.label, series, time, segments, products, values)

    def fits(self, period: int, history: History) -> pa.Table:
        """The fit that could be made before a period, with a row for each series of the history."""
        start = None if self.dates is None else self.dates[period].item()
        history = history.model_copy(update={"start": start})
        fits = fit(self._sales.until(period), history, self._calendar(period, history.periods)).fits
        fitted = self.rows(_keys(fits["product"], fits["segment"]))
        later = np.setdiff1d(np.arange(len(self.keys)), fitted)
        if not len(later):
            return fits
        return pa.concat_tables([fits, self._not_begun(later, fits)]).combine_chunks()

    def _not_begun(self, series: Integers, fits: pa.Table) -> pa.Table:
        """Rows like those of the fits for series that have not sold yet. Each is inactive, and has
        the first price and the cost that it will have."""
        sales, count, prices = self._as_sold, len(series), self.actuals.price[series]
        first = prices[np.arange(count), np.isfinite(prices).argmax(1)]
        columns = {
            "product": sales.products.take(series),
            "segment": sales.segments.take(series),
            "active": np.zeros(count, bool),
            "may_be_sold_out": np.zeros(count, bool),
            "on_hand": np.zeros(count),
            "regular_price": finite(first),
            "latest_price": finite(first),
            "cost": finite(sales.cost[series]),
        }
        return with_columns(fits.take(np.zeros(count, np.int64)), columns).cast(fits.schema)

    @property
    def labels(self) -> pa.Table:
        return self._as_sold.labels
