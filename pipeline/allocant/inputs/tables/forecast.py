"""The table in a study's `forecast`: a mean, and perhaps an sd, for each series and period."""

import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allocant.arrays import Floats, Integers
from allocant.inputs.sections import FitRequest, Study, table_section
from allocant.inputs.tables.counts import holds_numbers
from allocant.inputs.tables.headers import FIELD_HEADERS
from allocant.messages import Fix, Log, Message, Severity, weighed
from allocant.phrases import counted, quoted
from allocant.readers.cells import distinct
from allocant.readers.composite import renumbered, respelt
from allocant.readers.dates import is_date, read_counters
from allocant.readers.grid import unpivot
from allocant.readers.headers import Vocabulary, named_headers
from allocant.readers.reader import read_source
from allocant.readers.recognition import Layout, candidates, role_word
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import ROLE_HEADERS, all_keys, rank
from allocant.schema.forecast import OwnForecast
from allocant.schema.history import PERIOD_DAYS

_MONTH = PERIOD_DAYS["month"]
_KEY = "forecast.file"
_HEADERS = {
    "id": (rank("unique id"),),
    "segment": (*ROLE_HEADERS["segment"], rank("name")),
    "product": ROLE_HEADERS["product"],
    "date": ROLE_HEADERS["date"],
    "mean": (*FIELD_HEADERS["mean"], rank("yhat|prediction|predicted")),
    "sd": FIELD_HEADERS["sd"],
}
_NAMES = ("id", "segment", "product")
_BOUND = re.compile(r"(?i)(.*)[-_ ](lo|hi)[-_ ](\d\d?(?:\.\d+)?)")
_NO_MODEL = (rank("y|cutoff|index"), *ROLE_HEADERS["price"], *ROLE_HEADERS["cost"])


@dataclass(frozen=True)
class Forecast:
    """S series over P periods."""

    settings: OwnForecast
    label: str
    names: dict[str, list[str]]
    """Each series' `segment`, `product` or `id`, as far as the table has them."""
    means: Floats  # S by P
    sds: Floats  # S by P; NaN where none is given
    first_date: np.datetime64 | None
    period_days: float | None
    """None without dates, or with only one."""
    warnings: list[Message]

    def for_its_periods(self, request: FitRequest) -> FitRequest:
        """A history that gives no `periods` is fitted for as many as the forecast has."""
        if "periods" in request.history.model_fields_set:
            return request
        history = request.history.model_copy(update={"periods": self.means.shape[1]})
        return request._replace(history=history)


def read_forecast(
    study: Study, root: Path, request: FitRequest | None, opened: dict[str, Sheet]
) -> Forecast:
    """The study's `forecast`, whose sheet is taken from `opened` or put there.

    `request` is that of the study's history. Raises InputError.
    """
    settings, read = table_section(OwnForecast, "forecast", study)
    columns = settings.columns.model_dump(exclude_none=True)
    if _KEY not in opened:
        named = named_headers(columns)
        words = Vocabulary.of([*_HEADERS.keys() - {"id"}, *named], all_keys(_HEADERS))
        opened[_KEY] = read_source(settings.file, root, words, settings.read or read, key=_KEY)
    sheet, header = _lay_out(opened[_KEY].copy(), columns)
    sheet = sheet.without_totals(header[role] for role in (*_NAMES, "date") if role in header)
    times = _times(sheet, header.get("date"))
    means = sheet.numbers(header["mean"])
    sds = sheet.numbers(header["sd"]) if "sd" in header else _interval_sds(sheet, header, means)
    sheet.log.raise_faults()
    series = _series(sheet, header)
    _check_rows(sheet, header, series, times, sds)

    first = np.unique(series, return_index=True)[1]
    names = {r: sheet.text(header[r]).take(first).to_pylist() for r in _NAMES if r in header}
    typed = study.get("periods")
    length = settings.periods or (typed if type(typed) is int and typed > 0 else None)
    if request and "periods" in request.history.model_fields_set:
        length = request.history.periods
    start = request.history.start if request else None
    period, first_date, days = _periods(times, start, sheet.log)
    if (length := length or int(period.max()) + 1) > period.max() + 1:
        cause = f"has {counted(period.max() + 1, 'period')}, and the plan is for {length}"
        key = "history.periods" if request else "forecast.periods"
        sheet.log.fault("short_forecast", cause, fixes=[Fix(key, int(period.max()) + 1)])
    sheet.log.raise_faults()

    figures = np.full((2, len(first), length), np.nan)
    used = (period >= 0) & (period < length)
    figures[:, series[used], period[used]] = means[used], sds[used]
    _warn_of_zeros(figures[0], sheet.log)
    means, warnings = np.nan_to_num(figures[0]).clip(0), sheet.log.warnings
    return Forecast(settings, sheet.label, names, means, figures[1], first_date, days, warnings)


def _lay_out(sheet: Sheet, columns: dict[str, Any]) -> tuple[Sheet, dict[str, str]]:
    """The sheet with a row for each period, and the header of each role that it has."""
    if "mean" not in columns and not candidates(sheet.headers, _HEADERS["mean"][:1]):
        dated = [header for header in sheet.headers if is_date(header)]
        if across := dated or [header for header in sheet.headers if read_counters([header])]:
            sheet = sheet.with_grid(unpivot(sheet.grid, dict(zip(across, across, strict=True))))
            columns = columns | {"mean": "units", "date": "date"}
    layout = Layout(sheet, _HEADERS)
    layout.take_named(columns)
    layout.take_own_names(_HEADERS.keys() - {"id"})
    layout.recognise(_HEADERS)
    if "id" in layout.recognised and {"segment", "product"} & layout.header.keys():
        layout.release("id")
    texts = [header for header in layout.unused() if not holds_numbers(sheet, header)]
    if len(texts) == 1 and all(map(layout.is_open, _NAMES)) and "date" in layout.header:
        layout.assume("segment", texts[0])
    if "product" in layout.header and "product" not in columns:
        layout.find_variants(layout.header.get("segment"))
    if layout.is_open("mean"):
        _find_model(sheet, layout)
    sheet.log.raise_faults()
    layout.report_recognised()
    return layout.with_composites(sheet), layout.header


def _find_model(sheet: Sheet, layout: Layout) -> None:
    """A forecasting library heads the means with the name of their model."""
    models = [
        header
        for header in layout.unused()
        if not _BOUND.fullmatch(header) and not candidates([header], _NO_MODEL)
        if holds_numbers(sheet, header)
    ]
    if len(models) == 1:
        layout.assume("mean", models[0])
    elif models:
        cause = f"{quoted(models, 8, ' or ')} could be the `mean`"
        fixes = [layout.fix("mean", model) for model in models]
        sheet.log.fault("ambiguous_column", cause, fixes=fixes)
    else:
        layout.report_missing("mean", "mean")


def _times(sheet: Sheet, header: str | None) -> NDArray[Any]:
    """Dates, or else the periods' numbers."""
    numbers = sheet.periods(header) if header else np.ones(len(sheet), np.int64)
    return sheet.dates(str(header)) if numbers is None else numbers


def _series(sheet: Sheet, header: dict[str, str]) -> Integers:
    """A number from 0 for each row, which is the same where the names are, however spelt."""
    series = np.zeros(len(sheet), np.int64)
    for role in filter(header.__contains__, _NAMES):
        names, codes = distinct(sheet.text(header[role]))
        series = renumbered(series * (len(names) + 1) + respelt(names, codes))
    return series


def _interval_sds(sheet: Sheet, header: dict[str, str], means: Floats) -> Floats:
    """From the model's widest interval, as a normal one. A bound of 0 may have been cut off."""
    bounds = (_BOUND.fullmatch(one) for one in sheet.headers)
    levels = [one[3] for one in bounds if one and sheet.has(f"{header['mean']}-hi-{one[3]}")]
    if not (level := max(filter(float, levels), key=float, default=None)):
        return np.full(len(sheet), np.nan)
    low, high = (sheet.numbers(f"{header['mean']}-{end}-{level}") for end in ("lo", "hi"))
    half_width = np.where(low == 0, high - means, (high - low) / 2)
    return half_width / NormalDist().inv_cdf(0.5 + float(level) / 200)


def _check_rows(
    sheet: Sheet, header: dict[str, str], series: Integers, times: NDArray[Any], sds: Floats
) -> None:
    """Each row must be the only one of its series and period."""
    keys = [header[role] for role in (*_NAMES, "date") if role in header]
    for key in keys:
        blank = np.flatnonzero(sheet.column(key).blank())
        sheet.report(key, blank, lambda _: Message("missing_name", "is blank"))
    negative = Message("invalid_value", "the spread is below 0")
    sheet.report(header.get("sd", header["mean"]), np.flatnonzero(sds < 0), lambda _: negative)
    sheet.log.raise_faults()
    order = np.lexsort((times, series))
    if (again := (np.diff(series[order]) == 0) & (times[order][1:] == times[order][:-1])).any():
        cause = f"an earlier row has the same {quoted(keys, separator=' and ') or 'series'}"
        fixes = [
            Fix(f"forecast.columns.{role}", "HEADER", f"if a column has the {role_word(role)}")
            for role in ("segment", "product", "date")
            if role not in header
        ]
        sheet.at(int(order[1:][again].min())).fault("repeated_rows", cause, fixes=fixes)
        sheet.log.raise_faults()


def _periods(
    times: NDArray[Any], start: date | None, log: Log
) -> tuple[Integers, np.datetime64 | None, float | None]:
    """Each row's period, from 0 at `start` or the first; that one's date; and a period's days."""
    moments, period = np.unique(times, return_inverse=True)
    dated = moments.dtype.kind == "M"
    steps, days = np.diff(moments).astype(np.int64), 1.0
    on_firsts = dated and (moments == moments.astype("datetime64[M]")).all()
    if dated and len(steps) and steps.min() >= 28 and (on_firsts or (steps % 7).any()):
        steps, days = np.rint(steps / _MONTH).astype(np.int64), _MONTH
    if len(steps) and (uneven := steps != steps.min()).any():
        at = uneven.argmax()
        cause = f"its periods are not evenly spaced: {moments[at + 1]} follows {moments[at]}"
        log.fault("uneven_periods", f"{cause}; give each period a row, with 0 for no demand")
    if not dated:
        return period, None, None
    skipped = 0 if start is None else int(np.count_nonzero(moments < np.datetime64(start)))
    if skipped == len(moments):
        log.fault("short_forecast", f"ends on {moments[-1]}, before `history.start`")
    log.raise_faults()
    return period - skipped, moments[skipped], float(steps[0] * days) if len(steps) else None


def _warn_of_zeros(means: Floats, log: Log) -> None:
    for cells, code, what in (
        (np.isnan(means), "missing_periods", "is missing"),
        (means < 0, "negative_forecast", "is below 0"),
    ):
        if count := int(cells.sum()):
            cause = f"the mean {what} for {count:,} of {means.size:,} periods, and is taken as 0"
            log.warn(code, cause, weighed(count, means.size, Severity.MEDIUM))
