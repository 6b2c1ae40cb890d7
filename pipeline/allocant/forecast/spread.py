"""How uncertain the coming demand is, and why.

The model's variance for the season (`estimation.prediction`) is rescaled to match past errors
(`validation.calibration`), and the errors of the coefficients are added. It is then split as

    demand in period t ~ Poisson(m_t * rate * chain * noise_t)

where the factors have mean 1. `rate` is the segment's own and `chain` is shared by a product's
segments, and both last. `noise` is new in each period. A plan for one delivery needs only the
total, but one that delivers again can learn what lasts.

Outside the prices that a series has had, its standard deviation grows by half of what the curve
adds there. The correlation of a product's segments is that of their past errors, raised for the
error in the pooled coefficients, which they all share.
"""

import numpy as np

from allocant.arrays import Flags, Floats
from allocant.forecast.estimation.model import Model
from allocant.forecast.estimation.prediction import (
    MOST_VARIANCE,
    ComingSeason,
    Effects,
    level_variance,
    parameter_variances,
)
from allocant.forecast.validation.calibration import Calibration
from allocant.history.panel import Panel
from allocant.history.runs import Array, ratio
from allocant.schema.demand import UNSEEN_LIFT_CV


def spread_columns(
    panel: Panel,
    model: Model,
    calibration: Calibration,
    season: ComingSeason,
    effects: Effects,
    means: Floats,
    counted: Flags,
    scale: float,
) -> dict[str, Array]:
    """The columns of `fits` about the (S, P) `means`, which `scale` turns into the plan's units.

    The `counted` segments are negative binomial, so their `cv` leaves out the noise of counting.
    Unless it says otherwise, each variance below is (S,) and over the squared mean.
    """
    # The season's total.
    mean, everyone, products = means.sum(axis=1), np.arange(len(means)), panel.products
    wait = (season.first - 1 - panel.period[panel.runs.last]).astype(np.float64)
    level = level_variance(model, calibration.precision, everyone, season.length, wait)
    noise = ratio(model.variance.noise_at(effects.effect, everyone[:, None]), season.shares)
    beyond_counting = level + (1 + level) * ratio((noise * means**2).sum(axis=1), mean**2)
    counting = ratio(model.variance.dispersion, mean)
    measured = calibration.variance(panel, mean, beyond_counting + counting)
    parameters, pooled = parameter_variances(panel, model, season, effects, means)
    unseen_sd = UNSEEN_LIFT_CV * effects.unseen
    unseen = np.minimum(ratio((unseen_sd * means).sum(axis=1), mean) ** 2, MOST_VARIANCE)
    total = np.where(mean > 0, measured + parameters + unseen, 0)
    beyond_poisson = np.maximum(total - ratio(np.ones(1), mean * scale), 0)

    # Its parts: what every period shares, and each period's own noise, which is (S, P).
    factor = np.maximum(measured - counting, 0) / beyond_counting
    lasting = factor * level + parameters
    noise = noise * (factor * (1 + level) / (1 + lasting))[:, None]
    squares = (1 + lasting[:, None]) * (1 + noise) - 1 + np.minimum(unseen_sd**2, MOST_VARIANCE)
    dispersion = np.minimum(model.variance.dispersion, measured * mean)
    period_sds = np.sqrt(means * (dispersion[:, None] + squares * means))

    # An error in a pooled coefficient is the same for all of a product's segments, and the rest is
    # correlated as past errors were. What lasts is the chain's as far as it is correlated.
    pooled = np.minimum(ratio(pooled + unseen, total), 1)
    pooled = products.each(ratio(products.sum(np.sqrt(pooled)), products.sum(total > 0)) ** 2)
    correlation = np.minimum(pooled + (1 - pooled) * calibration.correlation, 1)
    shared, several = np.minimum(correlation * total, lasting), products.each(products.lengths) > 1
    chain = several * products.each(ratio(products.sum(mean * shared), products.sum(mean)))
    return {
        "cv": np.sqrt(np.where(counted, beyond_poisson, total)),
        "multipliers": np.full(len(mean), None),
        "demand_cv": np.sqrt(total),
        "correlation": np.where(several, correlation, np.nan),
        "period_means": (means * scale).astype(np.float32),
        "period_sds": (period_sds * scale).astype(np.float32),
        "rate_cv": np.sqrt(np.maximum((1 + lasting) / (1 + chain) - 1, 0)),
        "chain_cv": np.sqrt(chain),
        "period_cv": np.sqrt(ratio((noise * means).sum(axis=1), mean)),
    }
