"""The `plan` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from allocant.commands import Scenario
from allocant.output.streams import Format


def _option(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help)


def plan(
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE...",
            help="Tables of stores, stock or products, past sales, or a YAML file of one study.",
        ),
    ] = None,
    history: Annotated[
        str | None,
        _option("--history", "FILE", "Past sales, which give the segments their demand."),
    ] = None,
    forecast: Annotated[
        str | None,
        _option("--forecast", "FILE", "Your own forecast by period, in place of a fit."),
    ] = None,
    stock: Annotated[
        str | None, _option("--stock", "N", "Units to share out of each product, or `unlimited`.")
    ] = None,
    cost: Annotated[str | None, _option("--cost", "C", "The cost of a unit.")] = None,
    price: Annotated[str | None, _option("--price", "P", "A fixed selling price.")] = None,
    periods: Annotated[
        str | None,
        _option("--periods", "N", "How many of the history's or forecast's periods to plan for."),
    ] = None,
    replenish: Annotated[
        str | None,
        _option("--replenish", "HOW", "`ongoing` for a top-up, or `season` to hold stock back."),
    ] = None,
    lead_time: Annotated[
        str | None, _option("--lead-time", "N", "Whole periods until a shipment arrives.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        _option(
            "--set",
            "KEY=VALUE",
            "Any key of a study, as in pack=6 or history.frequency=week. May be repeated.",
        ),
    ] = None,
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="Write the shipments (.xlsx, .csv) or the report (.html). May be repeated.",
        ),
    ] = None,
    style: Annotated[Format, typer.Option("--format", help="How to print.")] = Format.table,
    save: Annotated[
        Path | None, _option("--save", "DIR", "Make a workspace that gives the same plan.")
    ] = None,
    study: Annotated[
        str | None, _option("--study", "NAME", "Which study, if the YAML file has several.")
    ] = None,
    scenario: Scenario = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Print every scenario and segment, however many.")
    ] = False,
) -> None:
    """Plan from a spreadsheet or a sales history, with no workspace.

    Example: allocant plan stores.csv --stock 500 --cost 8 --price 20 -o plan.xlsx

    A top-up: allocant plan stock.csv --history sales.csv --replenish ongoing --lead-time 2

    For a chain: allocant plan stock.csv products.xlsx warehouse.csv --history 'sales-*.csv'
    """
    from allocant.commands.planning.request import Request
    from allocant.commands.planning.run import Delivery, run_plan

    options = {"stock": stock, "cost": cost, "price": price, "periods": periods}
    options |= {"replenish": replenish, "lead_time": lead_time}
    given = [f"{key}={value}" for key, value in options.items() if value is not None]
    run_plan(
        Request(
            files or [], history, study, settings=[*given, *(settings or [])], forecast=forecast
        ),
        Delivery(outputs or [], style, save, scenario=scenario, everything=everything),
    )
