"""A plain reference for the model, from SciPy's special functions, quadrature and enumeration
alone."""

import functools
import itertools
import math

import numpy as np
from scipy import special

DEFAULTS = {"salvage": 0, "shortage_cost": 0, "fixed_cost": 0, "pack": 1, "min_fill_rate": 0}
DEFAULTS |= {"min_units": 0, "max_units": math.inf, "min_shipment": 0}
DEFAULTS |= {"on_hand": 0, "in_transit": 0, "min_stock": 0, "max_stock": math.inf, "space": 1}
DEFAULTS |= {"reserved": 0, "holding_cost": 0}

# Tanh-sinh quadrature on (0, 1), which copes with a steep end.
_T = np.linspace(-3, 3, 61)
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_T)))
_WEIGHTS = np.pi * np.cosh(_T) * _NODES * (1 - _NODES) * (_T[1] - _T[0])


def in_place(segment):
    s = DEFAULTS | segment
    return max(s["on_hand"] + s["in_transit"] - s["reserved"], 0)


def mean_demand(segment, price):
    if "lifts" in segment:
        return segment["mean"] * np.interp(
            price, *np.transpose(sorted(zip(segment["prices"], segment["lifts"], strict=True)))
        )
    if "mean" in segment:
        return np.full_like(price, segment["mean"])
    alpha, beta = segment["alpha"], segment["beta"]
    if "cross" in segment:
        cross, rival = segment["cross"], segment["rival_price"]
        alpha = {
            "power": lambda: alpha * rival**cross,
            "exponential": lambda: alpha * math.exp(cross * rival),
        }.get(segment["curve"], lambda: max(alpha + cross * rival, 0))()
    mean = {
        "ceiling": lambda: (alpha - beta * price) / 2,
        "linear": lambda: alpha - beta * price,
        "power": lambda: alpha * price**-beta,
        "exponential": lambda: alpha * np.exp(-beta * price),
    }[segment["curve"]]()
    return np.where(mean > 1e-14 * alpha, mean, 0)


def count_tails(counts, mean, shape=np.inf):
    """P(D > count) for a Poisson count whose rate is gamma with this shape, or else known."""
    if np.all(shape == np.inf):
        return special.pdtrc(counts, mean)
    return special.betainc(counts + 1, shape, mean / (shape + mean))


def _tail(kind, mean, sd, x):
    """P(D > x). The checks in scipy.stats would take longer than the arithmetic."""
    if kind == "uniform":
        return np.clip(0.5 + (mean - x) / (12**0.5 * sd), 0, 1)
    if kind == "normal":
        return special.ndtr((mean - x) / sd)
    if kind == "gamma":
        return special.gammaincc((mean / sd) ** 2, x * mean / sd**2)
    variance = np.log1p((sd / mean) ** 2)
    return special.ndtr(-(np.log(np.maximum(x / mean, 1e-300)) + variance / 2) / variance**0.5)


def _integrate_tail(kind, mean, sd, end):
    cuts = np.clip([0 * mean, *(mean + k * 3**0.5 * sd for k in (-1, 0, 1, 6)), end], 0, end)
    lengths = np.diff(cuts, axis=0)
    x = cuts[:-1, :, None] + lengths[:, :, None] * _NODES
    return (_tail(kind, mean[:, None], sd[:, None], x) @ _WEIGHTS * lengths).sum(0)


def sales_and_demand(segment, price, units):
    """E min(D, h + y) and E D at an array of prices."""
    units = units + in_place(segment)
    kind, curve_mean = segment["distribution"], mean_demand(segment, price)
    mean = np.where(curve_mean > 0, curve_mean, 1.0)
    sd = segment["sd"] + 0 * mean if "sd" in segment else segment.get("cv", 3**-0.5) * mean
    demand = mean
    if kind == "empirical":
        outcomes = mean[:, None] * np.array(segment["multipliers"])
        sales = np.average(np.minimum(outcomes, units), 1, segment.get("weights"))
        demand = np.average(outcomes, 1, segment.get("weights"))
    elif kind in ("poisson", "negative_binomial"):
        extra = 0 * mean if kind == "poisson" else sd**2 - mean * ("sd" in segment)
        counts, safe = np.arange(units)[:, None], np.where(extra > 1e-9 * mean, extra, 1)
        mixed = count_tails(counts, mean, mean**2 / safe)
        sales = np.where(extra > 1e-9 * mean, mixed, count_tails(counts, mean)).sum(0)
    elif not sd.any():
        sales = np.minimum(mean, units)
    else:
        sales = _integrate_tail(kind, mean, sd, units + 0 * mean)
        if kind in ("uniform", "normal"):
            demand = _integrate_tail(kind, mean, sd, mean + 11 * sd)
    return sales * (curve_mean > 0), demand * (curve_mean > 0)


def profit(segment, price, units, measure=sales_and_demand):
    """The expected profit at an array of prices; minus infinity where a rule is broken."""
    s = DEFAULTS | segment
    stock = in_place(s) + units
    sales, demand = measure(segment, np.atleast_1d(price).astype(float), units)
    value = price * sales + (s["salvage"] - s["holding_cost"]) * (stock - sales) - s["cost"] * units
    value = value - s["shortage_cost"] * (demand - sales) - s["fixed_cost"] * (units > 0)
    allowed = (units % s["pack"] == 0) & (s["min_units"] <= units) & (units <= s["max_units"])
    allowed &= (units == 0) | (units >= s["min_shipment"])
    allowed &= (stock >= s["min_stock"]) & ((stock <= s["max_stock"]) | (units == 0))
    return np.where(allowed & (sales >= s["min_fill_rate"] * demand * (1 - 1e-11)), value, -np.inf)


def ladder(segment):
    """The prices that a fixed price, a list, an ending or a step allows."""
    if segment["pricing"] == "fixed":
        return np.array([segment["price"]], float)
    if "prices" in segment:
        return np.array(sorted(segment["prices"]), float)
    if "price_ending" in segment:
        prices = np.round(
            segment["price_ending"] + segment.get("price_step", 1) * np.arange(-9, 999), 9
        )
        return prices[(segment["price_min"] <= prices) & (prices <= segment["price_max"])]
    steps = int((segment["price_max"] - segment["price_min"]) / segment["price_step"] + 1e-9)
    return segment["price_min"] + segment["price_step"] * np.arange(steps + 1)


def best_profit(segment, available, units, measure=sales_and_demand, points=60):
    """The profit at the rule's price. A free price is found by zooming in on the best peaks."""
    if segment["pricing"] == "scarcity":
        markup = (segment["b1"] + available) / (segment["b2"] + available)
        return profit(segment, segment["cost"] * markup, units, measure)[0]
    if segment["pricing"] == "fixed":
        return profit(segment, segment["price"], units, measure)[0]
    if segment.keys() & {"price_step", "prices", "price_ending"}:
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
    """Equations 14 and 15 over tables[position][available, units]: F_1 at each stock."""
    states = np.arange(market["stock"] + 1)
    left = states[:, None] - states
    values = kept_back(market, states).astype(float)
    for table in tables[::-1]:
        values = np.where(left >= 0, table + values[np.maximum(left, 0)], -np.inf).max(1)
    return values


def enumerate_portfolio(markets, budget, measure):
    """The best total profit of some products without scarcity prices, over all their plans."""
    plans = [(0.0, 0.0, np.zeros(len(markets[0]["segments"])))]
    space = np.array([segment.get("space_limit", math.inf) for segment in markets[0]["segments"]])
    for market in markets:
        segments = [DEFAULTS | segment for segment in market["segments"]]
        space = space - [s["space"] * in_place(s) for s in segments]
    for market in markets:
        units, profits = every_plan(market, measure)
        segments = [DEFAULTS | segment for segment in market["segments"]]
        own = (
            profits,
            units @ [s["cost"] for s in segments],
            units * [s["space"] for s in segments],
        )
        before = [np.array(column) for column in zip(*plans, strict=True)]
        total, spend, room = (
            (a[:, None] + b).reshape(-1, *b.shape[1:]) for a, b in zip(before, own, strict=True)
        )
        within = (spend <= budget + 1e-9) & (room <= np.maximum(space, 0) + 1e-9).all(1)
        plans = list(zip(total[within], spend[within], room[within], strict=True))
        if not plans:
            return -math.inf
    return max(total for total, _, _ in plans)


def every_plan(market, measure):
    """Each feasible allocation without scarcity prices, a row each, and its best profit.

    The `measure` must take a column of units beside its row of prices.
    """
    segments, unlimited = market["segments"], market["stock"] == "unlimited"
    tops = [s["max_units"] if unlimited else market["stock"] for s in segments]
    units = np.indices(np.add(tops, 1)).reshape(len(segments), -1).T
    profits = np.zeros(len(units))
    if not unlimited:
        units = units[units.sum(1) <= market["stock"]]
        profits = kept_back(market, market["stock"] - units.sum(1)).astype(float)
    groups = {}
    for slot, segment in enumerate(segments):
        groups.setdefault(segment.get("price_group", slot), []).append(slot)
    for slots in groups.values():
        prices = functools.reduce(
            np.intersect1d, (ladder(segments[slot]).round(9) for slot in slots)
        )
        returns = [
            profit(segments[slot], prices, np.arange(tops[slot] + 1)[:, None], measure)
            for slot in slots
        ]
        profits += sum(own[units[:, slot]] for own, slot in zip(returns, slots, strict=True)).max(1)
    return units[profits > -np.inf], profits[profits > -np.inf]
