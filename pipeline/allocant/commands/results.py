"""The commands that read a workspace's results: `show`, `sql`, `compare` and `export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from allocant.commands import options
from allocant.commands.options import argument, flag, option
from allocant.messages import InputError, Message
from allocant.output.streams import Format, print_lines
from allocant.runtime.console import say, warn
from allocant.workspace.paths import REPORT, find_root

if TYPE_CHECKING:
    from allocant.results.database import Connection

_Studies = Annotated[
    list[str] | None, option("--study", "NAME", "Only this study. May be repeated.")
]
_Rebuild = Annotated[bool, flag("--rebuild", "Remake a revision's uncached or stale results.")]


def show(
    study: Annotated[str | None, argument("STUDY", "One study in place of all.")] = None,
    scenario: Annotated[
        str | None, option("--scenario", "NAME", "One case or scenario, with all its segments.")
    ] = None,
    everything: Annotated[bool, flag("--all", "Every scenario and segment, however many.")] = False,
    brief: Annotated[
        bool, flag("--brief", "A line for each study, one plan, and the report's path.")
    ] = False,
) -> None:
    """Print the plans: each scenario's profit, and its units and prices by segment.

    Example: allocant show paper --scenario 1a
    """
    from allocant.output.terminal.text import brief_lines, study_text, study_warnings
    from allocant.results import database
    from allocant.results.lookup import chosen_studies, studies_with, workspace_results

    if brief and (everything or scenario is not None):
        cause = "--brief does not combine with --all or --scenario"
        raise InputError(Message("conflicting_options", cause))
    root = find_root()
    with database.opened(workspace_results(root)) as connection:
        studies = chosen_studies(connection, [] if study is None else [study])
        if brief:
            print_lines(brief_lines(connection, studies))
            if (root / REPORT).exists():
                print_lines([f"The report: {root / REPORT}"])
            return
        if scenario is not None:
            studies = studies_with(connection, scenario, studies)
        for place, name in enumerate(studies):
            if place:
                print_lines([""])
            for warning in study_warnings(connection, name, everything):
                warn(warning)
            print_lines([study_text(connection, name, scenario, everything)])


def sql(
    query: Annotated[str, argument("QUERY", "In DuckDB's SQL.")],
    style: options.Style = Format.table,
    rev: Annotated[
        str,
        option(
            "--rev",
            "REV",
            "The commit, tag, branch or experiment whose views have the plain names. "
            "The workspace's are always there as workspace.plans and so on.",
        ),
    ] = "workspace",
    others: Annotated[
        list[str] | None,
        option("--with", "NAME=REV", "Another revision, as NAME.plans. May be repeated."),
    ] = None,
    rebuild: _Rebuild = False,
) -> None:
    """Run a query over the result views. The query `show tables` lists them.

    Example: allocant sql "select scenario, expected_profit from plans" --format csv
    """
    from allocant.output.rows import print_rows
    from allocant.results.database import run_query
    from allocant.revisions.queries import connected

    with connected(find_root(), query, rev, others or [], rebuild) as connection:
        print_rows(run_query(connection, query), style)


def compare(
    old: Annotated[str, argument("OLD", "A commit, tag, branch or experiment.")],
    new: Annotated[str, argument("NEW", "Another.")] = "workspace",
    style: options.Style = Format.table,
    studies: _Studies = None,
    everything: Annotated[
        bool, flag("--all", "Every change, where the table shows the largest.")
    ] = False,
    segments: Annotated[bool, flag("--segments", "A row for each changed segment.")] = False,
    rebuild: _Rebuild = False,
) -> None:
    """Show what changed between two revisions: inputs, scenarios, profit, units and prices.

    Example: allocant compare HEAD
    """
    from allocant.revisions.comparison import print_comparison
    from allocant.revisions.revision import opened

    root = find_root()
    with opened(root, old, rebuild) as before, opened(root, new, rebuild) as after:
        print_comparison(before, after, studies or [], style, everything, segments)


def export(
    file: Annotated[Path, argument("FILE", "Ends in .xlsx, .csv or .duckdb.")],
    studies: _Studies = None,
    views: Annotated[
        list[str] | None,
        option(
            "--view",
            "NAME",
            "Only this view. May be repeated, except for CSV, which holds one: "
            "allocations unless you name another.",
        ),
    ] = None,
    force: Annotated[bool, flag("--force", "Replace FILE if it exists.")] = False,
    shipments: Annotated[
        bool, flag("--shipments", "One plan's shipment list, in place of the views.")
    ] = False,
    scenario: options.Scenario = None,
) -> None:
    """Write a shipment list, or the result views, to a workbook, a CSV file or a DuckDB file.

    Example: allocant export plan.xlsx --shipments --study stores
    """
    from allocant.output.export.files import export_views
    from allocant.results import database
    from allocant.results.lookup import workspace_results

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
