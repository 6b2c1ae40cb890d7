"""What a planner who knew every sale in advance could have earned: a ceiling for any rule.

The opening stock sells as it must. Each unit of demand that it leaves unmet can be served by the
last shipment that arrives in time, which has no packs, limits or fixed costs here. A short
warehouse serves the units that earn the most. Its stock by each period limits all that is sent by
then, and such nested limits make the greedy choice exact.
"""

import numpy as np

from allocant.arrays import Floats, Integers
from allocant.replay.ledger import Ledger, Totals, totals
from allocant.simulation.chain import Chain


def _best_served(wanted: Integers, worth: Floats, sent_in: Integers, supply: Integers) -> Integers:
    """Of one market's units by member and period. `supply` is the warehouse's stock by each
    period."""
    order = np.argsort(-worth, axis=None, kind="stable")
    served, sent_in = wanted.ravel()[order], sent_in.ravel()[order]
    for period, stock in enumerate(supply):
        so_far = served * (sent_in <= period)
        served -= np.clip(np.cumsum(so_far) - stock, 0, so_far)
    return served[np.argsort(order)].reshape(wanted.shape)


def foresight(ledger: Ledger, opening: Chain, periods: range) -> Totals:
    """The totals of shipping nothing, and on top of them those of the units worth serving."""
    problem, records = ledger.problem, ledger.records[:, None]
    idle = list(ledger.play(lambda _, chain: np.zeros_like(chain.shelf), opening, periods))
    unmet = ledger.demand[:, periods] - np.concatenate([outcome.sales for _, outcome in idle]).T
    # A period's units leave at the last review that is in time, and then wait on the shelf.
    latest_dispatch = np.arange(len(periods)) - records["lead_time"]
    wait = latest_dispatch % records["review_period"]
    sent_in = latest_dispatch - wait
    margin = ledger.prices[:, periods] - records["cost"] + records["shortage_cost"]
    margin = margin - records["holding_cost"] * wait

    # A unit that is never sold is worth most either in the warehouse or as some store's salvage.
    kept = problem.markets["unallocated_value"]
    salvaged = np.where(ledger.is_season, (records["salvage"] - records["cost"])[:, 0], -np.inf)
    unsold = np.where(problem.unlimited(), 0, np.maximum(kept, problem.highest(salvaged)))
    worth = margin - unsold[problem.market_of(), None]
    served = unmet * ((latest_dispatch >= 0) & (worth > 0))
    supply = opening.warehouse.T + ledger.receipts[:, None] * (np.arange(len(periods)) + 1)
    for market in np.flatnonzero(problem.total(served.sum(1)) > supply[:, 0]):
        rows = problem.member_rows(np.array([market]))
        served[rows] = _best_served(served[rows], worth[rows], sent_in[rows], supply[market])

    base = totals(ledger, idle)
    units, periods_held, earned = (
        problem.total((served * a_unit).sum(1)) for a_unit in (1, wait, margin)
    )
    return Totals(
        shipped=base.shipped + units,
        sales=base.sales + units,
        left=base.left + periods_held,
        profit=base.profit + earned,
        write_off=base.write_off + kept * supply[:, -1] - unsold * (supply[:, -1] - units),
    )
