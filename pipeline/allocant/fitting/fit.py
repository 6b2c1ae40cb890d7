"""From a history file to the fields of a study's segments."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from allocant.errors import InputError
from allocant.fitting.backtest import Holdout, choose, hold_out, scored, slow_sellers
from allocant.fitting.cleaning import Sales, clean
from allocant.fitting.estimation import QUICK, THOROUGH, Model, estimate
from allocant.fitting.forecast import Forecast, coming_controls, forecast
from allocant.fitting.ledger import Ledger
from allocant.fitting.notes import notes
from allocant.fitting.panel import Panel
from allocant.fitting.rows import headers
from allocant.fitting.runs import Array, ratio
from allocant.fitting.schemas import FITS, OBSERVATIONS
from allocant.fitting.totals import warn_of_totals
from allocant.inputs.curves import CURVE_FIELDS
from allocant.inputs.history import History
from allocant.inputs.tables import ReadSettings, read_table
from allocant.model.arrays import Flags

_SHOWN_PERIODS, _SHOWN_ROWS = 156, 200_000
_SCORED_ROWS = _THOROUGH_ROWS = 100_000


@dataclass(frozen=True)
class Fit:
    fits: pa.Table  # FITS, sorted by product and segment
    observations: pa.Table  # OBSERVATIONS: the latest periods of each segment
    warnings: list[str]


def fit_history(history: History, settings: ReadSettings, root: Path) -> Fit:
    """Fit the file at `root / history.file`. Raises InputError with all of its faults."""
    known = [*headers(history).values(), *history.controls]
    sheet = read_table(root / history.file, known, settings, label=history.file)
    ledger = Ledger(history.file)
    sales = clean(sheet, history, ledger)
    warnings = list(sheet.warnings)
    del sheet
    warn_of_totals(sales, ledger)
    panel = sales.panel
    _warn_of_doubts(panel, history, ledger)

    # Periods ahead to the season's middle, as far as the history can test that.
    lead = min((history.periods + 1) // 2, max(int(np.median(panel.runs.lengths)) // 4, 1))
    form, distribution = choose(panel, history.curve, sales.cycles, lead)
    distribution = history.distribution or distribution
    counts = slow_sellers(panel) & (history.distribution is None) & (history.unit_scale == 1)
    model = estimate(panel, form, lead, THOROUGH if len(panel.units) <= _THOROUGH_ROWS else QUICK)
    given = [history.control_values.get(name) for name in history.controls]
    season = forecast(panel, model, history.periods, *coming_controls(panel, sales.flags, given))

    columns = {
        "product": sales.products,
        "segment": sales.segments,
        "observations": panel.runs.lengths,
        "cost": sales.cost,
        "terms": [", ".join([*history.controls, *["trend"] * form.trend, *dict(form.cycles)])]
        * len(counts),
        "notes": notes(panel, model),
        **_curve(panel, model, season.mean * history.unit_scale),
        **_spread(
            model, season, history.unit_scale, np.where(counts, "negative_binomial", distribution)
        ),
        **_holdout(panel, model, lead, distribution, counts, history.unit_scale),
    }
    if not np.isfinite([columns["alpha"], columns["beta"], columns["cv"]]).all():
        raise InputError(f"{history.file}: prices or units are too far apart in size to fit")
    observations = _observations(sales, season, history.unit_scale)
    return Fit(_table(columns, FITS), observations, warnings + ledger.warnings)


def _warn_of_doubts(panel: Panel, history: History, ledger: Ledger) -> None:
    if panel.sold.any() and not panel.price_varies.any():
        ledger.warn(
            "no price ever varies, so elasticity cannot be learned; "
            "each segment is planned at its price"
        )
    for name, values in zip(history.controls, panel.controls, strict=True):
        if (panel.runs.min(values) == panel.runs.max(values)).all():
            ledger.warn(f"control {name!r} never changes within a segment, so it has no effect")
    if history.unit_scale == 1 and panel.units.mean() < 50 and (panel.grain != 1).all():
        ledger.warn(
            "sales are small fractions, while plans are in whole units; if the file counts "
            "thousands or millions, set `unit_scale`"
        )


def _curve(panel: Panel, model: Model, demand: Array) -> dict[str, Array]:
    fitted, learned = model.coefficients, panel.sold & panel.price_varies.any()
    elasticity = np.where(learned, fitted.mean[:, 0], 0.0)
    alpha, beta = CURVE_FIELDS[model.form.curve](demand, elasticity, panel.reference_price)
    return {
        "curve": np.full(len(demand), model.form.curve),
        "alpha": alpha,
        "beta": beta,
        "elasticity": elasticity,
        "elasticity_se": np.where(learned, np.sqrt(np.abs(fitted.covariance[:, 0, 0])), np.nan),
        "pooled_share": np.where(learned, fitted.pooled_share, np.nan),
        "reference_price": panel.reference_price,
        "reference_demand": demand,
        "price_min": panel.runs.min(panel.price),
        "price_max": panel.runs.max(panel.price),
    }


def _spread(model: Model, season: Forecast, scale: float, distribution: Array) -> dict[str, Array]:
    total = np.where(season.mean > 0, season.rate_variance, 0) + ratio(
        model.variance.grain, season.mean
    )
    beyond_poisson = np.maximum(total - ratio(np.ones(1), season.mean * scale), 0)
    return {
        "distribution": distribution,
        "cv": np.sqrt(np.where(distribution == "negative_binomial", beyond_poisson, total)),
        "multipliers": np.full(len(total), None),
        "demand_cv": np.sqrt(total),
    }


def _holdout(
    panel: Panel, model: Model, lead: int, distribution: str, counts: Flags, scale: float
) -> dict[str, Array]:
    holdout = hold_out(panel, model, lead, max(_SCORED_ROWS // len(counts), 10), refits=1)
    holdout = Holdout(holdout.at, holdout.mean * scale, holdout.variance * scale**2)
    units = panel.units[holdout.at] * scale
    crps, covered = scored(panel, holdout, units, distribution, counts)
    exact = ~panel.censored[holdout.at]
    count, *sums = (
        np.bincount(panel.runs.owner[holdout.at], values * exact, len(counts))
        for values in (1, crps, covered, np.abs(units - holdout.mean), units)
    )
    return {
        "holdout_periods": count.astype(np.int64),
        "holdout_crps": ratio(sums[0], count, np.nan),
        "holdout_coverage": ratio(sums[1], count, np.nan),
        "holdout_error": ratio(sums[2], sums[3], np.nan),
    }


def _observations(sales: Sales, season: Forecast, scale: float) -> pa.Table:
    panel = sales.panel
    shown = min(_SHOWN_PERIODS, max(_SHOWN_ROWS // len(panel.runs), 1))
    at = np.flatnonzero(panel.runs.age < shown)
    owner, period = panel.runs.owner[at], panel.period[at]
    columns = {
        "product": sales.products.take(owner),
        "segment": sales.segments.take(owner),
        "period": period + 1,
        "date": pa.nulls(len(at), pa.date32()) if sales.dates is None else sales.dates[period],
        "price": panel.price[at],
        "units": panel.units[at] * scale,
        "stockout": panel.stockout[at],
        "adjusted_units": season.adjusted[at] * scale,
    }
    return _table(columns, OBSERVATIONS)


def _table(columns: dict[str, Array], schema: pa.Schema) -> pa.Table:
    """NaN becomes null."""
    arrays = [pa.array(columns[field.name], field.type, from_pandas=True) for field in schema]
    return pa.Table.from_arrays(arrays, schema=schema)
