"""The fields of a market and of a segment.

A field's one declaration gives its check, default, stored column, place in the kernels' records
and row in the docs.
"""

import math
from collections.abc import Mapping
from typing import Annotated, NamedTuple

import pydantic

from allocant.runtime import limits
from allocant.schema.checks import (
    IS_NUMBER,
    Amount,
    Amounts,
    Arrivals,
    Balance,
    Chance,
    Money,
    Positive,
    Prices,
    Scale,
    Share,
    Spread,
    Units,
    Weights,
)
from allocant.schema.demand import CURVES, DISTRIBUTIONS
from allocant.schema.value_types import (
    UNBOUNDED,
    Choice,
    Count,
    Flag,
    Label,
    Number,
    Numbers,
    Stock,
    ValueType,
)

PRICING = {"scarcity": ("b1", "b2"), "fixed": ("price",), "optimal": ("price_min", "price_max")}
"""Each price rule, and the fields that it needs."""
PRICE_FIELDS = ("price", "price_min", "prices", "b1")
"""A segment that has a price rule has one of these."""
MINIMUMS = ("min_units", "min_stock", "min_fill_rate")
"""The fields that force a shipment."""


class Field(NamedTuple):
    kind: ValueType
    doc: str
    default: float | str | None = None
    unset: float = 0
    """What a kernel reads where the field has no value."""
    waives: Mapping[str, float | None] = {}
    """For a flag: the required fields that need not be given where it is on, each with the value
    that it then takes, or None."""
    over_time: bool = False
    """It plays a part only in a plan that follows the periods: under `replenish`, or on a path."""


_MOST_PERIODS = 1000
_PERIODS = Count(Annotated[int, pydantic.Field(ge=0, le=_MOST_PERIODS), IS_NUMBER])
_SOME_PERIODS = Count(Annotated[int, pydantic.Field(ge=1, le=_MOST_PERIODS), IS_NUMBER])


TIMING_FIELDS = {
    "price_periods": Field(
        Count(Annotated[int, pydantic.Field(ge=1, le=1_000_000), IS_NUMBER]),
        "How many times each segment's price is set: see [Markdowns](markdowns.md).",
        1,
    ),
    "period_shares": Field(
        Numbers(Weights),
        "Each period's share of the season's demand, in any scale. Equal if left out.",
    ),
    "repricing": Field(
        Choice(["markdown", "free"]),
        "`markdown`: a price never rises. `free`: it may.",
        "markdown",
    ),
}
"""The market fields that a segment's return depends on, and that its profile therefore repeats."""

MARKET_FIELDS = {
    "stock": Field(
        Stock(Units),
        f"Whole units to allocate, from 0 to {limits.STOCK:,}. Required. With `unlimited`, the "
        "plan says how much to buy.",
    ),
    "order": Field(Choice(["given", "best"]), "`best` also chooses the priority order.", "given"),
    "allocate_all": Field(Flag(), "Every unit must go out.", False),
    "unallocated_value": Field(
        Number(Money), "What a unit kept back is worth. It counts as profit.", 0
    ),
    "budget": Field(
        Number(Amount),
        "The most that the units sent may cost, over all products of a case and grid point.",
        unset=math.inf,
    ),
    "selling": Field(
        Choice(["upfront", "sequential"]),
        "`sequential`: segments [buy in turn](sequential.md), and what one leaves passes on.",
        "upfront",
    ),
    **TIMING_FIELDS,
    "max_markdowns": Field(
        _PERIODS,
        "The most cuts on a price group's [path](styles.md#one-markdown-path), from now on.",
        unset=_MOST_PERIODS,
        over_time=True,
    ),
    "minimums": Field(
        Choice(["hard", "soft"]),
        "`soft`: where not every minimum can be met, meet [as many of their units](minimums.md) as "
        "can be, and then earn the most. That is the default under `replenish`.",
        "hard",
    ),
    "transfers": Field(
        Flag(),
        "Segments [move stock in place](transfers.md) to each other. `stock` is then 0, and `cost` "
        "is not needed.",
        False,
        waives={"stock": 0, "cost": None},
    ),
    "replenish": Field(
        Choice(["none", "ongoing", "season"]),
        "The warehouse will [ship again](replenishment.md). `ongoing`: it will be restocked. "
        "`season`: `stock` is all that there will be.",
        "none",
    ),
    "periods": Field(
        _SOME_PERIODS,
        "How many periods `mean` is for, and a season's length. The default is `history.periods`, "
        "or 1.",
        unset=1,
        over_time=True,
    ),
    "review_period": Field(_SOME_PERIODS, "Periods between shipments.", 1, 1, over_time=True),
    "chain_cv": Field(
        Number(Spread),
        "The spread of a lasting factor on all segments' demand: the doubt about a hit or a flop. "
        "The default is the fitted one, or 0.",
        over_time=True,
    ),
    "elapsed": Field(
        _PERIODS,
        "The periods of a season that are over. The plan is for the rest.",
        0,
        over_time=True,
    ),
}

PROFILE_FIELDS = {
    "cost": Field(Number(Amount), "Cost of a unit allocated; above 0 under `scarcity`. Required."),
    "salvage": Field(
        Number(Money),
        "Worth of a unit left over; negative for disposal. Above `cost` it draws a warning.",
        0,
    ),
    "holding_cost": Field(
        Number(Amount),
        "Cost of a unit that is in the segment at a period's end. One delivery is one period, so "
        "it is paid once, on what is left over.",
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
    "lifts": Field(
        Numbers(Amounts),
        "With `prices` and `mean`: the factor on `mean` at each price, in place of a curve.",
    ),
    "rival_price": Field(Number(Amount), "[A rival's](rival.md) price Q in the segment."),
    "cross": Field(
        Number(Money),
        "Demand's response to Q. `alpha` becomes alpha + cross*Q under `linear` and `ceiling`, "
        "alpha*Q^cross under `power`, and alpha*exp(cross*Q) under `exponential`.",
    ),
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
        Choice([*PRICING, "current"]),
        "`scarcity`, `fixed` or `optimal`. It may be left out where the fields allow one rule. "
        "`current` fixes the `current_price`, or else the history's latest regular price, or else "
        "`price`.",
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
    "price_ending": Field(
        Number(Amount),
        "For `optimal`: prices are price_ending + i*price_step inside the range, with a step of 1 "
        "if none is given. 0.99 gives 4.99, 5.99.",
    ),
    "prices": Field(Numbers(Prices), "For `optimal`: the allowed prices, in place of a range."),
    "on_hand": Field(
        Count(Balance), "Units that the segment already has. A negative count is 0.", 0
    ),
    "in_transit": Field(Count(Balance), "Units on their way to it. They count like `on_hand`.", 0),
    "arriving": Field(
        Numbers(Arrivals),
        "The units that arrive in period 1, 2, ... of the plan. Without `replenish` they count "
        "like `on_hand`.",
    ),
    "reserved": Field(
        Count(Balance), "Units on hand that are promised already. They count as gone.", 0
    ),
    "min_stock": Field(Count(Units), "The fewest units in the segment once this plan arrives.", 0),
    "max_stock": Field(
        Count(Units),
        "The most units in it then. A segment that already has more gets nothing.",
        unset=UNBOUNDED,
    ),
    "min_units": Field(Count(Units), "The fewest units to send.", 0),
    "max_units": Field(Count(Units), "The most units to send.", unset=UNBOUNDED),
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
    "price_group": Field(
        Label(),
        "A market's segments with one label get one price, the best that all of them allow, or "
        "with `price_periods` [one path](styles.md#one-markdown-path).",
    ),
    "current_units": Field(
        Count(Units),
        "The units in your own plan, which is valued as the baseline `current`.",
        unset=-1,
    ),
    "current_price": Field(
        Number(Amount),
        "Its price. If left out: the fixed price, or the latest in the history.",
        unset=math.nan,
    ),
    "override": Field(
        Count(Units),
        "[Send just this many](review.md), whatever its shipping rules say, and plan the rest "
        "around it.",
        unset=-1,
    ),
    "salvage_rate": Field(Number(Money), "`salvage` as a share of `cost`, in its place."),
    "holding_rate": Field(Number(Amount), "`holding_cost` as a share of `cost`, in its place."),
    "space": Field(Number(Amount), "The room that a unit takes.", 1),
    "space_limit": Field(
        Number(Amount),
        "The segment's room for all products together, stock in place included.",
        unset=math.inf,
    ),
    "like": Field(
        Label(), "With a history: the segment or product whose fitted demand this one borrows."
    ),
    "like_scale": Field(Number(Amount), "The factor on the demand that `like` borrows.", 1),
    "transfer_cost": Field(
        Number(Amount), "Under `transfers`: the cost of each unit that it sends.", 0
    ),
    "transfer_fixed_cost": Field(Number(Amount), "The cost of sending any at all.", 0),
    "min_transfer": Field(
        Count(Units), "It sends or receives nothing, or at least this many units.", 0
    ),
    "lead_time": Field(_PERIODS, "Whole periods until a shipment arrives.", 0, over_time=True),
    "service_level": Field(
        Number(Chance),
        "In place of `holding_cost`: the cost at which this is the best chance of not running out "
        "in a review period. With neither, `ongoing` assumes 0.95.",
        over_time=True,
    ),
    "period_cv": Field(
        Number(Spread),
        "The spread of a factor on demand that is new in each period. The default is the fitted "
        "one, or 0.",
        over_time=True,
    ),
    "sold": Field(
        Number(Amount),
        "Its sales in the `elapsed` periods. With nothing on hand, demand may have been more.",
        0,
        over_time=True,
    ),
    "past_prices": Field(
        Numbers(Amounts),
        "On a path of prices: the price in each `elapsed` period. Without it, today's price is "
        "taken to have held in all.",
        over_time=True,
    ),
    "empty_periods": Field(
        _PERIODS,
        "The `elapsed` periods in which it had nothing to sell, and which thus teach nothing.",
        0,
        over_time=True,
    ),
}
"""The other segment fields."""

SEGMENT_FIELDS = PROFILE_FIELDS | MEMBER_FIELDS
FIELDS = MARKET_FIELDS | SEGMENT_FIELDS
CHOICES = {
    name: field.kind.words for name, field in FIELDS.items() if isinstance(field.kind, Choice)
}
