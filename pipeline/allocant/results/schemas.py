"""The stored tables that a study may lack. They are empty if it does."""

import pyarrow as pa

_ID = ("scenario_id", pa.int64())
_RISK_MEASURES = [
    *("mean_profit", "mean_profit_se", "profit_sd", "profit_p05", "profit_p50", "profit_p95"),
    *("cvar_05", "loss_probability"),
]
RISKS = pa.schema([_ID, ("draws", pa.int64()), *((name, pa.float64()) for name in _RISK_MEASURES)])
HISTOGRAMS = pa.schema([_ID, *((name, pa.float64()) for name in ("low", "high", "share"))])
CELLS = pa.schema(
    [(name, pa.int64()) for name in ("profile", "available", "units")]
    + [(name, pa.float64()) for name in ("price", "expected_profit", "least_packs")]
)


def messages(texts: list[str]) -> pa.Table:
    """A table of warnings."""
    return pa.table({"message": pa.array(texts, pa.string())})
