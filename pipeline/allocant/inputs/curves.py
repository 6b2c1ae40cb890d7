"""Each curve's alpha and beta, from its demand and signed elasticity at one price."""

from collections.abc import Callable

import numpy as np

from allocant.model.arrays import Floats


def _linear(demand: Floats, elasticity: Floats, price: Floats) -> tuple[Floats, Floats]:
    return demand * (1 - elasticity), 0 - demand * elasticity / price


CURVE_FIELDS: dict[str, Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]] = {
    "ceiling": lambda demand, e, price: _linear(2 * demand, e, price),
    "linear": _linear,
    "power": lambda demand, e, price: (demand * price**-e, 0 - e),
    "exponential": lambda demand, e, price: (demand / np.exp(e), 0 - e / price),
}
