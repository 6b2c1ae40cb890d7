"""The numbers behind the charts."""

from collections.abc import Iterator

from allocant.output.formats import MISSING, money, percent, price, quantity
from allocant.output.page.cards import Table
from allocant.output.page.study import Study

_MOST_SEGMENTS, _MOST_SCENARIOS, _MOST_PLANS, _MOST_CELLS = 500, 50, 8, 2000
_BOUNDS = {"price_min": "(lowest allowed) ", "price_max": "(highest allowed) "}
_EXPORT = "`allocant export` writes them all."


def _segments(study: Study) -> Table:
    rows, note = (
        study.allocations,
        "In the order served. Demand, leftovers and profit are expected.",
    )
    if len(rows) > _MOST_SEGMENTS:
        note = f"The {_MOST_SEGMENTS} of {len(rows):,} segments that get the most units. {_EXPORT}"
        rows = sorted(rows, key=lambda row: -row["units"])[:_MOST_SEGMENTS]
    if kept := study.shown["unallocated"] * study.shown["unallocated_value"]:
        note += f" The units kept back add {money(kept)} to these profits."
    cells = [
        [
            row["segment"],
            f"{row['units']:,}",
            _BOUNDS.get(row["price_bound"], "") + price(row["price"]),
            quantity(row["expected_demand"]),
            percent(row["fill_rate"]),
            quantity(row["expected_leftover"]),
            money(row["expected_profit"]),
        ]
        for row in rows
    ]
    header = ["Segment", "Units", "Price", "Demand", "Fill rate", "Left over", "Profit"]
    return Table("the plan, segment by segment", header, cells, study.subject, note)


def _plans(study: Study) -> Iterator[Table]:
    plans = study.rows("from scenarios where status = 'optimal' order by id")
    if sum(plan["segments"] for plan in plans) > _MOST_CELLS:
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
    yield Table("units and prices in every plan", ["Segment", *map(study.label, plans)], rows)


def _scenarios(study: Study) -> Table:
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
    title, note = f"all {study.scenarios} scenarios", ""
    if len(plans) < study.scenarios:
        title, note = f"the best {len(plans)} of {study.scenarios:,} scenarios", _EXPORT
    return Table(title, header + ["5th percentile"] * simulated, rows, note=note)


def tables(study: Study) -> Iterator[Table]:
    if study.feasible:
        yield _segments(study)
    if 1 < study.feasible <= _MOST_PLANS:
        yield from _plans(study)
    if study.feasible and study.scenarios > 1:
        yield _scenarios(study)
