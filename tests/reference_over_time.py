"""Plain recursions for selling in turn and for markdowns, over each outcome of demand."""

import functools

import numpy as np

from tests import reference


def outcomes(segment, price, most, measure=reference.sales_and_demand):
    """P(D = 0), ... P(D = most - 1), P(D >= most) for demand rounded at random; and E D."""
    bare = {field: segment[field] for field in segment.keys() - {"on_hand", "in_transit"}}
    both = [measure(bare, np.array([float(price)]), units) for units in range(most + 1)]
    at_least = np.diff([sales[0] for sales, _ in both])
    return -np.diff([1, *at_least, 0]), both[0][1][0]


def prices_in(segment, available):
    if segment["pricing"] == "scarcity":
        return [segment["cost"] * (segment["b1"] + available) / (segment["b2"] + available)]
    return reference.ladder(segment)


def sell_in_turn(market, prices_in=prices_in, measure=reference.sales_and_demand):
    """values[position][available], from the first position to the units left at the end."""
    stock = market["stock"]
    values = [market["unallocated_value"] * np.arange(stock + 1.0)]
    for own in market["segments"][::-1]:
        segment, following, best = reference.DEFAULTS | own, values[0], np.full(stock + 1, -np.inf)
        demand_at = functools.cache(lambda price, own=own: outcomes(own, price, stock, measure))
        for left in range(stock + 1):
            for price in prices_in(own, left):
                chances, demand = demand_at(price)
                for limit in range(min(left, segment["max_units"]) + 1):
                    sales = np.minimum(np.arange(stock + 1), limit)
                    profit = (price - segment["cost"]) * sales + following[left - sales]
                    lost = segment["shortage_cost"] * (demand - chances @ sales)
                    best[left] = max(best[left], chances @ profit - lost)
        values.insert(0, best)
    return values


def markdown_values(own, market, most):
    """The value of the best policy for each stock up to `most`, before the costs of shipping."""
    segment, prices = reference.DEFAULTS | own, reference.ladder(own)
    shares = np.array(market.get("period_shares", [1] * market["price_periods"]), float)
    states = np.arange(most + 1)
    values = np.tile(segment["salvage"] * states, (len(prices), 1))
    for share in (shares / shares.sum())[::-1]:
        charged = []
        for price, following in zip(prices, values, strict=True):
            mean = reference.mean_demand(own, np.array([price]))[0]
            period = {"distribution": own["distribution"], "mean": share * mean}
            if "sd" in own:
                period["sd"] = own["sd"] * share**0.5
            elif "cv" in own:
                period["cv"] = own["cv"] / max(share, 1e-9) ** 0.5
            chances, demand = outcomes(period, price, most)
            sales = np.minimum(states[:, None], states)
            profit = price * sales + following[states[:, None] - sales]
            charged.append(profit @ chances - segment["shortage_cost"] * (demand - sales @ chances))
        values = np.maximum.accumulate(charged)
        if market["repricing"] == "free":
            values[:] = values[-1]
    return values[-1]


def markdown_table(own, market):
    """The return for each shipment up to the stock; minus infinity where a rule is broken."""
    segment, units = reference.DEFAULTS | own, np.arange(market["stock"] + 1)
    held = segment["on_hand"] + segment["in_transit"]
    values = markdown_values(own, market, held + market["stock"])[held:]
    allowed = reference.profit(own, np.array([1.0]), units, lambda *_: (0, 0)) > -np.inf
    costs = segment["cost"] * units + segment["fixed_cost"] * (units > 0)
    return np.where(allowed, values - costs, -np.inf)
