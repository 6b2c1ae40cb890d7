"""The curves and distributions of demand. Their kernels are in `model/`."""

import math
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
    """What the rest of the model knows of a law."""

    frozen: Callable[[Any, float, float], Any] | None
    """From `scipy.stats`, the mean and the standard deviation, the law to draw from."""
    spread: str = "needed"
    """Whether `cv` or `sd` is `needed`, `optional` or `unused`."""
    whole: bool = False
    """Demand is a count, and its variance is never below its mean."""
    bounded: bool = False
    """Some quantity meets all demand."""
    shifts: bool = False
    """Under a fixed `sd` the law keeps its shape as m moves, so some of it lies below zero."""


def _frozen_lognormal(stats: Any, mean: float, sd: float) -> Any:
    variance = math.log1p((sd / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


def _frozen_count(stats: Any, mean: float, sd: float) -> Any:
    extra = sd * sd - mean
    if extra <= 1e-9 * mean:
        return stats.poisson(mean)
    return stats.nbinom(mean * mean / extra, mean / (sd * sd))


DISTRIBUTIONS = {
    "uniform": Distribution(
        lambda stats, mean, sd: stats.uniform(mean - 3**0.5 * sd, 12**0.5 * sd),
        spread="optional",
        bounded=True,
        shifts=True,
    ),
    "normal": Distribution(lambda stats, mean, sd: stats.norm(mean, sd), shifts=True),
    "lognormal": Distribution(_frozen_lognormal),
    "gamma": Distribution(lambda stats, mean, sd: stats.gamma((mean / sd) ** 2, 0, sd * sd / mean)),
    "poisson": Distribution(_frozen_count, spread="unused", whole=True),
    "negative_binomial": Distribution(_frozen_count, whole=True),
    "empirical": Distribution(None, spread="unused", bounded=True),
}
