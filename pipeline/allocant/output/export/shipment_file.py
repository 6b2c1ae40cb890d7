"""A workbook or a CSV file of a replay, or of one plan: a case and grid point."""

from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from allocant.messages import InputError, Message
from allocant.output.export.targets import check_target, written_whole
from allocant.output.export.workbook import Printing, write_workbook
from allocant.output.rows import write_csv
from allocant.phrases import some
from allocant.problems.summary import summarise
from allocant.results.database import Connection
from allocant.results.lookup import check_names
from allocant.summary.plan import PlanSummary
from allocant.summary.records import Table
from allocant.summary.replay import ReplaySummary
from allocant.summary.sheets import plan_sheets

SUFFIXES = (".xlsx", ".csv")


class ChosenPlan(NamedTuple):
    study: str
    name: str
    summary: PlanSummary
    choice: str | None
    """A sentence on which plan it is, if the study has others."""

    def rows(self, view: str) -> pa.Table:
        """Its rows of a view, in their stored order."""
        return self.summary.products.view(view).table()


def choose_plan(connection: Connection, study: str, wanted: str | None) -> ChosenPlan:
    """The study's first case and grid point, or the wanted one, or one product's scenario."""
    summaries = summarise(connection, study)
    index = summaries.views.index
    portfolios = index.distinct("portfolio")
    name = portfolios[0] if wanted is None else wanted
    check_names("scenario", [name], [*portfolios, *index.grouped("portfolio")["scenario"]])
    summary = summaries.summary(index.has("portfolio" if name in portfolios else "scenario", name))
    if not summary.plans:
        causes = (f"there is nothing to ship: {cause}" for cause in summary.failures())
        raise InputError(Message("nothing_to_ship", cause) for cause in causes)
    others = [other for other in portfolios if other != name]
    choice = f"This is the plan for {name}. The study also has {some(others, 5)}."
    return ChosenPlan(study, name, summary, choice if others else None)


def _as_arrow(table: Table) -> pa.Table:
    headers = [column.header for column in table.columns]
    return pa.Table.from_arrays([pa.array(column.cells) for column in table.columns], headers)


def write_shipments(plan: ChosenPlan, file: Path, replace: bool) -> None:
    check_target(file, SUFFIXES, replace)
    with written_whole(file, replace) as partial:
        if partial.suffix == ".csv":
            write_csv(_as_arrow(plan.summary.orders()).to_reader(2**16), partial, for_excel=True)
        else:
            plans = plan.summary.plans
            heading = ", ".join(filter(None, [plan.study, plans.study.label(plan.name)]))
            printing = Printing(heading, plans.shown["currency"] or "")
            write_workbook(plan_sheets(plan.summary, plan.choice), partial, printing)


def shipment_notes(plan: ChosenPlan) -> list[str]:
    """What a command says of a file that holds less than the whole study."""
    choice = [f"{plan.choice} --scenario NAME picks another."] if plan.choice else []
    return [*choice, *(f"warning: left out, since {cause}" for cause in plan.summary.failures())]


def write_replay(connection: Connection, study: str, file: Path) -> None:
    """A workbook of its tables, or a CSV file of the view `replay`. It replaces any such file."""
    views = summarise(connection, study).views
    with written_whole(file, replace=True) as partial:
        if partial.suffix == ".csv":
            write_csv(views.read("replay").table().to_reader(2**16), partial, for_excel=True)
        else:
            replay = ReplaySummary(views)
            write_workbook(replay.sheets(), partial, Printing(study, replay.currency or ""))
