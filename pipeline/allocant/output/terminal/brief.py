"""A workspace on about one screen: a line for each study, and one plan."""

from collections.abc import Iterator

from allocant.output.formats import count
from allocant.output.terminal.layout import columns
from allocant.output.terminal.plans import money_format
from allocant.output.terminal.text import StudyText, joined
from allocant.phrases import counted
from allocant.results.database import Connection
from allocant.results.lookup import Row, fetch

_SEGMENTS = 6
_FIRST = """
    with own as (select *, row_number() over () as place from plans where study = $study),
    first as (from own order by status = 'infeasible', place limit 1)
    select
        first.*,
        (select count(*) from own) as scenarios,
        (select count(*) from own where status = 'infeasible') as infeasible,
        (select count(*) from warnings where study = $study and severity is distinct from 'low')
            as warnings,
        (
            select sum(own.expected_profit order by own.place) from own
            where own.portfolio = first.portfolio or own.scenario = first.scenario
        ) as profit
    from first
"""


def _study_cells(plan: Row) -> list[str]:
    remarks = []
    if plan["infeasible"]:
        remarks.append(f"{plan['infeasible']:,} infeasible")
    if plan["gap"]:
        remarks.append("not proved best")
    if plan["warnings"]:
        remarks.append(counted(plan["warnings"], "warning"))
    profit = "no plan" if plan["profit"] is None else money_format(plan)(plan["profit"])
    return [plan["study"], count(plan["scenarios"]), profit, ", ".join(remarks)]


def brief_lines(connection: Connection, studies: list[str]) -> Iterator[str]:
    """The plan is the first one of the first study that has any."""
    firsts = [fetch(connection, _FIRST, study=study)[0] for study in studies]
    header = ["study", "scenarios", "first plan's profit", ""]
    yield from columns([header, *map(_study_cells, firsts)], left=(0, 3))
    shown = min(firsts, key=lambda plan: plan["profit"] is None)
    *_, plan = StudyText(connection, shown["study"]).blocks(shown["scenario"], _SEGMENTS)
    plan[0] = f"{shown['study']}, {plan[0]}"
    yield ""
    yield from joined([plan, ["For a study's plans and warnings: allocant show STUDY"]])
