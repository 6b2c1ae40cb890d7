"""The `sql` command."""

from typing import Annotated

import typer

from allocant.report.output import Format


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="In DuckDB's SQL.")],
    style: Annotated[
        Format, typer.Option("--format", help="How to print the rows.")
    ] = Format.table,
) -> None:
    """Run a query over the result views. `show tables` lists them.

    Example: allocant sql "select scenario, expected_profit from plans" --format csv
    """
    from allocant.report.results import workspace_results
    from allocant.report.rows import print_rows
    from allocant.results import database
    from allocant.workspace import find_root

    with database.connect() as connection:
        database.attach(connection, workspace_results(find_root()))
        print_rows(database.run_query(connection, query), style)
