"""Warn of plans that rest on less than they seem to."""

import numpy as np
import pyarrow as pa

from allocant.notices import Notice
from allocant.phrases import counted
from allocant.schema.scenarios import Scenarios


def _bound_warnings(positions: pa.Table) -> list[str]:
    scenarios = positions["scenario_id"].to_numpy()[positions["price_bound"].to_numpy() != 0]
    which = counted(len(scenarios), "price")
    which += f" in {counted(len(np.unique(scenarios)), 'scenario')}"
    advice = "A wider range may earn more; `allocations.price_bound` marks each"
    return [f"the bound price_min or price_max decides {which}. {advice}"] * bool(len(scenarios))


def plan_warnings(study: Scenarios, totals: pa.Table, positions: pa.Table) -> list[Notice]:
    """`positions` has a row for each of `study.members`; an infeasible scenario's mean nothing."""
    return [Notice(text) for text in _bound_warnings(positions)]
