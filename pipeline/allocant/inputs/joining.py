"""Several tables as one: each gives its fields to the segments that match its keys.

A table by segment and product wins over one by either, and otherwise the earlier one does.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Floats, Integers
from allocant.inputs.layers import Layer, Rank, ranked, stack
from allocant.inputs.segments import Segments
from allocant.messages import Fix, Log, Message, Severity, weighed
from allocant.phrases import counted

STOCK_IN_PLACE = ("on_hand", "in_transit", "reserved")
PLACE_COUNTS = (*STOCK_IN_PLACE, "current_units", "arriving", "sold", "override")
"""The fields that cannot be meant for several products or segments at once."""


class Given(NamedTuple):
    """What one table gives, or the list in `segments`."""

    segments: Segments
    roles: Sequence[str]
    """Which of `name` and `product` its rows have."""
    is_first: bool = False
    """Whether it is the study's `segments`."""
    warehouses: Sequence[str] = ()
    name: str = ""
    """What `files` calls it."""
    stock_warning: Message | None = None
    """The warning to give if its `stock` may be that of the whole chain."""
    named_as_warehouse: bool = False
    """Whether its file's name says that it is a warehouse's."""

    def has(self, *names: str) -> bool:
        """Whether it gives any of these fields."""
        fields = self.segments.segment_fields | self.segments.market_fields
        return any(name in fields for name in names)

    def markets_of(self, segments: Segments) -> Integers:
        """Its place of each of these products; -1 for one that it lacks."""
        listed = self.segments.products
        if "product" not in self.roles or (segments.products == [None] and len(listed) == 1):
            return np.zeros(len(segments.products), np.int64)
        return _places(segments.products, listed)

    def rows_of(self, segments: Segments) -> Integers:
        """Its row for each of these segments; -1 for one that it lacks."""
        listed, market = self.segments, self.markets_of(segments)[segments.market]
        name = np.zeros(len(market), np.int64)
        if "name" in self.roles:
            name = _places(segments.numbers, listed.numbers)[segments.row_numbers]
        size = len(listed.numbers)
        wanted = np.where((market < 0) | (name < 0), -1, market * size + name)
        rows = pc.index_in(wanted, pa.array(listed.market * size + listed.row_numbers))
        return np.array(rows.fill_null(-1), np.int64)


def _places(wanted: Iterable[str | None], among: Iterable[str | None]) -> Integers:
    numbers = {name: number for number, name in enumerate(among)}
    return np.array([numbers.get(name, -1) for name in wanted], np.int64)


def picked(values: Floats, rows: Integers) -> Floats:
    """Row -1 is not set."""
    return np.append(values, np.nan)[rows]


def with_tables(segments: Segments, tables: Sequence[Given], log: Log) -> Segments:
    """The segments with the fields and the labels that the tables give them."""
    of_segments: Layer = {}
    of_markets: Layer = {}
    labels: dict[str, pa.Array] = {}
    file, file_rows = "", None
    for table in sorted(tables, key=lambda one: -len(one.roles)):
        listed, rows = table.segments, table.rows_of(segments)
        fields = _at(listed.segment_fields, rows)
        _add(of_segments, fields, table, log)
        _add(of_markets, _at(listed.market_fields, table.markets_of(segments)), table, log)
        for header, text in listed.other_columns.items():
            cells = text.take(pa.array(rows, mask=rows < 0))
            if header in labels and pc.not_equal(labels[header], cells).true_count:
                header = f"{header} ({table.name})"
            labels[header] = pc.coalesce(labels.get(header, cells), cells)
        if file_rows is None and listed.file_rows is not None:
            file, file_rows = listed.file, np.append(listed.file_rows, 0)[rows]
        if len(table.roles) < 2:
            lacking = "product" if "name" in table.roles else log.noun
            _warn_of_copies(listed.file, fields, rows, lacking, log)
    return replace(
        segments,
        segment_fields=stack(of_segments, segments.segment_fields),
        market_fields=of_markets,
        other_columns=labels,
        file=file,
        file_rows=file_rows,
    )


def _at(layer: Layer, rows: Integers) -> Layer:
    return {name: ranked(picked(one.values, rows), Rank.SEGMENT) for name, one in layer.items()}


def _add(layer: Layer, fields: Layer, table: Given, log: Log) -> None:
    """Fill what `layer` leaves open. A count that two tables give differently is warned of."""
    for name, new in fields.items():
        old = layer.setdefault(name, new)
        layer[name] = old.under(new)
        if name in (*PLACE_COUNTS, "stock") and name != "arriving" and table.name:
            gaps = np.nan_to_num(np.abs(old.values - new.values), posinf=0)
            if units := float(gaps.sum()):
                rows_said = counted(np.count_nonzero(gaps), "row")
                cause = f"its `{name}` differs in {rows_said} from another table's, which is taken"
                severity = weighed(units, float(np.nansum(np.abs(layer[name].values))))
                fix = Fix("files", {table.name: {"columns": {name: "none"}}}, "if that is right")
                at_file = log.at(table.segments.file)
                at_file.warn("tables_differ", cause, severity, fixes=[fix], units=units)


def _warn_of_copies(file: str, fields: Layer, rows: Integers, lacking: str, log: Log) -> None:
    """The units at stake are those that the plan counts beyond what the table holds."""
    if file and (name := next(filter(fields.__contains__, PLACE_COUNTS), None)):
        added = np.delete(fields[name].values, np.unique(rows, return_index=True)[1])
        if len(added := added[np.isfinite(added)]):
            cause = f"the table has no {lacking} column, so a row's `{name}` counts for each"
            units = float(added.clip(0).sum())
            log.at(file).warn("count_copied", f"{cause} {lacking}", Severity.HIGH, units=units)


def with_labels(segments: Segments, labels: pa.Table) -> Segments:
    """With a history's labels, each of a product or of a segment, where the tables give none."""
    if not len(labels):
        return segments
    columns = dict(segments.other_columns)
    keys = {
        "product": pa.array(segments.products, pa.string()).take(segments.market),
        "segment": pa.array(segments.names, pa.string()),
    }
    for header in labels["header"].unique().to_pylist():
        of_header = labels.filter(pc.equal(labels["header"], header))
        for role, names in keys.items():
            labelled = of_header.filter(of_header[role].is_valid())
            if len(labelled):
                rows = pc.index_in(names, labelled[role].combine_chunks())
                cells = labelled["value"].combine_chunks().take(rows)
                columns[header] = pc.coalesce(columns.get(header, cells), cells)
    return replace(segments, other_columns=columns)
