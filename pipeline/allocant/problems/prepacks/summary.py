"""The cartons that each store gets, and the loose units beside them."""

from collections import Counter
from collections.abc import Iterator
from typing import ClassVar

from allocant.phrases import counted
from allocant.summary import segments
from allocant.summary.baselines import Rule
from allocant.summary.kind import Kind
from allocant.summary.plans import Plans, Rows
from allocant.summary.records import Column, Figure, Statement, Table, Unit, stacked, stated

_MOST_COLUMNS = 6
"""With more prepacks, a screen lists the cartons, and has no column for each."""


def _sums(rows: Rows, key: str, name: str) -> Counter[str]:
    sums: Counter[str] = Counter()
    for one, value in zip(rows[key], rows[name], strict=True):
        sums[one] += value
    return sums


def _carton_orders(plans: Plans) -> Table:
    """A row for each prepack that a store gets, in the columns of the shipment list."""
    rows, held = plans.view("cartons"), plans.view("prepacks")
    contents: dict[str, list[tuple[str, int]]] = {}
    for prepack, product, units in zip(
        held["prepack"], held["product"], held["units"], strict=True
    ):
        contents.setdefault(prepack, []).append((product, units))
    members = plans.segments.take(plans.segments.numbers("packed_units") > 0)
    keys = list(zip(members["product"], members["segment"], strict=True))
    sent = list(zip(rows["prepack"], rows["segment"], rows["cartons"], strict=True))

    def worth(header: str, name: str) -> Column:
        price = dict(zip(keys, members[name], strict=True))
        cells = [
            round(cartons * sum(units * price[of, store] for of, units in contents[prepack]), 2)
            for prepack, store, cartons in sent
        ]
        return Column(header, cells, Unit.MONEY, summed=True)

    def label(column: Column) -> Column:
        """What all the products in the carton have in common, such as their style."""
        value = dict(zip(keys, column.cells, strict=True))
        values = ({value[of, store] for of, _ in contents[name]} for name, store, _ in sent)
        return column._replace(cells=[one.pop() if len(one) == 1 else None for one in values])

    columns = [
        rows.column("Store", "segment", Unit.TEXT),
        rows.column("Prepack", "prepack", Unit.TEXT),
        rows.column("Cartons", "cartons", Unit.COUNT, summed=True),
        *map(label, plans.label_columns(members)),
        rows.column("Units", "units", Unit.COUNT, summed=True),
        worth("Cost value", "cost"),
        worth("Retail value", "price"),
    ]
    return Table("Shipments", columns)


class Cartons(Kind):
    applies = "scenario in (select scenario from prepacks where study = $study)"
    rules: ClassVar = {
        "pro_rata": Rule(
            "cartons pro rata",
            "Cartons pro rata shares out each prepack by the stores' forecasts, and fills the gaps "
            "with loose units.",
            of_thumb=False,
        )
    }
    couples_products = True

    @property
    def _sent(self) -> Rows:
        return self.plans.view("cartons")

    def _stocks(self) -> dict[str, int | None]:
        rows = self.plans.view("prepacks")
        return dict(zip(rows["prepack"], rows["stock"], strict=True))

    def portfolio_statements(self) -> Iterator[Statement]:
        plans, sent, stocks = (
            self.plans,
            round(self._sent.total("cartons")),
            self._stocks().values(),
        )
        cartons = counted(sent, "carton")
        if None not in stocks:
            cartons = f"{sent:,} of {counted(sum(filter(None, stocks)), 'carton')}"
        packed = plans.total("packed_units")
        phrase = f"sends {counted(packed, 'unit')} in {cartons}"
        if loose := plans.total("allocated") - packed:
            phrase += f", and {counted(loose, 'loose unit')} of the same products"
        if handling := plans.total("handling_cost"):
            phrase += f"; handling costs {plans.money(handling)}"
        yield stated(phrase, "It")

    def figures(self) -> Iterator[Figure]:
        yield Figure("Cartons to send", round(self._sent.total("cartons")), Unit.COUNT)
        yield Figure("Units in those cartons", self.plans.total("packed_units"), Unit.COUNT)

    def amounts(self) -> Iterator[Figure]:
        yield Figure(
            "Cost of handling cartons", self.plans.total("handling_cost") or None, Unit.MONEY
        )

    def segment_columns(self, segments: Rows) -> Iterator[Column]:
        yield segments.column("In cartons", "packed_units", Unit.COUNT)

    def portfolio_tables(self, most: int | None) -> Iterator[Table]:
        sent, prepacks = self._sent, list(self._stocks())
        if len(prepacks) > _MOST_COLUMNS:
            rows, left_out = segments.largest(sent.grouped("segment"), most, "smaller line")
            columns = [
                rows.column("Store", "segment", Unit.TEXT),
                rows.column("Prepack", "prepack", Unit.TEXT),
                rows.column("Cartons", "cartons", Unit.COUNT),
                rows.column("Units", "units", Unit.COUNT),
            ]
            yield Table("Cartons", columns, left_out=left_out)
            return
        units, loose = (_sums(self.plans.segments, "segment", one) for one in ("units", "loose"))
        largest = dict(units.most_common(most))
        stores = [store for store in units if store in largest]
        cartons = dict(
            zip(zip(sent["prepack"], sent["segment"], strict=True), sent["cartons"], strict=True)
        )
        columns = [
            Column("Store", stores),
            *(
                Column(
                    name, [cartons.get((name, one), 0) for one in stores], Unit.COUNT, is_label=True
                )
                for name in prepacks
            ),
            Column("Loose units", [loose[store] for store in stores], Unit.COUNT),
            Column("All units", [units[store] for store in stores], Unit.COUNT),
        ]
        others = len(units) - len(stores)
        yield Table("Cartons", columns, left_out=counted(others, "smaller store") if others else "")

    def with_orders(self, orders: Table, plans: Plans) -> Table:
        """Each store's cartons come first, and then its loose units."""
        if not plans.view("cartons"):
            return orders
        both = stacked([_carton_orders(plans), orders])
        by_header = {column.header: column for column in both.columns}
        headers = dict.fromkeys(
            ["Store", "Prepack", "Cartons", *(c.header for c in orders.columns)]
        )
        place = {store: place for place, store in enumerate(plans.segments.distinct("segment"))}
        rows = sorted(range(both.length), key=lambda row: place[by_header["Store"].cells[row]])
        columns = (by_header[header] for header in headers)
        return both._replace(
            columns=[one._replace(cells=[one.cells[row] for row in rows]) for one in columns]
        )

    def sheets(self) -> Iterator[Table]:
        stocks, sent = self._stocks(), _sums(self._sent, "prepack", "cartons")
        contents: dict[str, list[str]] = {name: [] for name in stocks}
        for row in self.plans.view("prepacks").records():
            contents[row["prepack"]].append(
                f"{row['units']} \N{MULTIPLICATION SIGN} {row['product']}"
            )
        kept = [stock and stock - sent[name] for name, stock in stocks.items()]
        columns = [
            Column("Prepack", list(stocks)),
            Column("Contents", [", ".join(one) for one in contents.values()]),
            Column("Cartons available", list(stocks.values()), Unit.COUNT, summed=True),
            Column("Cartons", [sent[name] for name in stocks], Unit.COUNT, summed=True),
            Column("Kept back", kept, Unit.COUNT, summed=True),
        ]
        yield Table("Prepacks", columns)
