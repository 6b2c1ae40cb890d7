"""The other scenarios of a study, as folded tables."""

from collections.abc import Iterator

from allocant.output.formats import MISSING, count, money, price
from allocant.output.page.cards import Table
from allocant.output.page.study import Study
from allocant.output.statements import gap_phrase
from allocant.results.lookup import Row

_MOST_SCENARIOS, _MOST_PLANS, _MOST_CELLS = 50, 8, 2000
_EQUILIBRIA = {"found": "yes", "several": "one of several", "none_found": "none found"}
_LISTED = f"""
    with listed as (
        from page_scenarios order by round(expected_profit, 6) desc nulls last, id
        limit {_MOST_SCENARIOS}
    )
    select listed.*, own_gain, gain, profit_p05
    from listed
    left join (
        select
            scenario,
            min(gain) filter (rule = 'current') as own_gain,
            min(gain) filter (rule not in ('current', 'one_price', 'partition')) as gain
        from baselines semi join listed using (scenario)
        where study = $study group by scenario
    ) using (scenario)
    left join (from risk where study = $study) using (scenario)
    order by round(expected_profit, 6) desc nulls last, id
"""
_SUMS = {
    "own_gain": "Gain over your plan",
    "gain": "Gain over best rule",
    "rival_profit": "Rival's profit",
    "profit_p05": "1 season in 20 earns under",
}


def _plans(study: Study) -> Iterator[Table]:
    plans = study.rows("from page_scenarios where status <> 'infeasible' order by product, id")
    if sum(plan["segments"] for plan in plans) > _MOST_CELLS:
        return
    cells: dict[str, dict[str, str]] = {}
    for row in study.rows(
        "select scenario, segment, units, price from allocations join page_scenarios "
        "using (study, scenario) where study = $study order by id, position"
    ):
        cell = f"{row['units']:,} at {price(row['price'])}" if row["units"] else "0"
        cells.setdefault(row["segment"], {})[row["scenario"]] = cell
    rows = [
        [segment, *(own.get(plan["scenario"], MISSING) for plan in plans)]
        for segment, own in cells.items()
    ]
    yield Table("units and prices in every plan", ["Segment", *map(study.label, plans)], rows)


def _profit(plan: Row) -> str:
    if plan["reason"]:
        return "no plan"
    return f"* {money(plan['expected_profit'])}" if plan["gap"] else money(plan["expected_profit"])


def _scenarios(study: Study) -> Table:
    plans = study.rows(_LISTED)
    columns = {
        "Scenario": [study.label(plan) for plan in plans],
        "Stock": [count(plan["stock"]) or "unlimited" for plan in plans],
        "Units": [MISSING if plan["reason"] else count(plan["allocated"]) for plan in plans],
        "Expected profit": [_profit(plan) for plan in plans],
    }
    for name, header in _SUMS.items():
        if any(plan[name] is not None for plan in plans):
            columns[header] = [money(plan[name]) for plan in plans]
    if any(plan["equilibrium"] for plan in plans):
        columns["Equilibrium"] = [_EQUILIBRIA.get(plan["equilibrium"], MISSING) for plan in plans]
    title, notes = f"all {study.scenarios} scenarios", []
    if len(plans) < study.scenarios:
        title = f"the best {len(plans)} of {study.scenarios:,} scenarios"
        notes.append("`allocant export` writes them all.")
    if gap := gap_phrase(max(plan["gap"] or 0 for plan in plans)):
        notes.append(f"* Is {gap}.")
    return Table(title, [*columns], [*zip(*columns.values(), strict=True)], note=" ".join(notes))


def tables(study: Study) -> Iterator[Table]:
    if not study.feasible:
        return
    if study.portfolios > 1 and 1 < study.feasible <= _MOST_PLANS:
        yield from _plans(study)
    if study.scenarios > len(study.plans):
        yield _scenarios(study)
