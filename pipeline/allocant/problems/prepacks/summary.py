"""The cartons that each store gets, and the loose units beside them."""

from collections.abc import Iterator
from typing import ClassVar

from allocant.arrays import Flags
from allocant.phrases import counted
from allocant.summary import records, segments
from allocant.summary.baselines import Rule
from allocant.summary.kind import Kind
from allocant.summary.plans import Plans, StudyViews, ViewRows
from allocant.summary.records import Column, Figure, Statement, Table, Unit, stacked, stated
from allocant.summary.words import the_rest

_MOST_COLUMNS = 6
"""With more prepacks, a screen lists the cartons, and has no column for each."""


def _contents(plans: Plans) -> dict[str, dict[str, int]]:
    """Each prepack's units of each product."""
    contents: dict[str, dict[str, int]] = {}
    for prepack, product, units in plans.view("prepacks").tuples("prepack", "product", "units"):
        contents.setdefault(prepack, {})[product] = units
    return contents


def _carton_orders(plans: Plans) -> Table:
    """A row for each prepack that a store gets, in the columns of the shipment list."""
    rows, contents = plans.view("cartons"), _contents(plans)
    members = plans.segments.take(plans.segments.numbers("packed_units") > 0)
    keys, sent = members.tuples("product", "segment"), rows.tuples("prepack", "segment", "cartons")

    def worth(header: str, name: str) -> Column:
        price = dict(zip(keys, members[name], strict=True))
        cells = [
            round(cartons * sum(n * price[of, store] for of, n in contents[name].items()), 2)
            for name, store, cartons in sent
        ]
        return Column(header, cells, Unit.MONEY, summed=True)

    def label(column: Column) -> Column:
        """What all the products in the carton have in common, such as their style."""
        value = dict(zip(keys, column.cells, strict=True))
        values = ({value[of, store] for of in contents[name]} for name, store, _ in sent)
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
    rules: ClassVar = {
        "pro_rata": Rule(
            "cartons pro rata",
            "Cartons pro rata shares out each prepack by the stores' forecasts, and fills the gaps "
            "with loose units.",
            of_thumb=False,
        )
    }
    couples_products = True

    @staticmethod
    def applies(study: StudyViews) -> Flags:
        return study.plans_in("prepacks")

    @property
    def _sent(self) -> ViewRows:
        return self.plans.view("cartons")

    def _stocks(self) -> dict[str, int | None]:
        return dict(self.plans.view("prepacks").tuples("prepack", "stock"))

    def portfolio_statements(self) -> Iterator[Statement]:
        plans, stocks = self.plans, self._stocks().values()
        sent = round(self._sent.total("cartons"))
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
        yield Figure("To override", "On Details, type a line's total units, in cartons and loose.")

    def amounts(self) -> list[Figure]:
        return records.money_figures(
            {"Cost of handling cartons": self.plans.total("handling_cost")}
        )

    def segment_columns(self, segments: ViewRows) -> Iterator[Column]:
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
        units, loose = (self.plans.segments.sums_by("segment", one) for one in ("units", "loose"))
        largest = dict(units.most_common(most))
        stores = [store for store in units if store in largest]
        cartons = dict(zip(sent.tuples("prepack", "segment"), sent["cartons"], strict=True))
        columns = [Column("Store", stores)]
        for name in prepacks:
            cells = [cartons.get((name, store), 0) for store in stores]
            columns.append(Column(name, cells, Unit.COUNT, is_label=True))
        columns.append(Column("Loose units", [loose[store] for store in stores], Unit.COUNT))
        columns.append(Column("All units", [units[store] for store in stores], Unit.COUNT))
        yield Table("Cartons", columns, left_out=the_rest(len(units), len(stores), "smaller store"))

    def with_orders(self, orders: Table, plans: Plans) -> Table:
        """Each store's cartons come first, and then its loose units."""
        if not plans.view("cartons"):
            return orders
        both = stacked([_carton_orders(plans), orders])
        by_header = {column.header: column for column in both.columns}
        headers = ["Store", "Prepack", "Cartons", *(column.header for column in orders.columns)]
        place = {store: place for place, store in enumerate(plans.segments.distinct("segment"))}
        rows = sorted(range(both.length), key=lambda row: place[by_header["Store"].cells[row]])
        columns = [by_header[header].take(rows) for header in dict.fromkeys(headers)]
        return both._replace(columns=columns)

    def sheets(self) -> Iterator[Table]:
        stocks, sent = self._stocks(), self._sent.sums_by("prepack", "cartons")
        contents = [
            ", ".join(
                f"{units} \N{MULTIPLICATION SIGN} {product}" for product, units in one.items()
            )
            for one in _contents(self.plans).values()
        ]
        kept = [stock and stock - sent[name] for name, stock in stocks.items()]
        columns = [
            Column("Prepack", list(stocks)),
            Column("Contents", contents),
            Column("Cartons available", list(stocks.values()), Unit.COUNT, summed=True),
            Column("Cartons", [sent[name] for name in stocks], Unit.COUNT, summed=True),
            Column("Kept back", kept, Unit.COUNT, summed=True),
        ]
        yield Table("Prepacks", columns)
