"""Stock that is laid out with a column for each store, product or size, turned into rows."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from allocant.inputs.tables.counts import holds_numbers
from allocant.inputs.tables.headers import (
    FIELD_HEADERS,
    CountType,
    count_kind,
    money_field,
    names_a_warehouse,
    words,
)
from allocant.inputs.tables.keys import Known, KnownNames, best_column, folded, header_rank
from allocant.inputs.tables.sources import FIELD_KEYS
from allocant.readers.cells import RawColumn
from allocant.readers.headers import header_key
from allocant.readers.names import is_total
from allocant.readers.recognition import candidates
from allocant.readers.sheet import Sheet
from allocant.schema.fields import FIELDS

QUANTITY = "Quantity"
"""The header of cells whose own headers are only names."""
_LAST_PART = re.compile(r".*[-_ /|](.*)", re.DOTALL)
_DOWN = {"name": "segment", "product": "product", "size": "Size"}

Across = dict[str, tuple[str, str]]
"""For some headers, the name in each, and the rest of it: `On Hand Ash` is Ash and `On Hand`."""


def with_names_down(sheet: Sheet, known: Known, warehouses: Sequence[str]) -> tuple[Sheet, str]:
    """The sheet with a row for each cell of such columns, and their headers; else as it is."""
    ends = (_LAST_PART.match(name) for name in known["product"].all)
    sizes = KnownNames(end[1] for end in ends if end)
    looked_for = {
        "name": KnownNames([*known["name"].all, *warehouses]),
        "product": known["product"],
        "size": sizes,
    }
    for role, names in looked_for.items():
        if not (across := _named_columns(sheet, names, role)):
            continue
        rest, key = [h for h in sheet.headers if h not in across], role.replace("size", "product")
        usual = [header for header in rest if header_rank(header, key) is not None]
        if best_column(sheet, usual, key, known[key]).share < 0.5 + (role == "size"):
            across |= _further_columns(sheet, across)
            first, *others = (header for header in sheet.headers if header in across)
            said = f"{first!r} to {others[-1]!r}" if others else repr(first)
            return _unpivoted(sheet, across, _DOWN[role]), said
    return sheet, ""


def _is_stock(rest: str) -> bool:
    return count_kind(rest) not in (None, CountType.OTHER, CountType.NOT_NOW)


def _named_columns(sheet: Sheet, names: KnownNames, role: str) -> Across:
    """The columns of counts whose header starts or ends with one of the names."""
    across = {}
    for header in sheet.headers if names else ():
        cuts = [0, *(gap.start() for gap in re.finditer(r"[\W_]+", header))]
        splits = [(header[at:], header[:at]) for at in cuts]
        splits += [(header[:at], header[at:]) for at in reversed(cuts[1:])]
        for name, rest in splits:
            if (key := folded(name.strip(" _-:"))) not in names.by_folded:
                continue
            rest = rest.strip(" _-:()[]")
            name_alone = not rest or words(rest) == role or header_rank(rest, "name") is not None
            # `In Transit W+1` is not about store 1.
            numbers_weeks = key.isdigit() and count_kind(rest) is CountType.IN_TRANSIT
            if (name_alone or _is_stock(rest)) and not numbers_weeks:
                across[header] = (names.by_folded[key], QUANTITY if name_alone else rest)
                break
    across = {
        header: split
        for header, split in across.items()
        if header_key(header) not in FIELD_KEYS
        if holds_numbers(sheet, header) or sheet.column(header).is_empty()
    }
    return across if len({name for name, _ in across.values()}) >= min(len(names), 2) else {}


def _further_columns(sheet: Sheet, across: Across) -> Across:
    """Columns like those, with a name that is not known: the warehouse, or a new store."""
    rests = list(dict.fromkeys(rest for _, rest in across.values()))
    first = min(map(sheet.headers.index, across))
    further = {}
    for place, header in enumerate(sheet.headers):
        if header in across or not holds_numbers(sheet, header):
            continue
        for rest in rests:
            name = header.removeprefix(rest).removesuffix(rest).strip(" _-:()[]")
            is_field = any(candidates([header], ranks) for ranks in FIELD_HEADERS.values())
            is_field = is_field or bool(money_field(header)) or header_key(header) in FIELDS
            unexplained = place > first and not is_field and count_kind(header) is None
            alone = rest == QUANTITY and (unexplained or names_a_warehouse(header))
            if name and not is_total(name) and (name != header or alone):
                further[header] = (name, rest)
    return further


def _unpivoted(sheet: Sheet, across: Across, down: str) -> Sheet:
    """A column of totals, or about just one of the names, is left out."""
    names = list(dict.fromkeys(name for name, _ in across.values()))
    cells = {split: sheet.column(header) for header, split in across.items()}
    blank = RawColumn.constant(None, len(sheet))
    rows = np.tile(np.arange(len(sheet)), len(names))
    named = pa.array(names).take(np.arange(len(names)).repeat(len(sheet)))
    columns = {down: RawColumn.of(named)}
    for rest in dict.fromkeys(rest for _, rest in across.values()):
        columns[rest] = RawColumn.stacked([cells.get((name, rest), blank) for name in names])
    for place, header in enumerate(sheet.grid.headers):
        header = header or ("" if place else "first column")  # a pivot table's empty corner
        of_one = any(header.endswith((f" {name}", f"_{name}")) for name in names)
        is_sum = is_total(header) or (_is_stock(header) and not names_a_warehouse(header))
        is_sum = is_sum and sheet.has(header) and holds_numbers(sheet, header)
        if header and header not in across and not of_one and not is_sum:
            columns.setdefault(header, sheet.grid.columns[place].take(rows))
    grid = replace(sheet.grid, headers=list(columns), columns=list(columns.values()))
    return sheet.with_grid(replace(grid, rows=sheet.rows[rows]))
