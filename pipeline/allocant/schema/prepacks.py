"""The `prepacks` section of a study: cartons of mixed products, as a mapping or as a table."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, WrapValidator

from allocant.runtime import limits
from allocant.schema.history import STRICT, Files, Headers
from allocant.schema.reading import ReadSettings
from allocant.schema.value_types import IS_COUNT, IS_NUMBER, UNBOUNDED, Amount

_Count = Annotated[int, Field(ge=0, le=limits.STOCK), IS_NUMBER, IS_COUNT]


def _or_unlimited(value: object, as_count: Any) -> object:
    return UNBOUNDED if str(value).lower() == "unlimited" else as_count(value)


class Prepack(BaseModel):
    """One kind of carton."""

    model_config = STRICT

    contents: dict[str, _Count] = Field(description="The units of each product in a carton.")
    stock: Annotated[
        _Count, WrapValidator(_or_unlimited, json_schema_input_type=_Count | Literal["unlimited"])
    ] = Field(description="The cartons in the warehouse, or `unlimited`.")
    handling_cost: Amount = Field(default=0, description="What it costs to send one carton.")


class PrepackColumns(BaseModel):
    """The header of each role, where it is not a usual one."""

    model_config = STRICT

    prepack: Headers = Field(default=None, description="The prepacks' names, or their parts.")
    product: Headers = Field(default=None, description="The products' names, or their parts.")
    units: str | None = Field(default=None, description="A product's units in one carton.")
    stock: str | None = Field(default=None, description="The cartons in the warehouse.")
    handling_cost: str | None = Field(default=None, description="The cost of sending a carton.")


class PrepackTable(BaseModel):
    """A table with a row for each product of a prepack, or with a column for each size."""

    model_config = STRICT

    file: Files = Field(description="The table's path, a glob, or a list.")
    columns: PrepackColumns = Field(
        default=PrepackColumns(),
        description="The header of `prepack`, `product`, `units`, `stock` or `handling_cost`.",
    )
    read: ReadSettings | None = Field(
        default=None, description="How to read it, where that differs from the study's `read`."
    )
