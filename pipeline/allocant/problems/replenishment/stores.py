"""The stores of some markets, with their demand, prices and arrivals in each coming period."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers, Records, firsts, spans
from allocant.model.problem import Problem
from allocant.model.profiles import LIFT, PRICE
from allocant.problems.replenishment.beliefs import (
    Beliefs,
    Evidence,
    beliefs,
    effective_exposure,
    unsure_share,
)
from allocant.return_tables.shipments import least_shipment
from allocant.schema.demand import DISTRIBUTIONS, form_mean
from allocant.schema.records import list_rows
from allocant.schema.value_types import UNBOUNDED
from allocant.simulation.draws import moments_of

_RULES = ["min_stock", "max_stock", "min_units"]
_COSTS = ["cost", "shortage_cost", "fixed_cost"]
STORE = np.dtype(
    [(name, np.int64) for name in ("lead_time", "review_period", "horizon", "shelf", "position")]
    + [(name, np.int64) for name in (*_RULES, "max_units", "pack", "lot", "override")]
    + [(name, np.float64) for name in (*_COSTS, "holding_cost", "planned_holding", "salvage")]
    + [
        (name, np.float64)
        for name in ("shape", "noise", "sold", "exposure", "reliability", "unsure")
    ]
    + [(name, np.float64) for name in ("level", "level_variance")]
    + [("ongoing", np.bool_)]
)
"""Beside the fields of those names:

horizon      The periods that the plan is for: a season's, or those until the next shipment arrives.
shelf        The units that are there now. `position` also counts those on their way.
lot          The least shipment, in whole packs.
planned_holding
             The holding cost that shipments are chosen by. It is not the one that is paid where a
             `service_level` overrides a `holding_cost`, so that levels can be compared.
shape        That of the gamma of `rate`, 1 / cv^2.
noise        period_cv^2.
sold, exposure, reliability, unsure
             The `Evidence` of the elapsed periods.
level, level_variance
             The mean of rate * chain given that evidence, and its squared cv.
"""
_SURE_SHAPE = 1e9
"""A rate of this shape is as good as known."""


class Stores(NamedTuple):
    """The matrices have a row for each store, and a column for each period from now on."""

    markets: Records
    records: Records
    means: Floats
    """The forecast, before anything is learned."""
    prices: Floats
    arriving: Floats

    @property
    def starts(self) -> Integers:
        return firsts(self.markets["size"])

    def take(self, markets: Integers) -> "Stores":
        rows = spans(self.starts[markets], self.markets["size"][markets])
        matrices = (self.means, self.prices, self.arriving)
        return Stores(self.markets[markets], self.records[rows], *(one[rows] for one in matrices))

    def within(self, periods: Integers) -> Flags:
        """For each store and period, whether it is among so many first ones."""
        return np.arange(self.means.shape[1]) < periods[:, None]

    def may_have_stock(self) -> Flags:
        """For each store and period. One that has none sells nothing, and so teaches nothing."""
        stocked = self.records["shelf"][:, None] + self.arriving.cumsum(1) > 0
        return np.asarray(stocked | ~self.within(self.records["lead_time"]))

    def ship_again(self) -> Flags:
        """The markets that are seasons in which a later shipment could still arrive."""
        records = self.records
        in_time = records["review_period"] + records["lead_time"] < records["horizon"]
        return np.logical_or.reduceat(in_time & ~records["ongoing"], self.starts)

    def evidence(self) -> Evidence:
        """That of the elapsed periods."""
        return _evidence(self.records)

    def beliefs(self, evidence: Evidence | None = None) -> Beliefs:
        """For one product."""
        return beliefs(
            evidence or self.evidence(), self.records["shape"], self.markets["chain_cv"][0]
        )


def _evidence(records: Records) -> Evidence:
    return Evidence._make(records[name] for name in Evidence._fields)


def _continued(values: Floats, width: int) -> Floats:
    """So many periods of each row, in which the last known value goes on."""
    last = np.maximum((~np.isnan(values)).sum(1) - 1, 0)
    return np.take_along_axis(values, np.minimum(np.arange(width), last[:, None]), 1)


def _mean_demand(problem: Problem) -> Floats:
    """At each member's fixed price."""
    records, points = problem.member_profiles()
    price = records["price_min"]
    mean = form_mean(records["curve"], records["alpha"], records["beta"], price)
    for row in np.flatnonzero(records["lifted"]):
        listed = points[records["first_price"][row] : records["last_price"][row] + 1]
        mean[row] *= np.interp(price[row], listed[:, PRICE], listed[:, LIFT])
    return np.asarray(np.maximum(mean, 0))


def _member_numbers(problem: Problem, name: str, default: float) -> Floats:
    """A stored column that only a study with a fit has."""
    if name not in problem.stored.members.column_names:
        return np.full(len(problem.members), default)
    return np.array(problem.member_column(name).fill_null(default), np.float64)


def _profile_column(problem: Problem, name: str) -> Any:
    """As it was given, for each member."""
    return problem.stored.profiles[name].take(problem.member_column("profile"))


def _fitted(problem: Problem, name: str, width: int) -> Floats:
    """A list of each member's fit as a matrix; NaN without one."""
    fit = _member_numbers(problem, "fit", -1).astype(np.int64)
    return list_rows(problem.stored.fits[name].take(pa.array(fit, mask=fit < 0)), width)


def by_period(problem: Problem, width: int) -> tuple[Floats, Floats]:
    """Each member's mean demand and price in the first so many periods, elapsed ones included.

    A mean of the user's is for `periods`. A fitted one is for all the periods that were forecast.
    It is split by `period_shares`, or else as the fit has it, or else equally.
    """
    market, mean = problem.market_of(), _mean_demand(problem)
    periods = problem.markets["periods"][market]
    width = max(width, periods.max())
    parts = _fitted(problem, "period_means", 1)
    planned = _fitted(problem, "period_prices", max(width, parts.shape[1]))
    open_factor = _member_numbers(problem, "open_factor", 1.0)[:, None]
    parts = parts * np.where(np.isnan(planned[:, : parts.shape[1]]), open_factor, 1)
    parts[~(parts.sum(1) > 0)] = 1
    of_fit = parts.sum(1)
    parts, counted = _continued(parts, width), np.arange(width) < periods[:, None]
    of_periods = (parts * counted).sum(1)
    is_fitted = _member_numbers(problem, "mean_is_fitted", 0) == 1
    mean = np.where(is_fitted, mean * of_periods / of_fit, mean)

    shares = list_rows(problem.scenario_column("period_shares"), 1)[market]
    parts = np.where(np.isnan(shares[:, :1]), parts, _continued(shares, width))
    total = (parts * counted).sum(1, keepdims=True)
    means = mean[:, None] * parts / np.where(total > 0, total, 1)
    planned = planned[:, :width]
    return means, np.where(np.isnan(planned), problem.field("price_min")[:, None], planned)


def rate_variances(problem: Problem) -> Floats:
    """Each member's cv^2 as a negative binomial with the same mean and spread has it."""
    (records, points), mean = problem.member_profiles(), _mean_demand(problem)
    variance = (records["cv"] * mean + records["sd"]) ** 2
    for row in np.flatnonzero(records["distribution"] == list(DISTRIBUTIONS).index("empirical")):
        variance[row] = moments_of(records[row], points, mean[row])[1]
    beyond_counting = np.maximum(variance - mean, 0) / np.maximum(mean, 1e-100) ** 2
    as_given = records["discrete"] & (records["sd"] == 0)
    return np.asarray(np.where(as_given, records["cv"] ** 2, beyond_counting))


def _holding_costs(problem: Problem, records: Records) -> Floats:
    """A `service_level` s is the critical ratio u / (u + h R), where a lost sale costs u."""
    level = problem.members["service_level"]
    lost = np.maximum(problem.field("price_min") - records["cost"] + records["shortage_cost"], 0)
    implied = lost * (1 - level) / np.where(level > 0, level, 1) / records["review_period"]
    return np.asarray(np.where(level > 0, implied, problem.field("holding_cost")))


def _records(problem: Problem) -> Records:
    markets, members = problem.markets[problem.market_of()], problem.members
    records = np.zeros(len(members), STORE)
    for name in (*_RULES, *_COSTS):
        records[name] = problem.field(name)
    # A profile's rules are for today: they take in the stock in place, and any override.
    records["max_units"] = _profile_column(problem, "max_units").fill_null(UNBOUNDED)
    records["pack"], records["override"] = _profile_column(problem, "pack"), members["override"]
    records["lead_time"], records["review_period"] = members["lead_time"], markets["review_period"]
    records["ongoing"] = problem.chosen("replenish", "ongoing")[problem.market_of()]
    records["horizon"] = np.where(
        records["ongoing"],
        records["lead_time"] + records["review_period"],
        markets["periods"] - markets["elapsed"],
    )
    minimum = np.array(_profile_column(problem, "min_shipment"))
    records["lot"] = least_shipment(minimum, records["pack"])
    records["planned_holding"] = _holding_costs(problem, records)
    is_given = np.array(_profile_column(problem, "holding_cost").is_valid())
    records["holding_cost"] = np.where(
        is_given, problem.field("holding_cost"), records["planned_holding"]
    )
    records["salvage"] = problem.field("salvage") + problem.field("holding_cost")
    records["shape"] = 1 / np.maximum(rate_variances(problem), 1 / _SURE_SHAPE)
    records["noise"] = members["period_cv"] ** 2
    records["position"] = problem.field("stock_in_place")
    return records


def _learn(problem: Problem, records: Records, past_means: Floats) -> None:
    """Write in what the elapsed periods say. `past_means` is 0 for any other period."""
    markets, members = problem.markets, problem.members
    elapsed = markets["elapsed"][problem.market_of()]
    stocked = 1 - np.minimum(members["empty_periods"] / np.maximum(elapsed, 1), 1)
    records["sold"], records["exposure"] = members["sold"], past_means.sum(1) * stocked
    effective = effective_exposure(past_means, records["noise"][:, None], records["shape"][:, None])
    records["reliability"] = effective.sum(1) / np.maximum(past_means.sum(1), 1e-100)
    latest = np.arange(past_means.shape[1]) >= (elapsed - records["review_period"])[:, None]
    records["unsure"] = unsure_share(
        (past_means * latest).sum(1), records["exposure"], problem.field("on_hand")
    )
    chain = markets["chain_cv"][problem.market_of()] ** 2
    records["level"], records["level_variance"] = 1, (1 + 1 / records["shape"]) * (1 + chain) - 1
    for row in np.flatnonzero(markets["elapsed"]):
        stores = records[problem.starts[row] :][: markets["size"][row]]
        learned = beliefs(_evidence(stores), stores["shape"], markets["chain_cv"][row])
        stores["level"], stores["level_variance"] = learned.moments()


def to_stores(
    problem: Problem, forecast: Callable[[Problem, int], tuple[Floats, Floats]] = by_period
) -> Stores:
    """Under `ongoing`, the periods reach one review past the horizon."""
    markets = problem.markets.copy()
    is_poisson = problem.field("distribution") == list(DISTRIBUTIONS).index("poisson")
    markets["chain_cv"] *= problem.any_member(~is_poisson)
    problem = problem._replace(markets=markets)
    records = _records(problem)
    elapsed = problem.markets["elapsed"][problem.market_of()][:, None]
    arriving = np.nan_to_num(list_rows(_profile_column(problem, "arriving")))
    reach = records["horizon"] + records["review_period"] * records["ongoing"]
    coming_periods = (markets["periods"] - markets["elapsed"]).max()
    width = max(coming_periods, reach.max(), records["lead_time"].max() + 1, arriving.shape[1])
    means, prices = forecast(problem, width + elapsed.max())
    _learn(problem, records, means * (np.arange(means.shape[1]) < elapsed))
    coming = elapsed + np.arange(width)
    means, prices = (np.take_along_axis(values, coming, 1) for values in (means, prices))
    means[~records["ongoing"][:, None] & (np.arange(width) >= records["horizon"][:, None])] = 0

    # Reserved units that the shelf lacks come out of the first to arrive.
    arrived = np.pad(arriving, ((0, 0), (0, width - arriving.shape[1]))).cumsum(1)
    there = np.maximum(records["position"][:, None] - arrived[:, -1:] + arrived, 0)
    records["shelf"] = np.maximum(records["position"] - arrived[:, -1], 0)
    arriving = np.diff(there, prepend=records["shelf"][:, None])
    return Stores(problem.markets, records, means, prices, arriving)
