"""The tables that a fit produces."""

import pyarrow as pa

from allocant.schema.columns import COUNT, NUMBER, TEXT, column
from allocant.schema.estimates import DEMAND, VALIDATION

_KEYS = [
    column("product", TEXT, "The product; null if the history has no product column."),
    column("segment", TEXT, "The segment."),
]

FITS = pa.schema(
    [
        *_KEYS,
        column("observations", COUNT, "The number of periods fitted."),
        *DEMAND,
        column("price_min", NUMBER, "The lowest price of the segment's last year."),
        column("price_max", NUMBER, "The highest price of its last year."),
        column("cost", NUMBER, "The latest unit cost in the history; null if it has none."),
        *VALIDATION,
        column("notes", TEXT, "What to know before trusting this row; empty if nothing."),
        column("latest_price", NUMBER, "The price of the latest period."),
        column("lowest_price", NUMBER, "The lowest price of any period."),
        column("highest_price", NUMBER, "The highest price of any period."),
        column(
            "recent_sales",
            NUMBER,
            "What a season would sell at the pace of the history's last 8 weeks, 3 periods or "
            "season, whichever is longest.",
        ),
        column("recent_price", NUMBER, "The mean price of those sales."),
        column("active", pa.bool_(), "False if sales have stopped, so that it gets no stock."),
    ]
)

OBSERVATIONS = pa.schema(
    [
        *_KEYS,
        column("period", COUNT, "The period's number; the history's first is 1."),
        column("date", pa.date32(), "The period's date; null if the history has no dates."),
        column("price", NUMBER, "The period's mean price, weighted by units."),
        column("units", NUMBER, "Units sold less returns, after `unit_scale`."),
        column("stockout", pa.bool_(), "Whether stock ran out, so that demand may be higher."),
        column(
            "adjusted_units",
            NUMBER,
            "Those sales moved to the coming season's level, length and controls.",
        ),
    ]
)
