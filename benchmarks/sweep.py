"""Look for cliffs: seeded synthetic markets of realistic shapes, at one size and at ten times it.

`python -m benchmarks.sweep WORD` runs the shapes with that word in their name.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import allocant
from benchmarks.studies import seats
from tests.markets import scaled
from tests.portfolios import random_chain

STEEP = 30
"""A shape is marked if ten times the input takes so many times as long."""
FIXED = {"price": 10}
CURVE = {"curve": "power", "beta": 2.2, "price_min": 6, "price_max": 16}
LADDER = CURVE | {"price_step": 0.5}


def chain(stores, mean, cover, prices=FIXED, spread=0.8, **fields):
    """Stores with about this mean at a price of 10, and stock for `cover` times their demand.

    A field that is a function of a generator and the number of stores differs between them.
    """
    rng = np.random.default_rng(1)
    means = mean * rng.uniform(1 - spread, 1 + spread, stores)
    study = {"segments": list(range(stores)), "stock": int(cover * means.sum()) | 1}
    study |= {"cost": 4, "salvage": 1, "distribution": "gamma", "cv": 0.3} | prices
    study |= (
        {"alpha": (means * 10**2.2).tolist()} if "curve" in prices else {"mean": means.tolist()}
    )
    own = {name: f(rng, stores).tolist() for name, f in fields.items() if callable(f)}
    return study | fields | own


def uniform(low, high):
    return lambda rng, count: rng.uniform(low, high, count).round(2)


def among(*values):
    return lambda rng, count: rng.choice(values, count)


POISSON, CERTAIN = {"distribution": "poisson"}, {"cv": 0}
PACKS = {"pack": among(4, 6, 12)}
UPFRONT = {
    "unequal margins": {"cover": 0.7, "cost": uniform(3, 7)},
    "deep shortage": {"cover": 0.3, **POISSON},
    "deep shortage, equal stores": {"cover": 0.3, "spread": 0, **POISSON},
    "deep shortage, mixed packs": {"cover": 0.3, **POISSON, **PACKS},
    "deep shortage, two margins and packs": {
        "cover": 0.6,
        "cost": among(4, 5),
        "pack": among(1, 6),
        **POISSON,
    },
    "deep shortage, least shipments": {"cover": 0.3, "min_shipment": 24, **POISSON},
    "deep shortage, fixed costs": {"cover": 0.3, "fixed_cost": 40, **POISSON, **PACKS},
    "equal stores, fixed costs": {"cover": 0.4, "spread": 0, "fixed_cost": 40},
    "certain demand, packs": {"cover": 0.5, **CERTAIN, **PACKS},
    "certain demand, fixed costs": {"cover": 0.5, "fixed_cost": 40, **CERTAIN},
    "deep surplus": {"cover": 6, "allocate_all": True},
    "deep surplus, ladder": {"cover": 20, "allocate_all": True, "prices": LADDER, **POISSON},
    "ladder, stock in place": {
        "cover": 0.5,
        "prices": LADDER,
        "on_hand": among(0, 20, 200),
        **PACKS,
    },
    "ladder, equal stores": {"cover": 0.9, "prices": LADDER, "spread": 0, "cv": 0.1},
    "ladder, certain demand": {"cover": 0.9, "prices": LADDER, **CERTAIN},
    "continuous prices": {"cover": 0.8, "prices": CURVE},
    "continuous prices, fill rates": {"cover": 0.8, "prices": CURVE, "min_fill_rate": 0.9},
    "empirical demand": {"cover": 0.9, "distribution": "empirical", "multipliers": [0.5, 1, 1.5]},
    "unlimited stock": {"cover": 1, "prices": LADDER, "stock": "unlimited"},
    "one price": {"cover": 0.8, "prices": LADDER, "price_group": "all", **PACKS},
    "one price, deep shortage": {
        "cover": 0.1,
        "prices": LADDER,
        "price_group": "all",
        **POISSON,
        **PACKS,
    },
    "ten zones": {
        "cover": 0.8,
        "prices": LADDER,
        "price_group": among(*"abcdefghij"),
        "fixed_cost": 20,
    },
    "a rival": {"cover": 0.8, "prices": LADDER, "cross": 0.1, "rival": {"cost": 5}},
}


def _upfront_shapes():
    for name, shape in UPFRONT.items():
        yield f"{name}: stores", lambda n, _, shape=shape: chain(300 * n, 80, **shape)
        yield f"{name}: means", lambda n, _, shape=shape: chain(40, 10_000 * n, **shape)


MARKDOWNS = {"cover": 1.2, "prices": CURVE | {"price_step": 2}, "price_periods": 8}
SHAPES = dict(_upfront_shapes()) | {
    "small zones: stores": lambda n, _: chain(
        100 * n, 80, 0.8, LADDER, price_group=lambda _, count: np.arange(count) // 4
    ),
    "markdowns: stores": lambda n, _: chain(50 * n, 80, **MARKDOWNS),
    "markdowns: means": lambda n, _: chain(5, 300 * n, **MARKDOWNS),
    "seats: classes": lambda n, _: seats(2000, 10 * n),
    "seats: stock": lambda n, _: seats(4000 * n, 10),
    "scarcity: stock": lambda n, _: scaled(2000 * n),
    "shared limits: products": lambda n, folder: random_chain(30 * n, 50, folder)[0],
    "shared limits: stores": lambda n, folder: random_chain(10, 100 * n, folder)[0],
    "a budget: means": lambda n, _: chain(40, 10_000 * n, 1, LADDER, budget=1_000_000 * n),
}


def _seconds(study):
    began = time.process_time()
    allocant.solve(study)
    return time.process_time() - began


def report(folder, word=""):
    warnings.simplefilter("ignore")
    print("| Shape: what grows | CPU seconds | At ten times | Ratio |\n|---|--:|--:|--:|")
    for name, shape in SHAPES.items():
        if word in name:
            small = min(_seconds(shape(1, folder)) for _ in range(2))
            large = _seconds(shape(10, folder))
            mark = " (steep)" if large > STEEP * small else ""
            print(f"| {name} | {small:.3f} | {large:.3f} | {large / small:.1f}{mark} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        report(Path(scratch), *sys.argv[1:])
