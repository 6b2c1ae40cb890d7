"""One period of selling in one segment. Every simulation is a run of such steps.

With x the stock on the shelf, y the shipment, P the price and D the demand:

    sales  = min(D, x + y)
    profit = P * sales - shortage_cost * (D - sales) - outlay

Each figure is one number, or an array with a value for each simulated season.
"""

from typing import Any, NamedTuple

import numpy as np

from allocant.arrays import Floats, Record


class State(NamedTuple):
    """One segment between two periods."""

    stock: Any
    profit: Any
    """So far."""


class Action(NamedTuple):
    """What a policy does at the start of a period."""

    units: Any
    """Those that arrive on the shelf; negative for those that leave it."""
    price: Any
    outlay: Any
    """What that costs."""


def opening(profile: Record) -> State:
    """The state before the season, with the stock that is in place."""
    return State(stock=profile["stock_in_place"], profit=0.0)


def shipment(profile: Record, units: Any, price: Any) -> Action:
    """Send these units from the warehouse, and charge this price."""
    return Action(units, price, profile["cost"] * units + profile["fixed_cost"] * (units > 0))


def step(profile: Record, state: State, decision: Action, demand: Any) -> State:
    """The state after the decision's units have arrived and this demand has been served."""
    stock = state.stock + decision.units
    sales = np.minimum(demand, stock)
    earned = decision.price * sales - profile["shortage_cost"] * (demand - sales)
    return State(stock - sales, earned + (state.profit - decision.outlay))


def closing_profit(state: State, unit_value: Any) -> Floats:
    """The profit of each season, if a unit that is left is worth this much."""
    return np.asarray(state.profit + unit_value * state.stock)
