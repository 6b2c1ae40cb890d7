"""The numbers behind the charts."""

from collections.abc import Iterator

from allocant.report.page.cards import Card, Table
from allocant.report.page.study import Study
from allocant.report.page.words import MISSING, money, percent, price, quantity

_MOST_SEGMENTS, _MOST_SCENARIOS, _MOST_PLANS, _MOST_COMPARED = 500, 50, 8, 100
_EXPORT = "`allocant export` writes them all."


def plan_tables(study: Study) -> Iterator[Card]:
    rows, note = (
        study.allocations,
        "In the order served. Demand, leftovers and profit are expected.",
    )
    title = "Table of the plan, segment by segment"
    if len(rows) > _MOST_SEGMENTS:
        note = f"The {_MOST_SEGMENTS} of {len(rows):,} segments that get the most units. {_EXPORT}"
        rows = sorted(rows, key=lambda row: -row["units"])[:_MOST_SEGMENTS]
    cells = [
        [
            row["segment"],
            f"{row['units']:,}",
            price(row["price"]),
            quantity(row["expected_demand"]),
            percent(row["fill_rate"]),
            quantity(row["expected_leftover"]),
            money(row["expected_profit"]),
        ]
        for row in rows
    ]
    header = ["Segment", "Units", "Price", "Demand", "Fill rate", "Left over", "Profit"]
    yield Card(title, study.subject, note=note, table=Table(header, cells))


def _plans(study: Study) -> Iterator[Card]:
    plans = study.rows("from scenarios where status = 'optimal' order by id")
    if sum(plan["segments"] for plan in plans) > _MOST_PLANS * _MOST_COMPARED:
        return
    cells: dict[str, dict[str, str]] = {}
    for row in study.rows(
        "select scenario, segment, units, price from allocations join scenarios "
        "using (study, scenario) where study = $study order by id, position"
    ):
        cell = f"{row['units']:,} at {price(row['price'])}" if row["units"] else "0"
        cells.setdefault(row["segment"], {})[row["scenario"]] = cell
    rows = [
        [segment, *(own.get(plan["scenario"], MISSING) for plan in plans)]
        for segment, own in cells.items()
    ]
    table = Table(["Segment", *map(study.label, plans)], rows)
    yield Card("Table of units and prices in every plan", table=table)


def scenario_tables(study: Study) -> Iterator[Card]:
    if study.scenarios == 1:
        return
    if 1 < study.feasible <= _MOST_PLANS:
        yield from _plans(study)
    plans = study.rows(
        f"""
        with listed as (
            from scenarios order by round(expected_profit, 6) desc nulls last, id
            limit {_MOST_SCENARIOS}
        )
        select listed.*, gain, profit_p05
        from listed
        left join (
            select scenario, min(gain) as gain from baselines semi join listed using (scenario)
            where study = $study group by scenario
        ) using (scenario)
        left join (from risk where study = $study) using (scenario)
        order by round(expected_profit, 6) desc nulls last, id
        """
    )
    simulated = any(plan["profit_p05"] is not None for plan in plans)
    header = ["Scenario", "Stock", "Units sent", "Expected profit", "Gain over best rule"]
    rows = [
        [
            study.label(plan),
            f"{plan['stock']:,}",
            MISSING if plan["reason"] else f"{plan['allocated']:,}",
            "infeasible" if plan["reason"] else money(plan["expected_profit"]),
            money(plan["gain"]),
            *[money(plan["profit_p05"])] * simulated,
        ]
        for plan in plans
    ]
    title, note = f"Table of all {study.scenarios} scenarios", ""
    if len(plans) < study.scenarios:
        title, note = f"Table of the best {len(plans)} of {study.scenarios:,} scenarios", _EXPORT
    yield Card(title, note=note, table=Table(header + ["5th percentile"] * simulated, rows))
