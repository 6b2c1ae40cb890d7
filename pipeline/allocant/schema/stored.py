"""The columns of the tables that solving and simulating store."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import NamedTuple

import pyarrow as pa

from allocant.messages import Fix, Message, Severity

Tables = dict[str, pa.Table]
"""Stored tables by name."""

CELLS = pa.schema(
    [(name, pa.int64()) for name in ("profile", "available", "units")]
    + [(name, pa.float64()) for name in ("price", "expected_profit", "least_packs")]
)

BY_PERIOD = {"fit": pa.int64(), "open_factor": pa.float64(), "mean_is_fitted": pa.float64()}
"""What a member with a fit has for its demand by period: the row of `fits` that it is from, the
factor that its price puts on the periods for which the calendar plans none, and 1 unless the user
has given it a mean or a curve."""
PLANNED_PERIODS = {
    "planned_means": pa.list_(pa.float64()),
    "planned_prices": pa.list_(pa.float64()),
    "planned_spread": pa.float64(),
}
"""What a position has for the view `forecasts` if its plan follows the periods: each one's mean
demand and price, and the squared cv of its Poisson rate."""

OUTCOMES = pa.schema(
    [("scenario_id", pa.int64()), ("reason", pa.string()), ("allocated", pa.int64())]
    + [(name, pa.float64()) for name in ("spend", "expected_revenue", "expected_profit")]
    + [(name, pa.float64()) for name in ("given_order_profit", "marginal_value", "gap")]
)
"""A row a scenario. `reason` says why it has no plan."""
RULES = pa.schema(
    {
        "scenario_id": pa.int64(),
        "rule": pa.string(),
        "expected_profit": pa.float64(),
        "breaks": pa.string(),
    }
)
"""A row a baseline of a scenario."""
CURVES = pa.schema(
    {"scenario_id": pa.int64(), "stock": pa.int64(), "expected_profit": pa.float64()}
)
"""A row a level of a scenario's stock curve."""
STATES = pa.schema(
    [(name, pa.int64()) for name in ("scenario_id", "position", "available", "best_units")]
    + [(name, pa.float64()) for name in ("value", "price")]
)
"""A row a state of a scenario's policy."""
WARNINGS = pa.schema(
    [
        *((name, pa.string()) for name in ("message", "severity", "code", "cause", "fixes")),
        ("place", pa.list_(pa.string())),
        ("units", pa.float64()),
    ]
)
"""A `Message` a row. `message` is its text for params.yaml, and `fixes` is JSON."""


def warnings_table(messages: Iterable[Message]) -> pa.Table:
    rows = [
        vars(message) | {"message": message.text(), "fixes": json.dumps(asdict(message)["fixes"])}
        for message in messages
    ]
    return pa.Table.from_pylist(rows, WARNINGS)


def to_messages(table: pa.Table) -> list[Message]:
    """A table from an earlier release has only each one's text and severity."""
    return [
        Message(
            code=row.get("code", "unknown"),
            cause=row.get("cause", row["message"]),
            severity=Severity(row["severity"]),
            place=tuple(row.get("place", ())),
            fixes=tuple(Fix(**fix) for fix in json.loads(row.get("fixes", "[]"))),
            units=row.get("units"),
        )
        for row in table.to_pylist()
    ]


_ID = ("scenario_id", pa.int64())
_RISK_MEASURES = [
    *("mean_profit", "mean_profit_se", "profit_sd", "profit_p05", "profit_p50", "profit_p95"),
    *("cvar_05", "loss_probability", "correlation", "chain_cv"),
]
RISKS = pa.schema([_ID, ("draws", pa.int64()), *((name, pa.float64()) for name in _RISK_MEASURES)])
HISTOGRAMS = pa.schema([_ID, *((name, pa.float64()) for name in ("low", "high", "share"))])


class Additions(NamedTuple):
    """What a kind of problem adds to the results, beside the queries in its `views` folder."""

    tables: Mapping[str, pa.Schema] = {}
    """The stored tables that those queries read. A study of another kind has them empty."""
    plans: Mapping[str, pa.DataType] = {}
    """Columns of its `outcomes` that the view `plans` shows."""
    totals: Mapping[str, pa.DataType] = {}
    """Columns of its `outcomes` that hold for a whole portfolio, and that `totals` shows."""
    allocations: Mapping[str, pa.DataType] = {}
    """Columns of its `positions` that the view `allocations` shows."""
    allocation_views: Mapping[str, str] = {}
    """Further views like `allocations`, and the stored table of positions behind each."""
