"""The `simulate` section of a study."""

from typing import Annotated

from pydantic import Field

from allocant.schema.numbers import IS_NUMBER, Strict


class Simulation(Strict):
    draws: Annotated[int, Field(ge=2, le=10_000_000), IS_NUMBER] = Field(
        10_000, description="Seasons to simulate."
    )
    seed: Annotated[int, Field(ge=0), IS_NUMBER] = Field(1, description="The seed of the draws.")
