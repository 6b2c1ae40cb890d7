"""The plans as text for a person, kept short by saying what is left out and how to see it."""

import shlex
from collections.abc import Iterator
from itertools import groupby

from allocant.output.formats import amount, price
from allocant.output.terminal.layout import columns, one_line
from allocant.output.terminal.risk import risk_lines
from allocant.phrases import counted
from allocant.results.database import Connection
from allocant.results.lookup import Row, check_names, fetch

SCENARIOS = 12
"""A study with more is summarised."""
SEGMENTS = 12
"""A plan with more shows those with the most units."""
_EXTREMES = 3
_PLANS = """
    with numbered as (select *, row_number() over () as place from plans),
    best_rules as (
        select scenario, first(rule order by gain, rule) as rule, min(gain) as gain
        from baselines
        where study = $study and gain is not null
        group by scenario
    )
    select numbered.*, rule, gain, risk as simulated
    from numbered
    left join best_rules using (scenario)
    left join risk using (study, scenario)
    where study = $study and ($scenario is null or scenario = $scenario)
    order by place
"""
_SEGMENTS = """
    select study, scenario, segment, position, units, price, price_bound, expected_demand,
        fill_rate, expected_profit
    from allocations
    where study = $study and ($scenario is null or scenario = $scenario)
    order by scenario, position
"""


def _gain(gain: float, profit: float, over: str) -> str:
    if round(gain, 2) == 0:
        return f"  the same profit as {over}"
    ratio = abs(gain) / (profit - gain) if profit - gain >= 0.01 else 0
    share = f" ({ratio:,.1%})" if ratio >= 0.0005 else ""
    return f"  {amount(abs(gain))}{share} {'more' if gain > 0 else 'less'} than {over}"


def _segment_lines(segments: list[Row], most: int | None) -> Iterator[str]:
    ranked = sorted(segments, key=lambda row: -row["units"])
    shown = sorted(ranked[:most], key=lambda row: row["position"])
    table = [["segment", "units", "price", "demand", "fill rate", "profit", ""]]
    for row in shown:
        demand, bound = row["expected_demand"], row["price_bound"]
        cells = [row["segment"], f"{row['units']:,}", price(row["price"])]
        cells += ["" if demand is None else f"{demand:,.1f}", f"{row['fill_rate']:.0%}"]
        table.append([*cells, amount(row["expected_profit"]), f"at {bound}" if bound else ""])
    yield from columns(table, left=(0, 6), indent=2)
    if rest := ranked[len(shown) :]:
        units = counted(sum(row["units"] for row in rest), "unit")
        options = shlex.join([rest[0]["study"], "--scenario", rest[0]["scenario"]])
        yield f"  and {counted(len(rest), 'smaller segment')} with {units}; to see them:"
        yield f"    allocant show {one_line(options)}"


def _plan_lines(plan: Row, segments: list[Row], most: int | None) -> Iterator[str]:
    name, profit = one_line(plan["scenario"]), plan["expected_profit"]
    if plan["status"] != "optimal":
        yield f"{name}: infeasible"
        yield f"  {one_line(plan['reason'])}"
        return
    yield f"{name}: expected profit {amount(profit)}"
    worth = plan["unallocated"] * plan["unallocated_value"]
    kept = f"{plan['unallocated']:,} kept back" + (f", worth {amount(worth)}" if worth else "")
    yield f"  {plan['allocated']:,} of {counted(plan['stock'], 'unit')} allocated, {kept}"
    if plan["order_gain"] is not None:
        yield _gain(plan["order_gain"], profit, "the given order") + ", in the best order below"
    elif plan["order"] == "best":
        yield "  in the best order below; the given order has no feasible plan"
    if plan["gain"] is not None:
        yield _gain(plan["gain"], profit, f"the best baseline ({plan['rule']})")
    yield from risk_lines(plan["simulated"])
    yield from _segment_lines(segments, most)


def _summary_lines(connection: Connection, study: str, feasible: int) -> Iterator[str]:
    ranked = """
        select *, row_number() over (order by expected_profit desc, scenario) as rank
        from plans where study = $study and status = 'optimal'
        qualify rank <= $most or rank > count(*) over () - $most order by rank
    """
    table = [["rank", "expected profit", "allocated", "kept back", "scenario"]]
    for plan in fetch(connection, ranked, study=study, most=_EXTREMES):
        units = [f"{plan[name]:,}" for name in ("allocated", "unallocated")]
        table.append(
            [f"{plan['rank']:,}", amount(plan["expected_profit"]), *units, plan["scenario"]]
        )
    if feasible:
        yield from columns(table, left=(4,), indent=2)
    failed = "from plans where study = $study and status <> 'optimal' limit $most"
    infeasible = fetch(connection, failed, study=study, most=_EXTREMES)
    for plan in infeasible:
        yield from (f"  {line}" for line in _plan_lines(plan, [], None))


def study_lines(
    connection: Connection, study: str, scenario: str | None, everything: bool
) -> Iterator[str]:
    counts = "select count(*), count(expected_profit) from plans where study = ?"
    [(total, feasible)] = connection.execute(counts, [study]).fetchall()
    title = f"Study {study}: {counted(total, 'scenario')}"
    title += f", {total - feasible:,} infeasible" if feasible < total else ""
    yield from (title, "=" * len(title))
    whole = everything or scenario is not None
    if total > SCENARIOS and not whole:
        yield from _summary_lines(connection, study, feasible)
        left_out = total - min(feasible, 2 * _EXTREMES) - min(total - feasible, _EXTREMES)
        yield f"  Left out: {counted(left_out, 'more scenario')}, and all segments; to see them:"
        yield f"    allocant show {study} --scenario NAME    (or --all)"
        return
    rows = fetch(connection, _SEGMENTS, study=study, scenario=scenario)
    segments = {name: list(group) for name, group in groupby(rows, lambda row: row["scenario"])}
    for place, plan in enumerate(fetch(connection, _PLANS, study=study, scenario=scenario)):
        yield from [""] * bool(place)
        yield from _plan_lines(
            plan, segments.get(plan["scenario"], []), None if whole else SEGMENTS
        )


def studies_with(connection: Connection, scenario: str, studies: list[str]) -> list[str]:
    """Those of the studies that have the scenario. It is an error if none has."""
    nearest = """
        select study, scenario from plans where study in $studies
        order by scenario <> $name, jaro_winkler_similarity(scenario, $name) desc, scenario
        limit len($studies) + 50
    """
    rows = fetch(connection, nearest, studies=studies, name=scenario)
    check_names("scenario", [scenario], [row["scenario"] for row in rows])
    return [study for study in studies if {"study": study, "scenario": scenario} in rows]
