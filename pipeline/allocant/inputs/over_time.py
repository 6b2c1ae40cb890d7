"""The rules of the fields that say how a plan runs over periods."""

from collections.abc import Iterator

import numpy as np

from allocant.arrays import Flags, Floats
from allocant.inputs.layers import INVALID
from allocant.inputs.resolver import Finding, Resolver
from allocant.messages import Fix, Severity
from allocant.schema.demand import DISTRIBUTIONS
from allocant.schema.fields import CHOICES, FIELDS

_USUAL_SERVICE = 0.95
_ONGOING = CHOICES["replenish"].index("ongoing")


def _idle(fields: Resolver, over_time: Flags) -> Iterator[Finding]:
    """Outside the rows `over_time`, such fields are warned of, and cleared."""
    fix = Fix("replenish", "ongoing", "to plan a top-up")
    for name in (name for name in fields.fields if FIELDS[name].over_time):
        # `periods` is also a history's length.
        if name != "periods" and (given := fields.given(name) & ~over_time).any():
            given &= (fields.fields[name] != FIELDS[name].unset) & ~over_time.any()
            cause = "changes nothing in a plan of one delivery"
            yield Finding(given, name, "no_effect", cause, (fix,), Severity.MEDIUM)
        fields.clear(~over_time, name)


def _one_share_each(market: Resolver, rows: Flags, name: str) -> Finding:
    periods, shares = market.fields[name], market.length("period_shares")
    uneven = rows & (shares > 0) & (shares != periods) & (periods != INVALID)
    cause = f"has {shares[uneven.argmax()]} shares for {periods[uneven.argmax()]:.0f} periods"
    return Finding(uneven, "period_shares", "wrong_length", cause)


def resolve_periods(market: Resolver, usual_periods: int) -> Iterator[Finding]:
    """`period_shares` splits the `periods` of a replenished market, or else its `price_periods`."""
    fields, replenished = market.fields, ~market.among("replenish", "none")
    yield from _idle(market, replenished)
    lacking = ~replenished & market.has("period_shares") & ~market.given("price_periods")
    yield Finding(lacking, "price_periods", "missing_field", "missing; `period_shares` needs it")
    market.clear(~replenished & (fields["price_periods"] == 1), "period_shares")
    yield _one_share_each(market, ~replenished, "price_periods")
    if not replenished.any():
        return

    shares = market.length("period_shares")
    market.put(
        replenished & ~market.has("periods"), "periods", np.where(shares, shares, usual_periods)
    )
    yield _one_share_each(market, replenished, "periods")
    market.put(
        replenished & ~market.given("minimums"), "minimums", CHOICES["minimums"].index("soft")
    )
    ongoing, season = market.among("replenish", "ongoing"), market.among("replenish", "season")
    yield market.compare(
        season & (fields["elapsed"] >= fields["periods"]), "elapsed", "must be below", "periods"
    )
    cause = "is for a `season`; under `ongoing`, a history gives what was learned"
    yield Finding(ongoing & (fields["elapsed"] > 0), "elapsed", "conflicting_fields", cause)
    market.put(ongoing, "unallocated_value", 0)


def _holding(segment: Resolver, ongoing: Flags) -> Iterator[Finding]:
    """A cost of holding stays beside a service level of higher rank, as the cost that is paid."""
    others = ("holding_cost", "holding_rate")
    for other in others:
        given = segment.fields[other]
        yield segment.either("service_level", other)
        segment.fields[other] = given
    assumed = ongoing & ~np.any([*map(segment.has, ("service_level", *others))], 0)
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


def resolve_over_time(segment: Resolver, replenish: Floats) -> Iterator[Finding]:
    """`replenish` is that of each row's market."""
    over_time, ongoing = replenish > 0, replenish == _ONGOING
    yield from _idle(segment, over_time)
    if over_time.any():
        yield from _holding(segment, ongoing)
        yield from _counted_demand(segment, over_time)
        unpriced = ~np.any(
            [*map(segment.has, ("pricing", "price", "price_min", "prices", "b1"))], 0
        )
        keeps_price = over_time & unpriced & segment.has("current_price")
        segment.put(keeps_price, "pricing", CHOICES["pricing"].index("current"))
