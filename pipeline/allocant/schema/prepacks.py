"""The `prepacks` section of a study: cartons of mixed products, as a mapping or as a table."""

from typing import Annotated, Literal

from pydantic import Field, WrapValidator

from allocant.runtime import limits
from allocant.schema.checks import IS_COUNT, IS_NUMBER, Amount
from allocant.schema.history import Files, Headers, Section
from allocant.schema.reading import ReadSettings
from allocant.schema.value_types import or_unlimited

_Count = Annotated[int, Field(ge=0, le=limits.STOCK), IS_NUMBER, IS_COUNT]
_Stock = Annotated[
    _Count, WrapValidator(or_unlimited, json_schema_input_type=_Count | Literal["unlimited"])
]


class Prepack(Section):
    """One kind of carton."""

    contents: dict[str, _Count] = Field(description="The units of each product in a carton.")
    stock: _Stock = Field(description="The cartons in the warehouse, or `unlimited`.")
    handling_cost: Amount = Field(default=0, description="What it costs to send one carton.")


class PrepackColumns(Section):
    """The header of each role, where it is not a usual one."""

    prepack: Headers = Field(default=None, description="The prepacks' names, or their parts.")
    product: Headers = Field(default=None, description="The products' names, or their parts.")
    units: str | None = Field(default=None, description="A product's units in one carton.")
    stock: str | None = Field(default=None, description="The cartons in the warehouse.")
    handling_cost: str | None = Field(default=None, description="The cost of sending a carton.")


class PrepackTable(Section):
    """A table with a row for each product of a prepack, or with a column for each size."""

    file: Files = Field(description="The table's path, a glob, or a list.")
    columns: PrepackColumns = Field(
        default=PrepackColumns(),
        description="The header of `prepack`, `product`, `units`, `stock` or `handling_cost`.",
    )
    read: ReadSettings | None = Field(
        default=None, description="How to read it, where that differs from the study's `read`."
    )
