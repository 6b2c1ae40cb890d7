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

from dataclasses import dataclass

import numpy as np

from allocant.arrays import Floats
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


@dataclass(frozen=True)
class Spread:
    """Variances over squared means: the season's, and their parts. Each is (S,) unless it says."""

    means: Floats  # (S, P) in the file's units
    total: Floats
    lasting: Floats  # of the level and the coefficients, which every period shares
    noise: Floats  # (S, P) each period's own, beyond counting
    unseen: Floats  # (S, P) from a price outside those seen
    dispersion: Floats
    correlation: Floats

    @classmethod
    def of(
        cls,
        panel: Panel,
        model: Model,
        calibration: Calibration,
        precision: Floats,
        season: ComingSeason,
        effects: Effects,
        means: Floats,
    ) -> "Spread":
        """`precision` is that of each segment's last level, and `means` the coming periods'."""
        mean, everyone = means.sum(axis=1), np.arange(len(means))
        wait = (season.first - 1 - panel.period[panel.runs.last]).astype(np.float64)
        level = level_variance(model, precision, everyone, season.length, wait)
        noise = ratio(model.variance.noise_at(effects.effect, everyone[:, None]), season.shares)
        beyond_counting = level + (1 + level) * ratio((noise * means**2).sum(axis=1), mean**2)
        counting = ratio(model.variance.dispersion, mean)
        measured = calibration.variance(panel, mean, beyond_counting + counting)
        factor = np.maximum(measured - counting, 0) / beyond_counting
        parameters, pooled = parameter_variances(panel, model, season, effects, means)
        unseen_sd = UNSEEN_LIFT_CV * effects.unseen
        unseen = np.minimum(ratio((unseen_sd * means).sum(axis=1), mean) ** 2, MOST_VARIANCE)
        total = np.where(mean > 0, measured + parameters + unseen, 0)

        # An error in a pooled coefficient is the same for all of a product's segments. The rest of
        # the variance is correlated as past errors were.
        products, pooled = panel.products, np.minimum(ratio(pooled + unseen, total), 1)
        pooled = products.each(ratio(products.sum(np.sqrt(pooled)), products.sum(total > 0)) ** 2)
        return cls(
            means=means,
            total=total,
            lasting=factor * level + parameters,
            noise=noise * (factor * (1 + level) / (1 + factor * level + parameters))[:, None],
            unseen=np.minimum(unseen_sd**2, MOST_VARIANCE),
            dispersion=np.minimum(model.variance.dispersion, measured * mean),
            correlation=np.minimum(pooled + (1 - pooled) * calibration.correlation, 1),
        )

    def columns(self, panel: Panel, distribution: Array, scale: float) -> dict[str, Array]:
        """What lasts is the chain's as far as the stores' errors are correlated."""
        products, mean = panel.products, self.means.sum(axis=1)
        beyond_poisson = np.maximum(self.total - ratio(np.ones(1), mean * scale), 0)
        shared = np.minimum(self.correlation * self.total, self.lasting)
        chain = products.each(ratio(products.sum(mean * shared), products.sum(mean)))
        several = products.each(products.lengths) > 1
        squares = (1 + self.lasting[:, None]) * (1 + self.noise) - 1
        squares += self.unseen
        variances = self.means * (self.dispersion[:, None] + squares * self.means)
        return {
            "distribution": distribution.astype(object),
            "cv": np.sqrt(
                np.where(distribution == "negative_binomial", beyond_poisson, self.total)
            ),
            "multipliers": np.full(len(mean), None),
            "demand_cv": np.sqrt(self.total),
            "correlation": np.where(several, self.correlation, np.nan),
            "period_means": (self.means * scale).astype(np.float32),
            "period_sds": (np.sqrt(variances) * scale).astype(np.float32),
            "rate_cv": np.sqrt(np.maximum((1 + self.lasting) / (1 + chain * several) - 1, 0)),
            "chain_cv": np.sqrt(chain * several),
            "period_cv": np.sqrt(ratio((self.noise * self.means).sum(axis=1), mean)),
        }
