"""The rules between fields: which are needed, which are ignored, and which must agree.

A rule yields its findings, and clears the fields that play no part, so that segments which differ
only in those share a profile. Later rules see what earlier ones left. What a kind of problem cannot
be combined with is not judged here, but in `problems/`.
"""

from collections.abc import Iterator
from functools import reduce
from operator import and_, or_

import numpy as np

from allocant.arrays import Flags, Integers, numbered
from allocant.inputs.layers import INVALID
from allocant.inputs.over_time import resolve_over_time, resolve_periods
from allocant.inputs.resolver import Finding, Resolver
from allocant.messages import Fix, Severity
from allocant.model.profiles import first_with_ending
from allocant.model.tolerances import PRICE_ROUNDING
from allocant.runtime import limits
from allocant.schema.demand import DISTRIBUTIONS
from allocant.schema.fields import PRICING
from allocant.schema.value_types import UNBOUNDED

_RANGE = ("price_min", "price_max")
_ABOVE_ZERO = "must be above 0 on a power curve"
_PERCENT_FROM = {
    "holding_rate": 1,
    "salvage_rate": 2,
    "cv": 5,
    "period_cv": 5,
    "chain_cv": 5,
    "like_scale": 50,
}
"""The shares and factors that may exceed 1, and the size from which each is likelier a
percentage."""


def resolve_markets(market: Resolver, usual_periods: int, on_path: Flags) -> Iterator[Finding]:
    """Bring the market fields to their final values."""
    yield from _percentages(market)
    yield from _stock(market)
    yield from resolve_periods(market, usual_periods, on_path)


def resolve_segments(
    segment: Resolver, scopes: Integers, has_rival: bool, on_path: Flags
) -> Iterator[Finding]:
    """Bring the segment fields to their final values. A price group lies within one of the
    `scopes`."""
    yield from _percentages(segment)
    yield from resolve_over_time(segment, on_path)
    yield from _demand(segment)
    yield segment.needs(segment.everywhere, "cost")
    yield from _rates(segment)
    yield from _lifts(segment)
    yield from _rival(segment, has_rival)
    yield from _spread(segment)
    yield _current_pricing(segment)
    yield from _list_or_range(segment)
    yield from _infer_pricing(segment)
    yield from _pricing_fields(segment)
    _widen_fitted_ranges(segment, scopes)
    yield from _possible_prices(segment)
    yield from _quantities(segment)
    if "alpha" in segment.fields:
        yield _overflow(segment)
    yield from _margins(segment)


def _percentages(rows: Resolver) -> Iterator[Finding]:
    for name in (name for name in _PERCENT_FROM if name in rows.names and name in rows.fields):
        values = rows.fields[name]
        large = rows.given(name) & np.isfinite(values) & (np.abs(values) >= _PERCENT_FROM[name])
        value = values[large.argmax()]
        cause = f"{value:g} means {value:,.0%}; for {value:g}%, write {value / 100:g}"
        yield Finding(large, name, "percentage_as_share", cause, warning=Severity.HIGH)


def _stock(market: Resolver) -> Iterator[Finding]:
    yield market.needs(market.everywhere, "stock")
    stock = market.fields["stock"]
    unlimited = stock == UNBOUNDED
    over = (stock > limits.STOCK) & (stock != INVALID) & ~unlimited
    cause = f"{stock[over.argmax()]:,.0f} units are over the limit of {limits.STOCK:,}"
    yield Finding(over, "stock", "too_large", f"{cause}; count in a larger unit")
    market.put(unlimited, "unallocated_value", 0)


def _demand(segment: Resolver) -> Iterator[Finding]:
    """Mean demand is a forecast, `mean`, or a `curve` over price."""
    yield segment.either("mean", "curve")
    has_mean, has_curve = segment.has("mean"), segment.has("curve")
    # Among forecasts, a segment that has neither most likely lacks its forecast.
    name = "mean" if has_mean.any() and not has_curve.any() else "curve"
    fixes = (Fix("mean", "UNITS"), Fix("curve", "CURVE"))
    yield Finding(~has_mean & ~has_curve, name, "missing_field", "missing", fixes)
    for name in ("alpha", "beta"):
        yield segment.needs(has_curve & ~has_mean, name, "the curve needs it")
    segment.clear(~has_curve, "alpha", "beta")


def _rates(segment: Resolver) -> Iterator[Finding]:
    """A share of `cost` stands in for an amount, so that one setting suits every product."""
    for rate, amount in (("salvage_rate", "salvage"), ("holding_rate", "holding_cost")):
        if rate not in segment.fields:
            continue
        yield segment.either(rate, amount)
        rated, cost = segment.has(rate), segment.fields["cost"]
        cause = f"missing; `{rate}` needs it"
        yield Finding(rated & np.isnan(cost), "cost", "missing_field", cause)
        with np.errstate(invalid="ignore"):  # INVALID times 0
            product = cost * segment.fields[rate]
        segment.put(np.isfinite(product), amount, product)


def _lifts(segment: Resolver) -> Iterator[Finding]:
    """Lifts stand in for a curve, so a curve of higher rank puts them aside."""
    if "lifts" not in segment.fields:
        return
    outranked = segment.has("curve") & (segment.ranks["curve"] > segment.ranks["lifts"])
    segment.clear(outranked, "lifts")
    lifted = segment.has("lifts")
    yield segment.needs(lifted, "mean", "`lifts` are factors on it")
    yield segment.needs(lifted, "prices", "`lifts` has a factor for each")
    yield _one_for_each(segment, "lifts", "prices", "needs one lift for each price")


def _one_for_each(segment: Resolver, name: str, other: str, cause: str) -> Finding:
    length, wanted = segment.length(name), segment.length(other)
    return Finding((length > 0) & (wanted > 0) & (length != wanted), name, "wrong_length", cause)


def _rival(segment: Resolver, has_rival: bool) -> Iterator[Finding]:
    """`cross` shifts a curve by a rival's price: a fixed `rival_price`, or a `rival`'s reply."""
    responds = segment.has("cross") & (segment.fields["cross"] != 0)
    flat = segment.has("mean")
    clash = responds & flat & segment.given("cross")
    yield Finding(clash, "cross", "conflicting_fields", "needs a `curve`, not `mean`")
    segment.clear(flat, "cross")
    if has_rival:
        unmoved = segment.everywhere & ~segment.has("cross").any()
        yield _no_effect(unmoved, "cross", "is not given, so the `rival` changes nothing")
        return
    yield segment.needs(responds & ~flat, "rival_price", "`cross` needs it, or a `rival`")
    free = responds & segment.among("curve", "power") & (segment.fields["rival_price"] == 0)
    yield Finding(free, "rival_price", "invalid_value", _ABOVE_ZERO)
    idle = segment.given("rival_price") & ~segment.has("cross")
    yield _no_effect(idle, "rival_price", "changes nothing without `cross`")


def _no_effect(rows: Flags, name: str, cause: str) -> Finding:
    return Finding(rows, name, "no_effect", cause, warning=Severity.MEDIUM)


def _spread(segment: Resolver) -> Iterator[Finding]:
    def where_spread_is(spread: str) -> Flags:
        names = [name for name, kind in DISTRIBUTIONS.items() if kind.spread == spread]
        return segment.among("distribution", *names)

    yield segment.needs(segment.everywhere, "distribution")
    segment.clear(where_spread_is("unused"), "cv", "sd")
    yield segment.either("cv", "sd")
    needed = where_spread_is("needed") & ~segment.has("sd")
    why = "this distribution needs a spread"
    yield segment.needs(needed, "cv", why, Fix("cv", "SHARE"), Fix("sd", "UNITS"))
    empirical = segment.among("distribution", "empirical")
    segment.clear(~empirical, "multipliers", "weights")
    yield segment.needs(empirical, "multipliers", "`empirical` needs it")
    yield _one_for_each(segment, "weights", "multipliers", "needs one weight for each multiplier")


def _current_pricing(segment: Resolver) -> Finding:
    """To keep the current price is to fix it."""
    kept = segment.among("pricing", "current")
    segment.put(kept & segment.has("current_price"), "price", segment.fields["current_price"])
    lacking = kept & ~segment.has("price")
    segment.put(lacking, "price", INVALID)
    segment.choose(kept, "pricing", "fixed")
    cause = "missing; `pricing: current` needs it, or a history with prices"
    fix = Fix("current_price", "PRICE")
    return Finding(lacking, "current_price", "missing_field", cause, (fix,))


def _list_or_range(segment: Resolver) -> Iterator[Finding]:
    """Of a list of prices and a range, the one of higher rank stays. Lifts need their list."""
    ranks = segment.ranks
    ranged = segment.has("price_min") & segment.has("price_max") & ~segment.has("lifts")
    higher = np.maximum(ranks["price_min"], ranks["price_max"]) > ranks["prices"]
    segment.clear(ranged & higher, "prices")
    listed = segment.has("prices")
    cause = "give `prices` or `price_min` and `price_max`, not both"
    for name in _RANGE:
        clash = listed & segment.has(name) & (ranks[name] >= ranks["prices"])
        yield Finding(clash, "prices", "conflicting_fields", cause)
    segment.clear(listed, *_RANGE, "price_step", "price_ending")


def _infer_pricing(segment: Resolver) -> Iterator[Finding]:
    """Where `pricing` is left out, it is the one price rule that the other fields point to.

    That is a rule which the user began and which has all its fields. Failing that, it is one that
    the user began, so that the fault names what it lacks, and failing that, one that a fit gave.
    """
    # These have a row for each price rule, and a column for each segment.
    complete = np.array([reduce(and_, map(segment.has, names)) for names in PRICING.values()])
    begun = np.array([reduce(or_, map(segment.given, names)) for names in PRICING.values()])
    optimal = list(PRICING).index("optimal")
    complete[optimal] |= segment.has("prices")
    begun[optimal] |= segment.has("prices")
    meant = np.where((complete & begun).any(0), complete & begun, begun)
    meant = np.where(meant.any(0), meant, complete)
    left_out, count = ~segment.has("pricing"), meant.sum(0)
    why = "there is no `price`, no `price_min` and `price_max`, no `prices`, and no `b1` and `b2`"
    yield segment.needs(count == 0, "pricing", why, Fix("price", "PRICE", "for a fixed price"))
    why = f"the fields allow more than one of {', '.join(PRICING)}"
    yield segment.needs(count > 1, "pricing", why)
    segment.put(left_out, "pricing", np.where(count == 1, meant.argmax(0), INVALID))


def _pricing_fields(segment: Resolver) -> Iterator[Finding]:
    """A segment needs the fields of its price rule, and loses those of the others."""
    optimal = segment.among("pricing", "optimal")
    for rule, names in PRICING.items():
        chosen = segment.among("pricing", rule)
        needed = chosen & ~(optimal & segment.has("prices"))
        yield from (segment.needs(needed, name, f"{rule} pricing needs it") for name in names)
        segment.clear(~chosen, *names)
    segment.clear(~optimal, "price_step", "price_ending")
    segment.clear(~optimal & ~segment.has("lifts"), "prices")
    segment.put(segment.has("price_ending") & ~segment.has("price_step"), "price_step", 1)
    # The latest price in a history is the current one only where the price is to be chosen.
    segment.clear(~optimal & ~segment.given("current_price"), "current_price")


def _widen_fitted_ranges(segment: Resolver, scopes: Integers) -> None:
    """In a price group, a range that was fitted becomes the range of the whole group."""
    grouped = np.isfinite(segment.fields["price_group"])
    if not grouped.any():
        return
    group = numbered(scopes, np.where(grouped, segment.fields["price_group"], -1))
    for name, widest in (("price_min", np.fmin), ("price_max", np.fmax)):
        ends = np.full(group.max() + 1, np.nan)
        widest.at(ends, group, segment.fields[name])
        fitted = segment.has(name) & segment.is_fitted(name)
        segment.put(grouped & fitted, name, ends[group])


def _possible_prices(segment: Resolver) -> Iterator[Finding]:
    """A price rule must allow some price, and only prices at which demand is finite."""
    fields = segment.fields
    low, high, step = fields["price_min"], fields["price_max"], fields["price_step"]
    yield segment.compare(fields["b1"] <= fields["b2"], "b1", "must be above", "b2")
    yield segment.compare(low > high, "price_min", "must not be above", "price_max")
    free = segment.among("pricing", "scarcity") & (fields["cost"] == 0)
    yield Finding(free, "cost", "invalid_value", "must be above 0 under scarcity pricing")
    fine = (step < 1e-12 * high) & (high != INVALID)
    cause = "is too fine for a float; leave it out for any price"
    yield Finding(fine, "price_step", "invalid_value", cause)
    with np.errstate(invalid="ignore"):
        first = first_with_ending(low, fields["price_ending"], step)
    empty = (first > high * (1 + PRICE_ROUNDING)) & (low <= high) & np.isfinite(first)
    span = f"from {low[empty.argmax()]:.12g} to {high[empty.argmax()]:.12g}"
    finer = Fix("price_step", "SMALLER", "if the range cannot be wider")
    cause = f"no price {span} has this ending"
    yield Finding(empty, "price_ending", "empty_range", cause, (finer,))
    power = segment.among("curve", "power") & (fields["beta"] != 0)
    for name in filter(fields.__contains__, ("price", "price_min", "prices", "current_price")):
        lowest = segment.lowest(name) if name == "prices" else fields[name]
        yield Finding(power & (lowest == 0), name, "invalid_value", _ABOVE_ZERO)


def _quantities(segment: Resolver) -> Iterator[Finding]:
    fields = segment.fields
    for low, high in (("min_units", "max_units"), ("min_stock", "max_stock")):
        yield segment.compare(fields[low] > fields[high], low, "must not be above", high)
    for name in filter(fields.__contains__, ("on_hand", "in_transit", "reserved")):
        negative, cause = fields[name] < 0, "a negative count is taken as 0"
        units = np.abs(fields[name])
        yield Finding(negative, name, "negative_stock", cause, (), Severity.MEDIUM, units)
        segment.put(negative, name, 0)


def _overflow(segment: Resolver) -> Finding:
    """Demand is highest at the lowest price, and must stay far inside a float's range there."""
    fields, power = segment.fields, segment.among("curve", "power")
    lowest = np.fmin(np.fmin(fields["price"], fields["price_min"]), segment.lowest("prices"))
    lowest = np.where(segment.among("pricing", "scarcity"), fields["cost"], lowest)
    with np.errstate(all="ignore"):
        rival = np.where(power, np.log(fields["rival_price"]), fields["rival_price"])
        exponent = np.nan_to_num(fields["cross"] * rival, posinf=0, neginf=0)
        factor = np.where(segment.among("curve", "power", "exponential"), np.exp(exponent), 1.0)
        peak = fields["alpha"] * factor * np.where(power, lowest ** -fields["beta"], 1.0)
        known = np.isfinite(fields["alpha"] + fields["beta"] + np.log(lowest))
    cause = "makes demand at the lowest price overflow"
    return Finding(known & ~(peak <= 1e100), "alpha", "too_large", cause)


def _margins(segment: Resolver) -> Iterator[Finding]:
    """Warn where every unit sent gains, or every one loses: a figure is then probably wrong."""
    fields = segment.fields
    gaining = fields["salvage"] > fields["cost"]
    gain = segment.compare(gaining, "salvage", "is above", "cost")
    cause = f"{gain.cause}, so unsold units make a profit"
    yield Finding(gain.rows, "salvage", "salvage_above_cost", cause, warning=Severity.MEDIUM)
    highest = np.fmax(np.fmax(fields["price"], fields["price_max"]), segment.highest("prices"))
    losing = (highest + fields["shortage_cost"] < fields["cost"]) & (fields["cost"] != INVALID)
    # A clearance of stock in place may well sell below cost.
    losing &= fields["on_hand"] + fields["in_transit"] == 0
    cause = "is above every allowed price, so each unit sent loses money"
    yield Finding(losing, "cost", "cost_above_price", cause, warning=Severity.MEDIUM)
