"""The form of the model: a curve, and the terms that move demand besides level and price."""

from dataclasses import dataclass

import numpy as np

from allocant.arrays import Floats, Integers
from allocant.fitting.estimation.pooling import Prior
from allocant.fitting.panel import Panel

_HARMONICS = 3
_ELASTICITY = Prior(mean=-1.5, sd=1.5, spread=0.4)
_CONTROL = Prior(mean=0, sd=0.3, spread=0.05)  # for a change of one standard deviation
_TREND = Prior(mean=0, sd=0.5, spread=0.1)  # over 100 periods
_WAVE = Prior(mean=0, sd=0.3, spread=0.03)


@dataclass(frozen=True)
class Form:
    curve: str = "power"
    trend: bool = False
    cycles: tuple[tuple[str, float], ...] = ()  # each with its name, and its length in periods

    def time_terms(self, period: Integers) -> Floats:
        """The trend and the cycles' waves in these periods, a row a term."""
        terms = [period / 100] if self.trend else []
        for _, length in self.cycles:
            for harmonic in range(1, min(_HARMONICS, int(length // 2)) + 1):
                angle = 2 * np.pi * harmonic / length * period
                terms += [np.cos(angle), np.sin(angle)]
        return np.array(terms, dtype=np.float64).reshape(len(terms), len(period))

    def terms(self, panel: Panel) -> Floats:
        """The controls and then the time terms, in each period of the panel."""
        span = int(panel.period.max()) + 1
        if span > len(panel.period):
            return np.vstack([panel.controls, self.time_terms(panel.period)])
        return np.vstack(
            [panel.controls, self.time_terms(np.arange(span)).take(panel.period, axis=1)]
        )

    def priors(self, panel: Panel) -> list[Prior]:
        """The priors of the elasticity and of each term."""
        runs = panel.runs
        scales = (panel.controls - runs.each(runs.mean(panel.controls))).std(axis=1)
        constant = scales <= 1e-9 * np.abs(panel.controls).max(axis=1)
        controls = [
            Prior(0, _CONTROL.sd / s, _CONTROL.spread / s) for s in np.where(constant, 1, scales)
        ]
        waves = len(self.time_terms(panel.period[:0])) - self.trend
        return [_ELASTICITY, *controls, *[_TREND] * self.trend, *[_WAVE] * waves]
