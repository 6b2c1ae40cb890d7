"""The columns of the tables that the solving stages store."""

from collections.abc import Iterable

import pyarrow as pa

from allocant.notices import Notice, Severity

CELLS = pa.schema(
    [(name, pa.int64()) for name in ("profile", "available", "units")]
    + [(name, pa.float64()) for name in ("price", "expected_profit", "least_packs")]
)

OUTCOMES = pa.schema(
    [("scenario_id", pa.int64()), ("reason", pa.string()), ("allocated", pa.int64())]
    + [
        (name, pa.float64())
        for name in (
            *("spend", "expected_revenue", "expected_profit", "given_order_profit"),
            *("marginal_value", "gap", "budget_value", "rival_profit", "rival_regret"),
            *("uncontested_profit", "profit_ignoring_reply"),
        )
    ]
    + [("equilibrium", pa.string())]
)
"""A row a scenario. A method leaves null what it does not work out."""
_PERIOD = [(name, pa.int64()) for name in ("scenario_id", "position", "period")]
SCHEDULE = pa.schema(
    _PERIOD + [(f"expected_{name}", pa.float64()) for name in ("stock", "price", "sales")]
)
MARKDOWNS = pa.schema(
    [
        *_PERIOD,
        ("last_price", pa.float64()),
        ("stock_from", pa.int64()),
        ("stock_to", pa.int64()),
        ("price", pa.float64()),
    ]
)
WARNINGS = pa.schema([(name, pa.string()) for name in Notice._fields])


def warnings_table(notices: Iterable[Notice]) -> pa.Table:
    return pa.Table.from_pylist([notice._asdict() for notice in notices], WARNINGS)


def to_notices(table: pa.Table) -> list[Notice]:
    return [Notice(row["message"], Severity(row["severity"])) for row in table.to_pylist()]
