"""The checks of numbers and sections, as Pydantic types.

They need neither NumPy nor Arrow, so a stage that only reads settings starts quickly.
"""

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


def _a_count(value: object) -> object:
    """Much of the world writes a thousand as 1.000, and nobody writes one unit so."""
    typed = as_typed(value)
    if type(value) is not float and re.fullmatch(r"[-+]?[1-9]\d{0,2}(\.\d{3})+", typed):
        raise ValueError(f"{typed} is not a count; for thousands, type {typed.replace('.', '')}")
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
IS_COUNT = BeforeValidator(_a_count)
_LARGEST = 10**15

Money = Annotated[float, Field(ge=-_LARGEST, le=_LARGEST, allow_inf_nan=False), IS_NUMBER]
Amount = Annotated[float, Field(ge=0, le=_LARGEST, allow_inf_nan=False), IS_NUMBER]
Positive = Annotated[float, Field(gt=0, le=_LARGEST, allow_inf_nan=False), IS_NUMBER]
Scale = Annotated[float, Field(ge=0, allow_inf_nan=False), IS_NUMBER]
Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False), IS_NUMBER]
Units = Annotated[int, Field(ge=0, le=_LARGEST), IS_NUMBER]
Amounts = Annotated[tuple[Amount, ...], Field(min_length=1)]
Arrivals = Annotated[
    tuple[Units, ...], Field(min_length=1, max_length=1000), BeforeValidator(_as_list)
]
Chance = Annotated[float, Field(gt=0, lt=1, allow_inf_nan=False), IS_NUMBER]
Spread = Annotated[float, Field(ge=0, le=10, allow_inf_nan=False), IS_NUMBER]
Balance = Annotated[int, Field(ge=-_LARGEST, le=_LARGEST), IS_NUMBER]
"""A count from a stock ledger, which can be below zero."""
Prices = Annotated[Amounts, AfterValidator(_distinct), BeforeValidator(_as_list)]
Weights = Annotated[Amounts, AfterValidator(_some_positive)]


class Strict(BaseModel):
    """A section of a study, in which an unknown key is a fault."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
