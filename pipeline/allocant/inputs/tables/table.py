"""One of a study's tables with the columns found so far, and what the study says around it."""

from collections.abc import Collection, Mapping
from pathlib import PurePath
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from allocant.inputs.sections import (
    Study,
    field_sources,
    has_tables,
    listed_names,
    mappings_in,
    named_warehouses,
    segment_noun,
    typed_fields,
)
from allocant.inputs.tables.counts import read_counts
from allocant.inputs.tables.headers import FIELD_HEADERS, arrival_period
from allocant.inputs.tables.keys import Known, KnownNames
from allocant.inputs.tables.sources import COUNTS, KEYS, ChosenHeaders, InputSource
from allocant.messages import STORE, Fix, Severity
from allocant.readers.cells import distinct
from allocant.readers.composite import count_groups
from allocant.readers.headers import header_key
from allocant.readers.names import name_key
from allocant.readers.recognition import NO_COLUMN, Layout, candidates
from allocant.readers.sheet import Sheet
from allocant.schema.fields import FIELDS, PRICE_FIELDS
from allocant.schema.value_types import Count, Number

NEEDED = [("mean", "curve"), ("cost",), PRICE_FIELDS, ("stock",)]
"""A study cannot be solved without one field of each group."""
_RELEASED_RANKS = {"cost": 1, "price": 3, "salvage_rate": 0, "holding_cost": 0, "holding_rate": 0}
"""How many ranks of usual headers the second release had, where it had not all."""


class StudyContext(NamedTuple):
    """What the rest of a study says, as far as it bears on how a table is read."""

    known: Known
    """The names in the history, or else in the list of segments."""
    elsewhere: Collection[str] = ()
    """The fields that the study, its cases, its grid or its history give."""
    has_history: bool = False
    alone: bool = True
    """Whether `segments` is the only table, as in all studies of the earlier releases."""
    warehouses: list[str] | None = None
    """None if the study does not say."""
    borrowers: Collection[str] = ()
    """The names to which the study gives a demand."""
    noun: str = STORE
    """What messages call a segment."""

    def gives(self, name: str) -> bool:
        return any(one in self.elsewhere for one in (PRICE_FIELDS if name == "price" else [name]))


def setting_of(study: Study, history: Known | None, fitted: Collection[str]) -> StudyContext:
    """`history` has the names in the study's history, and `fitted` the fields that it gives."""
    sources = field_sources(study)
    listed = mappings_in(study["segments"]) if isinstance(study.get("segments"), list) else []
    known = history or {"name": KnownNames(listed_names(study)), "product": KnownNames([])}
    demands = mappings_in([source.get(name) for source in sources for name in ("like", "mean")])
    alone, named = not has_tables(study), named_warehouses(study)
    elsewhere, borrowers = {*typed_fields(sources + listed), *fitted}, set().union(*demands)
    return StudyContext(
        known, elsewhere, bool(history), alone, named, borrowers, segment_noun(study)
    )


class InputTable(Layout):
    """A table's layout, with its sheet. Faults and warnings go to that sheet's log."""

    def __init__(
        self,
        source: InputSource,
        sheet: Sheet,
        columns: ChosenHeaders,
        setting: StudyContext,
        across: str,
    ) -> None:
        super().__init__(sheet, FIELD_HEADERS, setting.noun)
        self.source, self.sheet, self.columns, self.setting = source, sheet, columns, setting
        self.across = across
        """The headers that were turned into rows, in words."""
        self.keys: ChosenHeaders = {}
        """The file's own headers of the segments and the products."""
        self.matched: set[str] = set()
        """Those of the two whose cells match another file's."""
        self.aliases: dict[str, Mapping[str, str]] = {}
        self.sums: ChosenHeaders = {}
        """The counts that stand in several columns."""
        self.offers: dict[str, list[Fix]] = {}
        """For a field that the study may lack, the settings that would take it from this table."""
        self.warehouses: list[str] = []
        self.relies_on_own_names = False
        """Whether the fields' own names make a whole study, so that other columns are ignored."""
        self.asked = False
        """Whether the user has been asked which of its columns is some field."""
        self.file_stem = PurePath(sheet.label).stem
        """Its words may say what the table is, as in `warehouse.csv` or `in-transit.csv`."""

    def roles(self) -> list[str]:
        return [role for role in KEYS if role in self.header]

    def fields(self) -> list[str]:
        return [name for name in self.header if name not in KEYS]

    def headers(self, role: str) -> list[str]:
        return self.sums.get(role) or super().headers(role)

    def lists(self, role: str) -> bool:
        """Whether it has a row for each segment, or each product, under its known name."""
        return self.roles() == [role] and role in self.matched

    def gives(self, name: str) -> bool:
        return name in self.header or (name == "stock" and bool(self.warehouses))

    def is_over_time(self) -> bool:
        """Whether the study may follow the periods."""

        def has(name: str) -> bool:
            return self.setting.gives(name) or name in self.header or name in self.columns

        grouped = has("price_group") or has("price_by")
        return has("replenish") or (grouped and has("price_periods"))

    def arrivals(self) -> dict[str, int]:
        """The columns in transit that say in which period they arrive, if that matters."""
        if "arriving" in self.header or not self.is_over_time():
            return {}
        periods = {header: arrival_period(header) for header in self.headers("in_transit")}
        return {header: period for header, period in periods.items() if period}

    def has_demand(self) -> bool:
        return bool(self.header.keys() & {"mean", "alpha"})

    def has_counts(self) -> bool:
        by_product = "name" not in self.header
        return any(name in self.header for name in COUNTS if name != "stock" or by_product)

    def may_repeat(self) -> bool:
        """Whether a system wrote it, so that its totals, copies and bins are settled.

        A lone table of forecasts is typed by a person, and such rows are then faults.
        """
        beside = self.setting.has_history and self.has_counts()
        return not self.has_demand() and (beside or not self.setting.alone)

    def names(self, role: str) -> pa.Array:
        """Each row's segment or product, as the other files call it. A blank is null."""
        text = self.sheet.text(self.header[role])
        if not (aliases := self.aliases.get(role)):
            return text
        cells, codes = distinct(text)
        return pa.array([*(aliases.get(cell, cell) for cell in cells), None]).take(codes)

    def distinct(self, role: str) -> list[str]:
        return self.names(role).unique().drop_null().to_pylist() if role in self.header else []

    def has_repeats(self) -> bool:
        """Whether two rows have the same segment and product."""
        keys = [header for role in self.roles() for header in self.headers(role)]
        return bool(keys) and count_groups(self.sheet, keys) < len(self.sheet)

    def is_whole(self) -> bool:
        """Whether the only table makes a whole study by the fields' own names."""
        columns = (name for group in NEEDED for name in group if self.sheet.has(name))
        given = {*self.setting.elsewhere, *columns}
        name = next(filter(self.sheet.has, ("name", "segment")), None)
        if not (self.setting.alone and name and all(map(given.intersection, NEEDED))):
            return False
        names = self.sheet.column(name).text().fill_null("").to_pylist()
        return self.sheet.has("product") or len(set(map(name_key, names))) == len(names)

    def is_released(self, name: str, header: str) -> bool:
        """Whether the second release took this header for the field."""
        ranks = FIELD_HEADERS.get(name, ())[: _RELEASED_RANKS.get(name)]
        return header_key(header) == header_key(name) or bool(candidates([header], ranks))

    def is_each_segments(self, header: str) -> bool:
        """Whether a count is not one that a product's segments share."""
        if "name" not in self.header:
            return False
        filled = self.sheet.without(self.sheet.column(header).blank())
        product = self.headers("product")
        varies = count_groups(filled, [*product, header]) > count_groups(filled, product)
        one_row_each = len(self.distinct("name")) == 1 and not self.setting.alone
        return varies or one_row_each

    def may_be_count(self, header: str) -> bool:
        """Whether a column has whole numbers that are no codes, and vary with both of the keys."""
        values = read_counts(self.sheet.copy(), header).values
        codes = pc.match_substring_regex(self.sheet.column(header).text(), r"^0\d|^\d{7}")
        if (values % 1 > 0).mean() > 0.2 or codes.true_count:
            return False
        for role in self.roles() if len(self.roles()) > 1 else ():
            keys = self.headers(role)
            count = count_groups(self.sheet, keys)
            if len(self.sheet) > count == count_groups(self.sheet, [*keys, header]):
                return False
        return True

    def take_sum(self, name: str, headers: list[str]) -> None:
        """Take these columns, added up, as a count."""
        self.assign(name, headers[0])
        if list(map(header_key, headers)) != [header_key(name)]:
            self.recognised[name] = " + ".join(headers)
        if len(headers) > 1:
            self.sums[name] = headers
        self.use(*headers)

    def offer(self, name: str, headers: list[str]) -> None:
        """Note that the field may be in one of these columns, to be said if the study lacks it."""
        fixes = [self.fix(name, header, f"if it is {header!r}") for header in headers[:3]]
        self.offers.setdefault(name, []).extend(fixes)

    def has_odd_cells(self, name: str) -> bool:
        """Whether a bad cell of this field is left blank. In what a person typed, it is a fault."""
        is_exported = not self.setting.alone or not self.is_released(name, self.header[name])
        is_figure = isinstance(FIELDS[name].kind, Number | Count) and name not in ("mean", *COUNTS)
        return is_exported and is_figure and self.header[name] != name

    def release(self, role: str) -> None:
        super().release(role)
        self.sums.pop(role, None)

    def decline(self, name: str) -> None:
        """Leave a field's columns as labels, and look for no others."""
        self.release(name)
        self.declined.add(name)

    def ask(
        self,
        name: str,
        headers: list[str],
        cause: str,
        code: str = "ambiguous_column",
        stop: bool = True,
    ) -> None:
        """Ask which column is a field. An only table that could be planned before still is."""
        fixes = [*(self.fix(name, one) for one in headers), self.fix(name, NO_COLUMN, "if none is")]
        released = sum(self.is_released(name, header) for header in headers) > 1
        if stop and (released or not self.setting.alone):
            self.sheet.log.fault(code, cause, fixes=fixes)
        else:
            self.sheet.log.warn(code, cause, Severity.HIGH, fixes=fixes)
        self.declined.add(name)
        self.asked = True
