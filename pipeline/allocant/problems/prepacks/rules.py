"""What prepacks refuse, and how long they take."""

import math
from collections.abc import Iterator

import numpy as np

from allocant.arrays import Floats, numbered, sums
from allocant.messages import Fix
from allocant.model.problem import Problem
from allocant.problems import booking, prepacks, replenishment, rival, transfers
from allocant.problems.terms import SCARCITY, Effort, Refusal, Rules, Sizes, clash
from allocant.schema.records import numbers

_ROUNDS = 30
"""About how often the mixes are counted through."""
_DUMPED = 0.1
"""The share of the stock that is tried in a typical round, in a store that gains from any unit."""
_MIX_SECONDS = 1e-8
"""For each product of a mix."""
_UNIT_SECONDS, _UNIT_BYTES, _MEMBER_SECONDS = 3e-5, 2000, 1.5e-3
"""For each unit that a member could use, and for each member."""


def _refusals(problem: Problem) -> Iterator[Refusal]:
    markets, ongoing = problem.markets, problem.chosen("replenish", "ongoing")
    for others, other, reason in [
        (markets["scarcity"], SCARCITY, "that price depends on what the other segments get"),
        (booking.applies(problem), "`selling: sequential`", "segments then hold no stock"),
        (rival.applies(problem), "a `rival`", "a best reply could not be proved"),
        (transfers.applies(problem), "`transfers`", "those move no stock from the warehouse"),
        (markets["price_periods"] > 1, "`price_periods`", "the cartons are planned for one price"),
        (markets["allocate_all"], "`allocate_all`", "every mix up to the whole stock would count"),
        (
            replenishment.applies(problem) & ~ongoing,
            "`replenish: season`",
            "its later shipments are planned a product at a time",
        ),
        (
            problem.any_product(ongoing) & ~ongoing,
            "`replenish` for only some products",
            "those in a carton must be planned for the same time",
        ),
    ]:
        yield clash(others, "prepacks", other, reason)
    shared = problem.any_member((problem.members["group"] >= 0) & (problem.field("steps") > 0))
    other, reason = "a shared price that is to be chosen", "it ties the stores' cartons"
    refusal = clash(shared, "prepacks", other, reason)
    yield refusal._replace(fixes=(Fix("price", "PRICE"), Fix("pricing", "current")))


def _useful_units(problem: Problem, sizes: Sizes) -> Floats:
    """About the most that each member could want. One that gains from any unit may want them
    all."""
    markets, records = problem.markets[problem.market_of()], problem.member_profiles().records
    ongoing = problem.chosen("replenish", "ongoing")[problem.market_of()]
    periods = (problem.members["lead_time"] + markets["review_period"]) / markets["periods"]
    units = (sizes.mean + sizes.spread / 6)[problem.profile] * np.where(ongoing, periods, 1)
    units = np.maximum(units - records["stock_in_place"], records["min_units"])
    dumps = (records["salvage"] - records["cost"] > markets["unallocated_value"]) & ~ongoing
    units = np.maximum(units, dumps * _DUMPED * markets["stock"])
    room = problem.members["space_limit"] / np.maximum(problem.members["space"], 1e-100)
    return np.asarray(np.min([units, room, records["max_units"], markets["stock"]], axis=0))


def _efforts(problem: Problem, sizes: Sizes) -> Iterator[Effort]:
    """If d prepacks of up to n cartons each hold one product, about C(n + d, d) mixes are tried."""
    units, rows = _useful_units(problem, sizes), prepacks.contents(problem)
    market, family = rows["market"].to_numpy(), prepacks.families(problem)
    prepack = numbered(family[market], rows["number"].to_numpy())
    typical = problem.total(units**2) / np.maximum(problem.total(units), 1)
    # n for each prepack, and then d for each family.
    cartons, of_family = np.zeros(prepack.max() + 1), np.zeros(prepack.max() + 1, np.int64)
    np.maximum.at(cartons, prepack, typical[market] / rows["units"].to_numpy())
    np.minimum.at(cartons, prepack, numbers(rows, "stock", np.inf))
    of_family[prepack] = family[market]
    overlap = np.zeros(family.max() + 1, np.int64)
    np.maximum.at(overlap, family, np.bincount(market, minlength=len(family)))
    logs = sums(of_family, np.log(cartons + (overlap[of_family] + 1) / 2), len(overlap))
    mixes = np.exp(np.minimum(logs - [math.lgamma(count + 1) for count in overlap], 100))

    members, group = problem.markets["size"], prepacks.groups(problem)
    seconds = members * (_ROUNDS * _MIX_SECONDS * mixes[family] + _MEMBER_SECONDS)
    seconds += _UNIT_SECONDS * problem.total(units)
    # A group is one task, whose time is put on its first market.
    leads = np.isin(np.arange(len(group)), np.unique(group, return_index=True)[1])
    yield Effort(
        sums(group, seconds)[group] * leads,
        "plan fewer prepacks of one style at once, or set `max_units`",
        memory=sums(group, _UNIT_BYTES * problem.total(units))[group],
    )


RULES = Rules(prepacks.applies, _refusals, _efforts, reads_tables=False, has_stock_curve=False)
