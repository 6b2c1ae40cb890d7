"""The cleaned history that the estimation works on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from allocant.fitting.runs import Bools, Floats, Ints, Runs

RECENT = 13  # the periods that set the reference price and the controls' defaults


@dataclass(frozen=True)
class Panel:
    """N periods of S segments, sorted by product, segment and time. Units are the file's."""

    runs: Runs
    product: Ints  # (S,) a number for the segment's product
    period: Ints  # (N,) from 0
    price: Floats  # (N,) positive
    units: Floats  # (N,) not negative
    stockout: Bools  # (N,)
    controls: Floats  # (C, N)

    @cached_property
    def reference_price(self) -> Floats:
        return self.runs.recent_median(self.price, RECENT)

    @cached_property
    def price_varies(self) -> Bools:
        """Whether a segment that sold something ever changed its price."""
        varies: Bools = self.runs.max(self.price) > self.runs.min(self.price) * (1 + 1e-9)
        return varies & self.sold

    @cached_property
    def sold(self) -> Bools:
        return self.runs.sum(self.units) > 0

    @cached_property
    def grain(self) -> Floats:
        """The size of one sale, which sets the noise of counting; 0 for a continuous amount."""
        runs, units = self.runs, self.units
        smallest = runs.min(np.where(units > 0, units, np.inf))
        fractional = np.where(runs.min(units) == 0, smallest, 0.0)
        return np.where(runs.sum(units != np.rint(units)) == 0, 1.0, fractional)

    @cached_property
    def censored(self) -> Bools:
        """The stockouts, but for the best sales of a segment that ran out in every period."""
        always = self.runs.sum(~self.stockout) == 0
        best = self.runs.each(np.where(always, self.runs.max(self.units), np.inf))
        return self.stockout & (self.units < best)

    def subset(self, keep: Bools) -> Self:
        """The periods marked in `keep`, without the segments that have none."""
        lengths = self.runs.sum(keep).astype(np.int64)
        return replace(
            self,
            runs=Runs(lengths[lengths > 0]),
            product=self.product[lengths > 0],
            period=self.period[keep],
            price=self.price[keep],
            units=self.units[keep],
            stockout=self.stockout[keep],
            controls=self.controls[:, keep],
        )
