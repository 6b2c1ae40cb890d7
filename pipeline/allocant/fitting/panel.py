"""The cleaned history that the estimation works on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from allocant.arrays import Flags, Floats, Integers
from allocant.fitting.runs import Runs

_CEILING = 5  # times a segment's best sales
_RECENT = 52  # the periods that set the reference price


@dataclass(frozen=True)
class Panel:
    """N periods of S segments, sorted by product, segment and time. Units are the file's."""

    runs: Runs
    product: Integers  # (S,) a number for the segment's product
    period: Integers  # (N,) from 0
    price: Floats  # (N,) positive
    units: Floats  # (N,) not negative
    stockout: Flags  # (N,)
    controls: Floats  # (C, N)
    rival_price: Floats | None = None  # (N,) positive

    @cached_property
    def products(self) -> Runs:
        """The segments of each product."""
        return Runs.of(self.product)

    @cached_property
    def pace(self) -> Floats:
        """1 over the time to the segment's next period; 0 in its last."""
        pace: Floats = np.r_[1 / np.maximum(np.diff(self.period), 1), 0]
        pace[self.runs.last] = 0
        return pace

    @cached_property
    def reference_price(self) -> Floats:
        return self.runs.recent_median(self.price, _RECENT)

    @cached_property
    def relative_price(self) -> Floats:
        relative: Floats = self.price / self.runs.each(self.reference_price)
        return relative

    @cached_property
    def price_varies(self) -> Flags:
        """Whether a segment that sold something ever changed its price."""
        varies: Flags = self.runs.max(self.price) > self.runs.min(self.price) * (1 + 1e-9)
        return varies & self.sold

    @cached_property
    def sold(self) -> Flags:
        return self.runs.sum(self.units) > 0

    @cached_property
    def log_ceiling(self) -> Floats:
        """The most that a period's log mean demand may be: thin evidence can point anywhere."""
        best: Floats = np.where(self.sold, self.runs.max(self.units), 1.0)
        return np.log(_CEILING * best)

    @cached_property
    def grain(self) -> Floats:
        """The size of one sale, which sets the noise of counting; 0 for a continuous amount."""
        runs, units = self.runs, self.units
        smallest = runs.min(np.where(units > 0, units, np.inf))
        fractional = np.where(runs.min(units) == 0, smallest, 0.0)
        return np.where(runs.sum(units != np.rint(units)) == 0, 1.0, fractional)

    @cached_property
    def unlaunched(self) -> Flags:
        """Four or more zeros that open the history of a segment which then nearly always sells."""
        runs, selling = self.runs, self.units > 0
        life = runs.max(runs.age * selling) + 1
        late = (runs.lengths - life >= 4) & (life >= 4) & (runs.sum(selling) >= 0.95 * life)
        return runs.age >= runs.each(
            np.where(late & (runs.sum(self.units) >= 10 * life * self.grain), life, runs.lengths)
        )

    @cached_property
    def censored(self) -> Flags:
        """The periods whose sales are only a lower bound on demand.

        Where stock always ran out, the best sales are taken as demand, or it would have no bound.
        """
        runs, censored = self.runs, self.stockout | self.unlaunched
        for i in np.flatnonzero(runs.sum(~censored) == 0):
            censored[runs.last[i] - self.units[runs.first[i] : runs.last[i] + 1][::-1].argmax()] = (
                False
            )
        return censored

    @cached_property
    def measured(self) -> Flags:
        """Whether a segment sold something, and shows its demand in two periods or more."""
        return self.sold & (self.runs.sum(~self.censored) > 1)

    def subset(self, keep: Flags) -> Self:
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
            rival_price=None if self.rival_price is None else self.rival_price[keep],
        )
