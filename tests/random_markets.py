"""Seeded random markets that draw on every field."""

import json
import math
import warnings
from pathlib import Path

import numpy as np

import allocant
from allocant.inputs.study import read_study
from allocant.messages import Log
from allocant.model.profiles import to_profiles
from allocant.problems.rules import checked_problem
from allocant.problems.solve import planned_units
from allocant.return_tables.measures import measure
from allocant.runtime.cluster import open_workers
from allocant.schema.typed import plain

CURVES = ["ceiling", "linear", "power", "exponential", "mean"]
DISTRIBUTIONS = [
    "uniform",
    "normal",
    "lognormal",
    "gamma",
    "poisson",
    "negative_binomial",
    "empirical",
]
RULES = ["scarcity", "fixed", "ladder", "continuous", "list", "ending"]


def _demand(rng, size, price):
    """Demand of about `size` at `price`. Steep lines reach zero within the range of prices."""
    curve, slope = str(rng.choice(CURVES)), rng.choice([0.4, 1.5, 4.0]) * rng.uniform(0.6, 1.4)
    alpha, beta = {
        "ceiling": (2 * size * (1 + slope), 2 * size * slope / price),
        "power": (size * price**slope, slope),
        "exponential": (size * math.exp(slope), slope / price),
    }.get(curve, (size * (1 + slope), size * slope / price))
    fields = {"mean": size} if curve == "mean" else {"curve": curve, "alpha": alpha, "beta": beta}
    kind = fields["distribution"] = str(rng.choice(DISTRIBUTIONS))
    if kind == "empirical":
        fields["multipliers"] = (rng.integers(0, 25, rng.integers(1, 6)) / 10).tolist()
        if rng.random() < 0.5:
            fields["weights"] = rng.uniform(0.1, 1, len(fields["multipliers"])).tolist()
    elif kind != "poisson" and (kind != "uniform" or rng.random() < 0.6):
        spread = rng.choice([0, 0.15, 0.4, 1.2], p=[0.15, 0.3, 0.35, 0.2])
        fields |= {"cv": spread} if rng.random() < 0.6 else {"sd": spread * size}
    return fields


def random_segment(rng, size, rules=RULES):
    cost = rng.uniform(2, 10)
    price, rule = cost * rng.uniform(0.9, 3), rng.choice(rules)
    segment = {"cost": cost, **_demand(rng, size * rng.uniform(0.3, 1.7), price)}
    if rule == "scarcity":
        b2 = size * rng.uniform(0.1, 3)
        segment |= {"pricing": "scarcity", "b2": b2, "b1": b2 + size * rng.uniform(0.5, 8)}
    elif rule == "fixed":
        segment |= {"pricing": "fixed", "price": price}
    else:
        low, high = price * rng.uniform(0.2, 0.9), price * rng.uniform(1, 3)
        segment |= {"pricing": "optimal", "price_min": low, "price_max": high}
        if rule == "ladder":
            segment["price_step"] = (high - low) / rng.uniform(0.8, 40)
        elif rule == "ending":
            segment |= {"price_max": high + 1, "price_ending": float(rng.choice([0, 0.49, 0.99]))}
            segment |= {"price_step": 0.5} if rng.random() < 0.5 else {}
        elif rule == "list":
            del segment["price_min"], segment["price_max"]
            segment["prices"] = rng.uniform(low, high, rng.integers(1, 6)).tolist()
            if "mean" in segment:
                segment["lifts"] = rng.uniform(0, 2, len(segment["prices"])).tolist()
    if "curve" in segment and rng.random() < 0.15:
        slope = {"power": 0.2, "exponential": 0.3 / price}.get(segment["curve"], 0.3 * size / price)
        segment |= {
            "rival_price": price * rng.uniform(0.5, 2),
            "cross": slope * rng.uniform(-0.3, 1),
        }
    optional = {
        "salvage": (0.7, cost * rng.uniform(-0.5, 1.3)),
        "shortage_cost": (0.3, cost * rng.uniform(0, 2)),
        "fixed_cost": (0.3, cost * size * rng.uniform(0, 0.7)),
        "pack": (0.35, int(rng.integers(2, 5))),
        "min_units": (0.15, int(rng.integers(0, size // 2 + 2))),
        "max_units": (0.2, int(rng.integers(size // 2 + 1, 2 * size + 2))),
        "min_shipment": (0.2, int(rng.integers(1, size + 3))),
        "on_hand": (0.3, int(rng.integers(0, 2 * size + 1))),
        "in_transit": (0.1, int(rng.integers(0, size + 1))),
        "min_stock": (0.1, int(rng.integers(0, size // 2 + 2))),
        "max_stock": (0.15, int(rng.integers(size // 2 + 1, 2 * size + 2))),
        "min_fill_rate": (0.2, rng.uniform(0.2, 0.97)),
    }
    return segment | {
        name: value for name, (odds, value) in optional.items() if rng.random() < odds
    }


def random_market(rng, count, size, rules=RULES):
    return {
        "stock": int(rng.integers(0, 1.5 * count * size + 1)),
        "order": "given",
        "allocate_all": bool(rng.random() < 0.25),
        "unallocated_value": rng.uniform(-3, 4) * (rng.random() < 0.4),
        "segments": [random_segment(rng, size, rules) for _ in range(count)],
    }


def grouped_market(rng, count, size):
    """Most segments are in one of two price groups, whose members share part of a ladder."""
    market = random_market(rng, count, size, ["fixed", "ladder", "list", "ending"])
    for segment in market["segments"]:
        if rng.random() < 0.75:
            for field in ("price", "prices", "lifts", "price_ending"):
                segment.pop(field, None)
            low, high = int(rng.integers(3, 10)), int(rng.integers(12, 26))
            segment |= {"pricing": "optimal", "price_min": low, "price_max": high, "price_step": 1}
            segment["price_group"] = str(rng.choice(["east", "west"]))
    return market


def as_study(markets):
    """Markets with equally many segments, as the cases of one study."""
    cases = {}
    for number, market in enumerate(markets):
        case = cases[f"m{number}"] = {key: market[key] for key in market if key != "segments"}
        for slot, segment in enumerate(market["segments"]):
            for field, value in segment.items():
                case.setdefault(field, {})[f"s{slot}"] = value
    return {"segments": [f"s{slot}" for slot in range(len(markets[0]["segments"]))], "cases": cases}


def solve_quietly(study):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return allocant.solve(study)


def by_scenario(table):
    rows = {}
    for row in table.to_pylist():
        rows.setdefault(row["scenario"], []).append(row)
    return rows


_PROFILES = {}
"""By a segment's JSON. Reading a study takes far longer than measuring a segment."""


def read_together(segments):
    """Read these segments in one study, which spares `profiles_of` a study for each."""
    new = {key: one for one in segments if (key := json.dumps(one)) not in _PROFILES}
    if new:
        rows = [one | {"name": f"s{n}", "price_group": None} for n, one in enumerate(new.values())]
        stored = read_study({"stock": 1, "segments": rows}, None, None, Log())[0]
        profiles = to_profiles(stored.profiles)
        for key, profile in zip(new, stored.members["profile"].to_pylist(), strict=True):
            _PROFILES[key] = profiles.take([profile])


def segments_of(markets):
    return [segment for market in markets for segment in market["segments"]]


def profiles_of(segment):
    if (key := json.dumps(segment)) not in _PROFILES:
        read_together([segment])
    return _PROFILES[key]


def closed_forms(segment):
    """Sales and demand by the model's closed forms, to test a search apart from them."""
    profiles = profiles_of(segment)

    def sales_and_demand(_, prices, units):
        shape = np.broadcast_shapes(prices.shape, np.shape(units))
        prices, units = (np.broadcast_to(part, shape).flatten() for part in (prices, units))
        out = measure(profiles, np.zeros(len(prices), np.int64), units.astype(np.int64), prices)
        return out["expected_sales"].reshape(shape), out["expected_demand"].reshape(shape)

    return sales_and_demand


def quick_measure(segment, prices, units):
    return closed_forms(segment)(segment, prices, units)


def shipments(study):
    """The units of a study's plan, sooner than `allocant.solve`, which also says what they earn."""
    problem = checked_problem(read_study(plain(study), Path(), None, Log())[0])
    with open_workers() as workers:
        return planned_units(problem, workers)
