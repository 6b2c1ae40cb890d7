"""Why a market has no feasible plan, and what a planner can change."""

import math

import numpy as np

from allocant.arrays import Integers, Record
from allocant.model.problem import Problem
from allocant.return_tables.shipments import shipment_ranges
from allocant.schema.value_types import UNBOUNDED


def _rules_in_force(profile: Record) -> str:
    """The rules that make a segment need units."""
    rules = {name: profile[name] for name in ("min_units", "min_stock", "min_shipment")}
    if profile["min_units"] == profile["min_stock"] - profile["stock_in_place"]:
        rules["min_units"] = 0
    rules["min_fill_rate"] = min(profile["min_fill_rate"], 1)
    rules["pack"] = profile["pack"] if profile["pack"] > 1 else 0
    text = ", ".join(f"{name} {value:.12g}" for name, value in rules.items() if value)
    in_place = profile["stock_in_place"]
    return f"{text}, with {in_place:,} in place" if in_place else text


def _unservable(name: str, profile: Record) -> str:
    if math.isinf(profile["min_fill_rate"]):
        cause = "its demand has no upper limit, so no quantity meets min_fill_rate 1"
        return f"store {name!r}: {cause}; lower it"
    limit = f" within max_units {profile['max_units']}"
    if profile["max_units"] == max(profile["max_stock"] - profile["stock_in_place"], 0):
        is_bounded = profile["max_stock"] < UNBOUNDED
        limit = f" within max_stock {profile['max_stock']}" if is_bounded else ""
    rules = _rules_in_force(profile)
    return f"store {name!r}: no quantity meets {rules}{limit}; relax one of them"


def _reason(one: Problem) -> str:
    """For one market: the first of the causes below that holds."""
    profiles, market, members = one.profiles, one.markets[0], one.profile
    names = one.member_column("segment").to_pylist()
    stock, records = int(market["stock"]), profiles.records[members]
    allowed = shipment_ranges(profiles, members, np.array([len(members)]), np.array([stock]))
    needs, least, most = allowed["needs"], allowed["least"], allowed["most"]
    if needs.min() < 0:
        return _unservable(names[int(needs.argmin())], records[needs.argmin()])
    if needs.sum() > stock:
        largest = np.argsort(-needs, kind="stable")[: min(3, np.count_nonzero(needs))]
        parts = [
            f"{names[row]!r} needs {needs[row]:,} ({_rules_in_force(records[row])})"
            for row in largest
        ]
        if np.count_nonzero(needs) > 3:
            parts.append("and others")
        return (
            f"the stores' minimums add up to {needs.sum():,} units and stock is {stock:,}: "
            f"{'; '.join(parts)}. Add stock or lower the minimums"
        )
    if not market["allocate_all"]:
        is_scarce = market["scarcity"]
        prices = "the scarcity prices that it leads to" if is_scarce else "any allowed prices"
        return (
            f"no split of the {stock:,} units meets every min_fill_rate at {prices}; add stock or "
            "lower the fill rates"
        )
    if most.sum() < stock:
        return (
            f"allocate_all must place {stock:,} units, but max_units, max_stock and pack "
            f"leave room for {most.sum():,}; raise them, lower stock or turn allocate_all off"
        )
    packs = ", ".join(map(str, np.unique(records["pack"][least > 0])[:8]))
    return (
        f"allocate_all must place exactly {stock:,} units, and no mix of whole packs (pack {packs})"
        " within the bounds and minimum shipments adds up to that; change stock or turn "
        "allocate_all off"
    )


def reasons_for(problem: Problem, infeasible: Integers) -> list[str]:
    """A sentence for each of the markets at these rows, which have no plan."""
    return [_reason(problem.take(np.array([row]))) for row in infeasible]
