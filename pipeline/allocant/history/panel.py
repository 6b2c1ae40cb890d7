"""The cleaned history that the estimation works on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from allocant.arrays import Flags, Floats, Integers, numbered, sums
from allocant.history.runs import Groups, Runs, ratio
from allocant.phrases import counted

_CEILING = 5  # times a segment's best sales
_FEW_ORDERS = 10
_SPORADIC = 0.1  # the share of periods without sales


def compacted(keys: Integers) -> tuple[Integers, Integers]:
    """The distinct keys, none negative, and each one's place among them."""
    if keys.max(initial=0) > 8 * len(keys):
        return np.unique(keys, return_inverse=True)
    # Dense keys need no sort.
    present = np.zeros(keys.max(initial=0) + 1, bool)
    present[keys] = True
    return np.flatnonzero(present), (np.cumsum(present) - 1)[keys]


@dataclass(frozen=True)
class Panel:
    """N periods of S segments, sorted by product, segment and time. Units are the file's."""

    runs: Runs
    product: Integers  # (S,) a number for the segment's product
    store: Integers  # (S,) a number for the segment's name
    period: Integers  # (N,) from 0
    price: Floats  # (N,) positive
    units: Floats  # (N,) not negative
    stockout: Flags  # (N,)
    controls: Floats  # (C, N)
    rival_price: Floats | None = None  # (N,) positive
    year: float = 52  # in periods
    style: Integers | None = None  # (S,) a number that the sizes and colours of one style share

    @classmethod
    def of_units(cls, runs: Runs, period: Integers, units: Floats) -> Self:
        """Series of one product, at one price and never out of stock."""
        rows, product = len(period), np.zeros(len(runs), np.int64)
        price, stockout, controls = np.ones(rows), np.zeros(rows, bool), np.empty((0, rows))
        return cls(runs, product, np.arange(len(runs)), period, price, units, stockout, controls)

    @property
    def reference_periods(self) -> int:
        """The latest ones, which set the reference prices."""
        return max(min(round(self.year), 52), 1)

    @cached_property
    def products(self) -> Runs:
        """The segments of each product."""
        return Runs.of(self.product)

    @cached_property
    def groupings(self) -> dict[str, Groups]:
        """The groups from which a series may borrow, from the widest kind to the series alone.

        A kind that cuts the series as another does is left out, as is the store of one product.
        """
        count, found = len(self.runs), {}
        kinds = {"chain": 0 * self.store, "store": self.store, "style": self.style}
        for name, labels in (kinds | {"product": self.product}).items():
            if labels is not None:
                groups = Groups(compacted(labels)[1])
                as_products = name == "style" and groups.count == len(self.products)
                as_chain = name != "chain" and groups.count <= 1
                as_series = groups.count >= count
                if not (as_products or as_chain or as_series):
                    found[name] = groups
        return found | {"series": Groups(np.arange(count))}

    @cached_property
    def span(self) -> int:
        """The number of periods from the history's first to its last."""
        return int(self.period.max()) + 1

    @cached_property
    def product_period(self) -> Integers:
        """A number that the rows of one product in one period share."""
        return compacted(self.runs.each(self.products.owner) * self.span + self.period)[1]

    @cached_property
    def inverse_gap(self) -> Floats:
        """1 over the number of periods to the segment's next observation; 0 in its last."""
        inverse_gap: Floats = np.r_[1 / np.maximum(np.diff(self.period), 1), 0]
        inverse_gap[self.runs.last] = 0
        return inverse_gap

    @cached_property
    def reference_price(self) -> Floats:
        return self.runs.recent_median(self.price, self.reference_periods)

    @cached_property
    def relative_prices(self) -> list[Floats]:
        """The segment's price and then any rival's, each over its reference."""
        runs, rival = self.runs, self.rival_price
        relative = [self.price / runs.each(self.reference_price)]
        if rival is not None:
            relative.append(rival / runs.each(runs.recent_median(rival, self.reference_periods)))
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
    def mean_units(self) -> Floats:
        return self.runs.mean(self.units)

    @cached_property
    def style_in_store(self) -> Integers:
        """A number that the sizes of one style in one store share."""
        if self.style is None:
            return np.arange(len(self.runs))
        return numbered(self.style, self.store)

    @cached_property
    def carried(self) -> Flags:
        """Whether the segment sold this product, or another size of its style."""
        return (sums(self.style_in_store, self.sold.astype(float)) > 0)[self.style_in_store]

    @cached_property
    def log_ceiling(self) -> Floats:
        """The most that a period's log mean demand may be, since little data can point anywhere."""
        best: Floats = np.where(self.sold, self.runs.max(self.units), 1.0)
        return np.log(_CEILING * best)

    @cached_property
    def sale_size(self) -> Floats:
        """The size of one sale, which sets the noise of counting; 0 for a continuous amount."""
        runs, units = self.runs, self.units
        smallest = runs.min(np.where(units > 0, units, np.inf))
        fractional = np.where(runs.min(units) == 0, smallest, 0.0)
        return np.where(runs.sum(units != np.rint(units)) == 0, 1.0, fractional)

    @cached_property
    def order_size(self) -> Floats:
        """The usual sales of a period that has any, where many have none; else `sale_size`."""
        runs = self.runs
        sporadic = runs.mean((self.units == 0) & ~self.censored) >= _SPORADIC
        usual = ratio(runs.sum(self.units), runs.sum(self.units > 0))
        return np.where(sporadic, usual, self.sale_size)

    def steadiness(self, demand: Floats, segments: Integers | slice = slice(None)) -> Floats:
        """n / (n + 10) for a demand of n orders: near 0 where chance rules, and 1 for very many."""
        return np.maximum(ratio(demand, demand + _FEW_ORDERS * self.order_size[segments], 1), 1e-3)

    @cached_property
    def censored(self) -> Flags:
        """The periods whose sales are only a lower bound on demand.

        Where stock always ran out, the best sales are taken as demand, or it would have no bound.
        """
        runs, censored = self.runs, self.stockout.copy()
        for i in np.flatnonzero(runs.sum(~censored) == 0):
            latest_first = self.units[runs.first[i] : runs.last[i] + 1][::-1]
            censored[runs.last[i] - latest_first.argmax()] = False
        return censored

    @cached_property
    def unstocked(self) -> Flags:
        """The periods with nothing on the shelf, which say nothing of demand."""
        return np.asarray(self.censored & (self.units == 0))

    @cached_property
    def measured(self) -> Flags:
        """Whether a segment sold something, and shows its demand in two periods or more."""
        return self.sold & (self.runs.sum(~self.censored) > 1)

    def counted(self, series: Flags) -> str:
        """As `3 stores`. Among several products, each product in each store is a line."""
        return counted(np.count_nonzero(series), "line" if len(self.products) > 1 else "store")

    def subset(self, keep: Flags) -> Self:
        """The periods marked in `keep`, without the segments that have none."""
        if keep.all():
            return self
        lengths = self.runs.sum(keep).astype(np.int64)
        return self.take(lengths > 0, keep, lengths[lengths > 0])

    def take(self, series: Integers | Flags, rows: Integers | Flags, lengths: Integers) -> Self:
        """These segments with these of their rows, of which each has `lengths`."""
        return replace(
            self,
            runs=Runs(lengths),
            product=self.product[series],
            store=self.store[series],
            style=None if self.style is None else self.style[series],
            period=self.period[rows],
            price=self.price[rows],
            units=self.units[rows],
            stockout=self.stockout[rows],
            controls=self.controls[:, rows],
            rival_price=None if self.rival_price is None else self.rival_price[rows],
        )
