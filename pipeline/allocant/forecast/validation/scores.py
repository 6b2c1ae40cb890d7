"""The continuous ranked probability score (CRPS) of a forecast distribution; lower is better.

For sales y, and independent draws D and D' from the forecast's distribution F,

    CRPS = integral of (F(x) - [x >= y])^2 dx = E|D - y| - E|D - D'| / 2

The second term is called `half_gap` here. It has a closed form for all but the negative binomial.

Jordan, Krüger and Lerch (2019), "Evaluating probabilistic forecasts with scoringRules", Journal of
Statistical Software 90(12).
"""

from collections.abc import Callable

import numpy as np
from scipy.special import betainc, betaln, gammainc, ndtr

from allocant.arrays import Flags, Floats

#: (sales, mean, variance) to the CRPS, P(D < sales) and P(D <= sales).
_Scorer = Callable[[Floats, Floats, Floats], tuple[Floats, Floats, Floats]]


def _gamma(sales: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    shape, scale = mean**2 / variance, variance / mean
    below = gammainc(shape, sales / scale)
    partial = gammainc(shape + 1, sales / scale)
    half_gap = scale * np.exp(-betaln(0.5, shape))
    return sales * (2 * below - 1) - mean * (2 * partial - 1) - half_gap, below, below


def _lognormal(sales: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    sigma = np.sqrt(np.log1p(variance / mean**2))
    z = np.log(np.maximum(sales / mean, 1e-300)) / sigma + sigma / 2
    below = ndtr(z)
    crps = sales * (2 * below - 1) - 2 * mean * (ndtr(z - sigma) - ndtr(-sigma / np.sqrt(2)))
    return crps, below, below


def _normal(sales: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    sd = np.sqrt(variance)
    z = (sales - mean) / sd
    below: Floats = ndtr(z)
    crps = sd * (z * (2 * below - 1) + np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - np.pi**-0.5)
    return crps, below, below


def _negative_binomial(
    sales: Floats, mean: Floats, variance: Floats
) -> tuple[Floats, Floats, Floats]:
    odds = np.maximum(variance / mean - 1, 1e-6)
    size, success, count = mean / odds, 1 / (1 + odds), np.floor(sales)
    upto = betainc(size, count + 1, success).astype(np.float64)
    below = betainc(size, np.maximum(count, 1), success).astype(np.float64) * (count > 0)
    partial = betainc(size + 1, np.maximum(count, 1), success) * (count > 0)
    # E|D - D'| / 2 from the characteristic function, by the midpoint rule in log tan(t / 2).
    half_gap, step = np.zeros(len(mean)), 0.7
    spread = 4 * odds * (1 + odds)
    unit = 1 / np.sqrt(1 + size * spread)
    for u in np.exp(np.arange(-9, 12, step)):
        tangent = u * unit
        sine = tangent**2 / (1 + tangent**2)
        half_gap -= np.expm1(-size * np.log1p(spread * sine)) / tangent * step / (2 * np.pi)
    return sales * (2 * upto - 1) - mean * (2 * partial - 1) - half_gap, below, upto


_SCORERS: dict[str, _Scorer] = {
    "gamma": _gamma,
    "lognormal": _lognormal,
    "normal": _normal,
    "negative_binomial": _negative_binomial,
}


def score(distribution: str, sales: Floats, mean: Floats, variance: Floats) -> tuple[Floats, Flags]:
    """The continuous ranked probability score, and whether the 90% interval held the sales."""
    crps, below, upto = _SCORERS[distribution](sales, mean, variance)
    return crps, (upto >= 0.05) & (below < 0.95)
