"""The `history` section of a study: where past sales are and how to read them."""

from typing import Literal

from pydantic import BaseModel, Field

from allocant.schema.forecast import STRICT, ForecastSettings


class Columns(BaseModel):
    """The header of each role, where it differs from the role's name."""

    model_config = STRICT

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


class History(ForecastSettings):
    """A file of past sales, from which segments and their demand are fitted."""

    file: str = Field(min_length=1, description="The path of the table of past sales.")
    columns: Columns = Field(
        Columns(), description="The header of each role, where it differs from the role's name."
    )
    exclude: tuple[str, ...] = Field((), description="Segments or products to leave out.")
    unit_scale: float = Field(
        1.0, gt=0, le=1e12, description="How many units a 1 in the units column stands for."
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
