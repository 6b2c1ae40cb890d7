"""The keys of a study's `history` that say what to forecast, and with which model."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

STRICT = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class ForecastSettings(BaseModel):
    model_config = STRICT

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
