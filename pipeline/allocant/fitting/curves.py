"""How mean demand answers to price, in terms of the elasticity at a reference price."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from allocant.fitting.runs import Floats

_FLOOR = 0.05  # where a fitted line nears zero, so that its logarithm stays finite


@dataclass(frozen=True)
class Curve:
    #: (price / reference, elasticity) to log(demand / demand at the reference), and its derivative
    #: in the elasticity.
    effect: Callable[[Floats, Floats], tuple[Floats, Floats]]
    #: (demand at the reference, elasticity, reference) to a study's alpha and beta.
    fields: Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]


def _power(relative: Floats, elasticity: Floats) -> tuple[Floats, Floats]:
    change = np.log(relative)
    return elasticity * change, change


def _exponential(relative: Floats, elasticity: Floats) -> tuple[Floats, Floats]:
    return elasticity * (relative - 1), relative - 1


def _linear(relative: Floats, elasticity: Floats) -> tuple[Floats, Floats]:
    share = np.maximum(1 + elasticity * (relative - 1), _FLOOR)
    return np.log(share), (relative - 1) / share


CURVES = {
    "power": Curve(_power, lambda demand, e, price: (demand * price**-e, 0 - e)),
    "exponential": Curve(
        _exponential, lambda demand, e, price: (demand / np.exp(e), 0 - e / price)
    ),
    "linear": Curve(_linear, lambda demand, e, price: (demand * (1 - e), 0 - demand * e / price)),
}
