"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from allocant.output.streams import Format


def option(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help)


def flag(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


def argument(metavar: str, help: str) -> Any:
    return typer.Argument(metavar=metavar, help=help)


def as_settings(**options: str | None) -> list[str]:
    """Those that are given, as `--set` would have them."""
    return [f"{key}={value}" for key, value in options.items() if value is not None]


Files = Annotated[
    list[str] | None,
    argument(
        "FILE...", "Tables of stores, stock or products, past sales, or a YAML file of one study."
    ),
]
History = Annotated[
    str | None, option("--history", "FILE", "Past sales, which give the segments their demand.")
]
Stock = Annotated[
    str | None, option("--stock", "N", "Units to share out of each product, or `unlimited`.")
]
Cost = Annotated[str | None, option("--cost", "C", "The cost of a unit.")]
Price = Annotated[str | None, option("--price", "P", "A fixed selling price.")]
Periods = Annotated[
    str | None,
    option("--periods", "N", "How many of the history's or forecast's periods to plan for."),
]
Replenish = Annotated[
    str | None,
    option("--replenish", "HOW", "`ongoing` for a top-up, or `season` to hold stock back."),
]
LeadTime = Annotated[
    str | None, option("--lead-time", "N", "Whole periods until a shipment arrives.")
]
Settings = Annotated[
    list[str] | None,
    option(
        "--set",
        "KEY=VALUE",
        "Any key of a study, as in pack=6 or history.frequency=week. May be repeated.",
    ),
]
Outputs = Annotated[
    list[Path] | None,
    typer.Option(
        "--output",
        "-o",
        metavar="OUT",
        help="Write the rows (.xlsx, .csv) or the report (.html). May be repeated.",
    ),
]
Style = Annotated[Format, typer.Option("--format", help="How to print.")]
Save = Annotated[
    Path | None, option("--save", "DIR", "Make a workspace that gives the same result.")
]
Study = Annotated[
    str | None, option("--study", "NAME", "Which study, if the YAML file has several.")
]
Everything = Annotated[bool, flag("--all", "Print every row, however many.")]
Scenario = Annotated[
    str | None,
    option(
        "--scenario",
        "NAME",
        "The case or scenario to ship. The default is the first, with all its products.",
    ),
]
