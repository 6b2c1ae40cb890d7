"""The plan beside the planner's own and the rules of thumb."""

from collections.abc import Iterator

from allocant.output import formats
from allocant.output.baselines import RULES, difference, is_rule_of_thumb, summed_baselines
from allocant.output.page import charts
from allocant.output.page.cards import Card
from allocant.output.page.study import Study
from allocant.output.words import capitalised, sentences

_MEANINGS = {
    "priority": "Filling in order meets each segment's forecast in turn.",
    "partition": "With fixed quotas, what one segment does not buy is lost to the next.",
    "emsr_b": "EMSR-b is the airlines' usual rule for booking limits.",
}


def gain_cards(study: Study) -> Iterator[Card]:
    products = len(study.plans)
    baselines = summed_baselines(study.details, study.plans)
    baselines = [one for one in baselines if one.products == products]
    if all(one.level or one.lacking for one in baselines):
        return
    names = ["This plan", *(capitalised(RULES[one.rule]) for one in baselines)]
    profits = [study.lead["profit"], *(None if one.lacking else one.profit for one in baselines)]
    finding = ""
    if rules := [one for one in baselines if is_rule_of_thumb(one) and not one.lacking]:
        best = rules[0]
        other = f"the best rule of thumb, {RULES[best.rule]}"
        finding = f"The plan earns {difference(best.gain, best.profit, other, study.money)}."
    values = ["no plan" if profit is None else formats.money(profit) for profit in profits]
    yield Card(
        "Against other ways to plan",
        study.describe(f"{products:,} products") if products > 1 else study.subject,
        finding,
        charts.bars_svg(names, profits, [name == names[0] for name in names], values),
        note=sentences(
            "Expected profit, the best first.",
            rules and "Rules of thumb keep to the same limits, and are priced in the same way.",
            *(_MEANINGS.get(one.rule) for one in baselines),
            study.shown["order"] == "best" and "The rules serve segments in the given order.",
        ),
    )
