"""What to look at in a long plan: products that run short, empty shelves and too much stock.

The thresholds only choose what is shown. They play no part in a plan.
"""

from collections.abc import Iterator

import numpy as np

from allocant.arrays import Flags, Floats
from allocant.phrases import counted
from allocant.summary.plans import Plans, ViewRows
from allocant.summary.records import Column, Statement, Table, Unit, filled
from allocant.summary.segments import cover_header, line_names
from allocant.summary.totals import by_product, descending
from allocant.summary.words import the_rest

_WELL_SERVED = 0.95
_TIMES_DEMAND = 3
_LONG_COVER = 26
"""In weeks, or in periods if they have no dates."""


def _lost_in_lead_time(rows: ViewRows) -> Floats:
    """The demand that is lost before a shipment can arrive, and so whatever is sent.

    It is E(D - s)+ = m P(D >= s) - s P(D > s), for the stock in place s and Poisson demand D with
    the lead time's mean m. Demand that varies more, or stock that comes late, would lose more.
    """
    periods = np.minimum(rows.numbers("lead_time"), rows.numbers("horizon"))
    if not periods.any():
        return periods
    from scipy.special import pdtrc  # P(D > s). It is slow to load.

    mean, stock = periods * rows.numbers("sales_rate"), rows.numbers("in_place")
    at_least = np.where(stock > 0, pdtrc(np.maximum(stock - 1, 0), mean), 1)
    return np.asarray(mean * at_least - stock * pdtrc(stock, mean))


def _with_losses(rows: ViewRows) -> ViewRows:
    """With the demand that is `too_early` for any shipment, the rest that is `servable`, and the
    `lost_sales` of that in money."""
    too_early, sold = _lost_in_lead_time(rows), rows.numbers("expected_sales")
    servable = np.maximum(rows.numbers("expected_demand") - too_early, sold)
    lost = rows.numbers("price") * (servable - sold)
    return rows.with_columns({"too_early": too_early, "servable": servable, "lost_sales": lost})


def _notes(rows: ViewRows, sentence: str) -> list[Statement]:
    if rows.numbers("too_early").any():
        sentence += " Demand that is lost before a shipment can arrive does not count."
    return [Statement(sentence=sentence)]


def _stays_empty(rows: ViewRows) -> Flags:
    """In a season, a line that gets nothing now may still sell what it gets later."""
    is_empty = (rows.numbers("on_sale") == 0) & (rows.numbers("expected_sales") == 0)
    return np.asarray(is_empty & (rows.numbers("expected_demand") > 0))


def _excess(rows: ViewRows) -> Floats:
    """The units in place beyond a few times the demand, where they come to a pack or more.

    A line that is worth sending more to has none.
    """
    excess = np.floor(rows.numbers("in_place") - _TIMES_DEMAND * rows.numbers("expected_demand"))
    return np.where((excess >= rows.numbers("pack", 1)) & (rows.numbers("units") == 0), excess, 0)


def _has_long_cover(plans: Plans, rows: ViewRows) -> Flags:
    """Whether a shipment leaves far more than the demand, and more than sells in half a year."""
    days, stock = plans.study.calendar.period_days, rows.numbers("on_sale")
    periods = 7 * _LONG_COVER / days if days else _LONG_COVER * (rows.numbers("horizon") > 0)
    is_ample = stock >= _TIMES_DEMAND * rows.numbers("expected_demand") + 1
    lasts = stock > periods * rows.numbers("sales_rate")
    return np.asarray((rows.numbers("units") > 0) & is_ample & lasts)


def _runs_short(plans: Plans, rows: ViewRows) -> Flags:
    """For each product: much demand is lost, and the warehouse has no more or never had enough.

    `rows` are all the lines, `_with_losses`.
    """
    sums = by_product(plans)
    stock, kept = (np.array(plans[name], float) for name in ("stock", "unallocated"))
    has_a_pack = kept[rows.groups("scenario")] >= rows.numbers("pack", 1)
    could_get_more = sums.of(has_a_pack.astype(float)) > 0
    demand = sums.of(rows.numbers("servable"))
    is_scarce = (np.isfinite(stock) & ~could_get_more) | (stock + sums.of("in_place") < demand)
    return np.asarray(is_scarce & (sums.of("expected_sales") < _WELL_SERVED * demand))


def product_exceptions(plans: Plans) -> Column:
    short = _runs_short(plans, _with_losses(plans.segments))
    return Column("Exception", ["runs short" if one else None for one in short])


def line_exceptions(plans: Plans, rows: ViewRows) -> Column:
    words = np.array([None, "stays empty", "overstock", "long cover"])
    cases = [_stays_empty(rows), _excess(rows) > 0, _has_long_cover(plans, rows)]
    return Column("Exception", words[np.select(cases, [1, 2, 3])].tolist())


def exception_phrase(plans: Plans) -> str:
    """Empty if there are none."""
    rows = plans.segments
    short = _runs_short(plans, _with_losses(rows)).sum() if len(plans) > 1 else 0
    counts = {
        "products that run short": short,
        "shelves that stay empty": _stays_empty(rows).sum(),
        "overstocked": (_excess(rows) > 0).sum(),
        "sent long cover": _has_long_cover(plans, rows).sum(),
    }
    return "; ".join(f"{name}: {count:,}" for name, count in counts.items() if count)


def _short_products(plans: Plans, rows: ViewRows, short: Flags, most: int) -> Table:
    sums, demand = by_product(plans), rows.numbers("servable")
    lost = sums.of(rows.numbers("lost_sales"))
    columns = [
        plans.column("Product", "product", Unit.TEXT),
        plans.column("Units available", "stock", Unit.COUNT),
        sums.count("In place", "in_place").unless_zero(),
        Column("Demand", sums.of(demand).tolist(), Unit.QUANTITY),
        sums.ratio("Demand served", "expected_sales", demand, Unit.SHARE),
        Column("Sales lost", lost.tolist(), Unit.MONEY),
    ]
    note = (
        f"The warehouse has too little to serve {_WELL_SERVED:.0%} of the demand for "
        f"{counted(short.sum(), 'product')}. They lose sales of {plans.money(lost[short].sum())}."
    )
    table = Table("Products that run short", columns, notes=_notes(rows, note))
    return table.head([row for row in descending(lost) if short[row]], most, "product")


def _empty_shelves(plans: Plans, empty: ViewRows, most: int) -> Table:
    lost = empty.numbers("lost_sales")
    rows, left_out = empty.take(descending(lost)[:most]), the_rest(len(empty), most, "more line")
    columns = [
        *line_names(plans, rows),
        rows.column("Demand", "servable", Unit.QUANTITY),
        rows.column("Sales lost", "lost_sales", Unit.MONEY),
        rows.column("Reason", "reason", Unit.TEXT),
    ]
    note = (
        f"There is demand, no stock and no shipment on {counted(len(empty), 'line')}. "
        f"That loses sales of {plans.money(lost.sum())}."
    )
    return Table("Shelves that stay empty", filled(columns), "", _notes(empty, note), left_out)


def _overstock(plans: Plans, over: ViewRows, most: int) -> Table:
    rows = over.take(descending(_excess(over) * over.numbers("price"))[:most])
    left_out = the_rest(len(over), most, "more line")
    columns = [
        *line_names(plans, rows),
        rows.column("In place", "in_place", Unit.COUNT),
        rows.column("Demand", "expected_demand", Unit.QUANTITY),
        rows.column(cover_header(plans), "cover_before", Unit.QUANTITY),
        Column("Excess at retail", (_excess(rows) * rows.numbers("price")).tolist(), Unit.MONEY),
    ]
    note = (
        f"Stock in place is a pack or more above {_TIMES_DEMAND} times the demand on "
        f"{counted(len(over), 'line')}, by {counted(int(_excess(over).sum()), 'unit')} in all."
    )
    return Table("Overstock", filled(columns), "", [Statement(sentence=note)], left_out)


def _long_cover(plans: Plans, sent: ViewRows, most: int) -> Table:
    rows = sent.take(descending(sent.numbers("units") * sent.numbers("price"))[:most])
    columns = [
        *line_names(plans, rows),
        rows.column("Units", "units", Unit.COUNT),
        rows.column("In place", "in_place", Unit.COUNT),
        rows.column("Demand", "expected_demand", Unit.QUANTITY),
        rows.column(f"{cover_header(plans)} after", "cover_after", Unit.QUANTITY),
        rows.column("Reason", "reason", Unit.TEXT),
    ]
    note = (
        f"The shipment leaves stock for far longer than the plan on {counted(len(sent), 'line')}, "
        f"with {counted(round(sent.total('units')), 'unit')} sent. Check them before you ship."
    )
    left_out = the_rest(len(sent), most, "more line")
    return Table("Long cover", filled(columns), "", [Statement(sentence=note)], left_out)


def exception_tables(plans: Plans, most: int) -> Iterator[Table]:
    """Each has the rows with the most money at stake."""
    rows = _with_losses(plans.segments)
    if len(plans) > 1 and (short := _runs_short(plans, rows)).any():
        yield _short_products(plans, rows, short, most)
    if empty := rows.take(_stays_empty(rows)):
        yield _empty_shelves(plans, empty, most)
    if over := rows.take(_excess(rows) > 0):
        yield _overstock(plans, over, most)
    if sent := rows.take(_has_long_cover(plans, rows)):
        yield _long_cover(plans, sent, most)
