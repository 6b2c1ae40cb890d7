"""A curve's `alpha` and `cross`, from its elasticity to a rival's price."""

import numpy as np

from allocant.arrays import Floats


def split_alpha(
    curve: str, alpha: Floats, demand: Floats, cross_elasticity: Floats, rival_price: Floats
) -> tuple[Floats, Floats]:
    """Take the rival's term out of an `alpha` that gives `demand` at `rival_price`.

    Where `cross_elasticity` is NaN there is no rival: `alpha` stays, and `cross` is NaN.
    """
    if curve == "power":
        own, cross = alpha / rival_price**cross_elasticity, cross_elasticity
    elif curve == "exponential":
        own = alpha / np.exp(cross_elasticity)
        cross = cross_elasticity / rival_price
    else:
        scale = 2 if curve == "ceiling" else 1
        term = np.minimum(scale * demand * cross_elasticity, alpha)  # alpha cannot be negative
        own, cross = alpha - term, term / rival_price
    return np.where(np.isnan(cross_elasticity), alpha, own), cross
