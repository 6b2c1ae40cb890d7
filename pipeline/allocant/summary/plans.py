"""A study's rows of the views. Results of an earlier release have nulls in the later columns."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection, DuckDBPyRelation

from allocant.arrays import Flags, Floats, Integers
from allocant.schema.records import list_sums, with_columns
from allocant.summary import formats
from allocant.summary.periods import ComingPeriods
from allocant.summary.records import Column, Unit
from allocant.summary.words import plan_label

Row = dict[str, Any]
LONG = 60
"""The lines of about a printed page. A longer plan is told by its totals and exceptions."""
GIVEN = object()
"""In place of a value that a column is to have: any but null."""
_FEW_PLANS = 2000
"""So many are read whole, once. Of more, only the columns and rows that are asked for are."""
_FEW_NAMES = 64
"""A query looks for so many one by one. For more, it reads from the first to the last."""
_FITTED = """
    select
        min(first_date) as first_date, min(period_days) as period_days,
        max(len(period_means)) as periods, bool_or(observations > 0) as has_history
    from fits where study = $study
"""
_OF_PRODUCTS = """
    select header, list(product), list(value)
    from (select distinct header, product, value from labels where study = $study)
    where product is not null
    group by header having count(*) = count(distinct product)
"""


def is_feasible(plan: Row) -> bool:
    return bool(plan["status"] != "infeasible")


def _listed(values: pa.ChunkedArray) -> list[Any]:
    """As `to_pylist`, which makes an object of each value first and so takes ten times as long."""
    if values.null_count == len(values):
        return [None] * len(values)
    is_number = pa.types.is_integer(values.type) or pa.types.is_floating(values.type)
    if pa.types.is_string(values.type) or (is_number and not values.null_count):
        return list(values.to_numpy().tolist())
    if not is_number:
        return list(values.to_pylist())
    cells = values.fill_null(0).to_numpy().astype(object)
    cells[values.is_null().to_numpy()] = None
    return list(cells.tolist())


class ViewRows:
    """Rows of a view, read by column. A chain has too many to make a dictionary of each."""

    def __init__(self, table: pa.Table, places: Any = None) -> None:
        self._table = table
        self._places = places = np.arange(len(table)) if places is None else places
        self._is_one_run = bool((places[1:] - places[:-1] == 1).all())

    def __len__(self) -> int:
        return len(self._places)

    def _picked(self, data: Any) -> Any:
        """From the table or one of its columns. A slice copies nothing."""
        if not self._is_one_run:
            return data.take(self._places)
        return data.slice(self._places[0] if len(self) else 0, len(self))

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

    def count_distinct(self, name: str) -> int:
        return len(self._array(name).unique())

    def column(self, header: str, name: str, unit: Unit, summed: bool = False) -> Column:
        cells = self[name]
        if unit is Unit.PRICE:
            printed = {price: formats.as_printed(price) for price in set(cells)}
            cells = [printed[price] for price in cells]
        return Column(header, cells, unit, summed)

    def take(self, chosen: Any) -> "ViewRows":
        """By a mask, a slice or a list of places."""
        return ViewRows(self._table, self._places[chosen])

    def has(self, name: str, value: Any) -> Flags:
        """Which rows have this value, or one of a list of names, or any if it is `GIVEN`."""
        cells = self._array(name)
        if value is GIVEN:
            return np.asarray(cells.is_valid().to_numpy())
        values = value if isinstance(value, list) else [value]
        if not values or (cells.null_count == len(cells) and None not in values):
            return np.zeros(len(self), bool)
        return np.asarray(pc.is_in(cells, pa.array(values, cells.type)).to_numpy())

    def where(self, name: str, value: Any) -> "ViewRows":
        return self.take(self.has(name, value))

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

    def with_columns(self, columns: Mapping[str, Any]) -> "ViewRows":
        """They are added, or take the place of those with their names."""
        return ViewRows(with_columns(self.table(), columns))

    def tuples(self, *names: str) -> list[tuple[Any, ...]]:
        """Each row's values in these columns."""
        return list(zip(*(self[name] for name in names), strict=True))

    def records(self) -> list[Row]:
        return list(self.table().to_pylist()) if len(self) else []


class InMemory(Protocol):
    """Stands for a connection, and has some views without a query. Planning one takes longer than
    a small study takes to solve."""

    def at_hand(self, view: str) -> pa.Table | None: ...

    def sql(self, query: str, *, params: object) -> DuckDBPyRelation: ...


class StudyViews:
    """Reads one study's rows of the views. `money` formats sums in sentences."""

    def __init__(
        self, connection: DuckDBPyConnection | InMemory, name: str, money: formats.MoneyFormat
    ) -> None:
        self._connection, self.name, self.money = connection, name, money

    @cached_property
    def _few_plans(self) -> pa.Table | None:
        plans = self._run(f"from plans where study = $study limit {_FEW_PLANS + 1}", {})
        return plans if len(plans) <= _FEW_PLANS else None

    def _at_hand(self, view: str) -> pa.Table | None:
        """All the study's rows, if they need no further query."""
        if isinstance(self._connection, DuckDBPyConnection):
            return self._few_plans if view == "plans" else None
        return self._connection.at_hand(view)

    def rows(self, query: str, of: str, **values: object) -> list[Row]:
        """Those of a query in which `$study` is the study's name. It needs rows in the view
        `of`."""
        at_hand = self._at_hand(of)
        is_empty = at_hand is not None and not len(at_hand)
        return [] if is_empty else ViewRows(self._run(query, values)).records()

    def _run(self, query: str, values: dict[str, object]) -> pa.Table:
        return self._connection.sql(query, params=values | {"study": self.name}).to_arrow_table()

    def _queried(self, view: str, columns: Sequence[str], wanted: Mapping[str, Any]) -> pa.Table:
        """The wanted rows, and maybe more. A join would not keep their stored order."""
        conditions = ["study = $study"]
        values: dict[str, object] = {}
        for name, value in wanted.items():
            if value is GIVEN:
                conditions.append(f"{name} is not null")
            elif isinstance(value, list):  # Only the range reaches the scan of a file.
                conditions.append(f"{name} between $first_{name} and $last_{name}")
                values |= {f"first_{name}": min(value), f"last_{name}": max(value)}
                if 2 <= len(value) <= _FEW_NAMES:
                    conditions.append(f"list_position(${name}, {name}) is not null")
                    values[name] = value
            elif value is not None:
                conditions.append(f"{name} = ${name}")
                values[name] = value
        selected = ", ".join(dict.fromkeys([*columns, *wanted])) if columns else "*"
        return self._run(
            f'select {selected} from "{view}" where {" and ".join(conditions)}', values
        )

    def read(self, view: str, *columns: str, **wanted: Any) -> ViewRows:
        """A view's rows in their stored order, with at least these columns, or else all.

        Each row `has` the `wanted` values, as in `read("plans", status="infeasible")`.
        """
        table = self._at_hand(view)
        rows = ViewRows(self._queried(view, columns, wanted) if table is None else table)
        for name, value in wanted.items():
            rows = rows.where(name, value)
        return rows

    @cached_property
    def index(self) -> ViewRows:
        """Every plan's names and `expected_profit`. A grid has too many to read all of each."""
        rows = self.read(
            "plans", "scenario", "portfolio", "case_name", "product", "expected_profit"
        )
        if rows.has("portfolio", GIVEN).all():
            return rows
        # Before it was a column, the portfolio was the scenario's name without the product.
        portfolios = [
            name if product is None else case + name[len(case + product) + 1 :]
            for name, case, product in rows.tuples("scenario", "case_name", "product")
        ]
        return rows.with_columns({"portfolio": portfolios})

    def plans_with(self, name: str, value: Any = GIVEN) -> Flags:
        """Which plans of the `index` have this value in a column, or any but null."""
        return self.read("plans", name).has(name, value)

    def plan_numbers(self, name: str) -> Floats:
        """A column of `plans`, for every plan of the `index`. A null is 0."""
        return self.read("plans", name).numbers(name)

    def plans_in(self, view: str, **wanted: Any) -> Flags:
        """Which plans of the `index` have a row in another view, with the `wanted` values."""
        rows = self.read(view, "scenario", **wanted)
        return self.index.has("scenario", rows.distinct("scenario"))

    @cached_property
    def labels(self) -> dict[str, pa.Table]:
        """The columns of the user's table that are no fields, by header. A row has a `product`,
        which is null if it holds for all, a `segment` and a `value`."""
        rows = self.read("labels")
        return {header: rows.where("header", header).table() for header in rows.distinct("header")}

    @cached_property
    def product_labels(self) -> dict[str, dict[str, str]]:
        """Those that have one value for each product, by header and product."""
        rows = map(dict.values, self.rows(_OF_PRODUCTS, of="labels"))
        found = {header: dict(zip(*pairs, strict=True)) for header, *pairs in rows}
        return {header: found[header] for header in self.labels if header in found}

    @cached_property
    def _fitted(self) -> Row:
        return next(iter(self.rows(_FITTED, of="fits")), {})

    @property
    def calendar(self) -> ComingPeriods:
        first_date, days, periods = map(self._fitted.get, ComingPeriods._fields)
        return ComingPeriods(first_date, days, periods or 1)

    @property
    def is_fitted(self) -> bool:
        """Whether demand comes from a history."""
        return bool(self._fitted.get("has_history"))

    @cached_property
    def has_cases(self) -> bool:
        return self.index.distinct("case_name") != ["base"]

    def label(self, name: str) -> str:
        return plan_label(name, self.has_cases)

    @cached_property
    def totals(self) -> dict[str, Row]:
        """The rows of that view, by portfolio."""
        return {row["portfolio"]: row for row in self.read("totals").records()}

    @cached_property
    def warnings(self) -> list[Row]:
        """The gravest first."""
        return self.read("warnings").records()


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

    def view(self, name: str) -> ViewRows:
        """Their rows of a view that has the column `scenario`, plan by plan."""
        if name not in self._views:
            names, source = self["scenario"], self._source
            rows = source.view(name) if source else self.study.read(name, scenario=names)
            self._views[name] = rows.of(names)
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
        return ViewRows(table).with_columns(added | _label_columns(self.study.labels, table))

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
