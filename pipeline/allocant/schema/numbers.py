"""The ranges of numbers that fields and settings take, as Pydantic checks them."""

import re
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from allocant.schema.typed import as_typed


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


def _distinct(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(set(values)) < len(values):
        raise ValueError("a price is repeated")
    return values


def _as_list(value: object) -> object:
    return [value] if isinstance(value, int | float) else value


IS_NUMBER = BeforeValidator(_a_number)
_LARGEST = 10**15

Money = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST, allow_inf_nan=False), IS_NUMBER]
Amount = Annotated[float, Field(ge=0, le=_LARGEST, allow_inf_nan=False), IS_NUMBER]
Positive = Annotated[float, Field(gt=0, le=_LARGEST, allow_inf_nan=False), IS_NUMBER]
Scale = Annotated[float, Field(ge=0, allow_inf_nan=False), IS_NUMBER]
Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False), IS_NUMBER]
Units = Annotated[int, Field(ge=0, le=_LARGEST), IS_NUMBER]
Amounts = Annotated[tuple[Amount, ...], Field(min_length=1)]
Balance = Annotated[int, Field(ge=-_LARGEST, le=_LARGEST), IS_NUMBER]
"""A count from a stock ledger, which can be below zero."""
Prices = Annotated[Amounts, AfterValidator(_distinct), BeforeValidator(_as_list)]
Weights = Annotated[Amounts, AfterValidator(_some_positive)]


class Strict(BaseModel):
    """A section of a study, in which an unknown key is a fault."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
