"""The commands that need no workspace: `plan` and `replay`. Their steps are in `planning/`."""

from typing import Annotated

from allocant.commands import options
from allocant.commands.options import option
from allocant.output.streams import Format


def plan(
    files: options.Files = None,
    history: options.History = None,
    forecast: Annotated[
        str | None,
        option("--forecast", "FILE", "Your own forecast by period, in place of a fit."),
    ] = None,
    overrides: Annotated[
        str | None,
        option("--overrides", "FILE", "A shipment workbook whose `Override` column you filled."),
    ] = None,
    stock: options.Stock = None,
    cost: options.Cost = None,
    price: options.Price = None,
    periods: options.Periods = None,
    replenish: options.Replenish = None,
    lead_time: options.LeadTime = None,
    settings: options.Settings = None,
    outputs: options.Outputs = None,
    style: options.Style = Format.table,
    save: options.Save = None,
    study: options.Study = None,
    scenario: options.Scenario = None,
    everything: options.Everything = False,
) -> None:
    """Plan from a spreadsheet or a sales history, with no workspace.

    Example: allocant plan stores.csv --stock 500 --cost 8 --price 20 -o plan.xlsx

    A top-up: allocant plan stock.csv --history sales.csv --replenish ongoing --lead-time 2

    For a chain: allocant plan stock.csv products.xlsx warehouse.csv --history 'sales-*.csv'
    """
    from allocant.commands.planning.request import Request
    from allocant.commands.planning.run import Delivery, run_plan

    given = options.as_settings(
        stock=stock,
        cost=cost,
        price=price,
        periods=periods,
        replenish=replenish,
        lead_time=lead_time,
    )
    given += settings or []
    request = Request(files or [], history, study, given, forecast, overrides)
    run_plan(request, Delivery(outputs or [], style, save, scenario, everything))


def replay(
    files: options.Files = None,
    history: options.History = None,
    last: Annotated[
        str | None, option("--last", "N", "How many of the history's last periods to play.")
    ] = None,
    stock: options.Stock = None,
    cost: options.Cost = None,
    price: options.Price = None,
    periods: options.Periods = None,
    replenish: options.Replenish = None,
    lead_time: options.LeadTime = None,
    settings: options.Settings = None,
    outputs: options.Outputs = None,
    style: options.Style = Format.table,
    save: options.Save = None,
    study: options.Study = None,
    everything: options.Everything = False,
) -> None:
    """Plan each of a history's last periods on what was known then, beside a rule of cover.

    Example: allocant replay sales.csv --cost 4 --replenish ongoing --last 12 -o replay.html
    """
    from allocant.commands.planning.request import Request
    from allocant.commands.planning.run import Delivery, run_plan

    given = options.as_settings(
        stock=stock,
        cost=cost,
        price=price,
        periods=periods,
        replenish=replenish,
        lead_time=lead_time,
        **{"replay.periods": last},
    )
    request = Request(files or [], history, study, [*given, *(settings or [])])
    run_plan(request, Delivery(outputs or [], style, save, None, everything, is_replay=True))
