"""One plan as a workbook or a CSV file, for a warehouse and a manager."""

from pathlib import Path

from allocant.output.export import explanations, shipments
from allocant.output.export.chosen_plan import ChosenPlan
from allocant.output.export.sheets import write_sheet_as_csv, write_sheets
from allocant.output.export.targets import check_target, written_whole

SUFFIXES = (".xlsx", ".csv")
_SHEETS = (
    shipments.shipments,
    explanations.summary,
    explanations.assumptions,
    explanations.warnings,
    explanations.products,
    shipments.details,
    shipments.markdowns,
    shipments.schedule,
    shipments.booking_policy,
    shipments.rival,
)


def write_shipments(plan: ChosenPlan, file: Path, replace: bool) -> None:
    check_target(file, SUFFIXES, replace)
    with written_whole(file, replace) as partial:
        if partial.suffix == ".csv":
            write_sheet_as_csv(shipments.shipments(plan), partial)
        else:
            heading = plan.study if plan.name == "base" else f"{plan.study}, {plan.name}"
            currency = plan.plans[0].get("currency") or ""
            write_sheets((sheet(plan) for sheet in _SHEETS), heading, currency, partial)


def shipment_notes(plan: ChosenPlan) -> list[str]:
    """What a command says of a file that holds less than the whole study."""
    choice = [f"{plan.choice_note()} --scenario NAME picks another."] if plan.others else []
    return [*choice, *(f"warning: left out, since {cause}" for cause in plan.failures())]
