"""Random demand by inverse transform sampling: the demand at a uniform draw's quantile.

Equal draws then give comparable seasons at every price and in every scenario (common random
numbers).
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
from scipy import special

from allocant.arrays import Floats, Integers, Record
from allocant.model.profiles import Profiles
from allocant.model.tolerances import NEGLIGIBLE_SPREAD
from allocant.schema.demand import DISTRIBUTIONS
from allocant.schema.simulation import Simulation
from allocant.simulation.correlation import Seasons
from allocant.simulation.plans import Row

_NAMES = list(DISTRIBUTIONS)
_CACHE_BYTES, _CACHED_STREAMS = 2**27, 200


def _lognormal(mean: float, sd: float, uniforms: Floats) -> Floats:
    variance = math.log1p((sd / mean) ** 2)
    return np.asarray(mean * np.exp(math.sqrt(variance) * special.ndtri(uniforms) - variance / 2))


def _gamma(mean: float, sd: float, uniforms: Floats) -> Floats:
    return np.asarray(sd * sd / mean * special.gammaincinv((mean / sd) ** 2, uniforms))


def _count(mean: float, sd: float, uniforms: Floats) -> Floats:
    """Negative binomial, or Poisson if the variance is no more than the mean."""
    extra = sd * sd - mean

    def up_to(counts: Floats) -> Floats:
        if extra <= 1e-9 * mean:
            return np.asarray(special.gammaincc(counts + 1, mean))
        return np.asarray(special.betainc(mean * mean / extra, counts + 1, mean / (sd * sd)))

    def bisect(shares: Floats) -> Floats:
        low = np.zeros_like(shares)
        high = np.full_like(shares, math.ceil(mean + 10 * sd))
        while (short := up_to(high) < shares).any():
            high[short] *= 2
        while (low < high).any():
            middle = (low + high) // 2
            enough = up_to(middle) >= shares
            low = np.where(enough, low, middle + 1)
            high = np.where(enough, middle, high)
        return high

    low, high = bisect(np.array([uniforms.min(), uniforms.max()]))
    if high - low > 20 * len(uniforms):
        return bisect(uniforms)
    return np.asarray(low + np.searchsorted(up_to(np.arange(low, high)), uniforms), np.float64)


_QUANTILES: dict[str, Callable[[float, float, Floats], Floats]] = {
    "uniform": lambda mean, sd, uniforms: mean + 3**0.5 * sd * (2 * uniforms - 1),
    "normal": lambda mean, sd, uniforms: mean + sd * special.ndtri(uniforms),
    "lognormal": _lognormal,
    "gamma": _gamma,
    "poisson": _count,
    "negative_binomial": _count,
}
"""The inverse distribution functions, given the mean and the standard deviation."""


def scales(profile: Record) -> bool:
    """Whether demand at mean m is m times demand at mean 1."""
    return not profile["discrete"] and bool(profile["sd"] == 0)


def _multipliers(profile: Record, points: Floats) -> Floats:
    """An empirical distribution's rows of points."""
    return points[profile["first_point"] + 1 : profile["last_point"] + 1]


def moments_of(profile: Record, points: Floats, mean: float) -> tuple[float, float]:
    """The mean and the variance of demand, before the floor at zero."""
    if _NAMES[profile["distribution"]] == "empirical":
        rows = _multipliers(profile, points)
        demands, shares = mean * rows[:, 0], -np.diff(rows[:, 1], prepend=1)
        return float(demands @ shares), float((demands - demands @ shares) ** 2 @ shares)
    variance = float(profile["cv"] * mean + profile["sd"]) ** 2 if mean > 0 else 0.0
    if profile["discrete"]:
        variance = max(variance, mean) if profile["sd"] else mean + variance
    return mean, variance


def draw_demand(
    profile: Record, points: Floats, mean: float, uniforms: Floats, share: float = 1.0
) -> Floats:
    """Demand at these quantiles, so that equal draws give comparable seasons.

    A period has its `share` of the season's mean and of its variance.
    """
    name = _NAMES[profile["distribution"]]
    if mean * share <= 0:
        return np.zeros_like(uniforms)
    if name == "empirical":
        rows = _multipliers(profile, points)
        return np.asarray(mean * rows[np.searchsorted(1 - rows[:, 1], uniforms, "right"), 0])
    sd = math.sqrt(share * moments_of(profile, points, mean)[1])
    if sd <= NEGLIGIBLE_SPREAD * mean:
        return np.full_like(uniforms, share * mean)
    return np.asarray(np.fmax(_QUANTILES[name](share * mean, sd, uniforms), 0))


class DemandDraws:
    """A segment's demand in each simulated season. `segment` is its row of the positions."""

    def __init__(self, profiles: Profiles, settings: Simulation, fits: pa.Table) -> None:
        self._profiles, self.settings, self._fits = profiles, settings, fits
        self._seasons = Seasons(settings, fits)
        self._cached = lru_cache(max(_CACHE_BYTES // (8 * settings.draws), 1))(self._draw)
        self._stream = lru_cache(_CACHED_STREAMS)(self._new_stream)
        # Profiles with the same distribution share their draws.
        first_with: dict[tuple[Any, ...], int] = {}
        keys = profiles.records[["distribution", "cv", "sd", "first_point"]].tolist()
        self._alike = [first_with.setdefault(key, profile) for profile, key in enumerate(keys)]

    def zeros(self) -> Floats:
        """One for each season."""
        return np.zeros(self.settings.draws)

    def correlation(self, product: str | None) -> float:
        return self._seasons.correlation(product)

    def _draw(self, product: str | None, name: str, profile: int, mean: float) -> Floats:
        uniforms = self._seasons.uniforms(product, [name])[:, 0]
        return draw_demand(self._profiles.records[profile], self._profiles.points, mean, uniforms)

    def of_season(self, product: str | None, segment: Row) -> Floats:
        """Over the whole season, at the planned price."""
        key = product, segment["segment"], self._alike[segment["profile"]]
        mean = segment["curve_mean"]
        if scales(self._profiles.records[segment["profile"]]):
            return np.asarray(mean * self._cached(*key, 1.0))
        return self._cached(*key, mean)

    def _new_stream(self, period: int, rounding: bool) -> Seasons:
        """Draws for one period, or to round its demand. They are independent of all others."""
        changes: Row = {"seed": (self.settings.seed + 1) * 2**64 + 2 * period + rounding}
        if rounding:
            changes["correlation"] = 0
        return Seasons(self.settings.model_copy(update=changes), self._fits)

    def in_units(
        self, product: str | None, segment: Row, prices: Floats, period: int = 0, share: float = 1.0
    ) -> Integers:
        """At each season's own price, and rounded up or down at random so that it keeps its mean.

        It is that of a period with this share of the season, or for period 0 of the whole season.
        """
        from allocant.return_tables.measures import measure  # Numba is slow to load.

        profile, points = self._profiles.records[segment["profile"]], self._profiles.points
        seasons = self._stream(period, False) if period else self._seasons
        uniforms = seasons.uniforms(product, [segment["segment"]])[:, 0]
        distinct, price_of = np.unique(prices, return_inverse=True)
        members = np.full(len(distinct), segment["profile"])
        means = measure(self._profiles, members, np.zeros_like(members), distinct)["curve_mean"]
        if scales(profile):
            demand = means[price_of] * draw_demand(profile, points, 1.0, uniforms, share)
        else:
            demand = self.zeros()
            for price, mean in enumerate(means.tolist()):
                charged = price_of == price
                demand[charged] = draw_demand(profile, points, mean, uniforms[charged], share)
        if not profile["discrete"]:
            demand += self._stream(period, True).uniforms(product, [segment["segment"]])[:, 0]
        return np.asarray(demand.astype(np.int64))
