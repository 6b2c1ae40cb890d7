"""The `simulate` section of a study."""

from typing import Annotated

from pydantic import Field

from allocant.schema.checks import IS_COUNT, IS_NUMBER, Share, Strict


class Simulation(Strict):
    draws: Annotated[int, Field(ge=2, le=10_000_000), IS_COUNT] = Field(
        10_000, description="Seasons to simulate."
    )
    seed: Annotated[int, Field(ge=0), IS_NUMBER] = Field(1, description="The seed of the draws.")
    correlation: Share | None = Field(
        None,
        description="The correlation of the normal scores of any two segments' demand, 0 to 1. "
        "The default is the fitted one, or 0 without a history.",
    )
