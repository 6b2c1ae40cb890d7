"""The gain over the rules of thumb."""

from collections.abc import Iterator

from allocant.output.formats import money, percent
from allocant.output.page import charts
from allocant.output.page.cards import Card
from allocant.output.page.study import Row, Study
from allocant.output.page.words import sentences
from allocant.phrases import counted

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


def _gain(rule: Row) -> str:
    if rule["lacking"]:
        return "no plan"
    if money(rule["gain"]) == "0":
        return "0"
    return f"+{money(rule['gain'])}"


def _finding(best: Row) -> str:
    if best["lacking"]:
        return "No rule of thumb finds a feasible plan."
    name, profit = RULES[best["rule"]].lower(), money(best["profit"])
    if _gain(best) == "0":
        return f"The best rule, {name}, earns as much as the plan."
    more = percent(best["gain"] / best["profit"]) if best["profit"] > 1e-7 else money(best["gain"])
    return f"The best rule, {name}, earns {profit}. The plan earns {more} more."


def baseline_cards(study: Study) -> Iterator[Card]:
    if not (rules := rule_totals(study)):
        return
    products = study.best["feasible"]
    gains = [rule["gain"] if _gain(rule) != "0" else 0 for rule in rules]
    names = [RULES[rule["rule"]] for rule in rules]
    failures = [
        f"{name} finds no feasible plan for {counted(rule['lacking'], 'product')}."
        for name, rule in zip(names, rules, strict=True)
        if rule["lacking"] and products > 1
    ]
    yield Card(
        "Gain over rules of thumb",
        study.describe(f"{products:,} products") if products > 1 else study.subject,
        _finding(rules[0]),
        charts.bars_svg(names, gains, [True] * len(rules), [*map(_gain, rules)]),
        note=sentences(
            "What the plan adds to each rule's expected profit, with the same limits and pricing.",
            "Shares hand out all the stock they can; filling meets each segment's demand in turn.",
            study.shown["order"] == "best" and "The rules serve segments in the given order.",
            *failures,
        ),
    )
