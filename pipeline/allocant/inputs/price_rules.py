"""The rules between the fields that say which prices a segment may charge."""

from collections.abc import Iterator

import numpy as np

from allocant.arrays import Integers, numbered
from allocant.inputs.resolver import Finding, Resolver
from allocant.inputs.values import BAD, Rank
from allocant.model.profiles import first_with_ending
from allocant.schema.fields import PRICING

_RANGE = ("price_min", "price_max")


def _list_or_range(segment: Resolver) -> Iterator[Finding]:
    """Of a list of prices and a range, the one of higher rank stays. Lifts need their list."""
    listed, ranks = segment.has("prices"), segment.ranks
    ranged = segment.has("price_min") & segment.has("price_max") & ~segment.has("lifts")
    higher = np.maximum(ranks["price_min"], ranks["price_max"]) > ranks["prices"]
    segment.clear(listed & ranged & higher, "prices")
    listed = segment.has("prices")
    for name in _RANGE:
        clash = listed & segment.has(name) & (ranks[name] >= ranks["prices"])
        yield Finding(clash, "prices", "give `prices` or `price_min` and `price_max`, not both")
    segment.clear(listed, *_RANGE, "price_step", "price_ending")


def _choose_rule(segment: Resolver) -> Iterator[Finding]:
    listed = segment.has("prices")
    whole = np.array([np.all([*map(segment.has, names)], 0) for names in PRICING.values()])
    begun = np.array([np.any([*map(segment.given, names)], 0) for names in PRICING.values()])
    optimal = list(PRICING).index("optimal")
    whole[optimal] |= listed
    begun[optimal] |= listed
    # A complete rule of the user's; else one they began, to name what it lacks; else the fit's.
    allowed = np.where((whole & begun).any(0), whole & begun, begun)
    allowed = np.where(allowed.any(0), allowed, whole)
    open_rule, count = ~segment.has("pricing"), allowed.sum(0)
    hint = "give `price`, or `price_min` and `price_max`, or `prices`, or `b1` and `b2`"
    yield Finding(open_rule & (count == 0), "pricing", f"missing; {hint}")
    several = f"missing, and the fields allow more than one of {', '.join(PRICING)}"
    yield Finding(open_rule & (count > 1), "pricing", several)
    segment.put(open_rule, "pricing", np.where(count == 1, allowed.argmax(0), BAD))


def _keep_rule(segment: Resolver) -> Iterator[Finding]:
    optimal = segment.among("pricing", "optimal")
    for rule, names in PRICING.items():
        chosen = segment.among("pricing", rule)
        lacking = chosen & ~(optimal & segment.has("prices"))
        yield from (segment.needs(lacking, name, f"; {rule} pricing needs it") for name in names)
        segment.clear(~chosen, *names)
    segment.clear(~optimal, "price_step", "price_ending")
    segment.clear(~optimal & ~segment.has("lifts"), "prices")
    segment.put(segment.has("price_ending") & ~segment.has("price_step"), "price_step", 1)
    # The latest price in a history is the current one only where the price is open.
    segment.clear(~optimal & ~segment.given("current_price"), "current_price")


def _widen_fitted_ranges(segment: Resolver, products: Integers) -> None:
    """In a price group, a range that was fitted becomes the range of the whole group."""
    grouped = np.isfinite(segment.fields["price_group"])
    if not grouped.any():
        return
    labels = np.where(grouped, segment.fields["price_group"], -1)
    group = numbered(products, labels)
    for name, widest in (("price_min", np.fmin), ("price_max", np.fmax)):
        ends = np.full(group.max() + 1, np.nan)
        widest.at(ends, group, segment.fields[name])
        fitted = segment.has(name) & (segment.ranks[name] == Rank.FITTED)
        segment.put(grouped & fitted, name, ends[group])


def _agreement(segment: Resolver) -> Iterator[Finding]:
    fields = segment.fields
    low = fields["price_min"]
    high = fields["price_max"]
    step = fields["price_step"]
    yield segment.compare(fields["b1"] <= fields["b2"], "b1", "must be above", "b2")
    yield segment.compare(low > high, "price_min", "must not be above", "price_max")
    free = segment.among("pricing", "scarcity") & (fields["cost"] == 0)
    yield Finding(free, "cost", "must be above 0 under scarcity pricing")
    fine = (step < 1e-12 * high) & (high != BAD)
    yield Finding(fine, "price_step", "is too fine for a float; leave it out for any price")
    with np.errstate(invalid="ignore"):
        first = first_with_ending(low, fields["price_ending"], step)
    empty = (first > high * (1 + 1e-14)) & (low <= high) & np.isfinite(first)
    cause = (
        f"no price from {low[empty.argmax()]:.12g} to {high[empty.argmax()]:.12g} has this ending"
    )
    yield Finding(empty, "price_ending", f"{cause}; widen the range, or lower `price_step`")
    power = segment.among("curve", "power")
    lowest = {"price": fields["price"], "price_min": low, "prices": segment.lowest("prices")}
    lowest["current_price"] = fields["current_price"]
    for name, price in lowest.items():
        yield Finding(power & (price == 0), name, "must be above 0 on a power curve")


def price_findings(segment: Resolver, products: Integers) -> Iterator[Finding]:
    yield from _list_or_range(segment)
    yield from _choose_rule(segment)
    yield from _keep_rule(segment)
    _widen_fitted_ranges(segment, products)
    yield from _agreement(segment)
