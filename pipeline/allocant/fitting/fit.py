"""From a history file to the fields of a study's segments."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from allocant.errors import InputError
from allocant.fitting.cleaning.ledger import Ledger
from allocant.fitting.cleaning.rows import headers
from allocant.fitting.cleaning.sales import Sales, clean
from allocant.fitting.cleaning.totals import warn_of_totals
from allocant.fitting.demand import Demand, fit_demand
from allocant.fitting.notes import notes
from allocant.fitting.panel import Panel
from allocant.fitting.runs import Array
from allocant.notices import Notice
from allocant.readers.reader import read_table
from allocant.schema.fits import FITS, OBSERVATIONS
from allocant.schema.history import History
from allocant.schema.reading import ReadSettings

_SHOWN_PERIODS, _SHOWN_ROWS = 156, 200_000


@dataclass(frozen=True)
class Fit:
    fits: pa.Table  # FITS, sorted by product and segment
    observations: pa.Table  # OBSERVATIONS: the latest periods of each segment
    warnings: list[Notice]


def fit_history(history: History, settings: ReadSettings, root: Path) -> Fit:
    """Fit the file at `root / history.file`. Raises InputError with all of its faults."""
    known = [*headers(history).values(), *history.controls]
    sheet = read_table(root / history.file, known, settings, label=history.file)
    ledger = Ledger(history.file)
    sales = clean(sheet, history, ledger)
    warnings = [Notice(text) for text in sheet.warnings]
    del sheet
    warn_of_totals(sales, ledger)
    panel = sales.panel
    _warn_of_doubts(panel, history, ledger)

    demand = fit_demand(sales, history, ledger)
    columns = {
        "product": sales.products,
        "segment": sales.segments,
        "observations": panel.runs.lengths,
        "cost": sales.cost,
        "price_min": panel.runs.min(panel.price),
        "price_max": panel.runs.max(panel.price),
        "latest_price": panel.price[panel.runs.last],
        "notes": notes(panel, demand),
        **demand.columns,
    }
    if not np.isfinite([columns["alpha"], columns["beta"], columns["cv"]]).all():
        raise InputError(f"{history.file}: prices or units are too far apart in size to fit")
    observations = _observations(sales, demand, history.unit_scale)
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


def _observations(sales: Sales, demand: Demand, scale: float) -> pa.Table:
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
        "adjusted_units": demand.adjusted[at] * scale,
    }
    return _table(columns, OBSERVATIONS)


def _table(columns: dict[str, Array], schema: pa.Schema) -> pa.Table:
    """NaN becomes null."""
    arrays = [pa.array(columns[field.name], field.type, from_pandas=True) for field in schema]
    return pa.Table.from_arrays(arrays, schema=schema)
