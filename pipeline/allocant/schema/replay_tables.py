"""The tables that a replay stores."""

import pyarrow as pa


def _schema(text: list[str], counts: list[str], numbers: list[str]) -> pa.Schema:
    kinds = ((text, pa.string()), (counts, pa.int64()), (numbers, pa.float64()))
    return pa.schema([(name, kind) for names, kind in kinds for name in names])


ROWS = (
    _schema(
        ["scenario", "portfolio", "rule", "product", "segment"],
        ["period", "shipped", "demand", "sales", "left"],
        ["profit", "write_off", "forecast"],
    )
    .append(pa.field("date", pa.date32()))
    .append(pa.field("stockout", pa.bool_()))
)
TOTALS = _schema(
    ["portfolio", "case_name", "rule"],
    ["periods", "shipped", "demand", "sales", "left", "average", "stockouts", "unknown"],
    ["profit", "write_off", "cover", "service_level", "gain", "gain_low", "gain_high"],
).append(pa.field("seasonal", pa.bool_()))
CURVE = _schema(["portfolio"], [], ["cover", "profit", "write_off", "fill_rate", "mean_stock"])
REPLAY_TABLES = {"replay_rows": ROWS, "replay_sums": TOTALS, "replay_covers": CURVE}
