"""A study's rows of the views. Results of an earlier release have nulls in the later columns."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection

from allocant.arrays import Floats, Integers
from allocant.schema.records import list_sums
from allocant.summary import formats
from allocant.summary.periods import ComingPeriods
from allocant.summary.records import Column, Unit
from allocant.summary.words import plan_label

Row = dict[str, Any]
NUMBERED_PLANS = """(
    select row_number() over () as id, * replace (
        -- Before it was a column, the portfolio was the scenario's name without the product.
        coalesce(
            portfolio, case_name || substr(scenario, length(case_name || product) + 2), scenario
        ) as portfolio
    )
    from plans where study = $study
)"""
"""The study's rows of `plans`, in which `id` is the stored order."""
LONG = 60
"""The lines of about a printed page. A longer plan is told by its totals and exceptions."""
_OF_PRODUCTS = """
    select header, list(product), list(value)
    from (select distinct header, product, value from labels where study = $study)
    where product is not null
    group by header having count(*) = count(distinct product)
"""


def is_feasible(plan: Row) -> bool:
    return bool(plan["status"] != "infeasible")


class StudyViews:
    """Runs queries in which `$study` is the study's name. `money` formats sums in sentences."""

    def __init__(
        self, connection: DuckDBPyConnection, name: str, money: formats.MoneyFormat
    ) -> None:
        self.connection, self.name, self.money = connection, name, money

    def run(self, query: str, **values: object) -> DuckDBPyConnection:
        study = {"study": self.name} if "$study" in query else {}
        return self.connection.execute(query, values | study)

    def rows(self, query: str, **values: object) -> list[Row]:
        result = self.run(query, **values)
        names = [column[0] for column in result.description]
        return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    def row(self, query: str, **values: object) -> Row:
        """The first row; empty if there is none."""
        return next(iter(self.rows(query, **values)), {})

    @cached_property
    def labels(self) -> dict[str, pa.Table]:
        """The columns of the user's table that are no fields, by header. A row has a `product`,
        which is null if it holds for all, a `segment` and a `value`."""
        query = "from labels where study = $study"
        rows = self.connection.sql(query, params={"study": self.name}).to_arrow_table()
        headers = rows["header"].unique().to_pylist()
        return {header: rows.filter(pc.equal(rows["header"], header)) for header in headers}

    @cached_property
    def product_labels(self) -> dict[str, dict[str, str]]:
        """Those that have one value for each product, by header and product."""
        rows = self.run(_OF_PRODUCTS).fetchall()
        found = {header: dict(zip(*pairs, strict=True)) for header, *pairs in rows}
        return {header: found[header] for header in self.labels if header in found}

    @cached_property
    def calendar(self) -> ComingPeriods:
        query = """
            select min(first_date), min(period_days), coalesce(max(len(period_means)), 1)
            from fits where study = $study
        """
        return ComingPeriods(*self.run(query).fetchall()[0])

    @cached_property
    def is_fitted(self) -> bool:
        """Whether demand comes from a history."""
        return bool(self.row("from fits where study = $study and observations > 0 limit 1"))

    @cached_property
    def has_cases(self) -> bool:
        return bool(self.row("from plans where study = $study and case_name <> 'base' limit 1"))

    def label(self, name: str) -> str:
        return plan_label(name, self.has_cases)

    @cached_property
    def totals(self) -> dict[str, Row]:
        """The rows of that view, by portfolio."""
        return {row["portfolio"]: row for row in self.rows("from totals where study = $study")}

    @cached_property
    def warnings(self) -> list[Row]:
        """The gravest first."""
        return self.rows("from warnings where study = $study")


def _listed(values: pa.ChunkedArray) -> list[Any]:
    """As `to_pylist`, which makes an object of each value first and so takes ten times as long."""
    if values.null_count == len(values):
        return [None] * len(values)
    if pa.types.is_string(values.type):
        return list(values.to_numpy().tolist())
    if not (pa.types.is_integer(values.type) or pa.types.is_floating(values.type)):
        return list(values.to_pylist())
    cells = values.fill_null(0).to_numpy().astype(object)
    cells[values.is_null().to_numpy()] = None
    return list(cells.tolist())


class ViewRows:
    """Rows of a view, read by column. A chain has too many to make a dictionary of each."""

    def __init__(self, table: pa.Table, places: Any = None) -> None:
        self._table = table
        self._places = np.arange(len(table)) if places is None else places
        self._is_one_run = len(self) > 0 and bool((np.diff(self._places) == 1).all())

    def __len__(self) -> int:
        return len(self._places)

    def _picked(self, data: Any) -> Any:
        """From the table or one of its columns. A slice copies nothing."""
        if self._is_one_run:
            return data.slice(self._places[0], len(self))
        return data.take(self._places)

    def _array(self, name: str) -> Any:
        return self._picked(self._table.column(name))

    def __getitem__(self, name: str) -> list[Any]:
        return _listed(self._array(name))

    def numbers(self, name: str, null: float = 0) -> Floats:
        values = self._array(name).to_numpy().astype(float)
        return np.where(np.isnan(values), null, values)

    def rounded(self, name: str, decimals: int) -> list[float | None]:
        return _listed(pc.round(self._array(name), decimals))

    def total(self, *factors: str) -> float:
        """The sum of a column, or of the product of several."""
        return float(math.prod(map(self.numbers, factors), start=np.ones(len(self))).sum())

    def sums_by(self, key: str, name: str) -> Counter[str]:
        """The sums of a column of whole numbers, by the values of another."""
        sums = np.bincount(self.groups(key), self.numbers(name)).astype(int).tolist()
        return Counter(dict(zip(self.distinct(key), sums, strict=True)))

    def given(self, name: str) -> list[Any]:
        """The distinct values that are not null. A list comes as a tuple."""
        values = self._array(name).drop_null()
        if pa.types.is_list(values.type):
            return list(dict.fromkeys(map(tuple, values.to_pylist())))
        return _listed(pa.chunked_array([values.unique()]))

    def distinct(self, name: str) -> list[Any]:
        return _listed(pa.chunked_array([self._array(name).unique()]))

    def column(self, header: str, name: str, unit: Unit, summed: bool = False) -> Column:
        cells = self[name]
        if unit is Unit.PRICE:
            printed = {price: formats.as_printed(price) for price in set(cells)}
            cells = [printed[price] for price in cells]
        return Column(header, cells, unit, summed)

    def take(self, chosen: Any) -> "ViewRows":
        """By a mask, a slice or a list of places."""
        return ViewRows(self._table, self._places[chosen])

    def where(self, name: str, value: object) -> "ViewRows":
        return self.take(pc.equal(self._array(name), value).fill_null(False).to_numpy())

    def ranked(self, name: str) -> Any:
        """The places from the largest value down, whatever its sign. Equals keep their order."""
        return np.argsort(-np.abs(self.numbers(name)), kind="stable")

    def groups(self, name: str) -> Integers:
        """Each row's place among the `distinct` values of a column."""
        values = self._array(name).combine_chunks().dictionary_encode(null_encoding="encode")
        return np.asarray(values.indices, np.int64)

    def grouped(self, name: str) -> "ViewRows":
        """Rows with one value stand together, in the order in which the values first appear."""
        return self.take(self.groups(name).argsort(kind="stable"))

    @cached_property
    def _runs(self) -> dict[str, Any]:
        """The places of each scenario's rows, which a view keeps together."""
        runs = pc.run_end_encode(self._array("scenario").combine_chunks())
        places = np.split(np.arange(len(self)), runs.run_ends.to_numpy())
        return dict(zip(runs.values.to_pylist(), places, strict=False))

    def of(self, scenarios: Iterable[str]) -> "ViewRows":
        runs = [self._runs[scenario] for scenario in scenarios if scenario in self._runs]
        return self.take(np.concatenate([np.empty(0, int), *runs]))

    def table(self) -> pa.Table:
        return self._picked(self._table)

    def tuples(self, *names: str) -> list[tuple[Any, ...]]:
        """Each row's values in these columns."""
        return list(zip(*(self[name] for name in names), strict=True))

    def records(self) -> list[Row]:
        return list(self.table().to_pylist()) if len(self) else []


class Outcome(NamedTuple):
    """What plans are expected to bring, in money."""

    sales: float
    margin: float | None
    """Sales less the cost of the units sold. None if they have no cost."""
    gain: float | None
    """What the shipment adds over sending nothing now. None if there is none, or it is not
    known."""
    profit: float | None
    """The expected profit, unless it would mislead. It takes stock in place as free and counts what
    is left over, so it can pass the margin and even the sales."""


def _label_columns(labels: dict[str, pa.Table], lines: pa.Table) -> dict[str, pa.ChunkedArray]:
    """For each line its own value, or else that of its segment."""
    names = {name: lines[name].unique().drop_null() for name in ("product", "segment")}

    def keys(rows: pa.Table) -> tuple[Any, Any]:
        """A number for each row's pair of names, and for its segment alone; null if not planned."""
        product, segment = (pc.index_in(rows[name], names[name]).cast("int64") for name in names)
        product = pc.if_else(rows["product"].is_null(), 0, pc.add(product, 1))
        return pc.add(pc.multiply(product, len(names["segment"])), segment), segment

    columns, wanted = {}, keys(lines)
    for header, cells in labels.items():
        known = keys(cells)[0].combine_chunks()
        lookups = wanted if cells["product"].null_count else wanted[:1]
        places = pc.coalesce(*(pc.index_in(one, known) for one in lookups))
        columns[f"label {header}"] = cells["value"].take(places)
    return columns


class Plans:
    """Some rows of `plans` of one study, and what the other views hold on them, each read once."""

    def __init__(self, study: StudyViews, rows: list[Row], source: "Plans | None" = None) -> None:
        self.study, self.rows, self._source = study, rows, source
        self._views: dict[str, ViewRows] = {}
        currency = rows[0]["currency"] if rows else None
        self.money = formats.in_currency(study.money, currency)
        self.price = formats.in_currency(formats.price, currency)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, name: str) -> list[Any]:
        return [row[name] for row in self.rows]

    def only(self, rows: Sequence[Row]) -> "Plans":
        """Some of them, which share what is read."""
        return self if rows == self.rows else Plans(self.study, list(rows), self._source or self)

    @cached_property
    def shown(self) -> Row:
        """The one that earns the most. A chart of one product is of this one."""
        return max(self.rows, key=lambda row: (is_feasible(row), row["expected_profit"] or 0))

    def total(self, name: str) -> Any:
        """None if any plan lacks a value."""
        values = self[name]
        return None if None in values else sum(values)

    def column(self, header: str, name: str, unit: Unit, summed: bool = False) -> Column:
        return Column(header, self[name], unit, summed)

    def _read(self, view: str) -> ViewRows:
        # A range, unlike a join, reaches the scan of the file and keeps the stored order.
        query = f'from "{view}" where study = $study and scenario between $first and $last'
        names = self["scenario"]
        values = {"study": self.study.name, "first": min(names), "last": max(names)}
        return ViewRows(self.study.connection.sql(query, params=values).to_arrow_table())

    def view(self, name: str) -> ViewRows:
        """Their rows of a view that has the column `scenario`, plan by plan."""
        if name not in self._views:
            rows = self._source.view(name) if self._source else self._read(name)
            self._views[name] = rows.of(self["scenario"])
        return self._views[name]

    @cached_property
    def segments(self) -> ViewRows:
        """`allocations`, with the stock `in_place` before the plan and `on_sale` after it, the
        units that are sent `loose`, the `sales` and their `margin` in money, and the labels."""
        if self._source:
            return self._source.segments.of(self["scenario"])
        table = self.view("allocations").table()
        on_hand, in_transit, reserved = (
            table[name].fill_null(0) for name in ("on_hand", "in_transit", "reserved")
        )
        in_transit = pc.add(in_transit, list_sums(table, "arriving").astype(np.int64))
        in_place = pc.max_element_wise(pc.subtract(pc.add(on_hand, in_transit), reserved), 0)
        on_sale = pc.add(in_place, table["units"])
        loose = pc.subtract(table["units"], table["packed_units"].fill_null(0))
        sold = table["expected_sales"]
        # An earlier release stored no revenue.
        sales = pc.coalesce(table["expected_revenue"], pc.multiply(table["price"], sold))
        margin = pc.subtract(sales, pc.multiply(table["cost"].fill_null(0), sold))
        added = {"in_place": in_place, "on_sale": on_sale, "loose": loose}
        added |= {"sales": sales, "margin": margin}
        added |= _label_columns(self.study.labels, table)
        for name, column in added.items():
            table = table.append_column(name, column)
        return ViewRows(table)

    @cached_property
    def outcome(self) -> Outcome:
        rows, profit = self.segments, self.total("expected_profit")
        sales, margin = rows.total("sales"), rows.total("margin")
        most = margin if rows.total("in_place") else sales
        return Outcome(
            sales,
            margin if rows.total("cost") else None,
            self.total("shipment_gain") if self.total("allocated") else None,
            profit if profit <= most + formats.HALF_A_CENT else None,
        )

    @property
    def noun(self) -> str:
        """What a reader calls a segment."""
        return str(self.rows[0]["noun"])

    @property
    def is_long(self) -> bool:
        return bool(self.total("segments") > LONG)

    @property
    def shown_segments(self) -> ViewRows:
        return self.segments.of([self.shown["scenario"]])

    def product_column(self, rows: ViewRows) -> Column:
        """For rows of a view that names only the scenario."""
        products = dict(zip(self["scenario"], self["product"], strict=True))
        return Column("Product", [products[scenario] for scenario in rows["scenario"]])

    def label_columns(self, segments: ViewRows) -> list[Column]:
        """The user's own columns, for some rows of `segments`."""
        return [
            Column(header, segments[f"label {header}"], is_label=True)
            for header in self.study.labels
        ]
