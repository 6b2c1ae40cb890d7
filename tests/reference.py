"""A plain reference for the model, from scipy.stats, quadrature and enumeration alone."""

import functools
import itertools
import math

import numpy as np
from scipy import stats

DEFAULTS = {"salvage": 0, "shortage_cost": 0, "fixed_cost": 0, "pack": 1, "min_fill_rate": 0}
DEFAULTS |= {"min_units": 0, "max_units": math.inf, "min_shipment": 0}

# Tanh-sinh quadrature on (0, 1), which copes with a steep end.
_T = np.linspace(-3, 3, 61)
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_T)))
_WEIGHTS = np.pi * np.cosh(_T) * _NODES * (1 - _NODES) * (_T[1] - _T[0])


def mean_demand(segment, price):
    if "mean" in segment:
        return np.full_like(price, segment["mean"])
    alpha, beta = segment["alpha"], segment["beta"]
    mean = {
        "ceiling": lambda: (alpha - beta * price) / 2,
        "linear": lambda: alpha - beta * price,
        "power": lambda: alpha * price**-beta,
        "exponential": lambda: alpha * np.exp(-beta * price),
    }[segment["curve"]]()
    return np.where(mean > 1e-14 * alpha, mean, 0)


def _tail(law, mean, sd, x):
    if law == "uniform":
        return stats.uniform.sf(x, mean - 3**0.5 * sd, 12**0.5 * sd)
    if law == "normal":
        return stats.norm.sf(x, mean, sd)
    if law == "gamma":
        return stats.gamma.sf(x, (mean / sd) ** 2, scale=sd**2 / mean)
    variance = np.log1p((sd / mean) ** 2)
    return stats.lognorm.sf(x, variance**0.5, scale=mean * np.exp(-variance / 2))


def _integrate_tail(law, mean, sd, end):
    cuts = np.clip([0 * mean, *(mean + k * 3**0.5 * sd for k in (-1, 0, 1, 6)), end], 0, end)
    lengths = np.diff(cuts, axis=0)
    x = cuts[:-1, :, None] + lengths[:, :, None] * _NODES
    return (_tail(law, mean[:, None], sd[:, None], x) @ _WEIGHTS * lengths).sum(0)


def sales_and_demand(segment, price, units):
    """E min(D, y) and E D at an array of prices."""
    law, curve_mean = segment["distribution"], mean_demand(segment, price)
    mean = np.where(curve_mean > 0, curve_mean, 1.0)
    sd = segment["sd"] + 0 * mean if "sd" in segment else segment.get("cv", 3**-0.5) * mean
    demand = mean
    if law == "empirical":
        outcomes = mean[:, None] * np.array(segment["multipliers"])
        sales = np.average(np.minimum(outcomes, units), 1, segment.get("weights"))
        demand = np.average(outcomes, 1, segment.get("weights"))
    elif law in ("poisson", "negative_binomial"):
        extra = 0 * mean if law == "poisson" else sd**2 - mean * ("sd" in segment)
        counts, safe = np.arange(units)[:, None], np.where(extra > 1e-9 * mean, extra, 1)
        mixed = stats.nbinom.sf(counts, mean**2 / safe, mean / (mean + safe))
        sales = np.where(extra > 1e-9 * mean, mixed, stats.poisson.sf(counts, mean)).sum(0)
    elif not sd.any():
        sales = np.minimum(mean, units)
    else:
        sales = _integrate_tail(law, mean, sd, units + 0 * mean)
        if law in ("uniform", "normal"):
            demand = _integrate_tail(law, mean, sd, mean + 11 * sd)
    return sales * (curve_mean > 0), demand * (curve_mean > 0)


def profit(segment, price, units, measure=sales_and_demand):
    """The expected profit at an array of prices; minus infinity where a rule is broken."""
    s = DEFAULTS | segment
    sales, demand = measure(segment, np.atleast_1d(price).astype(float), units)
    value = price * sales + s["salvage"] * (units - sales) - s["cost"] * units
    value = value - s["shortage_cost"] * (demand - sales) - s["fixed_cost"] * (units > 0)
    allowed = (units % s["pack"] == 0) & (s["min_units"] <= units) & (units <= s["max_units"])
    allowed &= (units == 0) | (units >= s["min_shipment"])
    return np.where(allowed & (sales >= s["min_fill_rate"] * demand * (1 - 1e-11)), value, -np.inf)


def ladder(segment):
    steps = int((segment["price_max"] - segment["price_min"]) / segment["price_step"] + 1e-9)
    return segment["price_min"] + segment["price_step"] * np.arange(steps + 1)


def best_profit(segment, available, units, measure=sales_and_demand, points=60):
    """The profit at the rule's price. A free price is found by zooming in on the best peaks."""
    if segment["pricing"] == "scarcity":
        markup = (segment["b1"] + available) / (segment["b2"] + available)
        return profit(segment, segment["cost"] * markup, units, measure)[0]
    if segment["pricing"] == "fixed":
        return profit(segment, segment["price"], units, measure)[0]
    if "price_step" in segment:
        return profit(segment, ladder(segment), units, measure).max()
    prices = np.linspace(segment["price_min"], segment["price_max"], points)
    values = profit(segment, prices, units, measure)
    padded = np.pad(values, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((values >= padded[2:]) & (values > padded[:-2]))
    best = values.max()
    for peak in peaks[np.argsort(-values[peaks])[:3]]:
        near = prices
        for _ in range(10):
            near = np.linspace(near[max(peak - 1, 0)], near[min(peak + 1, len(near) - 1)], 13)
            found = profit(segment, near, units, measure)
            peak, best = found.argmax(), max(best, found.max())
    return best


def kept_back(market, units):
    return np.where(
        market["allocate_all"] & (units > 0), -np.inf, market["unallocated_value"] * units
    )


def enumerate_plans(market):
    """The best profit over every allocation, in the given order and in the market's own."""
    segments, stock = market["segments"], market["stock"]

    @functools.cache
    def value(slot, available, units):
        if available and segments[slot]["pricing"] != "scarcity":
            return value(slot, 0, units)
        return best_profit(segments[slot], available, units)

    def totals(order, available):
        if not order:
            yield float(kept_back(market, available))
            return
        for units in range(available + 1):
            if (own := value(order[0], available, units)) > -math.inf:
                yield from (own + rest for rest in totals(order[1:], available - units))

    given = tuple(range(len(segments)))
    orders = itertools.permutations(given) if market["order"] == "best" else [given]
    bests = [max(totals(order, stock), default=-math.inf) for order in orders]
    return bests[0], max(bests)


def plain_recursion(tables, market):
    """Equations 14 and 15 over tables[position][available, units]: F_1, and the plan.

    Of choices that tie, a segment gets the fewest units.
    """
    states = np.arange(market["stock"] + 1)
    left = states[:, None] - states
    values, choices = kept_back(market, states).astype(float), []
    for table in tables[::-1]:
        totals = np.where(left >= 0, table + values[np.maximum(left, 0)], -np.inf)
        values = totals.max(1)
        choices.insert(0, (totals >= (values - 1e-13 * np.abs(values))[:, None]).argmax(1))
    plan, available = [], market["stock"]
    for choice in choices:
        plan.append(int(choice[available]))
        available -= plan[-1]
    return values, plan
