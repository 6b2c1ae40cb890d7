"""Uniform draws for segments whose demands move together: a Gaussian copula with one factor.

With a shared factor F and each segment's own E, all independent and standard normal, a segment's
normal score is

    Z = sqrt(correlation) * F + sqrt(1 - correlation) * E

so that any two scores have that correlation, and each segment keeps its own distribution.

Li (2000), "On default correlation: a copula function approach", Journal of Fixed Income 9(4), uses
this copula.
"""

import hashlib
import math
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from scipy.special import ndtr, ndtri

from allocant.arrays import Floats
from allocant.schema.simulation import Simulation

_LOWEST, _HIGHEST = 2.0**-54, 1 - 2.0**-53  # a quantile of 0 or 1 can be infinite


class Seasons:
    """The simulated seasons of a study.

    A segment's draws depend on the seed and its name alone, so all scenarios see the same seasons.
    """

    def __init__(self, settings: Simulation, fits: pa.Table) -> None:
        self._settings = settings
        self._fitted = _fitted_correlations(fits)
        self._factor = ndtri(self._independent("shared factor"))

    def correlation(self, product: str | None) -> float:
        """The setting, or else the product's fitted correlation, or else the other products'."""
        if self._settings.correlation is not None:
            return self._settings.correlation
        if product in self._fitted:
            return self._fitted[product]
        return float(np.mean(list(self._fitted.values()))) if self._fitted else 0.0

    def uniforms(self, product: str | None, segments: Sequence[str]) -> Floats:
        """A row for each draw and a column for each segment, strictly between 0 and 1."""
        independent = np.array([self._independent((product, segment)) for segment in segments])
        correlation = self.correlation(product)
        if correlation == 0:
            return independent.T
        scores = math.sqrt(correlation) * self._factor + math.sqrt(1 - correlation) * ndtri(
            independent
        )
        uniforms: Floats = np.clip(ndtr(scores), _LOWEST, _HIGHEST)
        return uniforms.T

    def _independent(self, name: object) -> Floats:
        digest = hashlib.sha256(repr(name).encode()).digest()
        bits = np.random.PCG64([self._settings.seed, int.from_bytes(digest)])
        return np.maximum(np.random.Generator(bits).random(self._settings.draws), _LOWEST)


def _fitted_correlations(fits: pa.Table) -> dict[str | None, float]:
    """A product's rows all hold one correlation, which is null if it has one segment."""
    pairs = zip(fits["product"].to_pylist(), fits["correlation"].to_pylist(), strict=True)
    return {product: correlation for product, correlation in pairs if correlation is not None}
