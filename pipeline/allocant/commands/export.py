"""The `export` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from allocant.commands import options
from allocant.messages import InputError, Message
from allocant.runtime.console import say

if TYPE_CHECKING:
    from allocant.results.database import Connection


def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Ends in .xlsx, .csv or .duckdb.")],
    studies: options.Studies = None,
    views: Annotated[
        list[str] | None,
        typer.Option(
            "--view",
            metavar="NAME",
            help="Only this view. May be repeated, except for CSV, which holds one: "
            "allocations unless you name another.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
    shipments: Annotated[
        bool,
        typer.Option("--shipments", help="One plan's shipment list, in place of the views."),
    ] = False,
    scenario: options.Scenario = None,
) -> None:
    """Write a shipment list, or the result views, to a workbook, a CSV file or a DuckDB file.

    Example: allocant export plan.xlsx --shipments --study stores
    """
    from allocant.output.export.files import export_views
    from allocant.results import database
    from allocant.results.lookup import workspace_results
    from allocant.workspace.paths import find_root

    if shipments and views:
        cause = "--view does not go with --shipments; give one of them"
        raise InputError(Message("conflicting_options", cause))
    if scenario is not None and not shipments:
        cause = "--scenario chooses the plan for --shipments; add that"
        raise InputError(Message("missing_option", cause))
    with database.opened(workspace_results(find_root())) as connection:
        if shipments:
            _export_shipments(connection, file, studies or [], scenario, force)
        else:
            export_views(connection, file, studies or [], views or [], force)


def _export_shipments(
    connection: "Connection", file: Path, studies: list[str], scenario: str | None, force: bool
) -> None:
    from allocant.output.export.shipment_file import choose_plan, shipment_notes, write_shipments
    from allocant.results.lookup import chosen_studies, studies_with

    studies = chosen_studies(connection, studies)
    if scenario is not None and len(studies) > 1:
        studies = studies_with(connection, scenario, studies)
    if len(studies) > 1:
        cause = f"a shipment list is of one study; give --study with one of {', '.join(studies)}"
        raise InputError(Message("missing_option", cause))
    plan = choose_plan(connection, studies[0], scenario)
    write_shipments(plan, file, force)
    for line in (f"Wrote the shipments of {plan.study} to {file}.", *shipment_notes(plan)):
        say(line)
