"""Markdowns: each segment sets its price anew in every period (`price_periods`).

This is dynamic pricing of a fixed stock over a finite horizon. A segment's return for a shipment is
the value of its best pricing policy, so to the return tables it is one more price rule
(`return_tables/repricing.py`), and the stock is shared out as for any other. This folder then
follows each policy through the season, to say what it charges and when.
"""

import pyarrow as pa

from allocant.arrays import Flags
from allocant.model.problem import Problem
from allocant.schema.stored import Additions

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
ADDITIONS = Additions(tables={"schedule": SCHEDULE, "markdowns": MARKDOWNS})


def applies(problem: Problem) -> Flags:
    """A price group follows one path instead: see `styles/`."""
    return (problem.markets["price_periods"] > 1) & ~problem.grouped()
