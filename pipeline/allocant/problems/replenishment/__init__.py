"""Replenishment: the warehouse ships now, and will ship again (`replenish`).

This is periodic review with lost sales, for one warehouse and many stores. In period t:

1. Every `review_period` periods, shipments leave the warehouse.
2. Those sent `lead_time` periods ago arrive, and so does what is `arriving`.
3. Demand is Poisson with the mean m_t * rate * chain * noise_t, and what the shelf lacks is lost.
4. `holding_cost` is paid on what is left.

The three factors are gamma with mean 1. `rate` is the store's and `chain` the product's, and both
last; `noise` is new in each period.

The exact problem has a state for every mix of stock in every store, so it is split by store. Each
gets a return for every quantity that could be sent now, which counts what follows from it. The
upfront method then shares out the stock under all the shipping rules and limits.

Bijvank and Vis (2011), "Lost-sales inventory theory: a review", European Journal of Operational
Research 215(1), survey such models.

    stores.py      The fields as arrays by store and period.
    window.py      One shipment's return, until the next arrives or the season ends.
    leftovers.py   `ongoing`: what the stock that is then left is worth.
    beliefs.py     `season`: what the sales so far say of the rates.
    programme.py   `season`: a store's dynamic programme at a charge for each unit.
    policy.py      `season`: the charge that makes the stock last, and the returns at it.
    bound.py       `season`: what no plan can beat.
    cover.py       The planners' rule of so many periods of cover.
    baselines.py   What that rule's shipment, and the planner's own, are worth.
    outlook.py     What a plan may be expected to earn, by `play.py` in a season.
"""

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags
from allocant.model.problem import Problem
from allocant.schema.stored import Additions

STOCK_BY_PERIOD = pa.schema(
    [(name, pa.int64()) for name in ("scenario_id", "period")]
    + [(name, pa.float64()) for name in ("shipped", "sales", "warehouse", "in_transit", "on_hand")]
)
ADDITIONS = Additions(
    tables={"stock_by_period": STOCK_BY_PERIOD},
    plans={"best_cover": pa.float64()},
    allocations={
        "holding_cost": pa.float64(),
        "horizon": pa.int64(),
        "expected_holding_cost": pa.float64(),
    },
)


def applies(problem: Problem) -> Flags:
    """A season of one period, with no lead time and one spread, is the upfront problem itself."""
    markets = problem.markets
    replenished = ~problem.chosen("replenish", "none")
    if not replenished.any():
        return replenished
    members = problem.members
    timed = (members["lead_time"] > 0) | (members["period_cv"] + members["service_level"] > 0)
    has_arrivals = np.array(problem.stored.profiles["arriving"].is_valid())
    timed |= has_arrivals[problem.member_column("profile")]
    timed_markets = (markets["periods"] > 1) | (markets["chain_cv"] > 0) | problem.any_member(timed)
    return np.asarray(replenished & (problem.chosen("replenish", "ongoing") | timed_markets))
