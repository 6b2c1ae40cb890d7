"""The `sql` command."""

from typing import Annotated

import typer

from allocant.commands import options
from allocant.output.streams import Format


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="In DuckDB's SQL.")],
    style: options.Style = Format.table,
    rev: Annotated[
        str,
        typer.Option(
            "--rev",
            metavar="REV",
            help="The commit, tag, branch or experiment whose views have the plain names. "
            "The workspace's are always there as workspace.plans and so on.",
        ),
    ] = "workspace",
    others: Annotated[
        list[str] | None,
        typer.Option(
            "--with", metavar="NAME=REV", help="Another revision, as NAME.plans. May be repeated."
        ),
    ] = None,
    rebuild: options.Rebuild = False,
) -> None:
    """Run a query over the result views. The query `show tables` lists them.

    Example: allocant sql "select scenario, expected_profit from plans" --format csv
    """
    from allocant.output.rows import print_rows
    from allocant.results.database import run_query
    from allocant.revisions.queries import connected
    from allocant.workspace.paths import find_root

    with connected(find_root(), query, rev, others or [], rebuild) as connection:
        print_rows(run_query(connection, query), style)
