"""The `replay` command."""

from typing import Annotated

from allocant.commands import options
from allocant.output.streams import Format


def replay(
    files: options.Files = None,
    history: options.History = None,
    last: Annotated[
        str | None, options.option("--last", "N", "How many of the history's last periods to play.")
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
