"""Borrow strength between segments: segments vary about their product, products about the file."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from allocant.fitting.runs import Floats, Ints, ratio


@dataclass(frozen=True)
class Prior:
    """What is believed of a coefficient before any data."""

    mean: float
    sd: float
    spread: float  # the typical difference between segments, and between products


def borrowed(
    estimate: Floats, precision: Floats, product: Ints, prior: Prior
) -> tuple[Floats, Floats]:
    """The mean and variance of each segment's coefficient, given all the other segments.

    This is a normal random-effects model with two levels. An estimate of precision 0 says nothing.
    """
    within = _variance_between(estimate, precision, product, prior.spread)
    weight = precision / (1 + precision * within)
    product_weight = np.bincount(product, weight)
    product_mean = ratio(np.bincount(product, weight * estimate), product_weight)

    across = _variance_between(
        product_mean, product_weight, np.zeros_like(product_weight, int), 2 * prior.spread
    )
    say = product_weight / (1 + product_weight * across)
    others = np.maximum(say.sum() - say, 0) + prior.sd**-2
    outside = ((say * product_mean).sum() - say * product_mean + prior.mean * prior.sd**-2) / others
    outside_weight = 1 / (1 / others + across)

    total = np.maximum(product_weight[product] - weight, 0) + outside_weight[product]
    evidence = (product_weight * product_mean + outside_weight * outside)[product]
    return (evidence - weight * estimate) / total, 1 / total + within


def _variance_between(estimate: Floats, precision: Floats, group: Ints, typical: float) -> float:
    """The posterior mean of the true variance within groups, by restricted likelihood on a grid."""
    steps = np.linspace(-3, 3, 19)
    variances = (typical * np.exp(steps)) ** 2
    log_posterior = -0.5 * steps**2
    for i, variance in enumerate(variances):
        weight = precision / (1 + precision * variance)
        total = np.bincount(group, weight)
        centre = ratio(np.bincount(group, weight * estimate), total)
        log_posterior[i] -= 0.5 * (
            np.log1p(precision * variance).sum()
            + (weight * (estimate - centre[group]) ** 2).sum()
            + np.log(total[total > 0]).sum()
        )
    return float(np.exp((softmax(log_posterior) * np.log(variances)).sum()))


def pooled_mean(values: Floats, weight: Floats, product: Ints, default: float) -> Floats:
    """For each segment, its product's weighted mean, leaning on the file's where it has little."""
    overall = ((values * weight).sum() + 1e-6 * default) / (weight.sum() + 1e-6)
    lean = 5 * weight.sum() / max(np.count_nonzero(weight), 1) / 10 + 1e-6
    means = (np.bincount(product, values * weight) + lean * overall) / (
        np.bincount(product, weight) + lean
    )
    return np.asarray(means[product], dtype=np.float64)
