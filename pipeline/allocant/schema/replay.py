"""The `replay` section of a study."""

from typing import Annotated, Literal

from pydantic import Field

from allocant.schema.checks import IS_COUNT, IS_NUMBER, Positive, Strict, Units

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
