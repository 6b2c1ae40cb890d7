"""The multipliers on a portfolio's limits that give the least Lagrangian bound.

For multipliers m >= 0 on the rows of A u <= b, no plan earns more than

    L(m) = m b + sum over members j of max over u of (R_j(u) - (m A)_j u)

L is convex, with a kink wherever a member changes its quantity. Log-sum-exp smoothing puts
s log sum exp(x / s) in place of each max, so that L-BFGS-B can minimise it, and the softness s then
falls step by step. The bound itself is worked out without softness, and holds for any multipliers.

Nesterov (2005), "Smooth minimization of non-smooth functions", Mathematical Programming 103(1),
analyses such smoothing.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from allocant.arrays import STOP, Floats, Signal
from allocant.model.tolerances import DUAL_CONVERGENCE
from allocant.problems.shared_limits.limits import Limits
from allocant.solver.columns import ColumnPool

_SOFTNESS = 0.03 * 0.1 ** np.arange(9)
"""As a share of a member's mean turnover."""
_ITERATIONS = 60
_SAMPLINGS = 12
"""At each softness, the most times that better options are brought in (column generation)."""


class Dual(NamedTuple):
    """The best multipliers that were found, one for each row of the limits, and their bound."""

    multipliers: Floats
    charges: Floats
    """For each member's unit, with the worth of a unit kept back."""
    bound: float
    """On the members' returns less the worth of the units that they take."""
    units: Floats
    """Each member's mean units under the last softness. Together they nearly meet the limits."""
    softness: float


def _minimise(
    columns: ColumnPool,
    limits: Limits,
    kept_value: Floats,
    start: Floats,
    softness: float,
    reach: Floats,
) -> Floats:
    """`reach` bounds each multiplier, since without a feasible plan the bound falls without end."""
    bounds = np.where(np.isfinite(limits.bounds), limits.bounds, 0)
    first = columns.respond(kept_value + limits.charges(start), softness)
    # Scaling each multiplier by the root of its second derivative evens out the steps. The small
    # terms keep that above 0 in a row whose members are all sure of their quantity.
    squared = limits._replace(weights=limits.weights**2)
    curvature = squared.used(first.variance + 0.01 * first.variance.mean() + 1e-3) / softness
    scale = np.sqrt(softness / np.maximum(curvature, 1e-300))

    def objective(point: Floats) -> tuple[float, Floats]:
        multipliers = point * scale
        response = columns.respond(kept_value + limits.charges(multipliers), softness)
        value = response.value - first.value + float((multipliers - start) @ bounds)
        return value / softness, (bounds - limits.used(response.units)) * scale / softness

    box = optimize.Bounds(np.where(limits.exact, -reach, 0) / scale, reach / scale)
    options: Any = {"maxiter": _ITERATIONS, "maxcor": 20, "ftol": 1e-12, "gtol": 1e-3}
    found = optimize.minimize(
        objective, start / scale, jac=True, method="L-BFGS-B", bounds=box, options=options
    )
    return np.asarray(found.x * scale)


def solve_dual(
    columns: ColumnPool, limits: Limits, kept_value: Floats, turnover: float, signal: Signal
) -> Dual:
    """`turnover` is the money that the plan turns over without the limits."""
    least_weight = np.full(len(limits.bounds), np.inf)
    np.minimum.at(least_weight, limits.rows, np.where(limits.weights > 0, limits.weights, np.inf))
    reach = np.where(np.isfinite(limits.bounds), 10 * turnover / least_weight, 0)
    best = Dual(np.zeros(len(reach)), kept_value, np.inf, kept_value, 0.0)
    multipliers = best.multipliers
    for share in _SOFTNESS:
        softness = share * turnover / len(kept_value)
        for _ in range(_SAMPLINGS):
            multipliers = _minimise(columns, limits, kept_value, multipliers, softness, reach)
            charges = kept_value + limits.charges(multipliers)
            before = columns.respond(charges).value
            columns.improve(charges)
            value = columns.respond(charges).value
            if value - before <= 0.1 * share * turnover or signal[STOP]:
                break
        bound = value + float(multipliers @ np.where(multipliers != 0, limits.bounds, 0))
        soft = columns.respond(charges, softness)
        if bound <= best.bound:
            best = Dual(multipliers, charges, bound, soft.units, softness)
        if soft.value - value < DUAL_CONVERGENCE * turnover:
            break
    return best
