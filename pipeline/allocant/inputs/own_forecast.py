"""A user's own forecast as rows of `fits`, so that all that works with a fit works with it."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Floats
from allocant.inputs.sections import Study, listed_names
from allocant.inputs.segments import Key, listed_keys
from allocant.inputs.tables.forecast import Forecast
from allocant.inputs.tables.headers import FIELD_HEADERS
from allocant.inputs.tables.sources import open_tables, table_sources
from allocant.messages import Fix, Log, Severity, weighed
from allocant.readers.names import ONE_SEGMENT, respell
from allocant.readers.recognition import Layout, role_word
from allocant.readers.sheet import Sheet
from allocant.schema.demand import ASSUMED_CV, CURVE_FIELDS, split_alpha
from allocant.schema.fits import FITS
from allocant.schema.history import PERIOD_DAYS
from allocant.schema.records import numbers

NamesByRole = dict[str, set[str]]
"""The names of each `segment` and `product` that the study's other files have."""

_SEPARATORS = re.compile(r"[-_/|:;,.\s]+")
_OF_A_PRODUCT = ("cost", "latest_price", "regular_price", "price_min", "price_max", "correlation")
"""What a series that only the forecast has takes from another of its product."""


def known_names(
    study: Study, root: Path, opened: Mapping[str, Sheet], fits: pa.Table
) -> NamesByRole:
    """The names of a history's fits, or else those in the study's list and tables."""
    known = {role: set(fits[role].drop_null().to_pylist()) for role in ("segment", "product")}
    if len(fits):
        return known
    known["segment"].update(listed_names(study))
    sources = table_sources(study, Log()) or []
    for source, sheet in zip(sources, open_tables(sources, root, opened, False), strict=True):
        layout = Layout(sheet := sheet.copy(), FIELD_HEADERS)
        layout.take_named(source.shared_columns | source.columns)
        layout.take_own_names(["name", "product"])
        layout.recognise(["name", "product"])
        sheet = layout.with_composites(sheet)
        for role, name in (("segment", "name"), ("product", "product")):
            if name in layout.header:
                known[role].update(sheet.text(layout.header[name]).drop_null().unique().to_pylist())
    return known


def series_keys(forecast: Forecast, known: NamesByRole, log: Log) -> list[Key]:
    """Each series' product and segment, as the other files spell them."""
    names = forecast.names
    if "id" in names:
        names = _split_ids(names["id"], known, forecast.settings.id_starts_with, log)
    spelt: dict[str, list[str]] = {}
    for role, typed in names.items():
        spelling = respell(typed, known[role])
        spelt[role] = [spelling[name] for name in typed]
    count = len(forecast.means)
    products = spelt.get("product", [None] * count)
    return list(zip(products, spelt.get("segment", [ONE_SEGMENT] * count), strict=True))


def _split_ids(
    ids: list[str], known: NamesByRole, first: str | None, log: Log
) -> dict[str, list[str]]:
    """An id is a segment, a product, or both in either order: whichever finds most known names."""
    cuts = [[(i[: gap.start()], i[gap.end() :]) for gap in _SEPARATORS.finditer(i)] for i in ids]
    texts = {*ids, *(part for of_id in cuts for cut in of_id for part in cut)}
    is_known = {
        role: {text: name in names for text, name in respell(texts, names).items()}
        for role, names in known.items()
    }
    readings: dict[tuple[str, ...], list[tuple[str, ...]]] = {}
    for role in [first] if first else known:
        readings[role,] = [(one,) for one in ids]

    def score(roles: tuple[str, ...], parts: tuple[str, ...]) -> int:
        return sum(is_known[role][part] for role, part in zip(roles, parts, strict=True))

    for roles in (("segment", "product"), ("product", "segment")):
        if all(cuts) and first in (None, roles[0]):
            readings[roles] = [max(of_id, key=lambda cut: score(roles, cut)) for of_id in cuts]
    scores = {roles: sum(score(roles, one) for one in parts) for roles, parts in readings.items()}
    # Where nothing tells, an id is a segment. But one that is said to start with a part has two.
    best = max(scores, key=lambda roles: (scores[roles], bool(first) and len(roles)))
    fixes = [Fix("forecast.id_starts_with", role) for role in known]
    if len(best) == 2 and scores[best] == scores.get(best[::-1]):
        cause = f"an id such as {ids[0]!r} may start with the store or with the product"
        log.fault("ambiguous_ids", cause, fixes=fixes)
        log.raise_faults()
    example = zip(best, readings[best][0], strict=True)
    parts = ", ".join(f"{role_word(role)} {part!r}" for role, part in example)
    cause = f"an id such as {ids[0]!r} is taken as {parts}"
    if all(cuts) and not first and not scores[best]:
        fix = Fix("forecast.id_starts_with", "segment", "if it is a store and a product")
        log.warn("ids_taken", cause, fixes=[fix])
    else:
        log.warn("ids_taken", cause, Severity.NOTE)
    return {role: [parts[at] for parts in readings[best]] for at, role in enumerate(best)}


def with_forecast(
    fits: pa.Table, forecast: Forecast, known: NamesByRole, log: Log
) -> tuple[pa.Table, Flags]:
    """The fits of a history, or none, with the forecast in them; and which rows are the forecast's.

    Raises InputError.
    """
    log.warnings += forecast.warnings
    log = log.at(forecast.label)
    fitted = list(zip(fits["product"].to_pylist(), fits["segment"].to_pylist(), strict=True))
    keys = series_keys(forecast, known, log)
    if fitted:
        keys = _in_terms_of(fitted, keys, log)
        _check_dates(fits, forecast, log)
    if len(set(keys)) < len(keys):
        log.fault("repeated_name", "two of its series have the same names, spelt in two ways")
    log.raise_faults()
    row_of = {key: row for row, key in enumerate(fitted)}
    rows = np.array([row_of.pop(key, -1) for key in keys])
    matched = fits.take(pa.array(rows, mask=rows < 0))
    of_product = pc.index_in(pa.array([p for p, _ in keys], pa.string()), fits["product"])
    columns = {name: matched[name] for name in FITS.names}
    columns |= {
        n: pc.if_else(rows < 0, fits[n].take(of_product), matched[n]) for n in _OF_A_PRODUCT
    }
    columns |= {"product": [p for p, _ in keys], "segment": [name for _, name in keys]}
    columns |= _spread(matched, rows >= 0, forecast, log) | _means(matched, forecast)
    for name, column in columns.items():
        if isinstance(column, np.ndarray):
            columns[name] = pa.array(column, from_pandas=True)
    table = pa.table(columns, schema=FITS)
    rest = fits.take(pa.array(row_of.values(), pa.int64()))
    if units := float((numbers(rest, "reference_demand") * numbers(rest, "active")).sum()):
        names = listed_keys(list(row_of))
        severity = weighed(units, units + forecast.means.sum(), Severity.MEDIUM)
        cause = f"has no rows for {names}, whose demand is fitted to the history"
        log.warn("not_in_forecast", cause, severity, units=units)
    combined = pa.concat_tables([table, rest.cast(FITS)]).combine_chunks()
    return combined, np.arange(len(combined)) < len(table)


def _in_terms_of(fitted: list[Key], keys: list[Key], log: Log) -> list[Key]:
    """Where a history has one product or segment, only one of the two files need name it."""
    products, segments = ({key[side] for key in fitted} for side in (0, 1))
    own_products, own_segments = ({key[side] for key in keys} for side in (0, 1))
    if len(products) == len(own_products) == 1 and None in products | own_products:
        keys = [(fitted[0][0], name) for _, name in keys]
    if len(segments) == len(own_segments) == 1 and ONE_SEGMENT in segments | own_segments:
        keys = [(product, fitted[0][1]) for product, _ in keys]
    if set(keys).isdisjoint(fitted):
        cause = f"none of {listed_keys(keys)} is among the history's {listed_keys(fitted)}"
        fixes = [Fix(f"forecast.columns.{role}", "HEADER") for role in ("segment", "product")]
        log.fault("no_match", cause, fixes=fixes)
    return keys


def _check_dates(fits: pa.Table, forecast: Forecast, log: Log) -> None:
    """The fit's spread and calendar are of its own season, so that must be the forecast's."""
    first, days = fits["first_date"][0].as_py(), fits["period_days"][0].as_py()
    if first is None or forecast.first_date is None:
        return
    if forecast.period_days and not np.isclose(forecast.period_days, days, rtol=0.02):
        cause = f"its periods have {forecast.period_days:.0f} days, and the history's {days:.0f}"
        words = {round(length): word for word, length in PERIOD_DAYS.items()}
        word = words.get(round(forecast.period_days))
        fixes = [Fix("history.frequency", word)] if word and forecast.period_days > days else []
        log.fault("other_periods", cause, fixes=fixes)
    elif abs(forecast.first_date - np.datetime64(first)).astype(int) >= days:
        cause = f"it starts on {forecast.first_date}, and the history's coming season on {first}"
        start = max(forecast.first_date, np.datetime64(first))
        fix = Fix("history.start", str(start), "to start both on the later day")
        log.warn("other_start", cause, fixes=[fix])


def _lists(values: Floats) -> pa.Array:
    flat = pa.array(values.ravel().astype(np.float32))
    return pa.ListArray.from_arrays(np.arange(len(values) + 1) * values.shape[1], flat)


def _means(fits: pa.Table, forecast: Forecast) -> dict[str, object]:
    """The fit's curve, or else a flat one, through the forecast at the regular price."""
    demand, elasticity = forecast.means.sum(1), numbers(fits, "elasticity")
    price = numbers(fits, "regular_price", np.nan)
    curve = np.array(fits["curve"].fill_null("power"))
    rival = [numbers(fits, name, np.nan) for name in ("cross_elasticity", "rival_price")]
    fields = np.zeros((3, len(fits)))
    for name in np.unique(curve):
        alpha, beta = CURVE_FIELDS[name](demand, elasticity, np.nan_to_num(price, nan=1))
        alpha, cross = split_alpha(name, alpha, demand, *rival)
        fields = np.where(curve == name, [alpha, beta, cross], fields)
    first_date = forecast.first_date and forecast.first_date.item()
    return {
        **dict(zip(("alpha", "beta", "cross"), fields, strict=True)),
        "curve": curve,
        "elasticity": elasticity,
        "reference_price": price,
        "reference_demand": demand,
        "period_means": _lists(forecast.means),
        "first_date": [first_date] * len(fits) if first_date else fits["first_date"],
        "period_days": fits["period_days"].fill_null(pa.scalar(forecast.period_days, pa.float64())),
        "observations": fits["observations"].fill_null(0),
        "notes": fits["notes"].fill_null(""),
        "active": np.ones(len(fits), bool),
        "may_be_sold_out": np.zeros(len(fits), bool),
    }


def _warn_of_spread(forecast: Forecast, has_sds: Flags, fitted: Flags, log: Log) -> None:
    means, demand = forecast.means, forecast.means.sum(1)
    given, assumed = has_sds & ~fitted, ~has_sds & ~fitted
    if units := float(demand[assumed].sum()):
        cause = f"gives {'some series' if has_sds.any() else 'its means'} no `sd`, so the season's "
        cause += f"forecast is assumed to be off by about {ASSUMED_CV:.0%}"
        severity = weighed(units, demand.sum(), Severity.MEDIUM)
        fix = Fix("cv", 0.2, "to change that")
        log.warn("assumed_spread", cause, severity, fixes=[fix], units=units)
    has_correlation = "correlation" in forecast.settings.model_fields_set
    if given.any() and means.shape[1] > 1 and not has_correlation:
        cause = "the periods' errors are taken as independent, so their variances are added"
        fix = Fix("forecast.correlation", 0.5, "if a forecast that is too low tends to stay so")
        log.warn("independent_periods", cause, Severity.NOTE, fixes=[fix])
    if (has_sds & fitted).any():
        cause = "its spread is not used where the history gives one; without `history` it is"
        log.warn("spread_from_history", cause, Severity.LOW)


def _spread(fits: pa.Table, fitted: Flags, forecast: Forecast, log: Log) -> dict[str, object]:
    """A fit's spread, else that of the table's sds, else an assumed one.

    Periods whose errors have the sds s and the correlation c add up to the variance
    (1 - c)*sum(s^2) + c*sum(s)^2.
    """
    means, correlation = forecast.means, forecast.settings.correlation
    demand, sds = means.sum(1), np.where(means > 0, forecast.sds, np.nan_to_num(forecast.sds))
    variance = (1 - correlation) * (sds**2).sum(1) + correlation * sds.sum(1) ** 2
    has_sds = ~np.isnan(variance) & (demand > 0)
    given = has_sds & ~fitted
    as_fitted = np.array(fits["distribution"].fill_null("negative_binomial"))
    distribution = np.where(given, "gamma", as_fitted)
    counts = distribution == "negative_binomial"
    with np.errstate(all="ignore"):
        cv = np.where(given, np.sqrt(variance) / demand, numbers(fits, "cv", ASSUMED_CV))
        demand_cv = np.sqrt(cv**2 + np.where(demand > 0, counts / demand, 0))
        period_cv2 = np.tile(cv[:, None] ** 2, means.shape[1])
        old_mean, old_sd = (
            np.array(pc.list_flatten(fits[name]), np.float64).reshape(-1, means.shape[1])
            for name in ("period_means", "period_sds")
        )
        of_fit = (old_sd**2 - counts[fitted, None] * old_mean) / old_mean**2
    period_cv2[fitted] = np.where(old_mean > 0, of_fit.clip(0), period_cv2[fitted])
    sds = np.where(given[:, None], sds, np.sqrt(counts[:, None] * means + period_cv2 * means**2))

    _warn_of_spread(forecast, has_sds, fitted, log)

    # Over time, the table's spread beyond counting lasts as far as the periods are correlated.
    beyond_counting = np.nansum(sds**2 - means, 1).clip(0) / np.maximum((means**2).sum(1), 1e-100)
    lasting = np.where(given, np.sqrt(correlation * beyond_counting), ASSUMED_CV)
    noise = np.sqrt(beyond_counting * (1 - correlation) / (1 + lasting**2)) * given
    return {
        "rate_cv": np.where(fitted, numbers(fits, "rate_cv"), lasting),
        "period_cv": np.where(fitted, numbers(fits, "period_cv"), noise),
        "distribution": distribution,
        "cv": cv,
        "demand_cv": demand_cv,
        "period_sds": _lists(sds),
    }
