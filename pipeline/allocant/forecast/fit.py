"""From a history to the tables `fits` and `observations`.

`fit` works on cleaned sales and reads no file, so it can be run on `Sales.until` any past period.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from allocant.arrays import Floats
from allocant.forecast.batches import fit_in_batches
from allocant.forecast.calendar import Calendar, read_calendar
from allocant.forecast.demand import Estimates
from allocant.forecast.diagnostics import fit_warnings, note_columns, warn_of_assumptions
from allocant.forecast.estimation.seasonality import possible_cycles
from allocant.forecast.season import coming_season
from allocant.history.joins import open_joined
from allocant.history.layout import open_history
from allocant.history.runs import Array, Runs, ratio
from allocant.history.sales import Sales, clean
from allocant.messages import Log, Message, gravest_first
from allocant.readers.recognition import candidates
from allocant.readers.reporting import input_error
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import PROMOTION
from allocant.runtime.memory import release_memory
from allocant.schema.fits import FITS, OBSERVATIONS
from allocant.schema.history import History
from allocant.schema.reading import ReadSettings

_SHOWN_PERIODS, _SHOWN_ROWS = 156, 200_000
_FEWEST = 4  # periods that give a range of prices
_RECENT_DAYS, _RECENT_PERIODS = 56, 3
_DIP = 0.97  # of the usual price
_PROMOTION_DAYS, _PROMOTION_PERIODS = 28, 4  # a lower price that lasts so long is the regular one
_PRICES = [
    name for name in FITS.names if "price" in name and name not in ("rival_price", "period_prices")
]
_WITH_PRICE = 0.15  # the correlation from which a control may be a record of promotions
_BARELY_SEEN_CV = 0.5


@dataclass(frozen=True)
class Fit:
    fits: pa.Table  # FITS, sorted by product and segment
    observations: pa.Table  # OBSERVATIONS: the latest periods of each segment
    warnings: list[Message]
    labels: pa.Table  # LABELS: the parts of names, and what else describes a product or a segment


def fit_history(history: History, read: ReadSettings, root: Path) -> Fit:
    """Fit `history.file`, whose paths start from `root`. Raises InputError with all its faults."""
    joined = open_joined(history, read, root)
    sales = clean(open_history(history, read, root), history, joined).without_rows()
    return fit(sales, history, read_calendar(history, read, root))


def fit_sheet(sheet: Sheet, history: History, root: Path) -> Fit:
    """The same for a history that has been read already. The sheet and its log stay as they are."""
    read = sheet.settings.read
    sales = clean(sheet, history, open_joined(history, read, root)).without_rows()
    del sheet  # A caller that has let go of it saves its memory during the fit.
    return fit(sales, history, read_calendar(history, read, root))


def fit(sales: Sales, history: History, calendar: Calendar | None = None) -> Fit:
    """Each segment's demand in the season that `history` describes.

    The warnings include those of cleaning `sales` and of reading `calendar`.
    """
    release_memory()
    log = Log((sales.label,), warnings=list(sales.warnings))
    season, first_date, period_days = coming_season(sales, history, calendar, log)
    cycles = possible_cycles(sales.axis.length, sales.panel) if sales.axis else ()
    fitted, adjusted = fit_in_batches(sales.panel, season, cycles, history)
    estimates = _with_cautious_demand(fitted, sales)
    if not np.isfinite([estimates["alpha"], estimates["beta"], estimates["cv"]]).all():
        cause = "prices or units are too far apart in size to fit"
        raise input_error("fit_overflow", sales.label, cause)
    log.warnings += fit_warnings(sales, estimates, history)
    warn_of_assumptions(sales, fitted, log)
    count = len(sales.active)
    columns = {
        "product": sales.products,
        "segment": sales.segments,
        "observations": sales.panel.runs.lengths,
        "cost": sales.cost,
        "active": sales.active,
        "may_be_sold_out": sales.may_be_sold_out,
        "on_hand": sales.on_hand * history.unit_scale,
        "regular_price": _regular_price(sales, history),
        "promotions_known": np.full(count, _promotions_known(sales)),
        "first_date": np.full(count, first_date, "datetime64[D]"),
        "period_days": np.full(count, period_days),
        "period_prices": season.prices,
        **estimates,
        **note_columns(sales, fitted, history),
        **_price_columns(sales),
        **_recent_columns(sales, history),
    }
    if not sales.priced:
        columns |= dict.fromkeys(_PRICES, np.full(count, np.nan))
    observations = _observations(sales, adjusted, history.unit_scale)
    return Fit(_table(columns, FITS), observations, gravest_first(log.warnings), sales.labels)


def _with_cautious_demand(estimates: Estimates, sales: Sales) -> Estimates:
    """For segments seen in a period or two: at most the product's median demand, widely spread."""
    panel, barely_seen = sales.panel, sales.barely_seen
    if not barely_seen.any():
        return estimates
    demand, kept = estimates["reference_demand"], np.ones(len(barely_seen))
    established = ~barely_seen & sales.active & panel.sold
    for product in np.unique(panel.products.owner[barely_seen]):
        members = slice(panel.products.first[product], panel.products.last[product] + 1)
        if established[members].any():
            typical = np.median(demand[members][established[members]])
            kept[members] = np.minimum(ratio(typical, demand[members] * barely_seen[members], 1), 1)
    # On a line, beta and cross are in units of demand. On the other curves they are exponents.
    on_lines = np.where(estimates["curve"] == "linear", kept, 1)
    new = {name: estimates[name] * kept for name in ("alpha", "reference_demand")}
    new |= {name: estimates[name] * on_lines for name in ("beta", "cross")}
    added = np.maximum(_BARELY_SEEN_CV**2 - estimates["cv"] ** 2, 0) * barely_seen
    new |= {name: np.sqrt(estimates[name] ** 2 + added) for name in ("cv", "demand_cv", "rate_cv")}
    means, sds = (estimates[name] * kept[:, None] for name in ("period_means", "period_sds"))
    sds = np.sqrt(sds**2 + added[:, None] * means**2)
    return estimates | new | {"period_means": means, "period_sds": sds}


def _promotions_known(sales: Sales) -> bool:
    panel = sales.panel
    if sales.binary_controls.any() or not len(panel.controls):
        return bool(sales.binary_controls.any())
    values = np.vstack([np.log(panel.price), panel.controls])
    price, *controls = panel.runs.centred(values)
    return any(
        abs(control @ price) > _WITH_PRICE * np.linalg.norm(control) * np.linalg.norm(price)
        for control in controls
    )


def _observations(sales: Sales, adjusted: Floats, scale: float) -> pa.Table:
    panel = sales.panel
    shown = min(_SHOWN_PERIODS, max(_SHOWN_ROWS // len(panel.runs), 1))
    at = np.flatnonzero(panel.runs.age < shown)
    owner, period = panel.runs.owner[at], panel.period[at]
    columns = {
        "product": sales.products.take(owner),
        "segment": sales.segments.take(owner),
        "period": period * sales.step + 1,
        "date": pa.nulls(len(at), pa.date32()) if sales.dates is None else sales.dates[period],
        "price": panel.price[at] if sales.priced else np.full(len(at), np.nan),
        "units": panel.units[at] * scale,
        "stockout": panel.stockout[at],
        "adjusted_units": adjusted[at] * scale,
    }
    return _table(columns, OBSERVATIONS)


def _table(columns: dict[str, Array], schema: pa.Schema) -> pa.Table:
    arrays = [_column(columns[field.name], field.type) for field in schema]
    return pa.Table.from_arrays(arrays, schema=schema)


def _column(values: Array, kind: pa.DataType) -> pa.Array:
    """NaN becomes null. A matrix gives a list a row, and a row of nothing but NaN a null."""
    if not isinstance(values, np.ndarray) or values.ndim == 1:
        return pa.array(values, kind, from_pandas=True)
    filled = ~np.isnan(values).all(axis=1)
    items = pa.array(values[filled].ravel(), from_pandas=True).cast(kind.value_type)
    ends = np.cumulative_sum(filled * values.shape[1], include_initial=True)
    return pa.ListArray.from_arrays(ends, items, kind, mask=pa.array(~filled))


def _price_columns(sales: Sales) -> dict[str, Floats]:
    """What each segment has charged: in its last year, ever, and last of all."""
    panel, runs = sales.panel, sales.panel.runs
    a_year_ago = runs.each(panel.period[runs.last] - panel.year)
    in_year = (panel.period > a_year_ago) | (runs.age < _FEWEST)
    prices = np.where(in_year, panel.price, np.nan)
    return {
        "price_min": runs.min(prices),
        "price_max": runs.max(prices),
        "lowest_price": runs.min(panel.price),
        "highest_price": runs.max(panel.price),
        "latest_price": panel.price[runs.last],
    }


def _regular_price(sales: Sales, history: History) -> Floats:
    """Each segment's latest price that was no promotion.

    A control records promotions if it is named so, or if it is yes/no and prices are lower under
    it. Without one, a promotion is a dip below the median of a stretch twice as long as any lasts.
    """
    panel, runs = sales.panel, sales.panel.runs
    relative = panel.relative_prices[0]
    promotions = [
        on
        for name, on, binary in zip(
            history.controls, panel.controls > 0, sales.binary_controls, strict=True
        )
        if on.any() and not on.all()
        if candidates([name], (PROMOTION,))
        or (binary and relative[on].mean() < _DIP * relative[~on].mean())
    ]
    longest = (
        max(round(_PROMOTION_DAYS / sales.axis.length), 1) if sales.axis else _PROMOTION_PERIODS
    )
    # Where the product sold nowhere, a price may only repeat the one before: that prolongs no dip.
    seen = (np.bincount(panel.product_period, panel.units) > 0)[panel.product_period]
    seen[runs.first] = True
    shown = runs.age >= runs.each(runs.min(np.where(seen, runs.age, panel.span)))
    charged = Runs(runs.sum(shown).astype(np.int64))
    usual = -charged.recent_median(-panel.price[shown], max(2 * longest - 1, 3))  # the upper median
    regular = panel.price >= _DIP * runs.each(usual)
    if promotions:
        regular = ~np.logical_or.reduce(promotions) & seen
    latest = runs.filled(np.where(regular, panel.price, np.nan))[runs.last]
    return np.where(np.isnan(latest), usual, latest)


def _recent_columns(sales: Sales, history: History) -> dict[str, Floats]:
    """What each segment has lately sold and at what price, as a check on the plan.

    The rate of sales is scaled by the share of periods in which the segment has rows. So a plan
    stands out if it took a sporadic seller's silence for missing data.
    """
    panel, runs = sales.panel, sales.panel.runs
    periods = round(_RECENT_DAYS / sales.axis.length) if sales.axis else _RECENT_DAYS // 7
    known = np.flatnonzero(np.bincount(panel.period))
    season = history.periods / sales.step
    window = known[-max(periods, _RECENT_PERIODS, round(season)) :]
    recent = panel.period >= window[0]
    # An empty shelf says nothing of the pace. Where there was nothing else, earlier sales do.
    empty = panel.stockout & (panel.units == 0)
    emptied = (runs.sum(recent & ~empty) == 0) & (sales.sold_out | (runs.sum(recent) > 0))
    recent = (recent | runs.each(emptied)) & ~empty
    units = np.where(recent, panel.units, 0.0)
    presence = runs.lengths / (len(known) - np.searchsorted(known, panel.period[runs.first]))
    rate = ratio(runs.sum(units), runs.sum(recent)) * presence
    price = ratio(runs.sum(units * panel.price), runs.sum(units), np.nan)
    return {
        "recent_sales": rate * season * history.unit_scale,
        "recent_price": np.where(np.isnan(price), panel.price[runs.last], price),
    }
