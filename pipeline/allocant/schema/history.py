"""The `history` section of a study: where past sales are, how to read them, what to forecast."""

from datetime import date, datetime
from typing import Annotated, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    PositiveFloat,
    model_validator,
)

from allocant.schema.checks import IS_COUNT
from allocant.schema.reading import Frame, ReadSettings
from allocant.schema.typed import as_typed

JOINED_ROLES = ("price", "cost", "in_stock", "on_hand", "stockout", "rival_price")
PERIOD_DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}

BARELY_SEEN = 2
"""A segment with no more periods than this has too short a history to rely on."""


class Section(BaseModel):
    """Settings that hold a user's names, of which YAML may have made numbers."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )


def _a_date(value: object) -> date:
    """Pydantic alone would take a number for seconds since 1970."""
    try:
        return datetime.fromisoformat(str(value).strip()).date()
    except ValueError:
        raise ValueError(f'must be a date such as "2026-05-01", not {str(value)!r}') from None


class ForecastSettings(Section):
    periods: Annotated[int, IS_COUNT] = Field(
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
        description="The path of a table of the coming season's control values and planned "
        "prices, by date and optionally by segment and product.",
    )
    curve: Literal["power", "exponential", "linear"] | None = Field(
        None, description="The curve to fit. By default all are averaged."
    )
    distribution: Literal["gamma", "lognormal", "normal", "negative_binomial"] | None = Field(
        None, description="The distribution to fit. By default held-out sales choose."
    )

    @model_validator(mode="after")
    def _values_belong_to_controls(self) -> Self:
        if unknown := [name for name in self.control_values if name not in self.controls]:
            raise ValueError(
                f"control_values names {', '.join(unknown)}, which `controls` does not list"
            )
        return self


def _names(value: object) -> object:
    """One name or a list of them, as typed. Null is a blank."""
    items = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(item, dict | list) for item in items):
        raise ValueError(f"must be a name or a list of names, not {value!r}")
    return tuple("" if item is None else as_typed(item) for item in items)


def _one_or_several(value: object) -> str | tuple[str, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    if not items or not all(isinstance(item, str | int) and item != "" for item in items):
        raise ValueError(f"must be a name or a list of names, not {value!r}")
    return as_typed(items[0]) if len(items) == 1 else tuple(map(as_typed, items))


def _files(value: object) -> object:
    return value if isinstance(value, Frame) else _one_or_several(value)


def _headers(value: object) -> object:
    return None if value is None else _one_or_several(value)


Names = Annotated[
    tuple[str, ...],
    BeforeValidator(_names, json_schema_input_type=str | list[str | float | bool | None]),
]
Headers = Annotated[str | tuple[str, ...] | None, BeforeValidator(_headers)]
Files = Annotated[
    str | tuple[str, ...] | Frame,
    PlainValidator(_files, json_schema_input_type=str | list[str]),
    PlainSerializer(lambda files: files),
]


class Columns(Section):
    """The header of each role, where it differs from the role's name."""

    segment: Headers = Field(
        default=None, description="The header of the segments' names, or a list of their parts."
    )
    price: str | None = Field(default=None, description="The header of the price of one unit.")
    units: Headers = Field(
        default=None,
        description="The header of units sold, in which returns are negative, or a list with a "
        "header for each product or segment.",
    )
    revenue: str | None = Field(
        default=None, description="The header of what the units sold for, in place of `price`."
    )
    date: Headers = Field(
        default=None,
        description="The header of dates or period numbers, or a list such as `[year, month]`. "
        "Without one, each row is a period and the file's order is time order.",
    )
    product: Headers = Field(
        default=None,
        description="The header of the products' names, or a list such as `[Style, Size]`.",
    )
    cost: str | None = Field(default=None, description="The header of the cost of one unit.")
    stockout: str | None = Field(
        default=None, description="The header of a flag for periods in which stock ran out."
    )
    rival_price: str | None = Field(default=None, description="The header of a rival's price.")
    on_hand: str | None = Field(
        default=None, description="The header of the stock that was left after the row's sales."
    )
    in_stock: str | None = Field(
        default=None, description="The header of a flag for periods in which stock did not run out."
    )


class History(ForecastSettings):
    """A file of past sales, from which segments and their demand are fitted."""

    file: Files = Field(description="The path of the table of past sales, a glob, or a list.")
    read: ReadSettings | None = Field(
        default=None, description="How to read it, where that differs from the study's `read`."
    )
    columns: Columns = Field(
        default=Columns(),
        description="The header of each role, where it differs from the role's name.",
    )
    join: dict[str, Files] = Field(
        default={},
        description="Roles or controls that stand in files of their own, as "
        "`{in_stock: flags.csv, price: prices.csv}`.",
    )
    count_rows: bool = Field(default=False, description="Each row is one unit sold.")
    fill_down: Names = Field(
        default=(),
        description="Columns in which a blank means the value above. By default an order's "
        "later lines are filled from its first; `none` stops that.",
    )
    ledger: bool = Field(
        default=True,
        description="Whether receipts and other movements are told from sales. With `false`, "
        "every row is a sale, with the sign that it has.",
    )
    measures: dict[str, PositiveFloat] = Field(
        default={}, description="The units in each unit of measure, as `{Case: 24}`."
    )
    keep: dict[str, Names] = Field(
        default={},
        description="Only the rows with these values, as `{status: [completed, shipped]}`.",
    )
    exclude: Names = Field(default=(), description="Segments or products to leave out.")
    inactive: Literal["drop", "keep"] = Field(
        default="drop", description="What to do with segments whose sales have stopped."
    )
    elasticity: float | None = Field(
        default=None,
        ge=-100,
        le=100,
        description="An elasticity to assume where prices are absent or never vary. Demand falls "
        "with price, whichever sign it is given with.",
    )
    unit_scale: float = Field(
        default=1.0, gt=0, le=1e12, description="How many units a 1 in the units column stands for."
    )
    frequency: Literal["day", "week", "month", "quarter", "year"] | None = Field(
        default=None,
        description="The length of a period. The default is the usual gap between dates.",
    )
    repeats: Literal["drop", "keep"] | None = Field(
        default=None,
        description="Whether a row that repeats another is dropped as a copy or kept as a "
        "further sale. The default is to keep it only in a file of transactions.",
    )
    gaps: Literal["zero", "unknown"] | None = Field(
        default=None,
        description="Whether a period without rows sold nothing or is unknown. The default is "
        "`zero` only for slow sellers and sporadic orders, in a file without zeros.",
    )
    outliers: Literal["drop", "keep"] = Field(
        default="drop",
        description="What to do with a lone price, sales figure or date far from the rest, and "
        "with a last period that seems to be only partly over.",
    )

    @model_validator(mode="after")
    def _joins_are_roles(self) -> Self:
        if unknown := [name for name in self.join if name not in (*JOINED_ROLES, *self.controls)]:
            raise ValueError(
                f"join names {', '.join(unknown)}, which is not in `controls` and is none of "
                f"{', '.join(JOINED_ROLES)}"
            )
        return self
