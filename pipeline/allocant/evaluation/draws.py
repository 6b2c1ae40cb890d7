"""Simulated seasons: demand from uniform draws, and the profit that follows (equation 8)."""

import math

import numpy as np
from scipy import stats

from allocant.arrays import Floats, Record
from allocant.schema.demand import DISTRIBUTIONS

_LAWS = list(DISTRIBUTIONS.values())


def scales(profile: Record) -> bool:
    """Whether demand at mean m is m times demand at mean 1."""
    return not profile["whole"] and bool(profile["sd"] == 0)


def draw_demand(profile: Record, points: Floats, mean: float, uniforms: Floats) -> Floats:
    """Demand at these quantiles, so that equal draws give comparable seasons."""
    law = _LAWS[profile["distribution"]]
    sd = float(profile["cv"] * mean + profile["sd"])
    if mean <= 0:
        return np.zeros_like(uniforms)
    if law.frozen is None:
        rows = points[profile["first_point"] + 1 : profile["last_point"] + 1]
        return np.asarray(mean * rows[np.searchsorted(1 - rows[:, 1], uniforms, "right"), 0])
    if not law.whole and sd <= 1e-16 * mean:
        return np.full_like(uniforms, mean)
    if law.whole and profile["sd"] == 0:
        sd = math.sqrt(mean + sd * sd)
    frozen = law.frozen(stats, mean, sd)
    if law.whole:  # Looking counts up is far quicker than inverting the law for each draw.
        low, high = frozen.ppf([uniforms.min(), uniforms.max()])
        if high - low < 20 * len(uniforms):
            counts = np.arange(low, high)
            return np.asarray(low + np.searchsorted(frozen.cdf(counts), uniforms), np.float64)
    return np.asarray(np.fmax(frozen.ppf(uniforms), 0))


def season_profit(profile: Record, price: float, units: int, demand: Floats) -> Floats:
    sales = np.minimum(demand, units)
    profit: Floats = price * sales + profile["salvage"] * (units - sales) - profile["cost"] * units
    profit -= profile["shortage_cost"] * (demand - sales) + profile["fixed_cost"] * (units > 0)
    return profit


def risk_measures(profits: Floats) -> dict[str, float]:
    """`cvar_05` is the mean of the worst 5% of seasons."""
    ordered = np.sort(profits)
    low, middle, high = np.quantile(ordered, [0.05, 0.5, 0.95])
    sd = float(ordered.std(ddof=1))
    return {
        "mean_profit": float(ordered.mean()),
        "mean_profit_se": sd / math.sqrt(len(ordered)),
        "profit_sd": sd,
        "profit_p05": low,
        "profit_p50": middle,
        "profit_p95": high,
        "cvar_05": float(ordered[: math.ceil(len(ordered) / 20)].mean()),
        "loss_probability": float((ordered < 0).mean()),
    }
