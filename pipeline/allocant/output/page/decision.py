"""A study's decision, in plain words."""

from collections.abc import Iterator
from typing import NamedTuple

from allocant.output import statements
from allocant.output.baselines import gain_label, gain_phrases, leading_baselines, summed_baselines
from allocant.output.formats import is_zero, percent
from allocant.output.page.study import Study
from allocant.output.words import listed, named, sentence, sentences
from allocant.phrases import counted
from allocant.results.lookup import Row


class Decision(NamedTuple):
    headline: str
    detail: str
    scope: str = ""
    """Which scenarios the headline and the charts are of, and what they assume."""
    among: str = ""
    """The scope in a few words, for the list of studies."""
    figures: tuple[tuple[str, str], ...] = ()
    """Labels and values."""


_TOTALS = """
select * from (
    select if(count(stock) = count(*), sum(stock), null) as stock, sum(allocated) as sent
    from page_plans
), (
    select
        count(distinct segment) as segments,
        count(distinct segment) filter (units > 0) as served,
        sum(coalesce(on_hand, 0) + coalesce(in_transit, 0)) as in_place,
        sum(expected_demand order by id, position) as demand,
        sum(expected_sales order by id, position) as sales,
        sum(cost * units order by id, position) as spend,
        sum(cost * expected_sales order by id, position) as cost_of_sales,
        sum(salvage * expected_leftover order by id, position) as leftovers,
        -- An earlier release stored no revenue.
        sum(coalesce(allocations.expected_revenue, price * expected_sales) order by id, position)
            as revenue
    from allocations join page_plans using (study, scenario)
    where study = $study
)
"""


def _action(study: Study, totals: Row) -> str:
    stock, sent = totals["stock"], totals["sent"]
    products = f" of {len(study.plans):,} products" if len(study.plans) > 1 else ""
    where = counted(totals["segments"], "segment")
    if all(map(statements.is_sequential, study.plans)):
        return (
            f"Sell up to {counted(stock, 'unit')}{products} to {where} in turn, with booking limits"
        )
    if totals["served"] < totals["segments"]:
        where = f"{totals['served']:,} of the {where}"
    if stock is None:
        if not sent:
            return "Buy nothing"
        verb = "Buy" if all(plan["stock"] is None for plan in study.plans) else "Buy or draw"
        return f"{verb} {counted(sent, 'unit')}{products} and send them to {where}"
    if stock == 0:
        return "Sell the stock in place, with none to send"
    everything = f"all {stock:,} units" if stock > 1 else "the one unit"
    if sent == 0:
        return f"Send nothing and keep {everything} back"
    if sent == stock:
        return f"Send {everything}{products} to {where}"
    return (
        f"Send {sent:,} of the {stock:,} units{products} to {where} and keep {stock - sent:,} back"
    )


def _headline(study: Study, totals: Row) -> str:
    profit = study.lead["profit"]
    kind = "loss" if profit < 0 and not is_zero(profit) else "profit"
    outcome = f"an expected {kind} of {study.money(abs(profit))}"
    if totals["stock"] == 0 and not totals["in_place"]:
        return f"There is no stock to send, which leaves {outcome}."
    action = _action(study, totals)
    if study.portfolios > study.cases:  # A grid's first point is no advice.
        action = f"In one what-if of {study.portfolios:,}, {action[0].lower()}{action[1:]}"
    return f"{action}, for {outcome}."


def _order(study: Study) -> str:
    plan = study.shown
    if plan["order"] != "best" or len(study.allocations) == 1:
        return ""
    order = listed([named(row["segment"]) for row in study.allocations])
    if plan["order_gain"] is None:
        return f"Serve them in the order {order}: no plan meets the rules in the given order."
    if is_zero(plan["order_gain"]):
        return "No order of the segments beats the given one."
    gain = study.money(plan["order_gain"])
    return f"Serving them in the order {order} adds {gain} to the given order."


def _detail(study: Study, totals: Row) -> Iterator[str]:
    plan, money = study.shown, study.money
    if not totals["demand"]:
        yield "No demand is expected at the plan's prices."
    yield _order(study)
    if statements.is_repriced(plan):
        yield f"Prices are set anew in each of {plan['price_periods']:,} periods."
    if totals["sent"] or totals["in_place"]:
        gains = gain_phrases(study.details, study.plans, money)
        yield from (f"It earns {phrase}." for phrase in gains)
    if budget := statements.budget_phrase(study.totals_of(plan), money):
        yield f"It {budget}."
    if gap := statements.gap_phrase(plan["gap"]):
        yield f"It is {gap}."
    if plan["equilibrium"]:
        least_stable = max(
            (own for own in study.plans if own["equilibrium"]),
            key=lambda own: list(statements.EQUILIBRIA).index(own["equilibrium"]),
        )
        yield sentence(statements.equilibrium_phrase(least_stable))
    if len(study.plans) == 1:
        yield sentence(statements.marginal_phrase(plan, money))


def _among(study: Study) -> str:
    """Which of the alternatives the page leads with, as in `the first of 3 cases`."""
    alternatives = f"{study.portfolios:,} {'what-ifs' if study.axes else 'cases'}"
    if study.lead["id"] == 1:
        return f"the first of {alternatives}"
    return f"the first of {alternatives} that has a full plan"


def _alternatives(study: Study) -> str:
    profits = study.row(
        "select min(profit) as least, max(profit) as most, count(*) - count(profit) as lacking "
        "from page_portfolios"
    )
    names = [f"case {named(study.lead['case_name'])}"] if study.cases > 1 else []
    names += [f"{axis['name']} = {axis['value']}" for axis in study.axes]
    least = study.money(profits["least"])
    most = study.money(profits["most"])
    return sentences(
        f"This is the plan for {listed(names, most=10)}, {_among(study)}.",
        least != most and f"They earn from {least} to {most}.",
        profits["lacking"] and f"There is no full plan for {profits['lacking']:,} of them.",
    )


def _scope(study: Study, totals: Row) -> Iterator[str]:
    if study.portfolios > 1:
        yield _alternatives(study)
    if lacking := study.lead["products"] - len(study.plans):
        yield f"The totals leave out {counted(lacking, 'product')} with no plan."
    if totals["in_place"]:
        yield "Stock in place is taken as paid for, so profit does not count its cost."
        if (totals["leftovers"] or 0) > 0:
            yield f"It does count {study.money(totals['leftovers'])} for the units left over."
    if study.shown["equilibrium"]:
        yield sentence(statements.LOST_CUSTOMERS)


def _figures(study: Study, totals: Row) -> Iterator[tuple[str, str]]:
    money = study.money
    stock = totals["stock"]
    revenue = totals["revenue"]
    yield "Expected profit", money(study.lead["profit"])
    if totals["sales"]:
        for baseline in leading_baselines(summed_baselines(study.details, study.plans)):
            yield gain_label(baseline), money(0 if baseline.level else baseline.gain)
    if all(map(statements.is_sequential, study.plans)):
        offered = stock
    else:
        offered = totals["sent"] + totals["in_place"]
        if stock is None:
            yield "Cost of the units", money(totals["spend"])
        elif stock:
            yield f"Units sent, of {stock:,}", f"{totals['sent']:,}"
    if revenue:
        yield "Expected revenue", money(revenue)
    if revenue and totals["cost_of_sales"]:
        yield "Margin on sales", percent(1 - totals["cost_of_sales"] / revenue)
    if offered:
        yield "Sell-through", percent(totals["sales"] / offered)
    if totals["demand"]:
        yield "Demand served", percent(totals["sales"] / totals["demand"])


def _no_plan(study: Study) -> Decision:
    reason = study.shown["reason"]
    if study.scenarios == 1:
        return Decision("No plan meets the rules.", f"The cause: {reason}.")
    return Decision(
        f"No plan meets the rules in any of the {study.scenarios:,} scenarios.",
        f"In {named(study.label(study.shown))}, the first: {reason}.",
    )


def decide(study: Study) -> Decision:
    if not study.feasible:
        return _no_plan(study)
    totals = study.row(_TOTALS)
    return Decision(
        _headline(study, totals),
        sentences(*_detail(study, totals)),
        sentences(*_scope(study, totals)),
        sentence(_among(study)) if study.portfolios > 1 else "",
        tuple(_figures(study, totals)),
    )
