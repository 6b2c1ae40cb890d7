"""The `export` command."""

from pathlib import Path
from typing import Annotated

import typer


def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Ends in .xlsx, .csv or .duckdb.")],
    studies: Annotated[
        list[str] | None,
        typer.Option("--study", metavar="NAME", help="Only this study. May be repeated."),
    ] = None,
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
) -> None:
    """Write the results to a workbook, a CSV file or a DuckDB file.

    Example: allocant export plan.xlsx --study paper
    """
    from allocant.output.export.files import export_results
    from allocant.workspace.paths import find_root

    export_results(find_root(), file, studies or [], views or [], force)
