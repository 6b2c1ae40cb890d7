"""The `show` command."""

from typing import Annotated

import typer


def show(
    study: Annotated[
        str | None, typer.Argument(metavar="STUDY", help="One study in place of all.")
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="One scenario, with all its segments.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Every scenario and segment, however many.")
    ] = False,
) -> None:
    """Print the plans: each scenario's profit, and its units and prices by segment.

    Example: allocant show paper --scenario 1a
    """
    from allocant.console import warn
    from allocant.output.streams import print_lines
    from allocant.output.terminal import plans
    from allocant.output.terminal.warnings import study_warnings
    from allocant.results import database
    from allocant.results.lookup import chosen_studies, workspace_results
    from allocant.workspace.paths import find_root

    with database.opened(workspace_results(find_root())) as connection:
        studies = chosen_studies(connection, [] if study is None else [study])
        if scenario is not None:
            studies = plans.studies_with(connection, scenario, studies)
        for place, name in enumerate(studies):
            if place:
                print_lines([""])
            print_lines(plans.study_lines(connection, name, scenario, everything))
            for warning in study_warnings(connection, name, everything):
                warn(warning)
