"""The keys of a study's `history` that say what to forecast, and with which model."""

from datetime import date, datetime
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

STRICT = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


def _a_date(value: object) -> date:
    """Pydantic alone would take a number for seconds since 1970."""
    try:
        return datetime.fromisoformat(str(value).strip()).date()
    except ValueError:
        raise ValueError(f'must be a date such as "2026-05-01", not {str(value)!r}') from None


class ForecastSettings(BaseModel):
    model_config = STRICT

    periods: int = Field(
        1, ge=1, le=10_000, description="The coming season's length, in the file's periods."
    )
    start: Annotated[date, BeforeValidator(_a_date)] | None = Field(
        None,
        description='The date on which the season starts, as "2026-05-01". The default is the '
        "period after the history's last.",
    )
    controls: tuple[str, ...] = Field(
        (), description="Columns of numbers or yes/no that move demand besides price."
    )
    control_values: dict[str, float] = Field(
        {},
        description="Each control's value in the coming season. The default is 0 for a yes/no "
        "control, and the segment's mean over its latest 13 periods for any other.",
    )
    calendar: str | None = Field(
        None,
        min_length=1,
        description="The path of a table of the coming season's control values, by date and "
        "optionally by segment and product.",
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
        if self.calendar and not self.controls:
            raise ValueError("calendar gives the values of controls, but `controls` lists none")
        return self
