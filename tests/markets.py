"""Studies that several tests use."""

PAPER = {
    "stock": 30,
    "segments": ["s1", "s2", "s3", "s4"],
    "curve": "ceiling",
    "distribution": "uniform",
    "pricing": "scarcity",
    "alpha": 20,
    "beta": [8e-5, 6e-5, 4e-5, 2e-5],
    "cost": 100_000,
    "salvage": 30_000,
    "b1": 40,
    "b2": 10,
}
"""The paper's case 1a."""

SHOP = {
    "stock": 50,
    "segments": [{"name": "north", "mean": 20}, {"name": "south", "mean": 35}],
    "distribution": "gamma",
    "cv": 0.3,
    "price": 10,
    "cost": 4,
}


def scaled(factor):
    """Case 1a with stock, alpha, beta, b1 and b2 all multiplied."""
    numbers = {name: PAPER[name] * factor for name in ("stock", "alpha", "b1", "b2")}
    return PAPER | numbers | {"beta": [beta * factor for beta in PAPER["beta"]]}
