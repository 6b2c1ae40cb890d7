"""What a plan gains over the planner's own plan, over simpler models and over rules of thumb."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from allocant.summary.charts import Chart, money_bars
from allocant.summary.formats import HALF_A_CENT, MoneyFormat, percent
from allocant.summary.plans import Plans
from allocant.summary.records import Figure, Statement, Unit, stated
from allocant.summary.words import capitalised, listed, sentences


class Rule(NamedTuple):
    """Another way to plan, in a planner's words."""

    name: str
    meaning: str = ""
    """A sentence, if the name does not explain itself."""
    of_thumb: bool = True
    """Only the best rule of thumb gets a sentence. Every other rule gets one."""
    lacks: str = ""
    """If it is the best plan of a simpler model: what that model does without."""
    label: str = ""
    """For a chart, if the name is too long."""
    in_headline: bool = False
    """A page's headline gives any gain over it."""


OWN_PLAN = Rule("your own plan", of_thumb=False)
_VISIBLE = 0.05
"""Bars that differ by a smaller share look alike, so a chart draws their differences."""
_LIMITS = {
    "the stock": ["stock"],
    "the rule to send everything": ["allocate_all"],
    "the budget": ["budget"],
    "shelf space": ["space_limit"],
    "pack sizes": ["pack"],
    "minimums": ["min_units", "min_stock", "min_shipment"],
    "the minimum fill rate": ["min_fill_rate"],
    "maximums": ["max_units", "max_stock"],
    "the allowed prices": ["prices"],
    "price groups": ["price_group"],
}
"""A planner's words for the fields in `baselines.breaks`. Any other goes by its name."""


class Baseline(NamedTuple):
    rule: Rule
    profit: float
    gain: float
    """Both are sums over the products for which the rule has a plan."""
    products: int
    """How many it applies to."""
    lacking: int
    """For how many of those it finds no plan."""
    breaks: frozenset[str]
    """The fields that its plan does not keep to."""

    @property
    def is_level(self) -> bool:
        return abs(self.gain) < HALF_A_CENT

    def figure(self, label: str) -> Figure:
        return Figure(label, 0 if self.is_level else self.gain, Unit.MONEY)


def summed_baselines(plans: Plans, rules: Mapping[str, Rule]) -> list[Baseline]:
    """Each rule over the products of one portfolio: the best first, and in a tie as in `rules`.

    With no stock to share out, a rule of thumb is the plan itself, and is left out.
    """
    by_rule = defaultdict(list)
    for key, *outcome in plans.view("baselines").tuples(
        "rule", "expected_profit", "gain", "breaks"
    ):
        by_rule[key].append(outcome)
    baselines = []
    for key, rule in rules.items():
        if key in by_rule and not (rule.of_thumb and plans.total("stock") == 0):
            profits, gains, breaks = zip(*by_rule[key], strict=True)
            profit, gain = math.fsum(filter(None, profits)), math.fsum(filter(None, gains))
            fields = frozenset(name for text in breaks if text for name in text.split(", "))
            baselines.append(Baseline(rule, profit, gain, len(gains), gains.count(None), fields))
    return sorted(baselines, key=lambda one: (one.lacking > 0, round(one.gain, 6)))


def override_cost(plans: Plans) -> float | None:
    """What the plans would earn more without their overrides.

    It is negative if those gain, as they can by setting a shipping rule aside.
    """
    for one in summed_baselines(plans, {"no_overrides": Rule("no overrides", of_thumb=False)}):
        if not one.lacking:
            return 0.0 if one.is_level else -one.gain
    return None


def override_phrase(cost: float, money: MoneyFormat) -> str:
    if cost < 0:
        return f"your overrides add {money(-cost)}, since they set shipping rules aside"
    return f"your overrides cost {money(cost) if cost else 'nothing'}"


def _leading(baselines: list[Baseline]) -> list[Baseline]:
    """Those worth a sentence: the planner's own plan, simpler models, the best rule of thumb."""
    complete = [one for one in baselines if not one.lacking]
    complete.sort(key=lambda one: one.rule != OWN_PLAN)
    of_thumb = [one for one in complete if one.rule.of_thumb]
    return [one for one in complete if not one.rule.of_thumb] + of_thumb[:1]


def gain_figures(baselines: list[Baseline]) -> Iterator[Figure]:
    for one in _leading(baselines):
        other = "the best rule of thumb" if one.rule.of_thumb else one.rule.name
        yield one.figure(f"Added by {one.rule.lacks}" if one.rule.lacks else f"Gain over {other}")


def difference(gain: float, other_profit: float, other: str, money: MoneyFormat) -> str:
    """`12.00 (3%) more than ...`, `... less than ...` or `the same as ...`."""
    if abs(gain) < HALF_A_CENT:
        return f"the same as {other}"
    ratio = abs(gain) / other_profit if other_profit >= 0.01 else 0
    share = f" ({percent(ratio)})" if ratio >= 0.0005 else ""
    return f"{money(abs(gain))}{share} {'more' if gain > 0 else 'less'} than {other}"


def _remark(baseline: Baseline) -> str:
    is_ahead = baseline.gain < 0 and not baseline.is_level
    if baseline.breaks:
        limits = [words for words, fields in _LIMITS.items() if baseline.breaks & set(fields)]
        others = sorted(baseline.breaks.difference(*_LIMITS.values()))
        return f", which does not keep to {listed(limits + others)}"
    if baseline.rule.lacks:
        adds = "does not pay here" if is_ahead or baseline.is_level else "adds that"
        return f": {baseline.rule.lacks} {adds}"
    if is_ahead and not baseline.rule.of_thumb:
        return "; check whether it keeps the rules that this plan must"
    return ""


def gain_statements(plans: Plans, baselines: list[Baseline]) -> Iterator[Statement]:
    """What the plans earn against each leading baseline."""
    has_stock = plans.total("allocated") or plans.segments.total("in_place")
    for baseline in _leading(baselines):
        other = baseline.rule.name
        if baseline.rule.of_thumb:
            other = f"the best rule of thumb ({other})"
        elif baseline.rule.lacks:
            other = f"the best plan with {other}"
        phrase = difference(baseline.gain, baseline.profit, other, plans.money)
        if baseline.products < len(plans):
            phrase += f" (in {baseline.products:,} of the {len(plans):,} products)"
        remark = _remark(baseline)
        is_said = baseline.rule.in_headline and baseline.gain > 0 and not remark
        phrase += remark
        yield stated(phrase, "It earns") if has_stock and not is_said else Statement(phrase)


def gain_charts(
    plans: Plans, baselines: list[Baseline], subject: str, ships_later: bool
) -> Iterator[Chart]:
    """With later shipments, what this one adds says nothing of a whole way to plan."""
    baselines = [one for one in baselines if one.products == len(plans)]
    is_said = len(baselines) == 1 and plans.is_long  # By a sentence, on a page that is full.
    if is_said or all(one.is_level or one.lacking for one in baselines):
        return
    names = ["This plan", *(one.rule.label or capitalised(one.rule.name) for one in baselines)]
    ours, measure = plans.total("expected_profit"), "Expected profit"
    if plans.outcome.profit is None:
        measure += ", with stock in place taken as paid for and leftovers counted"
        if plans.outcome.gain is not None and not ships_later:
            ours, measure = plans.outcome.gain, "What each adds over sending nothing"
    others = [None if one.lacking else ours - one.gain for one in baselines]
    bars, measure = money_bars(names, [ours, *others], strong=0), f"{measure}, the best first."
    if all(abs(one.gain) < _VISIBLE * abs(ours) for one in baselines):
        bars = money_bars(names[1:], [None if one.lacking else one.gain for one in baselines], None)
        measure = "How much more this plan earns than each."
    finding = ""
    if best := next((one for one in baselines if one.rule.of_thumb and not one.lacking), None):
        other = f"the best rule of thumb, {best.rule.name}"
        finding = f"The plan earns {difference(best.gain, best.profit, other, plans.money)}."
    yield Chart(
        "Against other ways to plan",
        subject,
        finding,
        bars,
        sentences(
            measure,
            best and "Rules of thumb keep to the same limits, and are priced in the same way.",
            *(one.rule.meaning for one in baselines),
            plans.shown["order"] == "best" and "The rules keep to the given order.",
        ),
    )
