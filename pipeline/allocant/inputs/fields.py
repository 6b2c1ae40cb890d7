"""The fields of a market and of a segment. The reference page is made from these models."""

import functools
import re
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter

from allocant import limits
from allocant.inputs.params import as_typed
from allocant.model.curves import CURVES
from allocant.model.distributions import DISTRIBUTIONS

PRICING = {"scarcity": ("b1", "b2"), "fixed": ("price",), "optimal": ("price_min", "price_max")}
"""Each price rule, and the fields that it needs."""
CHOICES = {
    "order": ["given", "best"],
    "curve": list(CURVES),
    "distribution": list(DISTRIBUTIONS),
    "pricing": list(PRICING),
}
LISTS = ("multipliers", "weights")
COUNTS = ("stock", "min_units", "max_units", "min_shipment", "pack")


def _a_number(value: object) -> object:
    if type(value) is float:
        return value
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {as_typed(value)}")
    if re.fullmatch(r"0\d\d", as_typed(value)):
        raise ValueError(f"{as_typed(value)} looks like the end of a number typed with a comma")
    if isinstance(value, str) and re.fullmatch(r"[\d.]+[eE][-+]?\d+", value):
        return float(value)
    return value


def _some_positive(values: tuple[float, ...]) -> tuple[float, ...]:
    if not any(values):
        raise ValueError("needs a value above 0")
    return values


_checked = BeforeValidator(_a_number)
_LARGEST = 1e15
Money = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST, allow_inf_nan=False), _checked]
Amount = Annotated[float, Field(ge=0, le=_LARGEST, allow_inf_nan=False), _checked]
Positive = Annotated[float, Field(gt=0, le=_LARGEST, allow_inf_nan=False), _checked]
Scale = Annotated[float, Field(ge=0, allow_inf_nan=False), _checked]
Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False), _checked]
Units = Annotated[int, Field(ge=0, le=10**15), _checked]
Amounts = Annotated[tuple[Amount, ...], Field(min_length=1)]
if TYPE_CHECKING:
    Curve = str
    Law = str
    Rule = str
else:
    Curve, Law, Rule = (Literal[*CHOICES[name]] for name in ("curve", "distribution", "pricing"))


class Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


def _field(description: str, default: object = None) -> Any:
    return Field(default, description=description)


class MarketFields(Strict):
    """What a market has beside its segments."""

    stock: Units = _field(f"Whole units to allocate, from 0 to {limits.STOCK:,}. Required.")
    order: Literal["given", "best"] = _field("`best` also chooses the priority order.", "given")
    allocate_all: bool = _field("Every unit must go out.", False)
    unallocated_value: Money = _field("What a unit kept back is worth. It counts as profit.", 0)


class SegmentFields(Strict):
    """A segment's demand, price rule, costs and shipping rules."""

    cost: Amount = _field("Cost of a unit allocated; above 0 under `scarcity`. Required.")
    salvage: Money = _field(
        "Worth of a unit left over; negative for disposal. Above `cost` it draws a warning.", 0
    )
    shortage_cost: Amount = _field("Cost of a unit of demand that is not met.", 0)
    fixed_cost: Amount = _field("Cost of sending the segment anything at all.", 0)
    curve: Curve = _field(
        "Mean demand m at price P. `ceiling`: (alpha - beta*P)/2. `linear`: alpha - beta*P. "
        "`power`: alpha*P^-beta. `exponential`: alpha*exp(-beta*P). No demand where m <= 0."
    )
    alpha: Scale = _field("The curve's level, 0 or more.")
    beta: Amount = _field("The curve's response to price, 0 or more.")
    mean: Amount = _field("A forecast that does not depend on price, in place of a curve.")
    distribution: Law = _field(
        f"The law of demand: {', '.join(f'`{name}`' for name in DISTRIBUTIONS)}. Required."
    )
    cv: Amount = _field(
        "Standard deviation as a share of m; 0 makes demand certain. For `negative_binomial` it "
        "is that of the Poisson rate, so the variance is m + (cv*m)^2."
    )
    sd: Amount = _field(
        "A fixed standard deviation, in place of `cv`. `uniform` with neither runs from 0 to 2m. "
        "`negative_binomial` with a variance of m or less is Poisson."
    )
    multipliers: Amounts = _field("For `empirical`: demand is m times one of these.")
    weights: Annotated[Amounts, AfterValidator(_some_positive)] = _field(
        "How likely each multiplier is, in any scale. Equal if left out."
    )
    pricing: Rule = _field(
        "`scarcity`, `fixed` or `optimal`. It may be left out where the fields allow one rule."
    )
    b1: Positive = _field("For `scarcity`: P = cost*(b1 + k)/(b2 + k), with k units available.")
    b2: Positive = _field("For `scarcity`: above 0 and below `b1`.")
    price: Amount = _field("For `fixed`: the price.")
    price_min: Amount = _field("For `optimal`: the lowest price.")
    price_max: Amount = _field("For `optimal`: the highest price.")
    price_step: Positive = _field(
        "For `optimal`: prices are price_min + i*price_step. Any price in range if left out."
    )
    min_units: Units = _field("The fewest units. Equal bounds price a plan of your own.", 0)
    max_units: Units = _field("The most units.")
    min_shipment: Units = _field("The segment gets nothing, or at least this many units.", 0)
    pack: Annotated[int, Field(ge=1, le=limits.STOCK), _checked] = _field(
        "Units come in multiples of this.", 1
    )
    min_fill_rate: Share = _field("Expected sales are at least this share of expected demand.")


class Simulation(Strict):
    """The `simulate` section of a study."""

    draws: Annotated[int, Field(ge=2, le=10_000_000), _checked] = _field(
        "Seasons to simulate.", 10_000
    )
    seed: Annotated[int, Field(ge=0), _checked] = _field("The seed of the draws.", 1)


MARKET_FIELDS = MarketFields.model_fields
SEGMENT_FIELDS = SegmentFields.model_fields
FIELDS = MARKET_FIELDS | SEGMENT_FIELDS


@functools.cache
def checker(name: str) -> TypeAdapter[Any]:
    """The validator of one value of a field."""
    return TypeAdapter(FIELDS[name].rebuild_annotation())
