"""What to say of a plan beside its profit, in the same words for the terminal and the page."""

from collections.abc import Iterator

from allocant.output.formats import MoneyFormat, gap_percent, is_zero, percent
from allocant.phrases import counted
from allocant.results.lookup import Row

LOST_CUSTOMERS = "customers who are turned away do not go to the other seller"
EQUILIBRIA = {
    "found": "an equilibrium: neither seller can gain by changing its own plan",
    "several": "one of several equilibria: of those found, the one that earns you least",
    "none_found": "not an equilibrium: none was found, and the rival gains least by leaving this",
}


def has_plan(plan: Row) -> bool:
    return bool(plan["status"] != "infeasible")


def is_sequential(plan: Row) -> bool:
    return bool(plan["selling"] == "sequential")


def is_repriced(plan: Row) -> bool:
    """Results of an earlier release have no `price_periods`."""
    return bool((plan["price_periods"] or 1) > 1)


def gap_phrase(gap: float | None) -> str:
    """Empty for a plan that is proved optimal."""
    if not gap:
        return ""
    return f"not proved to be the best plan: another may earn up to {gap_percent(gap)} more"


def marginal_phrase(plan: Row, money: MoneyFormat) -> str:
    """Empty where it is not known."""
    value = plan["marginal_value"]
    if value is None:
        return ""
    if is_zero(value):
        return "a little more stock would add nothing"
    if value < 0:
        return f"a little more stock would lose {money(-value)} a unit"
    return f"a little more stock would add {money(value)} a unit"


def budget_phrase(totals: Row, money: MoneyFormat) -> str:
    """`totals` is a row of that view. Empty without a budget."""
    if totals.get("budget") is None or totals["spend"] is None:
        return ""
    phrase = f"spends {money(totals['spend'])} of the budget of {money(totals['budget'])}"
    value = totals["budget_value"]
    if value is None or value < 0.00005:
        return phrase
    return f"{phrase}; each {money(100)} more would add about {money(100 * value)}"


def space_phrase(space: list[Row]) -> str:
    """Empty without a `space_limit`."""
    if not space:
        return ""
    room = sum(row["room"] for row in space)
    used = sum(min(row["used"], row["room"]) for row in space)
    full = sum(row["used"] >= 0.95 * row["room"] for row in space)
    phrase = f"fills {percent(used / room if room else 1)} of the space"
    return f"{phrase}; {full:,} of {counted(len(space), 'segment')} at 95% or more"


def correlation_phrase(risk: Row) -> str:
    """What a row of `risk` rests on. Results without a `correlation` were drawn with none."""
    correlation = risk.get("correlation")
    if not correlation:
        return "assumes independent segments; if they move together, set `simulate.correlation`"
    return f"assumes a correlation of {correlation:.2g} between segments (`simulate.correlation`)"


def equilibrium_phrase(plan: Row) -> str:
    return f"this is {EQUILIBRIA[plan['equilibrium']]}"


def rival_phrase(plan: Row, money: MoneyFormat) -> str:
    """The rival's profit and regret."""
    regret = plan["rival_regret"]
    gain = "nothing" if is_zero(regret) else money(regret)
    return f"the rival earns {money(plan['rival_profit'])}, and could gain {gain} by a new plan"


def competition_phrases(plan: Row, money: MoneyFormat) -> Iterator[str]:
    """What the rival costs, and what ignoring its reply would."""
    profit = plan["expected_profit"]
    if plan["uncontested_profit"] is not None:
        cost = round(plan["uncontested_profit"] - profit, 2)
        effect = f"costs you {money(cost)}" if cost > 0 else f"gains you {money(-cost)}"
        effect = effect if cost else "costs you nothing"
        yield f"competition {effect}, against a rival at its highest prices"
    if plan["profit_ignoring_reply"] is not None:
        cost = round(profit - plan["profit_ignoring_reply"], 2)
        if cost >= 0:
            yield f"ignoring the rival's reply would cost {money(cost) if cost else 'nothing'}"
        else:
            yield (
                f"ignoring the rival's reply would earn {money(-cost)} more, "
                "but only if neither of you moved again"
            )
