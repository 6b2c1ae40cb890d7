"""The local level model, a random walk seen through noise, and its Kalman filter.

    z_t     = l_t + noise        of precision w_t, the `weight`
    l_{t+1} = l_t + step         of precision q_t, the `link`

Given the z, the levels are normal with a tridiagonal precision matrix K, and their mean solves

    K l = w z,    K[t, t] = w_t + q_{t-1} + q_t,    K[t, t+1] = -q_t

With q = 0 between segments, one LAPACK factorisation K = L D L' serves all of them, with no loop
over time. The solution is the smoothed level, and D_t - q_t is the Kalman filter's precision. For
constant w and q, the filter is simple exponential smoothing.

Durbin and Koopman (2001), Time Series Analysis by State Space Methods, for the model. Chan and
Jeliazkov (2009), "Efficient simulation and integrated likelihood estimation in state space models",
Int. J. of Mathematical Modelling and Numerical Optimisation 1, 101-120, for the banded solution.
"""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs
from scipy.special import softmax

from allocant.arrays import Floats
from allocant.history.panel import Panel

_LEAD = 4
_RATIOS = np.array([2e-4, 4e-3, 0.03, 0.2, 1.5])
_PRIOR = np.array([0.6, 0.6, 0.6, 0.4, 0.15])  # as if so many segments had each ratio


class LevelFilter:
    """`weight` is the precision of each observation, and `link` that of the level's step after it.

    `link` is 0 in a segment's last period.
    """

    def __init__(self, weight: Floats, link: Floats) -> None:
        diagonal = weight + link
        diagonal[1:] += link[:-1]
        below = -link[: max(len(link) - 1, 1)]  # LAPACK's wrapper takes no empty array
        self._pivots, self._below, _ = dpttrf(diagonal, below, overwrite_d=True, overwrite_e=True)
        self._weight = weight
        #: The precision of the level, given the observations up to and including each period.
        self.precision: Floats = np.maximum(self._pivots - link, weight)
        self._lag = link / self.precision

    @cached_property
    def error_precision(self) -> Floats:
        """The precision of each one-step forecast error; 0 in a segment's first period."""
        precision: Floats = self._weight / self.precision
        precision[1:] *= -self._below[: len(precision) - 1] * self.precision[:-1]
        precision[0] = 0
        return precision

    def smoothed(self, values: Floats) -> Floats:
        """The level of `values`, given all periods."""
        level, _ = dpttrs(self._pivots, self._below, self._weight * values, overwrite_b=True)
        return np.asarray(level)

    def filtered(self, values: Floats) -> Floats:
        """The level of `values`, given the periods up to and including each."""
        return self.before_smoothing(self.smoothed(values))

    def before_smoothing(self, smoothed: Floats) -> Floats:
        """The filtered level that goes with a smoothed one."""
        level = smoothed.copy()
        level[:-1] -= self._lag[:-1] * (smoothed[1:] - smoothed[:-1])
        return level

    def errors(self, values: Floats) -> Floats:
        """The one-step forecast errors of `values`; meaningless where their precision is 0."""
        errors = values.copy()
        errors[1:] -= self.filtered(values)[:-1]
        return errors


def drift_ratio(
    panel: Panel, values: Floats, weight: Floats, information: Floats, variance: Floats
) -> Floats:
    """The variance of the level's step in one period, over each segment's `variance`.

    This signal-to-noise ratio sets the rate of smoothing. Each value on a grid is judged by the
    likelihood of its forecast errors, both one period and a few periods ahead: by the first alone,
    a bump that lasts two periods passes for drift. The prior over the grid is learned from all
    segments by expectation-maximisation, and the result is the posterior geometric mean.
    `information` is what each period counts, from 0 to 1.
    """
    runs, step = panel.runs, panel.runs.each(variance)
    lead = min(_LEAD, int(runs.median_length) // 4 + 2)
    link, noise = panel.inverse_gap / step, 1 / weight
    before = runs.place
    counted = {ahead: information * (before >= ahead) for ahead in (1, lead)}
    steps = {ahead: step * np.abs(panel.period - np.roll(panel.period, ahead)) for ahead in counted}
    count = runs.sum(counted[1] + counted[lead])
    likelihood = np.zeros((len(_RATIOS), len(runs)))
    for i, ratio in enumerate(_RATIOS):
        level = LevelFilter(weight, link / ratio)
        filtered, level_variance = level.filtered(values), 1 / level.precision
        squares, deviance = np.zeros((2, len(values)))
        for ahead, share in counted.items():
            spread = (ratio * steps[ahead] + noise)[ahead:] + level_variance[:-ahead]
            squares[ahead:] += share[ahead:] * (filtered[:-ahead] - values[ahead:]) ** 2 / spread
            deviance[ahead:] += np.log(spread) * (share[ahead:] > 0)
        # The log likelihood with the scale profiled out, averaged over the two horizons
        likelihood[i] = -(runs.sum(deviance) + count * np.log(runs.sum(squares) + 1e-12)) / 4
    likelihood = softmax(likelihood * panel.measured, axis=0)
    prior = _PRIOR
    for _ in range(20):
        posterior = likelihood * prior[:, None]
        posterior /= posterior.sum(axis=0)
        prior = posterior.sum(axis=1) + _PRIOR
    return np.asarray(np.exp((posterior * np.log(_RATIOS)[:, None]).sum(axis=0)))
