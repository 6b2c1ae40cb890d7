"""The totals of each case and grid point, over its products."""

from typing import Any

import numpy as np
import pyarrow as pa

from allocant.arrays import sums
from allocant.methods.outcomes import finite
from allocant.schema.records import numbers
from allocant.schema.scenarios import Markets


def portfolio_table(study: Markets, outcomes: pa.Table) -> pa.Table:
    """A sum is null if some product has no plan."""
    portfolio = study.column("portfolio_id")
    first = np.unique(portfolio, return_index=True)[1]

    def total(name: str) -> Any:
        return finite(sums(portfolio, numbers(outcomes, name, np.nan)))

    budget = np.full(len(first), np.nan)
    np.fmin.at(budget, portfolio, numbers(study.scenarios, "budget", np.nan))
    return pa.table(
        {
            "portfolio_id": portfolio[first],
            **{name: study.scenarios[name].take(first) for name in ("portfolio", "case_name")},
            "products": np.bincount(portfolio),
            "allocated": total("allocated").cast(pa.int64()),
            **{name: total(name) for name in ("expected_revenue", "expected_profit", "spend")},
            "budget": finite(budget),
            **{name: outcomes[name].take(first) for name in ("budget_value", "gap")},
        }
    )
