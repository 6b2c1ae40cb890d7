"""The rules of the fields that say how a plan runs over periods."""

from collections.abc import Iterator

import numpy as np

from allocant.arrays import Flags, Integers
from allocant.inputs.layers import INVALID, Layer, values_of
from allocant.inputs.resolver import Finding, Resolver
from allocant.messages import Fix, Severity
from allocant.schema.demand import DISTRIBUTIONS
from allocant.schema.fields import FIELDS, PRICE_FIELDS

_USUAL_SERVICE = 0.95
_ONE_PATH = Fix("price_group", "all", "for one path in all stores")
_OF_REPLENISHMENT = ("periods", "review_period", "lead_time", "service_level")
_OF_PATHS = ("max_markdowns", "past_prices")
"""The other fields over time are of both."""


def follows_path(base: Layer, segment: Resolver, markets: Integers, origins: Integers) -> Flags:
    """The rows that have `price_periods`, in a market with a price group.

    Row i is the row `origins[i]` of `base` under the grid, and `markets` is by row of `base`.
    """
    repriced = segment.fields["price_periods"] > 1
    if not repriced.any():
        return repriced
    grouped = np.isin(markets, markets[~np.isnan(values_of(base, "price_group", len(markets)))])
    return repriced & (grouped[origins] | segment.has("price_group"))


def choose_on_paths(segment: Resolver, on_path: Flags) -> None:
    """Beside prices to choose from, a path takes a `price`, as from a product list, for today's.

    Today's price binds the whole group. So no row borrows it, or has it from sales that stopped.
    """
    offered = np.zeros_like(on_path)
    for name in ("prices", "price_min", "price_step", "price_ending"):
        offered |= on_path & ~segment.is_fitted(name)
    segment.choose(offered & segment.has("price") & ~segment.has("pricing"), "pricing", "optimal")
    stopped = segment.is_fitted("current_price") & (segment.fields["active"] == 0)
    unknown = stopped | ~segment.has("current_price")
    segment.put(offered & unknown, "current_price", segment.fields["price"])


def _idle(fields: Resolver, replenished: Flags, on_path: Flags) -> Iterator[Finding]:
    """Outside the rows in which they play a part, fields over time are warned of, and cleared."""
    plays = dict.fromkeys(_OF_REPLENISHMENT, replenished) | dict.fromkeys(_OF_PATHS, on_path)
    for name in (name for name in fields.names if FIELDS[name].over_time):
        used = plays.get(name, replenished | on_path)
        # `periods` is also a history's length.
        if name != "periods" and name in fields.fields and not used.any():
            given = fields.given(name) & (fields.fields[name] != FIELDS[name].unset)
            cause = "changes nothing in a plan of one delivery"
            fix = Fix("replenish", "ongoing", "to plan a top-up")
            if name in _OF_PATHS:
                cause, fix = "changes nothing unless a price group has `price_periods`", _ONE_PATH
            yield Finding(given, name, "no_effect", cause, (fix,), Severity.MEDIUM)
        fields.clear(~used, name)


def _one_share_each(market: Resolver, rows: Flags, name: str) -> Finding:
    periods, shares = market.fields[name], market.length("period_shares")
    uneven = rows & (shares > 0) & (shares != periods) & (periods != INVALID)
    cause = f"has {shares[uneven.argmax()]} shares for {periods[uneven.argmax()]:.0f} periods"
    return Finding(uneven, "period_shares", "wrong_length", cause)


def resolve_periods(market: Resolver, usual_periods: int, on_path: Flags) -> Iterator[Finding]:
    """`period_shares` splits the `periods` of a replenished market, or else its `price_periods`."""
    fields, replenished = market.fields, ~market.among("replenish", "none")
    by_segment = (fields["price_periods"] > 1) & ~on_path & ~replenished
    for name in ("max_markdowns", "elapsed"):
        given = by_segment & market.has(name) & (fields[name] != FIELDS[name].unset)
        cause = "needs a price group, since each store otherwise marks down by its own stock"
        yield Finding(given, name, "features_clash", cause, (_ONE_PATH,))
        market.clear(given, name)
    yield from _idle(market, replenished, on_path)
    lacking = ~replenished & market.has("period_shares") & ~market.given("price_periods")
    yield Finding(lacking, "price_periods", "missing_field", "missing; `period_shares` needs it")
    market.clear(~replenished & (fields["price_periods"] == 1), "period_shares")
    yield _one_share_each(market, ~replenished, "price_periods")
    over = on_path & (fields["elapsed"] >= fields["price_periods"])
    yield market.compare(over, "elapsed", "must be below", "price_periods")
    if not replenished.any():
        return

    shares = market.length("period_shares")
    default = np.where(shares, shares, usual_periods)
    ongoing, season = market.among("replenish", "ongoing"), market.among("replenish", "season")
    cause = "the season is assumed to have one period, so it has only one delivery"
    fixes = (Fix("periods", "N", "for its length"),)
    assumed = season & ~market.has("periods") & (default == 1)
    yield Finding(assumed, None, "assumed_periods", cause, fixes, Severity.MEDIUM)
    market.put(replenished & ~market.has("periods"), "periods", default)
    yield _one_share_each(market, replenished, "periods")
    market.choose(replenished & ~market.given("minimums"), "minimums", "soft")
    over = season & (fields["elapsed"] >= fields["periods"])
    yield market.compare(over, "elapsed", "must be below", "periods")
    cause = "is for a `season`; under `ongoing`, a history gives what was learned"
    yield Finding(ongoing & (fields["elapsed"] > 0), "elapsed", "conflicting_fields", cause)
    market.put(ongoing, "unallocated_value", 0)


def _holding(segment: Resolver) -> Iterator[Finding]:
    """A cost of holding stays beside a service level of higher rank, as the cost that is paid."""
    others = ("holding_cost", "holding_rate")
    for other in others:
        given = segment.fields[other]
        yield segment.either("service_level", other)
        segment.fields[other] = given
    assumed = segment.among("replenish", "ongoing") & ~segment.has_any("service_level", *others)
    segment.put(assumed, "service_level", _USUAL_SERVICE)
    cause = (
        f"no cost of holding stock is given, so the service level is taken as {_USUAL_SERVICE:.0%}"
    )
    fixes = (
        Fix("service_level", 0.9, "to hold less"),
        Fix("holding_rate", "SHARE", "to give it as a share of the cost"),
    )
    yield Finding(assumed, None, "assumed_service_level", cause, fixes, Severity.MEDIUM)


def _counted_demand(segment: Resolver, over_time: Flags) -> Iterator[Finding]:
    poisson = over_time & segment.among("distribution", "poisson")
    idle = poisson & segment.given("period_cv") & (segment.fields["period_cv"] > 0)
    fix = Fix("distribution", "negative_binomial", "to use it")
    cause = "changes nothing in `poisson` demand"
    yield Finding(idle, "period_cv", "no_effect", cause, (fix,), Severity.MEDIUM)
    segment.clear(poisson, "period_cv")
    segment.put(segment.given("period_cv") & ~segment.has("cv") & ~segment.has("sd"), "cv", 0)
    others = [name for name, kind in DISTRIBUTIONS.items() if not kind.discrete]
    cause = "demand by period is a count, so it is a negative binomial of the same mean and spread"
    restated = over_time & segment.among("distribution", *others)
    yield Finding(restated, "distribution", "distribution_replaced", cause, warning=Severity.NOTE)


def resolve_over_time(segment: Resolver, on_path: Flags) -> Iterator[Finding]:
    """The rules of the segment fields over time."""
    replenished = segment.among("replenish", "ongoing", "season")
    yield from _idle(segment, replenished, on_path)
    if (over_time := replenished | on_path).any():
        yield from _counted_demand(segment, over_time)
    if replenished.any():
        yield from _holding(segment)
        unpriced = ~segment.has_any("pricing", *PRICE_FIELDS)
        keeps_price = replenished & unpriced & segment.has("current_price")
        segment.choose(keeps_price, "pricing", "current")
