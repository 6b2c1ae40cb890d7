"""The `history` section of a study: where past sales are and how to read them."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

_STRICT = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class Columns(BaseModel):
    """The header of each role, where it differs from the role's name."""

    model_config = _STRICT

    segment: str | None = Field(default=None, description="The header of the segments' names.")
    price: str | None = Field(default=None, description="The header of the price of one unit.")
    units: str | None = Field(
        default=None, description="The header of units sold; returns are negative."
    )
    date: str | None = Field(
        default=None,
        description="The header of dates or period numbers. Without such a column, each row is "
        "a period and the file's order is time order.",
    )
    product: str | None = Field(default=None, description="The header of the products' names.")
    cost: str | None = Field(default=None, description="The header of the cost of one unit.")
    stockout: str | None = Field(
        default=None, description="The header of a flag for periods in which stock ran out."
    )


class History(BaseModel):
    """A file of past sales, from which segments and their demand are fitted."""

    model_config = _STRICT

    file: str = Field(min_length=1, description="The path of the table of past sales.")
    columns: Columns = Field(
        Columns(), description="The header of each role, where it differs from the role's name."
    )
    exclude: tuple[str, ...] = Field((), description="Segments or products to leave out.")
    unit_scale: float = Field(
        1.0, gt=0, le=1e12, description="How many units a 1 in the units column stands for."
    )
    periods: int = Field(
        1, ge=1, le=10_000, description="The coming season's length, in the file's periods."
    )
    controls: tuple[str, ...] = Field(
        (), description="Columns of numbers or yes/no that move demand besides price."
    )
    control_values: dict[str, float] = Field(
        {},
        description="Each control's value in the coming season. The default is 0 for a yes/no "
        "control, and the segment's mean over its latest 13 periods for any other.",
    )
    frequency: Literal["day", "week", "month", "quarter", "year"] | None = Field(
        None, description="The length of a period. The default is the usual gap between dates."
    )
    repeats: Literal["drop", "keep"] | None = Field(
        None,
        description="Whether a row that repeats another is dropped as a copy or kept as a "
        "further sale. The default is to keep it only in a file of transactions.",
    )
    gaps: Literal["zero", "unknown"] | None = Field(
        None,
        description="Whether a period without rows sold nothing or is unknown. The default is "
        "`zero` only for slow sellers in a file that records no zeros.",
    )
    outliers: Literal["drop", "keep"] = Field(
        "drop", description="What to do with a lone price, sales figure or date far from the rest."
    )
    curve: Literal["power", "exponential", "linear"] | None = Field(
        None, description="The curve to fit. By default a backtest chooses."
    )
    distribution: Literal["gamma", "lognormal", "normal", "negative_binomial"] | None = Field(
        None, description="The distribution to fit. By default a backtest chooses."
    )

    @model_validator(mode="after")
    def _values_belong_to_controls(self) -> Self:
        if unknown := [name for name in self.control_values if name not in self.controls]:
            raise ValueError(
                f"control_values names {', '.join(unknown)}, which `controls` does not list"
            )
        return self
