"""How mean demand answers to price, in terms of the elasticity at a reference price."""

from collections.abc import Callable

import numpy as np

from allocant.arrays import Floats

_FLOOR = 0.05  # where a fitted line nears zero, so that its logarithm stays finite


def _power(relative: Floats, elasticity: Floats) -> tuple[Floats, Floats]:
    change = np.log(relative)
    return elasticity * change, change


def _exponential(relative: Floats, elasticity: Floats) -> tuple[Floats, Floats]:
    return elasticity * (relative - 1), relative - 1


def _linear(relative: Floats, elasticity: Floats) -> tuple[Floats, Floats]:
    share = np.maximum(1 + elasticity * (relative - 1), _FLOOR)
    return np.log(share), (relative - 1) / share


#: (price / reference, elasticity) to log(demand / demand at the reference), and its derivative
#: in the elasticity.
CURVES: dict[str, Callable[[Floats, Floats], tuple[Floats, Floats]]] = {
    "power": _power,
    "exponential": _exponential,
    "linear": _linear,
}
