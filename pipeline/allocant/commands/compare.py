"""The `compare` command."""

from typing import Annotated

import typer

from allocant.commands import options
from allocant.output.streams import Format


def compare(
    old: Annotated[str, typer.Argument(metavar="OLD", help="A commit, tag, branch or experiment.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="Another.")] = "workspace",
    style: options.Style = Format.table,
    studies: options.Studies = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Every change, where the table shows the largest.")
    ] = False,
    segments: Annotated[
        bool, typer.Option("--segments", help="A row for each changed segment.")
    ] = False,
    rebuild: options.Rebuild = False,
) -> None:
    """Show what changed between two revisions: inputs, scenarios, profit, units and prices.

    Example: allocant compare HEAD
    """
    from allocant.revisions.comparison import print_comparison
    from allocant.revisions.revision import opened
    from allocant.workspace.paths import find_root

    root = find_root()
    with opened(root, old, rebuild) as before, opened(root, new, rebuild) as after:
        print_comparison(before, after, studies or [], style, everything, segments)
