"""A study's rows of the views. Results of an earlier release have nulls in the later columns."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection

from allocant.arrays import Floats
from allocant.schema.records import list_sums
from allocant.summary import formats
from allocant.summary.records import Column, Unit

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
    def labels(self) -> dict[str, dict[tuple[str | None, str], str]]:
        """The columns of the user's table that are no fields: by header, product and segment."""
        query = "select header, product, segment, value from labels where study = $study"
        labels: dict[str, dict[tuple[str | None, str], str]] = defaultdict(dict)
        for header, product, segment, value in self.run(query).fetchall():
            labels[header][product, segment] = value
        return labels

    @cached_property
    def totals(self) -> dict[str, Row]:
        """The rows of that view, by portfolio."""
        return {row["portfolio"]: row for row in self.rows("from totals where study = $study")}

    @cached_property
    def warnings(self) -> list[Row]:
        """The gravest first."""
        return self.rows("from warnings where study = $study")


class Rows:
    """Rows of a view, read by column. A chain has too many to make a dictionary of each."""

    def __init__(self, table: pa.Table, places: Any = None) -> None:
        self._table = table
        self._places = np.arange(len(table)) if places is None else places
        self._is_one_run = len(self) > 0 and bool((np.diff(self._places) == 1).all())

    def __len__(self) -> int:
        return len(self._places)

    def _picked(self, data: Any) -> Any:
        """From the table or one of its columns. A slice copies nothing."""
        return (
            data.slice(self._places[0], len(self)) if self._is_one_run else data.take(self._places)
        )

    def _array(self, name: str) -> Any:
        return self._picked(self._table.column(name))

    def __getitem__(self, name: str) -> list[Any]:
        return list(self._array(name).to_pylist())

    def numbers(self, name: str, null: float = 0) -> Floats:
        values = self._array(name).to_numpy().astype(float)
        return np.where(np.isnan(values), null, values)

    def total(self, *factors: str) -> float:
        """The sum of a column, or of the product of several."""
        return float(math.prod(map(self.numbers, factors), start=np.ones(len(self))).sum())

    def given(self, name: str) -> list[Any]:
        """The values that are not null."""
        return list(self._array(name).drop_null().to_pylist())

    def distinct(self, name: str) -> list[Any]:
        return list(self._array(name).unique().to_pylist())

    def column(self, header: str, name: str, unit: Unit, summed: bool = False) -> Column:
        cells = self[name]
        if unit is Unit.PRICE:
            printed = {price: formats.as_printed(price) for price in set(cells)}
            cells = [printed[price] for price in cells]
        return Column(header, cells, unit, summed)

    def take(self, chosen: Any) -> "Rows":
        """By a mask, a slice or a list of places."""
        return Rows(self._table, self._places[chosen])

    def ranked(self, name: str) -> Any:
        """The places from the largest value down, whatever its sign. Equals keep their order."""
        return np.argsort(-np.abs(self.numbers(name)), kind="stable")

    def grouped(self, name: str) -> "Rows":
        """Rows with one value stand together, in the order in which the values first appear."""
        groups = self._array(name).combine_chunks().dictionary_encode().indices
        return self.take(groups.to_numpy().argsort(kind="stable"))

    @cached_property
    def _runs(self) -> dict[str, Any]:
        """The places of each scenario's rows, which a view keeps together."""
        runs = pc.run_end_encode(self._array("scenario").combine_chunks())
        places = np.split(np.arange(len(self)), runs.run_ends.to_numpy())
        return dict(zip(runs.values.to_pylist(), places, strict=False))

    def of(self, scenarios: Iterable[str]) -> "Rows":
        runs = [self._runs[scenario] for scenario in scenarios if scenario in self._runs]
        return self.take(np.concatenate([np.empty(0, int), *runs]))

    def table(self) -> pa.Table:
        return self._picked(self._table)

    def records(self) -> list[Row]:
        return list(self.table().to_pylist()) if len(self) else []


class Plans:
    """Some rows of `plans` of one study, and what the other views hold on them, each read once."""

    def __init__(self, study: StudyViews, rows: list[Row], source: "Plans | None" = None) -> None:
        self.study, self.rows, self._source = study, rows, source
        self._views: dict[str, Rows] = {}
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

    def _read(self, view: str) -> Rows:
        # A range, unlike a join, reaches the scan of the file and keeps the stored order.
        query = f'from "{view}" where study = $study and scenario between $first and $last'
        names = self["scenario"]
        values = {"study": self.study.name, "first": min(names), "last": max(names)}
        return Rows(self.study.connection.sql(query, params=values).to_arrow_table())

    def view(self, name: str) -> Rows:
        """Their rows of a view that has the column `scenario`, plan by plan."""
        if name not in self._views:
            rows = self._source.view(name) if self._source else self._read(name)
            self._views[name] = rows.of(self["scenario"])
        return self._views[name]

    @cached_property
    def segments(self) -> Rows:
        """`allocations`, with the stock `in_place` before the plan and `on_sale` after it, and the
        units that are sent `loose`."""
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
        table = table.append_column("loose", loose)
        return Rows(table.append_column("in_place", in_place).append_column("on_sale", on_sale))

    @property
    def shown_segments(self) -> Rows:
        return self.segments.of([self.shown["scenario"]])

    def product_column(self, rows: Rows) -> Column:
        """For rows of a view that names only the scenario."""
        products = dict(zip(self["scenario"], self["product"], strict=True))
        return Column("Product", [products[scenario] for scenario in rows["scenario"]])

    def label_columns(self, segments: Rows) -> list[Column]:
        """The user's own columns."""
        if not self.study.labels:
            return []
        keys = list(zip(segments["product"], segments["segment"], strict=True))
        columns = []
        for header, values in self.study.labels.items():
            cells = [values.get(key) or values.get((None, key[1])) for key in keys]
            columns.append(Column(header, cells, is_label=True))
        return columns
