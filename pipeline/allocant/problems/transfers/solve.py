"""Find how many units each store sends or receives, and then pair senders with receivers."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers, Records, Signal, concatenated, new_signal
from allocant.messages import Fix, Log
from allocant.model.problem import Problem
from allocant.model.profiles import Profiles
from allocant.model.tolerances import NEAR_TIE
from allocant.problems.job import Job, check_states
from allocant.problems.outcomes import outcome_table, position_table, reason_column, rule_table
from allocant.problems.transfers import MOVES, moving_cost
from allocant.problems.upfront.baselines import breaches, profit_as_sent
from allocant.return_tables.measures import measure
from allocant.return_tables.menus import Menus
from allocant.return_tables.sampling import refine, with_first_options
from allocant.return_tables.shipments import units_needed
from allocant.schema.records import copied
from allocant.schema.stored import Tables
from allocant.schema.value_types import UNBOUNDED
from allocant.solver.separable import best_plans
from allocant.solver.ties.resolution import Plan, resolve_ties

_TASK_MEMBERS = 2000


class Choices(NamedTuple):
    """The units on hand that each member may end with. A range is empty if its ends are crossed."""

    fewest_kept: Integers
    most_kept: Integers
    """With the first: the range of a sender."""
    may_stay: Flags
    fewest_held: Integers
    most_held: Integers
    """With the one before: the range of a receiver."""

    def options(self, on_hand: Integers) -> tuple[Integers, Flags]:
        """A row a member: the ends of its ranges in ascending order, and which of them exist."""
        units = [self.fewest_kept, self.most_kept, on_hand, self.fewest_held, self.most_held]
        exist = [
            self.fewest_kept <= self.most_kept,
            self.fewest_kept < self.most_kept,
            self.may_stay,
            self.fewest_held <= self.most_held,
            self.fewest_held < self.most_held,
        ]
        return np.column_stack(units), np.column_stack(exist)


_ENDS_A_RANGE = np.array([False, True, False, False, True])


class Moved(NamedTuple):
    """The results of some markets, laid end to end."""

    feasible: Flags
    """A market, as are the next two."""
    excess_values: Integers
    profit_in_place: Floats
    received: Integers
    """A member, as are the next two."""
    price: Floats
    measures: Records


def _emptied(problem: Problem) -> Profiles:
    """For each member, a profile with nothing on hand, to which any units come free. Its return for
    u units is R(u)."""
    profiles = problem.member_profiles()
    records = profiles.records
    records["stock_in_place"] = records["in_transit"]
    records["pack"], records["max_units"] = 1, UNBOUNDED
    for name in ("cost", "fixed_cost", "min_units", "min_shipment"):
        records[name] = 0
    return profiles


def _choices(problem: Problem, emptied: Profiles) -> Choices:
    """The bounds on stock hold for the result, and those on units for what a store receives."""
    records, to_fill = problem.member_profiles().records, units_needed(emptied)
    on_hand, in_transit = records["on_hand"], records["in_transit"]
    to_fill = np.where(to_fill < 0, UNBOUNDED, to_fill)
    must_receive = np.where(records["min_units"] > 0, on_hand + records["min_units"], 0)
    fewest = np.max([records["min_stock"] - in_transit, to_fill, must_receive], axis=0)
    most = np.minimum(records["max_stock"] - in_transit, on_hand + records["max_units"])
    least_move = np.maximum(problem.members["min_transfer"], 1)
    return Choices(
        fewest_kept=fewest,
        most_kept=np.minimum(on_hand - least_move, most),
        may_stay=(fewest <= on_hand) & (on_hand <= most),
        fewest_held=np.maximum(on_hand + np.maximum(least_move, records["min_shipment"]), fewest),
        most_held=np.minimum(most, problem.total(on_hand)[problem.market_of()]),
    )


def _with_least_gain(problem: Problem) -> Records:
    """The members, with a trifle added to the costs of sending, so that a tie is no move.

    The rounding error in a return grows with the units on hand, and so does the fixed part.
    """
    worth = problem.field("price_max") + problem.field("shortage_cost")
    worth += np.abs(problem.field("salvage"))
    trifle = NEAR_TIE * problem.highest(worth)[problem.market_of()]
    members = copied(problem.members)
    members["transfer_cost"] += trifle
    members["transfer_fixed_cost"] += trifle * problem.field("on_hand")
    return members


def _no_options(scale: Floats) -> Menus:
    """An empty menu in single units for each of these scales."""
    starts, packs = np.zeros(len(scale) + 1, np.int64), np.ones(len(scale), np.int64)
    return Menus(starts, packs, scale, np.zeros(0, np.int64), *np.zeros((3, 0)))


def _share_fairly(
    problem: Problem, received: Integers, prices: Floats, feasible: Flags, signal: Signal
) -> None:
    """In a deep shortage many receivers tie. They share what is sent as they would a delivery."""
    profiles = problem.member_profiles()
    records, market = profiles.records, problem.market_of()
    records["cost"], records["pack"] = 0, 1
    records["min_shipment"] = np.maximum(records["min_shipment"], problem.members["min_transfer"])
    with_moves = feasible & problem.any_member(received > 0)
    rows = np.flatnonzero(with_moves[market] & (received >= 0))
    most = np.full(len(rows), UNBOUNDED)
    plan = Plan(profiles, rows, market[rows], received[rows], prices[rows], most)
    resolve_ties(plan, signal)
    received[rows], prices[rows] = plan.units, plan.price


def _move(problem: Problem, signal: Signal) -> Moved:
    """Pool the stores' stock, and share all of it out again.

    A store's return for holding y units is that of an empty store which is sent y, less the cost
    C of moving the difference from what it has.
    """
    emptied, market = _emptied(problem), problem.market_of()
    members = np.arange(len(market))
    on_hand, fixed_cost = problem.field("on_hand"), problem.field("fixed_cost")
    charged = _with_least_gain(problem)
    units, exist = _choices(problem, emptied).options(on_hand)
    owners, column = np.nonzero(exist)
    empty = _no_options(np.abs(problem.field("salvage")) + charged["transfer_cost"])
    ends_stretch = _ENDS_A_RANGE[column]
    returns = with_first_options(emptied, empty, owners, units[exist], ends_stretch, signal)

    def net(menus: Menus) -> Menus:
        """C is linear within each range, so the bounds on the unsampled returns still hold."""
        owner = menus.owners()
        costs = moving_cost(charged[owner], fixed_cost[owner], menus.units - on_hand[owner])
        return menus._replace(profit=menus.profit - costs)

    def sample(profiles: Profiles, _: Menus, wanted: Flags, signal: Signal) -> Menus:
        nonlocal returns
        returns = refine(profiles, returns, wanted, signal)
        return net(returns)

    pooled = problem.markets.copy()
    pooled["stock"], pooled["allocate_all"] = problem.total(on_hand), True
    plans = best_plans(emptied, net(returns), pooled, members, signal, sample)[0]
    feasible = np.isfinite(plans.profit)
    received = np.where(feasible[market], plans.units - on_hand, 0)
    _share_fairly(problem, received, plans.price, feasible, signal)
    measures = measure(emptied, members, on_hand + received, plans.price)
    measures["expected_profit"] -= moving_cost(problem.members, fixed_cost, received)
    best_prices = np.full(len(members), np.nan)
    in_place = profit_as_sent(problem, np.zeros_like(members), best_prices, signal)
    return Moved(feasible, plans.excess_values, in_place, received, plans.price, measures)


def _pairs(received: Integers) -> Iterator[tuple[int, int, int]]:
    """A sender, a receiver and the units, for one market's moves.

    Equal quantities are paired first, and then the largest with the largest. Each move finishes one
    store's part at least, and the last finishes two, so the moves are fewer than the stores.
    """
    wanting: dict[int, list[int]] = defaultdict(list)
    for store in np.flatnonzero(received > 0).tolist():
        wanting[int(received[store])].append(store)
    senders = []
    for store in np.flatnonzero(received < 0).tolist():
        if wanting[units := -int(received[store])]:
            yield store, wanting[units].pop(0), units
        else:
            senders.append((-units, store))  # A heap gives its least first.
    receivers = [(-units, store) for units, stores in wanting.items() for store in stores]
    heapq.heapify(senders)
    heapq.heapify(receivers)
    while senders:
        (spare, sender), (lacking, receiver) = heapq.heappop(senders), heapq.heappop(receivers)
        units = min(-spare, -lacking)
        yield sender, receiver, units
        if spare + units:
            heapq.heappush(senders, (spare + units, sender))
        if lacking + units:
            heapq.heappush(receivers, (lacking + units, receiver))


def _move_table(problem: Problem, received: Integers) -> pa.Table:
    by_market = np.split(received, problem.starts[1:])
    rows = [
        (scenario, sender + 1, receiver + 1, units)
        for scenario, of_market in zip(problem.ids.tolist(), by_market, strict=True)
        for sender, receiver, units in _pairs(of_market)
    ]
    return pa.table(list(np.array(rows, np.int64).reshape(-1, len(MOVES)).T), schema=MOVES)


def _reason(one: Problem) -> str:
    """Why one market has no plan."""
    on_hand = one.field("on_hand")
    units, exist = _choices(one, _emptied(one)).options(on_hand)
    units_on_hand = f"{on_hand.sum():,} units on hand"
    if not exist.any(1).all():
        name = one.member_column("segment")[np.argmin(exist.any(1))].as_py()
        cause = f"no move of the {units_on_hand} brings it within its minimums and maximums"
        return f"store {name!r}: {cause}; relax one of them, or min_transfer"
    fewest = np.where(exist, units, UNBOUNDED).min(1).sum()
    most = np.where(exist, units, 0).max(1).sum()
    if fewest > on_hand.sum():
        return f"the stores' minimums need {fewest:,} of the {units_on_hand}; lower them"
    if most < on_hand.sum():
        return f"max_stock and max_units leave room for {most:,} of the {units_on_hand}; raise them"
    return "no moves of min_transfer units or more bring all stores within their bounds; lower it"


def _warn_of_free_moves(problem: Problem, received: Integers, log: Log) -> None:
    costs = moving_cost(problem.members, problem.field("fixed_cost"), received)
    free = (problem.total(costs) == 0)[problem.market_of()] & (received > 0)
    if free.any():
        cause = "moving stock is taken to cost nothing, so units move for the slightest gain"
        fix = Fix("transfer_cost", "COST", "to charge for each unit")
        log.warn("free_transfers", cause, fixes=[fix], units=float(received[free].sum()))


def solve_transfers(job: Job) -> Tables:
    """A store's `units` are what it receives, and are negative if it gives."""
    problem = job.problem
    moved = concatenated(job.run(_move, 1.0 * problem.markets["size"], _TASK_MEMBERS))
    check_states(problem, moved.excess_values)
    _warn_of_free_moves(problem, moved.received, job.log)
    measures, infeasible = moved.measures, ~moved.feasible
    reasons = [_reason(problem.take(row)) for row in np.argwhere(infeasible)]
    nothing, in_place = np.zeros_like(moved.received), problem.field("stock_in_place")

    def total(values: Floats | Integers) -> pa.Array:
        return pa.array(problem.total(values), mask=infeasible)

    outcomes = {
        "reason": reason_column(infeasible, reasons),
        "allocated": total(nothing),
        "spend": total(np.zeros(len(nothing))),
        "expected_revenue": total(measures["expected_revenue"]),
        "expected_profit": total(measures["expected_profit"]),
        "given_order_profit": total(measures["expected_profit"]),
    }
    positions = {
        "available": nothing,
        "units": moved.received,
        "price": moved.price,
        "expected_leftover": in_place + moved.received - measures["expected_sales"],
    }
    broken = breaches(problem, nothing, np.full(len(nothing), np.nan), new_signal())
    broken["max_stock"] = problem.any_member(in_place > problem.field("max_stock"))
    return {
        "positions": position_table(problem, measures, positions),
        "outcomes": outcome_table(problem, outcomes),
        "rules": rule_table(problem, ["no_transfers"], moved.profit_in_place[:, None], broken),
        "moves": _move_table(problem, moved.received),
    }
