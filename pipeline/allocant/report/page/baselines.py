"""The gain over the rules of thumb."""

from collections.abc import Iterator

from allocant.report.page import charts
from allocant.report.page.cards import Card
from allocant.report.page.study import Row, Study
from allocant.report.page.words import counted, money, percent, sentences

RULES = {
    "proportional": "Shares by demand",
    "priority": "Filling in order",
    "equal": "Equal shares",
}


def rule_totals(study: Study) -> list[Row]:
    """Each rule over the best variant's products, best first. `lacking` counts its failures."""
    return study.rows(
        """
        select
            rule,
            count(*) - count(gain) as lacking,
            if(lacking = 0, sum(baselines.expected_profit order by id), null) as profit,
            if(lacking = 0, sum(gain order by id), null) as gain
        from baselines join chosen using (study, scenario)
        where study = $study
        group by rule
        order by round(profit, 6) desc nulls last, rule desc
        """
    )


def _gain(rule: Row, products: int) -> str:
    name = RULES[rule["rule"]].lower()
    if rule["lacking"]:
        where = f" for {counted(rule['lacking'], 'product')}" * (products > 1)
        return f"{name.capitalize()}: no plan that meets the rules{where}."
    share = f" ({percent(rule['gain'] / rule['profit'])})" if rule["profit"] > 0 else ""
    if money(rule["gain"]) == "0":
        return f"{name.capitalize()}: no gain."
    return f"{name.capitalize()}: the plan gains {money(rule['gain'])}{share}."


def baseline_cards(study: Study) -> Iterator[Card]:
    if not (rules := rule_totals(study)):
        return
    products = study.best["feasible"]
    yield Card(
        "Gain over rules of thumb",
        f"All {products:,} products" if products > 1 else study.subject,
        sentences(*(_gain(rule, products) for rule in rules)),
        charts.bars_svg(
            ["This plan", *(RULES[rule["rule"]] for rule in rules)],
            [study.best["profit"], *(rule["profit"] for rule in rules)],
            [True] + [False] * len(rules),
            "no plan",
        ),
        note="Expected profit. Each rule has the same stock, limits and way of setting prices, "
        "so the gain is that of the allocation alone.",
    )
