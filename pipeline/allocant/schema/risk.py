"""The tables that a simulation stores."""

import pyarrow as pa

_ID = ("scenario_id", pa.int64())
_RISK_MEASURES = [
    *("mean_profit", "mean_profit_se", "profit_sd", "profit_p05", "profit_p50", "profit_p95"),
    *("cvar_05", "loss_probability", "correlation"),
]
RISKS = pa.schema([_ID, ("draws", pa.int64()), *((name, pa.float64()) for name in _RISK_MEASURES)])
HISTOGRAMS = pa.schema([_ID, *((name, pa.float64()) for name in ("low", "high", "share"))])
