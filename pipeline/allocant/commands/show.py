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
    from allocant.report import plans
    from allocant.report.output import print_lines
    from allocant.report.results import chosen_studies, workspace_results
    from allocant.results import database
    from allocant.terminal import warn
    from allocant.workspace import find_root

    with database.connect() as connection:
        database.attach(connection, workspace_results(find_root()))
        studies = chosen_studies(connection, [] if study is None else [study])
        if scenario is not None:
            studies = plans.studies_with(connection, scenario, studies)
        for place, name in enumerate(studies):
            print_lines([""] * bool(place))
            print_lines(plans.study_lines(connection, name, scenario, everything))
            for warning in plans.study_warnings(connection, name, everything):
                warn(warning)
