"""The studies that the commands are tried on."""

import pytest

from tests.markets import PAPER

CERTAIN = {"distribution": "normal", "cv": 0, "price": 10, "cost": 4}
"""Each unit of demand that is met earns 6."""
ODD_NAMES = [
    *("=1+1", "<b>", "[red]x[/red]", "O'Brien; --", "\x1b[2Jgone", "two\nlines", "<r>x</r>"),
    *("{=1+1}", "http://example.invalid", "東京"),
]
STUDIES = {
    "paper": PAPER | {"cases": {"1a": {}, "best": {"beta": PAPER["beta"][::-1], "order": "best"}}},
    "odd": CERTAIN | {"stock": 100, "segments": ODD_NAMES, "mean": 2},
    "limits": {
        "stock": 10,
        "segments": ["a"],
        "curve": "linear",
        "alpha": 10,
        "beta": 1,
        "distribution": "normal",
        "cv": 0,
        "cost": 1,
        "price_min": 2,
        "price_max": 3,
        "unallocated_value": 0.5,
        "cases": {"capped": {}, "short": {"min_units": 11}},
    },
    "sweep": CERTAIN
    | {"segments": ["a"], "mean": 50, "grid": {"stock": {"start": 1, "stop": 40, "step": 1}}},
    "chain": CERTAIN
    | {"stock": 500, "segments": [{"name": f"store {n}", "mean": n} for n in range(1, 31)]},
}


def assert_holds(rows, stored):
    """Each row has the stored row's values, in the same order. It may have further columns."""
    assert len(rows) == len(stored)
    for row, wanted in zip(rows, stored, strict=True):
        for name, cell in wanted.items():
            if isinstance(cell, float):
                assert row[name] == pytest.approx(cell, rel=1e-9, abs=1e-9), (name, wanted)
            else:
                assert str(row[name]) == str(cell), (name, wanted)  # JSON has no dates.
