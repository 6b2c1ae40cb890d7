"""The curves and distributions of demand. Their kernels are in `model/`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from allocant.arrays import Floats

LINEAR, POWER, EXPONENTIAL = range(3)
CURVES = {
    "ceiling": (LINEAR, 0.5),
    "linear": (LINEAR, 1.0),
    "power": (POWER, 1.0),
    "exponential": (EXPONENTIAL, 1.0),
}
"""Each curve's form, and the factor on its alpha and beta."""


def form_mean(form: Any, alpha: Any, beta: Any, prices: Any) -> Floats:
    """Mean demand m on a form of curve, for arrays. Kernels use `model/curves.py`."""
    with np.errstate(all="ignore"):
        factor = np.where(form == POWER, np.power(prices, -beta), np.exp(-beta * prices))
        return np.asarray(
            np.fmax(np.where(form == LINEAR, alpha - beta * prices, alpha * factor), 0)
        )


def mean_demand(curve: str, alpha: float, beta: float, prices: Floats) -> Floats:
    """Mean demand m at these prices, from a segment's fields."""
    form, factor = CURVES[curve]
    return form_mean(form, factor * alpha, factor * beta, prices)


def _linear(demand: Floats, elasticity: Floats, price: Floats) -> tuple[Floats, Floats]:
    return demand * (1 - elasticity), 0 - demand * elasticity / price


CURVE_FIELDS: dict[str, Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]] = {
    "ceiling": lambda demand, e, price: _linear(2 * demand, e, price),
    "linear": _linear,
    "power": lambda demand, e, price: (demand * price**-e, 0 - e),
    "exponential": lambda demand, e, price: (demand / np.exp(e), 0 - e / price),
}
"""Each curve's alpha and beta, from its demand and signed elasticity at one price."""


class Distribution(NamedTuple):
    """What the rest of the model knows of a distribution."""

    spread: str = "needed"
    """Whether `cv` or `sd` is `needed`, `optional` or `unused`."""
    discrete: bool = False
    """Demand is a count, and its variance is never below its mean."""
    bounded: bool = False
    """Some quantity meets all demand."""
    shifts: bool = False
    """Under a fixed `sd` it keeps its shape as m moves, so some of it lies below zero."""
    divisible: bool = False
    """It is the sum of independent periods' demands of its own kind."""


DISTRIBUTIONS = {
    "uniform": Distribution(spread="optional", bounded=True, shifts=True),
    "normal": Distribution(shifts=True),
    "lognormal": Distribution(),
    "gamma": Distribution(divisible=True),
    "poisson": Distribution(spread="unused", discrete=True, divisible=True),
    "negative_binomial": Distribution(discrete=True, divisible=True),
    "empirical": Distribution(spread="unused", bounded=True),
}


def split_alpha(
    curve: str, alpha: Floats, demand: Floats, cross_elasticity: Floats, rival_price: Floats
) -> tuple[Floats, Floats]:
    """Take the rival's term out of an `alpha` that gives `demand` at `rival_price`.

    Where `cross_elasticity` is NaN there is no rival: `alpha` stays, and `cross` is NaN.
    """
    if curve == "power":
        intercept, cross = alpha / rival_price**cross_elasticity, cross_elasticity
    elif curve == "exponential":
        intercept = alpha / np.exp(cross_elasticity)
        cross = cross_elasticity / rival_price
    else:
        scale = 2 if curve == "ceiling" else 1
        term = np.minimum(scale * demand * cross_elasticity, alpha)  # alpha cannot be negative
        intercept, cross = alpha - term, term / rival_price
    return np.where(np.isnan(cross_elasticity), alpha, intercept), cross


UNSEEN_LIFT_CV = 0.5
"""The standard deviation of log demand outside the prices seen, over what the curve adds there."""
MOST_UNSEEN_LIFT = 4
"""Outside the prices seen, demand is at most this many times that at the nearest one."""
ASSUMED_CV = 0.3
"""The spread of a forecast that comes without one."""
