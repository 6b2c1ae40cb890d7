"""A plan's lines summed by store, by style or by product."""

from collections.abc import Iterator, Sequence

import numpy as np

from allocant.arrays import Floats, Integers
from allocant.summary.plans import Plans
from allocant.summary.records import Column, Table, Unit
from allocant.summary.segments import cover_header
from allocant.summary.sizes import styles


class Sums:
    """Columns with a row for each group of a plan's lines. `group` has each line's, from 0."""

    def __init__(self, plans: Plans, group: Integers) -> None:
        self._plans, self._rows, self._group = plans, plans.segments, group

    def of(self, values: str | Floats) -> Floats:
        """Of a column of `Plans.segments`, or of a number for each line."""
        weights = self._rows.numbers(values) if isinstance(values, str) else values
        return np.bincount(self._group, weights).astype(float)

    def count(self, header: str, name: str) -> Column:
        return Column(header, self.of(name).astype(int).tolist(), Unit.COUNT, summed=True)

    def money(self, header: str, values: str | Floats) -> Column:
        return Column(header, self.of(values).tolist(), Unit.MONEY, summed=True)

    def ratio(self, header: str, part: str, divisor: str | Floats, unit: Unit) -> Column:
        pairs = zip(self.of(part).tolist(), self.of(divisor).tolist(), strict=True)
        return Column(header, [one / other if other else None for one, other in pairs], unit)

    def outcome(self) -> Iterator[Column]:
        """The parts of the headline."""
        yield self.money("Sales", "sales")
        if self._plans.outcome.margin is not None:
            yield self.money("Margin", "margin")
        if self._plans.outcome.gain is not None:
            yield self.money("Shipment adds", "shipment_gain")


def by_product(plans: Plans) -> Sums:
    return Sums(plans, plans.segments.groups("scenario"))


def _totals(plans: Plans, title: str, names: Column, group: Integers) -> Table:
    sums, rows = Sums(plans, group), plans.segments
    columns = [
        names,
        sums.count("Units", "units"),
        sums.money("Cost value", rows.numbers("units") * rows.numbers("cost")).unless_zero(),
        sums.count("In place", "in_place").unless_zero(),
        sums.ratio(f"{cover_header(plans)} after", "on_sale", "sales_rate", Unit.QUANTITY),
        sums.ratio("Demand served", "expected_sales", "expected_demand", Unit.SHARE),
        *sums.outcome(),
    ]
    return Table(title, columns, names=1)


def total_tables(plans: Plans) -> Iterator[Table]:
    """`Styles`, if the products have any, and `Stores`. Nothing for a single product."""
    if len(plans) == 1:
        return
    rows = plans.segments
    if found := styles(plans):
        header, of_products = found
        places = {style: place for place, style in enumerate(dict.fromkeys(of_products))}
        group = np.array([places[style] for style in of_products])[rows.groups("scenario")]
        names = Column(header, [style or "(none)" for style in places], is_label=True)
        yield _totals(plans, "Styles", names, group)
    stores = Column("Store", rows.distinct("segment"))
    yield _totals(plans, "Stores", stores, rows.groups("segment"))


def descending(values: Sequence[float] | Floats) -> list[int]:
    """The places from the largest value down. Equals keep their order."""
    return list(np.argsort(-np.round(values, 6), kind="stable").tolist())
