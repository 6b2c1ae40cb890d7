"""What a plan gains over the planner's own plan and over rules of thumb, in a planner's words."""

import math
from collections import defaultdict
from typing import NamedTuple

from allocant.output.details import Details
from allocant.output.formats import MoneyFormat, percent
from allocant.output.words import listed
from allocant.results.lookup import Row

RULES = {
    "current": "your own plan",
    "one_price": "one price all season",
    "partition": "fixed quotas",
    "emsr_b": "EMSR-b limits",
    "first_come": "no booking limits",
    "proportional": "shares by demand",
    "priority": "filling in order",
    "equal": "equal shares",
}
"""In a tie, the first is the best."""
_ADDED_BY = {"one_price": "repricing", "partition": "passing stock on"}
"""These are the best plans of a simpler model, and so no rules of thumb."""
_HALF_A_CENT = 0.005


class Baseline(NamedTuple):
    rule: str
    profit: float
    gain: float
    """Both are sums over the products for which the rule has a plan."""
    products: int
    """How many it applies to."""
    lacking: int
    """For how many of those it finds no plan."""

    @property
    def level(self) -> bool:
        return abs(self.gain) < _HALF_A_CENT


def summed_baselines(details: Details, plans: list[Row]) -> list[Baseline]:
    """Each rule over the products of one portfolio, the best first.

    With no stock to share out, a rule of thumb is the plan itself, and is left out.
    """
    by_rule = defaultdict(list)
    for plan in plans:
        for row in details.baselines[plan["scenario"]]:
            by_rule[row["rule"]].append(row)
    baselines = []
    for rule in filter(by_rule.__contains__, RULES):
        found = [row for row in by_rule[rule] if row["gain"] is not None]
        profit = math.fsum(row["expected_profit"] for row in found)
        gain = math.fsum(row["gain"] for row in found)
        products = len(by_rule[rule])
        baselines.append(Baseline(rule, profit, gain, products, products - len(found)))
    if all(plan["stock"] == 0 for plan in plans):
        baselines = [one for one in baselines if not is_rule_of_thumb(one)]
    return sorted(baselines, key=lambda one: (one.lacking > 0, round(one.gain, 6)))


def leading_baselines(baselines: list[Baseline]) -> list[Baseline]:
    """Those worth a sentence: the planner's own plan, a simpler model, the best rule of thumb."""
    whole = {one.rule: one for one in baselines if not one.lacking}
    leading = [whole.pop(rule) for rule in ("current", *_ADDED_BY) if rule in whole]
    return leading + list(whole.values())[:1]


def is_rule_of_thumb(baseline: Baseline) -> bool:
    return baseline.rule != "current" and baseline.rule not in _ADDED_BY


def gain_label(baseline: Baseline) -> str:
    if baseline.rule in _ADDED_BY:
        return f"Added by {_ADDED_BY[baseline.rule]}"
    other = "the best rule of thumb" if is_rule_of_thumb(baseline) else RULES[baseline.rule]
    return f"Gain over {other}"


def difference(gain: float, other_profit: float, other: str, money: MoneyFormat) -> str:
    """`12.00 (3%) more than ...`, `... less than ...` or `the same as ...`."""
    if abs(gain) < _HALF_A_CENT:
        return f"the same as {other}"
    ratio = abs(gain) / other_profit if other_profit >= 0.01 else 0
    share = f" ({percent(ratio)})" if ratio >= 0.0005 else ""
    return f"{money(abs(gain))}{share} {'more' if gain > 0 else 'less'} than {other}"


def _own_plan_remark(details: Details, plans: list[Row], ahead: bool) -> str:
    scenarios = [
        plan["scenario"]
        for plan in plans
        if any(row["rule"] == "current" for row in details.baselines[plan["scenario"]])
    ]
    if broken := details.broken_rules(scenarios):
        return f", which does not keep to {listed(broken)}"
    return "; check whether it keeps the rules that this plan must" if ahead else ""


def gain_phrases(details: Details, plans: list[Row], money: MoneyFormat) -> list[str]:
    """What one portfolio's plans earn against each leading baseline. Each follows "it earns"."""
    phrases = []
    for baseline in leading_baselines(summed_baselines(details, plans)):
        other = RULES[baseline.rule]
        ahead = baseline.gain < 0 and not baseline.level
        if is_rule_of_thumb(baseline):
            other = f"the best rule of thumb ({other})"
        elif baseline.rule in _ADDED_BY:
            other = f"the best plan with {other}"
        phrase = difference(baseline.gain, baseline.profit, other, money)
        if baseline.products < len(plans):
            phrase += f" (in {baseline.products:,} of the {len(plans):,} products)"
        if baseline.rule == "current":
            phrase += _own_plan_remark(details, plans, ahead)
        elif baseline.rule in _ADDED_BY:
            adds = "does not pay here" if ahead or baseline.level else "adds that"
            phrase += f": {_ADDED_BY[baseline.rule]} {adds}"
        phrases.append(phrase)
    return phrases
