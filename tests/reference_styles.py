"""Shared prices and paths by enumeration, with none of the product's code.

A study here is a list of rows, each with a `product`, a `name` and a `group`, and the fields that
all share. Demand is a count with a lasting gamma rate.
"""

import functools
import itertools

import numpy as np
from scipy import stats

from tests.reference import count_tails


def paths(prices, periods, repricing="markdown", max_markdowns=99, current_price=None, **_):
    for path in itertools.product(sorted(prices, reverse=True), repeat=periods):
        steps = list(itertools.pairwise(path if current_price is None else (current_price, *path)))
        is_allowed = repricing == "free" or all(new <= old for old, new in steps)
        if is_allowed and sum(new < old for old, new in steps) <= max_markdowns:
            yield path


@functools.cache
def _gamma(cv, points=400):
    """Equally likely ranges of a gamma factor, each at its own mean."""
    if not cv:
        return np.ones(1)
    edges = stats.gamma(cv**-2).ppf(np.linspace(0, 1, points + 1))
    return points * np.diff(stats.gamma(cv**-2 + 1).cdf(edges))


@functools.cache
def _sales(mean, shape, chain_cv, most):
    """E min(N, x) for x up to the most."""
    means = mean * _gamma(chain_cv)[:, None]
    tails = count_tails(np.arange(most), means, shape)
    return np.append(0, tails.mean(0).cumsum())


def returns(row, path, most):
    """For 0 to the most units; minus infinity for those that are not allowed."""
    lift = dict(zip(row["prices"], row["lifts"], strict=True))
    shares = row.get("period_shares", [1] * row["price_periods"])
    shares = [share * row["mean"] / sum(shares) for share in shares]
    shape, level = row["cv"] ** -2 if row["cv"] else np.inf, 1
    past = row.get("past_prices", [])
    if past and row["cv"]:
        exposure = sum(share * lift[price] for share, price in zip(shares, past, strict=False))
        level, shape = (shape + row["sold"]) / (shape + exposure), shape + row["sold"]
    units, on_hand = np.arange(most + 1), row.get("on_hand", 0)
    profit, sold, mean = -row["cost"] * units - row.get("fixed_cost", 0) * (units > 0), 0, 0
    for price, share in zip(path, shares[len(past) :], strict=True):
        mean += share * lift[price] * level
        by_now = _sales(round(mean, 12), shape, row.get("chain_cv", 0), on_hand + most)[on_hand:]
        profit, sold = profit + price * (by_now - sold), by_now
    profit += row["salvage"] * (on_hand + units - sold) - row.get("shortage_cost", 0) * (
        mean - sold
    )
    allowed = (units % row.get("pack", 1) == 0) & (units <= row.get("max_units", most))
    allowed &= (units >= row.get("min_units", 0)) & (
        (units == 0) | (units >= row.get("min_shipment", 0))
    )
    return np.where(allowed, profit, -np.inf)


def by_total(tables):
    """The best sum of returns for each total of units."""
    best = tables[0]
    for table in tables[1:]:
        rest = np.arange(len(table))[:, None] - np.arange(len(table))
        best = np.where(rest >= 0, best + table[rest], -np.inf).max(1)
    return best


def profit_of(rows, choice):
    """The best allocation's, if each group follows its path in `choice`."""
    by_product = []
    for _, of_product in itertools.groupby(rows, lambda row: row["product"]):
        first, *_ = of_product = list(of_product)
        best = by_total([returns(row, choice[row["group"]], first["stock"]) for row in of_product])
        best = best + first.get("unallocated_value", 0) * np.arange(len(best))[::-1]
        if first.get("allocate_all"):
            best[:-1] = -np.inf
        by_product.append(best)
    if "budget" not in rows[0]:
        return sum(best.max() for best in by_product)
    totals = itertools.product(*(range(len(best)) for best in by_product))
    return max(
        sum(best[units] for best, units in zip(by_product, some, strict=True))
        for some in totals
        if sum(some) * rows[0]["cost"] <= rows[0]["budget"]
    )


def profits(rows):
    """For every choice of a path for each group, in the order of their names."""
    groups = sorted({row["group"] for row in rows})
    periods = rows[0]["price_periods"] - len(rows[0].get("past_prices", []))
    choices = itertools.product(paths(periods=periods, **rows[0]), repeat=len(groups))
    return {choice: profit_of(rows, dict(zip(groups, choice, strict=True))) for choice in choices}
