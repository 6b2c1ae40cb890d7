"""The `replay` section of a study, and the tables that a replay stores."""

from typing import Annotated, Literal

import pyarrow as pa
from pydantic import Field

from allocant.schema.value_types import IS_COUNT, IS_NUMBER, Positive, Strict, Units

_Periods = Annotated[int, Field(ge=1, le=1000), IS_NUMBER, IS_COUNT]


class Replay(Strict):
    periods: _Periods = Field(description="The history's last periods to play.")
    skip: Annotated[Units, IS_COUNT] = Field(
        0, description="End the replay so many periods before the history does."
    )
    opening: Literal["warm_up", "given"] = Field(
        "warm_up",
        description="`warm_up`: all start from the stock that the rule of cover leaves after the "
        "periods before. `given`: from `on_hand` and `arriving`.",
    )
    receipts: Units | dict[str, Units] = Field(
        0,
        description="What the warehouse gets at the start of each period, for all products or by "
        "product. It opens with `stock`.",
    )
    cover: Positive | None = Field(
        None,
        description="Your own number of periods of cover, the lead time included. By default it is "
        "tuned on the periods before.",
    )
    average: _Periods | None = Field(
        None,
        description="The periods of sales that the rule averages. By default it is tuned too, "
        "and so is whether the rule uses seasonal factors.",
    )


def _schema(text: list[str], counts: list[str], numbers: list[str]) -> pa.Schema:
    kinds = ((text, pa.string()), (counts, pa.int64()), (numbers, pa.float64()))
    return pa.schema([(name, kind) for names, kind in kinds for name in names])


ROWS = (
    _schema(
        ["scenario", "portfolio", "rule", "product", "segment"],
        ["period", "shipped", "demand", "sales", "left"],
        ["profit", "write_off", "forecast"],
    )
    .append(pa.field("date", pa.date32()))
    .append(pa.field("stockout", pa.bool_()))
)
TOTALS = _schema(
    ["portfolio", "case_name", "rule"],
    ["periods", "shipped", "demand", "sales", "left", "average", "stockouts", "unknown"],
    ["profit", "write_off", "cover", "service_level", "gain", "gain_low", "gain_high"],
).append(pa.field("seasonal", pa.bool_()))
CURVE = _schema(["portfolio"], [], ["cover", "profit", "write_off", "fill_rate", "mean_stock"])
REPLAY_TABLES = {"replay_rows": ROWS, "replay_sums": TOTALS, "replay_covers": CURVE}
