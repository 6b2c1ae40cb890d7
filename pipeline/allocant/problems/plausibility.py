"""Warn of scenarios without a plan, and of plans that rest on less than they seem to."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Floats, Integers
from allocant.messages import Fix, Log, Severity, noted_if_low, weighed
from allocant.model.problem import Problem
from allocant.phrases import counted, figure, line_name, some
from allocant.problems import soft_minimums
from allocant.problems.outcomes import FITTED_DEMAND, has_plan
from allocant.schema.demand import MOST_UNSEEN_LIFT
from allocant.schema.records import numbers

_DEMAND_FACTOR, _PRICE_FACTOR = 2.5, 1.5
"""How far apart a plan's figure and the recent one must be."""
_PRICED_FACTOR = 4
"""The same for a change in demand that follows from one in price."""
_PRICE_CUT = 0.95  # of the usual price
_FEWEST_UNITS = 5
_SHOWN = 4
_KEEP_PRICES = Fix("pricing", "current", "to keep today's prices")


class _Compared:
    """Each planned segment beside its own fit. A figure is NaN where there is none."""

    def __init__(self, problem: Problem, outcomes: pa.Table, positions: pa.Table, log: Log) -> None:
        self._problem, self._stored = problem, problem.stored
        self._positions, self._log = positions, log
        self._scenario = positions["scenario_id"].to_numpy()
        self.feasible: Flags = has_plan(outcomes)[self._scenario]

    @cached_property
    def _fit_row(self) -> Integers:
        fits, positions = self._stored.fits, self._positions
        product = self._stored.scenarios["product"].take(self._scenario)
        planned, fitted = positions["segment"], fits["segment"]
        if not fits["product"].null_count:
            planned = pc.binary_join_element_wise(product, planned, "\0")
            fitted = pc.binary_join_element_wise(fits["product"], fitted, "\0")
        row = pc.index_in(planned, fitted.combine_chunks()).fill_null(-1).to_numpy()
        return np.where(self.feasible & np.asarray(positions["like"].is_null()), row, -1)

    def plan(self, name: str) -> Floats:
        return numbers(self._positions, name, np.nan)

    def fit(self, name: str) -> Floats:
        return np.append(numbers(self._stored.fits, name, np.nan), np.nan)[self._fit_row]

    def demand(self) -> Floats:
        """At the planned price, over the periods that were fitted."""
        expected = self.plan("expected_demand")
        if FITTED_DEMAND not in self._positions.column_names:
            return expected
        fitted = self.plan(FITTED_DEMAND)
        return np.where(np.isnan(fitted), expected, fitted)

    def keeps_the_price(self) -> Flags:
        """Where the price is fixed, and the latest one in some store of that scenario."""
        price = self.plan("price")
        in_force = np.bincount(self._scenario, np.isclose(price, self.fit("latest_price"))) > 0
        return np.asarray(in_force[self._scenario] & self.is_fixed())

    def is_fixed(self) -> Flags:
        pricing = self._stored.profiles["pricing"].take(self._positions["profile"])
        return np.asarray(pc.equal(pricing, "fixed"))

    def has_curve(self) -> Flags:
        curve = self._stored.profiles["curve"].take(self._positions["profile"])
        return np.asarray(curve.is_valid())

    def worst(self, rows: Flags, distance: Floats, detail: Callable[[int], str]) -> str:
        """The segments of these rows, each at its furthest, and a count of those not shown."""
        at = np.flatnonzero(rows)
        at = at[np.argsort(-distance[at], kind="stable")]
        at = at[np.sort(np.unique(self._fit_row[at], return_index=True)[1])]
        shown = [f"{self._name(row)} {detail(row)}" for row in at[:_SHOWN]]
        return some(shown + [""] * (len(at) - len(shown)), _SHOWN, "; ")

    def warn(
        self, rows: Flags, code: str, cause: str, at_most: Severity = Severity.MEDIUM, *fixes: Fix
    ) -> None:
        """Weighed by these rows' share of the demand, as planned or as lately sold if more.

        Among many slow sellers a few always stand out by chance, so a slight share is only a note.
        """
        demand = np.nan_to_num(np.fmax(self.demand(), self.fit("recent_sales"))) * self.feasible
        units = float(demand[rows].sum())
        severity = noted_if_low(weighed(units, demand.sum(), at_most))
        if np.isclose(self.plan("price"), self.fit("regular_price"))[rows].all():
            fixes = tuple(fix for fix in fixes if fix != _KEEP_PRICES)
        self._log.warn(code, cause, severity, fixes=fixes, units=units)

    def _name(self, row: int) -> str:
        scenarios = self._stored.scenarios
        scenario = int(self._scenario[row])
        segment = self._positions["segment"][row].as_py()
        if len(scenarios) == 1:
            return repr(segment)
        if pc.count_distinct(scenarios["product"]).as_py() == len(scenarios):
            return line_name(scenarios["product"][scenario].as_py(), segment)
        return f"{segment!r} in {self._problem.plan_names([scenario])[0]!r}"


def warn_of_plans(problem: Problem, outcomes: pa.Table, positions: pa.Table, log: Log) -> None:
    """`positions` has a row for each stored member; an infeasible scenario's mean nothing."""
    _infeasible(problem, outcomes, log)
    on_bound = numbers(positions, "price_bound") != 0
    if len(problem.stored.fits):
        compared = _Compared(problem, outcomes, positions, log)
        for check in (_far_demand, _far_or_unseen_prices, _inelastic, _unrecorded_promotions):
            check(compared)
        # Beyond a fitted range the history says nothing, so a wider one is no advice to give.
        for bound in ("price_min", "price_max"):
            on_bound &= ~np.isclose(compared.plan("price"), compared.fit(bound), rtol=0.01)
    if len(scenarios := positions["scenario_id"].to_numpy()[on_bound]):
        which = counted(len(scenarios), "price")
        which += f" in {counted(len(np.unique(scenarios)), 'plan')}"
        cause = f"the bound price_min or price_max decides {which}. A wider range may earn more"
        cause += "; `allocations.price_bound` marks each"
        log.warn("price_on_bound", cause, Severity.LOW)


def _plan(name: str) -> str:
    return "the plan" if name == "base" else f"the plan for {name!r}"


def _infeasible(problem: Problem, outcomes: pa.Table, log: Log) -> None:
    """One warning for all, with the reasons of the first few. The stock is what is at stake."""
    failed = ~has_plan(outcomes)
    if not failed.any():
        return
    first = np.flatnonzero(failed)[:_SHOWN]
    reasons = zip(problem.plan_names(first), outcomes["reason"].take(first), strict=True)
    cause = ". And ".join(f"{_plan(name)} is infeasible: {reason}" for name, reason in reasons)
    if more := failed.sum() - len(first):
        cause += f". {more:,} more plans are infeasible; see `plans.reason`"
    units = float(problem.markets["stock"][failed & ~problem.unlimited()].sum())
    fixes = soft_minimums.fixes(problem.where(failed))
    log.warn("infeasible", cause, Severity.HIGH, fixes=fixes, units=units)


def _apart(one: Floats, other: Floats) -> Floats:
    """The larger over the smaller."""
    factor: Floats = np.maximum(one, other) / np.maximum(np.minimum(one, other), 1e-100)
    return factor


def _against(planned: Floats, past: Floats, shown: Callable[[float], str]) -> Callable[[int], str]:
    return lambda row: f"{shown(planned[row])} against {shown(past[row])}"


def _far_demand(compared: _Compared) -> None:
    """Beyond the factor, the gap must be too large to be a slow seller's luck."""
    # A segment that gets nothing has no price to speak of, so its demand is that at the usual one.
    sells = compared.plan("expected_sales") > 0
    usual = compared.fit("reference_demand")
    demand = np.where(sells, compared.demand(), usual)
    price = np.where(sells, compared.plan("price"), compared.fit("reference_price"))
    recent = compared.fit("recent_sales")
    recent_price = compared.fit("recent_price")
    gap = np.abs(demand - recent)
    noise = 2 * compared.fit("demand_cv") * np.minimum(usual, demand)
    clear = (compared.fit("active") == 1) & (gap > np.maximum(noise, _FEWEST_UNITS))
    with np.errstate(all="ignore"):
        effect = np.nan_to_num((price / recent_price) ** compared.fit("elasticity"), nan=1)
        explained = _apart(demand, recent * effect) <= _DEMAND_FACTOR
    far = clear & (_apart(demand, recent) > np.where(explained, _PRICED_FACTOR, _DEMAND_FACTOR))

    start = "the planned demand is far from recent sales over as long a time"
    if (rows := far & ~explained).any():
        which = compared.worst(rows, gap, _against(demand, recent, figure))
        cause = f"{start}: {which}. Unless the season explains that, check how the history was read"
        compared.warn(rows, "demand_far_from_sales", cause, Severity.HIGH)
    if (rows := far & explained).any():
        which = compared.worst(rows, gap, _against(demand, recent, figure))
        cause = f"{start}, as the fit expects of the change in price: {which}"
        compared.warn(rows, "demand_moved_by_price", cause)


def _far_or_unseen_prices(compared: _Compared) -> None:
    price, recent = compared.plan("price"), compared.fit("recent_price")
    low = compared.fit("lowest_price")
    high = compared.fit("highest_price")
    sells = compared.plan("expected_sales") > 0
    beyond = np.maximum(price / high, low / np.maximum(price, 1e-9))
    unseen = sells & (beyond > 1.005)
    far = sells & (_apart(price, recent) > _PRICE_FACTOR)

    def against_range(i: int) -> str:
        nearest, end = (high[i], "highest") if price[i] > high[i] else (low[i], "lowest")
        return f"{_money(price[i])} where the {end} was {_money(nearest)}"

    if unseen.any():
        bound = ""
        if (unseen & compared.is_fixed() & compared.has_curve()).any():
            bound = (
                ". At a fixed price, fitted demand there has a wider spread, and is held to "
                f"{MOST_UNSEEN_LIFT} times that at the nearest price seen"
            )
        compared.warn(
            unseen,
            "price_never_seen",
            "the planned price is outside what the history has seen, so demand there is a guess: "
            f"{compared.worst(unseen, beyond, against_range)}{bound}",
            Severity.HIGH if (unseen & far).any() else Severity.MEDIUM,
        )
    if far.any():
        which = compared.worst(far, _apart(price, recent), _against(price, recent, _money))
        cause = f"the planned price is far from the recent one: {which}"
        if (far & ~compared.is_fixed()).any():
            cause += ". `price_min` and `price_max` keep it closer"
        compared.warn(far, "price_far_from_recent", cause, Severity.MEDIUM, _KEEP_PRICES)


def _inelastic(compared: _Compared) -> None:
    elasticity = compared.fit("elasticity")
    at_top = (compared.plan("price_bound") == 1) & (compared.plan("expected_sales") > 0)
    if (rows := at_top & (elasticity > -1) & (elasticity < 0)).any():
        which = compared.worst(rows, elasticity, lambda i: f"at elasticity {elasticity[i]:.2f}")
        compared.warn(
            rows,
            "demand_inelastic",
            f"demand barely falls with price, so the plan takes the highest allowed: {which}. "
            "Prices that rose with demand can hide its true response",
            Severity.MEDIUM,
            _KEEP_PRICES,
        )


def _unrecorded_promotions(compared: _Compared) -> None:
    price = compared.plan("price")
    usual = compared.fit("reference_price")
    learned = (compared.fit("elasticity_se") > 0) & (compared.fit("promotions_known") == 0)
    cut = learned & (price < _PRICE_CUT * usual) & (compared.plan("expected_sales") > 0)
    # Where a price was set for the plan and is in force already, the plan cuts nothing.
    cut &= ~compared.keeps_the_price()
    if cut.any():
        which = compared.worst(cut, usual / price, _against(price, usual, _money))
        compared.warn(
            cut,
            "promotions_unrecorded",
            f"the price is lower than usual, and no control records promotions: {which}. If past "
            "cuts came with displays or advertising, the fitted slope is probably too steep and "
            "this cut will sell less",
            Severity.MEDIUM,
            Fix("history.controls", ["HEADER"], "if a column records them"),
            _KEEP_PRICES,
        )


def _money(price: float) -> str:
    return f"{price:,.2f}" if price >= 0.1 else f"{price:.3g}"
