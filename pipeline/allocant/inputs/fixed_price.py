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
from allocant.inputs.resolver import Finding, Resolver
from allocant.messages import Fix, Severity
from allocant.phrases import figure
from allocant.schema.demand import MOST_UNSEEN_LIFT, UNSEEN_LIFT_CV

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


def keep_prices_by_default(segment: Resolver, rows: Flags) -> None:
    """Without a price rule of the user's, these rows' price is the current one."""
    for name in filter(segment.fields.__contains__, ("pricing", "price", *_CHOOSING)):
        rows = rows & segment.is_fitted(name)
    segment.choose(rows & segment.has("current_price"), "pricing", "current")


def _fixed_price(segment: Resolver) -> Floats:
    """NaN where the price is chosen. The rules that follow report any fault in the fields."""
    keeps, fields = segment.among("pricing", "current"), segment.fields
    is_fixed = keeps | ~segment.has("pricing") | segment.among("pricing", "fixed")
    price = np.where(is_fixed, fields["price"], np.nan)
    return np.where(keeps & segment.has("current_price"), fields["current_price"], price)


def _by_form(segment: Resolver, power: Floats, exponential: Floats, linear: Floats) -> Floats:
    others = np.where(segment.among("curve", "exponential"), exponential, linear)
    return np.where(segment.among("curve", "power"), power, others)


def _response(segment: Resolver, price: Floats, curve_is_chosen: Flags) -> tuple[Floats, Floats]:
    """g at this price, and the part of its logarithm that lies outside the prices seen."""
    reference, e = segment.fields["reference_price"], segment.fields["elasticity"]

    def on_curve(r: Floats) -> Floats:
        return _by_form(segment, r**e, np.exp(e * (r - 1)), np.fmax(1 + e * (r - 1), 0))

    # Demand at the reference price is known, even if that is the price of the user's own forecast.
    low = np.minimum(segment.fields["lowest_price"], reference)
    high = np.maximum(segment.fields["highest_price"], reference)
    edge = np.fmin(np.fmax(price, low), high)
    at_edge, r = on_curve(edge / reference), price / edge
    slope = _by_form(segment, e, e * edge / reference, e * edge / reference / at_edge)
    as_chosen = np.log(on_curve(price / reference) / at_edge)
    lift = np.where(curve_is_chosen, as_chosen, slope * (np.log(r) + r - 1) / 2)
    lift = np.where(at_edge > 0, np.minimum(lift, np.log(MOST_UNSEEN_LIFT)), 0)
    return at_edge * np.exp(lift), lift


def move_to_fixed_price(segment: Resolver, uses_fit: Flags, curve_is_chosen: Flags) -> Flags:
    """Make P the reference price of the rows in which the curve alone misses D(P), and give those.

    The new curve also passes through D at any other `current_price`, for the baseline `current`.
    Outside the prices seen, the lift is uncertain, and its variance is added to that of `cv`.
    """
    fields = segment.fields
    price, current = _fixed_price(segment), fields["current_price"]
    if not (rows := uses_fit & (price > 0) & np.isfinite(price)).any():
        return rows
    has_calendar = segment.has("open_demand")
    pinned = np.where(has_calendar, fields["calendar_demand"], 0)
    moving = np.where(has_calendar, fields["open_demand"], fields["reference_demand"])
    with np.errstate(all="ignore"):
        compared = ~segment.is_fitted("current_price") & (np.abs(current / price - 1) > _STEP)
        other = np.where(compared, current, price * (1 + _STEP))
        factor, lift = _response(segment, price, curve_is_chosen)
        other_factor, other_lift = _response(segment, other, curve_is_chosen)
        demand = pinned + moving * factor
        r, change = other / price, (pinned + moving * other_factor) / demand
        log = np.log(change)
        elasticity = _by_form(segment, log / np.log(r), log / (r - 1), (change - 1) / (r - 1))
        lift_cv = UNSEEN_LIFT_CV * lift * moving * factor / demand
    rows &= (demand > 0) & ~np.isnan(elasticity)
    rows &= has_calendar | (lift != 0) | (compared & (other_lift != 0))
    segment.put(rows, "reference_price", price)
    segment.put(rows, "reference_demand", demand)
    segment.put(rows, "elasticity", elasticity.clip(-_STEEPEST, _STEEPEST))
    widened = np.hypot(fields["cv"], np.where(np.isfinite(lift_cv), lift_cv, 0))
    segment.put(rows & segment.is_fitted("cv"), "cv", widened)
    segment.put(rows & has_calendar, "open_factor", factor)
    return rows


def calendar_findings(
    segment: Resolver, selling: Flags, over_time: Flags, origins: Integers
) -> Iterator[Finding]:
    """One delivery has one price, which a calendar's prices leave no room to choose or to earn."""
    price = _fixed_price(segment)
    pinned, revenue, others = (segment.fields[name] for name in CALENDAR_FIELDS)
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
        scale = np.nan_to_num(segment.fields["mean"] / (pinned + others), nan=1, posinf=0)
        excess = scale * (price * pinned - revenue)
        rows = planned & ~over_time & np.isfinite(price) & (np.abs(excess) > 1e-6 * price * pinned)
    total = excess[rows][np.unique(origins[rows], return_index=True)[1]].sum()
    cause = (
        "profit and shipments value every sale at the plan's price. If all demand is met, the "
        f"calendar's prices {'take' if total > 0 else 'add'} {figure(abs(total))} "
        f"{'off' if total > 0 else 'to'} that revenue"
    )
    demand = segment.fields["reference_demand"]
    units = np.where(rows, scale * pinned, demand)
    yield Finding(rows, None, "calendar_revenue", cause, warning=Severity.MEDIUM, units=units)
