"""The fields of a market and of a segment.

A field's one declaration gives its check, default, stored column, place in the kernels' records
and row in the docs.
"""

from typing import Annotated, NamedTuple

import pydantic

from allocant import limits
from allocant.schema.demand import CURVES, DISTRIBUTIONS
from allocant.schema.kinds import Choice, Count, Flag, Kind, Label, Number, Numbers
from allocant.schema.numbers import (
    IS_NUMBER,
    Amount,
    Amounts,
    Money,
    Positive,
    Scale,
    Share,
    Units,
    Weights,
)

PRICING = {"scarcity": ("b1", "b2"), "fixed": ("price",), "optimal": ("price_min", "price_max")}
"""Each price rule, and the fields that it needs."""
UNBOUNDED = 2**50
"""More units than any field can be given."""


class Field(NamedTuple):
    kind: Kind
    doc: str
    default: float | str | None = None
    unset: float = 0
    """What a kernel reads where the field has no value."""


MARKET_FIELDS = {
    "stock": Field(Count(Units), f"Whole units to allocate, from 0 to {limits.STOCK:,}. Required."),
    "order": Field(Choice(["given", "best"]), "`best` also chooses the priority order.", "given"),
    "allocate_all": Field(Flag(), "Every unit must go out.", False),
    "unallocated_value": Field(
        Number(Money), "What a unit kept back is worth. It counts as profit.", 0
    ),
}

PROFILE_FIELDS = {
    "cost": Field(Number(Amount), "Cost of a unit allocated; above 0 under `scarcity`. Required."),
    "salvage": Field(
        Number(Money),
        "Worth of a unit left over; negative for disposal. Above `cost` it draws a warning.",
        0,
    ),
    "shortage_cost": Field(Number(Amount), "Cost of a unit of demand that is not met.", 0),
    "fixed_cost": Field(Number(Amount), "Cost of sending the segment anything at all.", 0),
    "curve": Field(
        Choice(CURVES),
        "Mean demand m at price P. `ceiling`: (alpha - beta*P)/2. `linear`: alpha - beta*P. "
        "`power`: alpha*P^-beta. `exponential`: alpha*exp(-beta*P). No demand where m <= 0.",
    ),
    "alpha": Field(Number(Scale), "The curve's level, 0 or more."),
    "beta": Field(Number(Amount), "The curve's response to price, 0 or more."),
    "mean": Field(Number(Amount), "A forecast that does not depend on price, in place of a curve."),
    "distribution": Field(
        Choice(DISTRIBUTIONS),
        f"Of demand: {', '.join(f'`{name}`' for name in DISTRIBUTIONS)}. Required.",
    ),
    "cv": Field(
        Number(Amount),
        "Standard deviation as a share of m; 0 makes demand certain. For `negative_binomial` it "
        "is that of the Poisson rate, so the variance is m + (cv*m)^2.",
    ),
    "sd": Field(
        Number(Amount),
        "A fixed standard deviation, in place of `cv`. `uniform` with neither runs from 0 to 2m. "
        "`negative_binomial` with a variance of m or less is Poisson.",
    ),
    "multipliers": Field(Numbers(Amounts), "For `empirical`: demand is m times one of these."),
    "weights": Field(
        Numbers(Weights), "How likely each multiplier is, in any scale. Equal if left out."
    ),
    "pricing": Field(
        Choice(PRICING),
        "`scarcity`, `fixed` or `optimal`. It may be left out where the fields allow one rule.",
    ),
    "b1": Field(
        Number(Positive), "For `scarcity`: P = cost*(b1 + k)/(b2 + k), with k units available."
    ),
    "b2": Field(Number(Positive), "For `scarcity`: above 0 and below `b1`."),
    "price": Field(Number(Amount), "For `fixed`: the price."),
    "price_min": Field(Number(Amount), "For `optimal`: the lowest price."),
    "price_max": Field(Number(Amount), "For `optimal`: the highest price."),
    "price_step": Field(
        Number(Positive),
        "For `optimal`: prices are price_min + i*price_step. Any price in range if left out.",
    ),
    "min_units": Field(Count(Units), "The fewest units. Equal bounds price a plan of your own.", 0),
    "max_units": Field(Count(Units), "The most units.", unset=UNBOUNDED),
    "min_shipment": Field(
        Count(Units), "The segment gets nothing, or at least this many units.", 0
    ),
    "pack": Field(
        Count(Annotated[int, pydantic.Field(ge=1, le=limits.STOCK), IS_NUMBER]),
        "Units come in multiples of this.",
        1,
    ),
    "min_fill_rate": Field(
        Number(Share), "Expected sales are at least this share of expected demand."
    ),
}
"""The segment fields that a return depends on. Segments that agree in all share a return table."""

MEMBER_FIELDS = {
    "like": Field(
        Label(), "With a history: the segment or product whose fitted demand this one borrows."
    ),
    "like_scale": Field(Number(Amount), "The factor on the demand that `like` borrows.", 1),
}
"""The other segment fields."""

SEGMENT_FIELDS = PROFILE_FIELDS | MEMBER_FIELDS
FIELDS = MARKET_FIELDS | SEGMENT_FIELDS
CHOICES = {
    name: field.kind.words for name, field in FIELDS.items() if isinstance(field.kind, Choice)
}
