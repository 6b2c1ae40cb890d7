"""A study's decision, in plain words."""

from typing import NamedTuple

from allocant.output.formats import money, percent, price
from allocant.output.page.baselines import RULES, rule_totals
from allocant.output.page.study import Row, Study
from allocant.output.page.words import listed, named, sentences
from allocant.phrases import counted


class Decision(NamedTuple):
    headline: str
    detail: str
    scope: str = ""
    """Which scenarios the headline and the charts are of, and why."""
    among: str = ""
    """The scope in a few words, for the list of studies."""
    figures: tuple[tuple[str, str], ...] = ()
    """Labels and values."""


_TOTALS = """
select * from (select sum(stock) as stock, sum(allocated) as sent from chosen), (
    select
        count(distinct segment) as segments,
        count(distinct segment) filter (units > 0) as served,
        sum(expected_demand order by id, position) as demand,
        sum(expected_sales order by id, position) as sales
    from allocations join chosen using (study, scenario)
    where study = $study
)
"""


def _headline(study: Study, totals: Row) -> str:
    stock, sent, profit = totals["stock"], totals["sent"], study.best["profit"]
    outcome = f"an expected {'loss' if profit <= -1e-7 else 'profit'} of {money(abs(profit))}"
    units = f"all {stock:,} units" if stock > 1 else "the one unit"
    if stock == 0:
        return f"There is no stock to send, which leaves {outcome}."
    if sent == 0:
        return f"Send nothing and keep {units} back, for {outcome}."
    if sent < stock:
        units = f"{sent:,} of the {stock:,} units"
    if study.best["feasible"] > 1:
        units += f" of {study.best['feasible']:,} products"
    where = counted(totals["segments"], "segment")
    if totals["served"] < totals["segments"]:
        where = f"{totals['served']:,} of the {where}"
    kept = f" and keep {stock - sent:,} back" if sent < stock else ""
    return f"Send {units} to {where}{kept}, for {outcome}."


def _shipments(study: Study) -> str:
    served = [row for row in study.allocations if row["units"]]
    largest = sorted(served, key=lambda row: -row["units"])[: 4 if len(served) <= 4 else 3]
    parts = [
        f"{row['units']:,} to {named(row['segment'])} at {price(row['price'])}" for row in largest
    ]
    start = "The shipments are" if len(served) <= 4 else "The largest shipments are"
    start = "The one shipment is" if len(served) == 1 else start
    if study.best["products"] > 1:
        start = f"For {named(study.shown['product'])}, {start.lower()}"
    return f"{start} {listed(parts)}." if served else ""


def _order(study: Study) -> str:
    plan = study.shown
    if plan["order"] != "best" or len(study.allocations) == 1:
        return ""
    order = listed([named(row["segment"]) for row in study.allocations])
    if plan["order_gain"] is None:
        return f"Serve them in the order {order}: the given order has no feasible plan."
    if money(plan["order_gain"]) == "0":
        return "No order of the segments beats the given one."
    return f"Serving them in the order {order} adds {money(plan['order_gain'])} to the given order."


def _variants(study: Study) -> str:
    grid = "points of the grid" if study.cases == 1 else "cases and grid points"
    kind = grid if study.best["products"] > 1 else "scenarios"
    variants = f"{study.variants:,} {kind if study.axes else 'cases'}"
    compared = study.row("select count(profit) as n from variants")["n"]
    return variants if compared == study.variants else f"{variants} ({compared:,} feasible)"


def _scope(study: Study) -> str:
    best, parts = study.best, []
    if study.variants > 1:
        others = study.row(
            "select min(profit) as least, count(*) filter (round(profit, 6) = "
            "(select round(profit, 6) from best)) - 1 as ties from variants"
        )
        names = [f"case {named(best['case_name'])}"] * (study.cases > 1)
        names += [f"{axis['name']} = {axis['value']}" for axis in study.axes]
        ties = f", level with {counted(others['ties'], 'other')}" if others["ties"] else ""
        parts += [
            f"This is the plan for {listed(names, most=10)}, which earns the most of the "
            f"{_variants(study)}{ties}.",
            f"The lowest earns {money(others['least'])}."
            * (money(others["least"]) != money(best["profit"])),
            "They differ in their inputs, so this is a choice only if those are yours to set.",
        ]
    if lacking := best["products"] - best["feasible"]:
        parts.append(f"The totals leave out {counted(lacking, 'product')} with no feasible plan.")
    if study.variants > 1 and best["products"] > 1 and study.feasible < study.scenarios:
        lacking = study.scenarios - study.feasible
        parts.append(f"No plan is feasible in {lacking:,} of the {study.scenarios:,} scenarios.")
    if best["feasible"] > 1:
        product = named(study.shown["product"])
        parts.append(f"Charts of one product show {product}, which earns the most.")
    return sentences(*parts)


def decide(study: Study) -> Decision:
    if not study.feasible:
        several = study.scenarios > 1
        return Decision(
            f"No plan meets the rules{f' in any of the {study.scenarios:,} scenarios' * several}.",
            f"{f'In {named(study.label(study.shown))}, the first' if several else 'The cause'}: "
            f"{study.shown['reason']}.",
        )
    totals = study.row(_TOTALS)
    figures = [
        ("Expected profit", money(study.best["profit"])),
        (f"Units sent, of {totals['stock']:,}", f"{totals['sent']:,}"),
    ]
    if totals["demand"]:
        figures.append(("Expected demand served", percent(totals["sales"] / totals["demand"])))
    gain = ""
    if rules := [rule for rule in rule_totals(study) if not rule["lacking"]]:
        amount, rule = money(rules[0]["gain"]), RULES[rules[0]["rule"]].lower()
        figures.append(("Gain over the best rule of thumb", amount))
        plan = "Over all products, the plan" if study.best["feasible"] > 1 else "The plan"
        gain = f"{plan} earns {amount} more than the best rule of thumb, {rule}."
        gain = f"A rule of thumb, {rule}, earns as much." if amount == "0" else gain
    detail = sentences(
        not totals["demand"] and "No demand is expected at the plan's prices.",
        _shipments(study),
        _order(study),
        totals["sent"] and gain,
    )
    among = f"Best of {_variants(study)}." * (study.variants > 1)
    return Decision(_headline(study, totals), detail, _scope(study), among, tuple(figures))
