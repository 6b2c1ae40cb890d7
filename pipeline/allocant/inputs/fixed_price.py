"""A fit's demand at a fixed price, where one curve for the whole season does not tell it.

Periods for which a calendar plans a price keep it, and only the others move with the plan's price
P. So the season's mean demand is

    D(P) = calendar_demand + open_demand * g(P),

where g is the fitted curve relative to the reference price. Outside the prices seen, nothing tells
the curve's form. From the nearest price seen, E, with the elasticity e there and r = P/E, a power
curve adds e*log(r) to log demand and an exponential one e*(r - 1). g takes the average of the two.

The solver still gets one curve: it is drawn again through (P, D(P)), so the plan at P is exact.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Floats, Integers
from allocant.inputs.layers import Layer, Rank, is_choice, is_fitted, is_set, set_rows, values_of
from allocant.inputs.resolver import Finding
from allocant.messages import Fix, Severity
from allocant.phrases import figure
from allocant.schema.demand import MOST_UNSEEN_LIFT, UNSEEN_LIFT_CV
from allocant.schema.fields import CHOICES

CALENDAR_FIELDS = ("calendar_demand", "calendar_revenue", "open_demand")
"""A fit's sums over the periods with a planned price, and over the others."""
_CHOOSING = ("price_min", "price_max", "price_step", "price_ending", "prices", "b1", "b2")
_STEP = 1e-7
"""The relative change in price that gives an elasticity."""
_STEEPEST = 30
"""A steeper curve's alpha could overflow."""


def calendar_fields(fits: pa.Table) -> dict[str, Floats]:
    """CALENDAR_FIELDS for each row of the fits, NaN without a planned price; none if none has."""
    priced = np.array(fits["period_prices"].is_valid())
    if not priced.any():
        return {}
    lists = fits.select(["period_means", "period_prices"]).filter(priced).combine_chunks()
    means, prices = (np.array(pc.list_flatten(column), np.float64) for column in lists.columns)
    row = np.flatnonzero(priced)[pc.list_parent_indices(lists["period_means"])]
    terms = (means * ~np.isnan(prices), means * np.nan_to_num(prices), means * np.isnan(prices))
    return {
        name: np.where(priced, np.bincount(row, term, len(fits)), np.nan)
        for name, term in zip(CALENDAR_FIELDS, terms, strict=True)
    }


def _values(layer: Layer, name: str) -> Floats:
    return values_of(layer, name, len(layer["alpha"].values))


def keep_prices_by_default(layer: Layer, rows: Flags) -> None:
    """Without a price rule of the user's, these rows' price is the current one."""
    if not rows.any():
        return
    has_rule = np.zeros(len(layer["alpha"].values), bool)
    for name in filter(layer.__contains__, ("pricing", "price", *_CHOOSING)):
        has_rule |= layer[name].ranks > Rank.FITTED
    keeps = rows & ~has_rule & is_set(layer, "current_price", len(has_rule))
    set_rows(layer, "pricing", keeps, CHOICES["pricing"].index("current"))


def _fixed_price(layer: Layer) -> Floats:
    """NaN where the price is chosen. The rules that follow report any fault in the fields."""
    pricing, price, current = (_values(layer, n) for n in ("pricing", "price", "current_price"))
    keeps = pricing == CHOICES["pricing"].index("current")
    is_fixed = keeps | np.isnan(pricing) | (pricing == CHOICES["pricing"].index("fixed"))
    return np.where(keeps & ~np.isnan(current), current, np.where(is_fixed, price, np.nan))


def _by_form(layer: Layer, power: Floats, exponential: Floats, linear: Floats) -> Floats:
    curves = [is_choice(layer, "curve", name) for name in ("power", "exponential")]
    return np.select(curves, [power, exponential], linear)


def _response(layer: Layer, price: Floats, curve_is_chosen: Flags) -> tuple[Floats, Floats]:
    """g at this price, and the part of its logarithm that lies outside the prices seen."""
    reference, e = layer["reference_price"].values, layer["elasticity"].values

    def on_curve(r: Floats) -> Floats:
        return _by_form(layer, r**e, np.exp(e * (r - 1)), np.fmax(1 + e * (r - 1), 0))

    # Demand at the reference price is known, even if that is the price of the user's own forecast.
    low = np.minimum(layer["lowest_price"].values, reference)
    high = np.maximum(layer["highest_price"].values, reference)
    edge = np.fmin(np.fmax(price, low), high)
    at_edge, r = on_curve(edge / reference), price / edge
    slope = _by_form(layer, e, e * edge / reference, e * edge / reference / at_edge)
    as_chosen = np.log(on_curve(price / reference) / at_edge)
    lift = np.where(curve_is_chosen, as_chosen, slope * (np.log(r) + r - 1) / 2)
    lift = np.where(at_edge > 0, np.minimum(lift, np.log(MOST_UNSEEN_LIFT)), 0)
    return at_edge * np.exp(lift), lift


def move_to_fixed_price(layer: Layer, uses_fit: Flags, curve_is_chosen: Flags) -> Flags:
    """Make P the reference price of the rows in which the curve alone misses D(P), and give those.

    The new curve also passes through D at any other `current_price`, for the baseline `current`.
    Outside the prices seen, the lift is uncertain, and its variance is added to that of `cv`.
    """
    price, current = _fixed_price(layer), _values(layer, "current_price")
    has_calendar = ~np.isnan(_values(layer, "open_demand"))
    pinned = np.nan_to_num(_values(layer, "calendar_demand"))
    moving = np.where(has_calendar, _values(layer, "open_demand"), layer["reference_demand"].values)
    with np.errstate(all="ignore"):
        compared = ~is_fitted(layer, "current_price") & (np.abs(current / price - 1) > _STEP)
        other = np.where(compared, current, price * (1 + _STEP))
        factor, lift = _response(layer, price, curve_is_chosen)
        other_factor, other_lift = _response(layer, other, curve_is_chosen)
        demand = pinned + moving * factor
        r, change = other / price, (pinned + moving * other_factor) / demand
        log = np.log(change)
        elasticity = _by_form(layer, log / np.log(r), log / (r - 1), (change - 1) / (r - 1))
        lift_cv = UNSEEN_LIFT_CV * lift * moving * factor / demand
    rows = uses_fit & (price > 0) & np.isfinite(price) & (demand > 0) & ~np.isnan(elasticity)
    rows &= has_calendar | (lift != 0) | (compared & (other_lift != 0))
    set_rows(layer, "reference_price", rows, price)
    set_rows(layer, "reference_demand", rows, demand)
    set_rows(layer, "elasticity", rows, elasticity.clip(-_STEEPEST, _STEEPEST))
    widened = np.hypot(layer["cv"].values, np.where(np.isfinite(lift_cv), lift_cv, 0))
    set_rows(layer, "cv", rows & is_fitted(layer, "cv"), widened)
    set_rows(layer, "open_factor", rows & has_calendar, factor)
    return rows


def calendar_findings(
    layer: Layer, selling: Flags, over_time: Flags, origins: Integers
) -> Iterator[Finding]:
    """One delivery has one price, which a calendar's prices leave no room to choose or to earn."""
    price = _fixed_price(layer)
    pinned, revenue, others = (layer[name].values for name in CALENDAR_FIELDS)
    planned = selling & (pinned > 0)
    cause = (
        "the calendar plans prices for some periods, and no one curve then gives the season's "
        "demand, so the price of the others must be fixed"
    )
    fixes = (
        Fix("pricing", "current", "to keep today's"),
        Fix("grid", {"price": ["LOW", "HIGH"]}, "to compare some, with no other price rule"),
    )
    yield Finding(planned & np.isnan(price), "pricing", "calendar_prices", cause, fixes)

    with np.errstate(all="ignore"):
        scale = np.nan_to_num(_values(layer, "mean") / (pinned + others), nan=1, posinf=0)
        excess = scale * (price * pinned - revenue)
        rows = planned & ~over_time & np.isfinite(price) & (np.abs(excess) > 1e-6 * price * pinned)
    total = excess[rows][np.unique(origins[rows], return_index=True)[1]].sum()
    cause = (
        "profit and shipments value every sale at the plan's price. If all demand is met, the "
        f"calendar's prices {'take' if total > 0 else 'add'} {figure(abs(total))} "
        f"{'off' if total > 0 else 'to'} that revenue"
    )
    demand = layer["reference_demand"].values
    units = np.where(rows, scale * pinned, demand)
    yield Finding(rows, None, "calendar_revenue", cause, warning=Severity.MEDIUM, units=units)
