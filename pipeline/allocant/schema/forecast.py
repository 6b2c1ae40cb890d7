"""The `forecast` section of a study: a forecast that was made elsewhere."""

from typing import Annotated, Literal

from pydantic import Field

from allocant.schema.checks import IS_COUNT
from allocant.schema.history import Files, Headers, Section
from allocant.schema.reading import ReadSettings


class ForecastColumns(Section):
    """The header of each role, where it is not a usual one."""

    segment: Headers = Field(default=None, description="The segments' names, or their parts.")
    product: Headers = Field(default=None, description="The products' names, or their parts.")
    id: str | None = Field(default=None, description="Names that may join segment and product.")
    date: str | None = Field(default=None, description="Dates, or the periods' numbers.")
    mean: str | None = Field(default=None, description="A period's mean demand.")
    sd: str | None = Field(default=None, description="Its standard deviation.")


class OwnForecast(Section):
    """A table of demand by segment, product and period, in place of a fit."""

    file: Files = Field(description="The table's path, a glob, or a list.")
    columns: ForecastColumns = Field(
        default=ForecastColumns(),
        description="The header of `segment`, `product`, `id`, `date`, `mean` or `sd`.",
    )
    read: ReadSettings | None = Field(
        default=None, description="How to read it, where that differs from the study's `read`."
    )
    periods: Annotated[int, IS_COUNT] | None = Field(
        default=None,
        ge=1,
        description="Plan for only its first periods. `history.periods` does the same.",
    )
    correlation: float = Field(
        default=0,
        ge=0,
        le=1,
        description="The correlation of any two periods' errors, for the season's spread.",
    )
    id_starts_with: Literal["segment", "product"] | None = Field(
        default=None, description="The first part of an `id`, where the names leave that open."
    )
