"""Why a market has no feasible plan, and what a planner can change."""

import math
from collections.abc import Sequence

import numpy as np

from allocant.arrays import Integers, Record
from allocant.model.profiles import Profiles
from allocant.return_tables.offers import shipment_ranges
from allocant.schema.fields import UNBOUNDED


def _rules(profile: Record) -> str:
    """The rules that make a segment need units."""
    rules = {name: profile[name] for name in ("min_units", "min_shipment")}
    rules["min_fill_rate"] = min(profile["min_fill_rate"], 1)
    rules["pack"] = profile["pack"] * (profile["pack"] > 1)
    return ", ".join(f"{name} {value:.12g}" for name, value in rules.items() if value)


def _unservable(name: str, profile: Record) -> str:
    if math.isinf(profile["min_fill_rate"]):
        cause = "its demand has no upper limit, so no quantity meets min_fill_rate 1"
        return f"segment {name!r}: {cause}; lower it"
    bounded = profile["max_units"] < UNBOUNDED
    limit = f" within max_units {profile['max_units']}" if bounded else ""
    return f"segment {name!r}: no quantity meets {_rules(profile)}{limit}; relax one of them"


def explain(profiles: Profiles, market: Record, members: Integers, names: Sequence[str]) -> str:
    stock, records = int(market["stock"]), profiles.records[members]
    needs, least, most = shipment_ranges(profiles, members, stock).T
    if needs.min() < 0:
        return _unservable(names[needs.argmin()], records[needs.argmin()])
    if needs.sum() > stock:
        largest = np.argsort(-needs, kind="stable")[: min(3, np.count_nonzero(needs))]
        parts = [f"{names[row]!r} needs {needs[row]:,} ({_rules(records[row])})" for row in largest]
        parts += ["and others"] * int(np.count_nonzero(needs) > 3)
        return (
            f"the segments' minimums add up to {needs.sum():,} units and stock is {stock:,}: "
            f"{'; '.join(parts)}. Add stock or lower the minimums"
        )
    if not market["allocate_all"]:
        return (
            f"no split of the {stock:,} units meets every min_fill_rate at the scarcity prices "
            "that it leads to; add stock or lower the fill rates"
        )
    if most.sum() < stock:
        return (
            f"allocate_all must place {stock:,} units, but max_units and pack leave room for "
            f"{most.sum():,}; raise max_units, lower stock or turn allocate_all off"
        )
    packs = ", ".join(map(str, np.unique(records["pack"][least > 0])[:8]))
    return (
        f"allocate_all must place exactly {stock:,} units, and no mix of whole packs (pack {packs})"
        " within the bounds and minimum shipments adds up to that; change stock or turn "
        "allocate_all off"
    )
