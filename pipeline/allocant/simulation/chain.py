"""One period of a chain whose warehouse ships again and again: `step` with lead times around it.

Arrays have a row for each season, and a column for each store or, for the warehouse, each product.
A replay of the past is one season, with real sales as its demand.
"""

from typing import NamedTuple

import numpy as np

from allocant.arrays import Floats, Integers, Records
from allocant.simulation.step import Action, State, step


class Chain(NamedTuple):
    """The stock at the start of a period, before anything leaves or arrives."""

    warehouse: Integers
    shelf: Integers
    arriving: Integers
    """It has a third axis, for this period and each later one that a shipment can reach."""

    def repeated(self, seasons: int) -> "Chain":
        """From one season's."""
        return Chain._make(np.repeat(values, seasons, 0) for values in self)

    @property
    def position(self) -> Integers:
        """On the shelf and on the way. `einsum` sums a short axis much faster than `sum` does."""
        return np.asarray(self.shelf + np.einsum("...t->...", self.arriving))


class Period(NamedTuple):
    """What happened in each store."""

    shipped: Integers
    sales: Integers
    profit: Floats
    """The margin on sales, less holding, shortage and fixed costs."""


def advance(
    stores: Records,
    starts: Integers,
    chain: Chain,
    shipped: Integers,
    price: Floats,
    demand: Integers,
) -> tuple[Chain, Period]:
    """Ship, receive, sell and pay for holding. `starts` has each product's first store."""
    arriving = chain.arriving.copy()
    arriving[:, np.arange(len(stores)), stores["lead_time"]] += shipped
    arrived = arriving[..., 0].copy()
    arriving[..., :-1], arriving[..., -1] = arriving[..., 1:], 0
    decision = Action(arrived, price - stores["cost"], stores["fixed_cost"] * (shipped > 0))
    left, profit = step(stores, State(chain.shelf, 0.0), decision, demand)
    warehouse = chain.warehouse - np.add.reduceat(shipped, starts, -1)
    period = Period(shipped, chain.shelf + arrived - left, profit - stores["holding_cost"] * left)
    return Chain(warehouse, left, arriving), period
