"""One plan, or the totals of a portfolio's plans, as lines for a person."""

from collections.abc import Iterator

from allocant.output import formats, statements
from allocant.output.baselines import difference, gain_phrases
from allocant.output.details import Details
from allocant.output.formats import MoneyFormat
from allocant.output.markdown_rules import NEVER_RAISED, instructions, is_readable
from allocant.output.plan_table import Column, context_columns, decision_columns
from allocant.output.terminal.layout import columns
from allocant.output.terminal.risk import risk_lines
from allocant.phrases import counted
from allocant.results.lookup import Row


def money_format(plan: Row) -> MoneyFormat:
    return formats.in_currency(formats.amount, plan["currency"])


def _stock_phrase(plan: Row) -> str:
    money, sent = money_format(plan), plan["allocated"]
    if plan["stock"] is None:
        return f"buy {counted(sent, 'unit')}, for {money(plan['spend'])}"
    if plan["stock"] == 0:
        return "no units to send"
    stock = counted(plan["stock"], "unit")
    if statements.is_sequential(plan):
        return f"about {sent:,} of {stock} sold, to the segments in turn"
    phrase = f"{sent:,} of {stock} allocated, {plan['unallocated']:,} kept back"
    worth = plan["unallocated"] * plan["unallocated_value"]
    return f"{phrase}, worth {money(worth)}" if worth else phrase


def _order_phrase(plan: Row) -> str:
    if plan["order"] != "best":
        return ""
    if plan["order_gain"] is None:
        return "in the best order below; the given order has no feasible plan"
    gain, other = plan["order_gain"], plan["given_order_profit"]
    return (
        f"{difference(gain, other, 'the given order', money_format(plan))}, in the best order below"
    )


def _rival_phrases(plan: Row) -> Iterator[str]:
    money = money_format(plan)
    yield statements.equilibrium_phrase(plan)
    yield statements.rival_phrase(plan, money)
    yield from statements.competition_phrases(plan, money)


def portfolio_phrases(
    details: Details, plans: list[Row], totals: Row, space: list[Row]
) -> Iterator[str]:
    """What holds for a portfolio's products together. Some phrases may be empty."""
    money = money_format(plans[0])
    yield statements.gap_phrase(plans[0]["gap"])
    yield statements.budget_phrase(totals, money)
    yield statements.space_phrase(space)
    yield from gain_phrases(details, plans, money)


def totals_lines(totals: Row, phrases: list[str], money: MoneyFormat) -> Iterator[str]:
    which = "both" if totals["products"] == 2 else f"all {totals['products']:,}"
    name = f"{totals['portfolio']}, {which} products"
    yield f"{name}: expected profit {money(totals['expected_profit'])}"
    yield (
        f"  {counted(totals['allocated'], 'unit')}, which cost {money(totals['spend'])}; "
        f"expected revenue {money(totals['expected_revenue'])}"
    )
    yield from (f"  {phrase}" for phrase in phrases if phrase)


def _segment_lines(plan: Row, rows: list[Row], most: int | None, more: str) -> Iterator[str]:
    ranked = sorted(rows, key=lambda row: -row["units"])
    shown = sorted(ranked[:most], key=lambda row: row["position"])
    table = decision_columns([plan], rows) + context_columns([plan], rows, formats.amount)
    table.append(
        Column("", lambda row: f"at {row['price_bound']}" if row["price_bound"] else "", True)
    )
    cells = [[column.cell(row) for column in table] for row in shown]
    left = [place for place, column in enumerate(table) if column.is_text]
    yield from columns([[column.header for column in table], *cells], left, indent=2)
    if rest := ranked[len(shown) :]:
        others = counted(len(rest), "smaller segment")
        if not statements.is_sequential(plan):  # Booking limits overlap, so they have no sum.
            others += f" with {counted(sum(row['units'] for row in rest), 'unit')}"
        yield f"  and {others}; to see them:"
        yield f"    {more}"


def _markdown_lines(details: Details, plan: Row, whole: bool, more: str) -> Iterator[str]:
    stocked = [row for row in details.segments[plan["scenario"]] if row["units"] + row["in_place"]]
    if not stocked:
        return
    shown = stocked if whole else [max(stocked, key=lambda row: row["units"] + row["in_place"])]
    rules = details.markdowns(plan["scenario"], [row["segment"] for row in shown])
    price = formats.in_currency(formats.price, plan["currency"])
    for row in shown:
        lines = list(instructions(rules[row["segment"]], row["price"], price))
        if not (whole or is_readable(lines)):
            yield "  the price rules are long; to see them:"
            yield f"    {more}"
            return
        yield f"  prices in {row['segment']}:"
        yield from (f"    {line}" for line in lines)
    if plan["repricing"] == "markdown":
        yield f"    {NEVER_RAISED}"
    if len(shown) < len(stocked):
        yield f"  and rules for {counted(len(stocked) - 1, 'more segment')}; to see them:"
        yield f"    {more}"


def plan_lines(
    details: Details, plan: Row, phrases: list[str], most: int | None, more: str
) -> Iterator[str]:
    """`phrases` go under the heading. At `most` so many segments are shown; `more` has the rest."""
    name, money = plan["scenario"], money_format(plan)
    if not statements.has_plan(plan):
        yield f"{name}: infeasible"
        yield f"  {plan['reason']}"
        return
    rows = details.segments[name]
    phrases = [_stock_phrase(plan), _order_phrase(plan), *phrases]
    phrases.append(statements.marginal_phrase(plan, money))
    if plan["equilibrium"]:
        phrases += _rival_phrases(plan)
    yield f"{name}: expected profit {money(plan['expected_profit'])}"
    yield from (f"  {phrase}" for phrase in phrases if phrase)
    yield from risk_lines(details.risk.get(name), money)
    yield from _segment_lines(plan, rows, most, more)
    if statements.is_sequential(plan):
        yield "  stop selling to a segment when only its protected units are left"
        if any(row["pricing"] != "fixed" for row in rows):
            yield "  prices and limits change with the units left; the view `policy` has them all"
    if statements.is_repriced(plan):
        yield from _markdown_lines(details, plan, most is None, more)
