"""The table in a study's `prepacks`: a row for each product of a prepack, or a column a size."""

from pathlib import Path
from typing import Any

import numpy as np

from allocant.arrays import Floats
from allocant.inputs.sections import Study, table_section
from allocant.inputs.tables.counts import holds_numbers
from allocant.messages import Log, Message
from allocant.readers.cells import passing
from allocant.readers.grid import unpivot
from allocant.readers.headers import Vocabulary, named_headers
from allocant.readers.names import is_total, name_key
from allocant.readers.reader import read_source
from allocant.readers.recognition import Layout, candidates
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import (
    BARCODE,
    CODE,
    COUNT,
    ON_HAND,
    PRODUCT,
    VARIANTS,
    all_keys,
    rank,
)
from allocant.readers.usual_values import is_size
from allocant.runtime import limits
from allocant.schema.prepacks import PrepackTable

_CARTON = "prepack|carton|pack|assortment|ratiopack"
_CARTONS = "cartons|prepacks|packs|cases"
_HEADERS = {
    "prepack": (rank(f"prepack |name|sku|{CODE}"), rank(f"{_CARTON} |name|type|{CODE}", "name")),
    "product": (rank("component |sku|item"), *PRODUCT),
    "units": (rank(f"{COUNT}|pieces|pcs per|in {_CARTON}", "ratio"), rank(f"{COUNT}|pieces|pcs")),
    "stock": (
        rank(f"{_CARTONS} |available|instock|onhand", f"available {_CARTONS}"),
        rank("|warehouse|dc|available stock", "available"),
        *ON_HAND,
    ),
    "handling_cost": (rank("handling |cost|fee |percarton|perpack"),),
}
_SIZE = "size of the column"


def lists_prepacks(sheet: Sheet) -> bool:
    """Whether a file of unknown use has prepacks by name, and a count of their cartons."""
    names = candidates(sheet.headers, (rank(f"prepack|carton |name|type|{CODE}"),))
    has_names = any(not holds_numbers(sheet, header) for header in names)
    return has_names and bool(candidates(sheet.headers, _HEADERS["stock"][:1]))


def read_prepack_table(study: Study, root: Path, log: Log) -> dict[str, dict[str, Any]]:
    """The mapping that the table stands for. Its warnings go to `log`; raises InputError."""
    settings, read = table_section(PrepackTable, "prepacks", study)
    columns = settings.columns.model_dump(exclude_none=True)
    words = Vocabulary.of([*_HEADERS, *named_headers(columns)], all_keys(_HEADERS))
    sheet = read_source(settings.file, root, words, settings.read or read, key="prepacks.file")
    sheet, header = _lay_out(sheet, columns)
    prepacks = _prepacks(sheet, header)
    sheet.log.raise_faults()
    log.warnings += sheet.log.warnings
    return prepacks


def _is_whole_name(header: str) -> bool:
    """A SKU or a barcode needs no colour or size to go with it."""
    return "sku" in header.lower() or bool(candidates([header], (BARCODE,)))


def _across(sheet: Sheet, layout: Layout, parts: list[str]) -> list[str]:
    """The columns of sizes or products. A size counts even if its cells are bad, to report them."""
    others = (header for header in layout.unused() if header not in parts and not is_total(header))
    return [header for header in others if is_size(header) or holds_numbers(sheet, header)]


def _lay_out(sheet: Sheet, columns: dict[str, Any]) -> tuple[Sheet, dict[str, str]]:
    """The sheet with a row for each product of a prepack, and the header of each role.

    Without a column of units, each further column of numbers is a size, or else a product.
    """
    layout = Layout(sheet, _HEADERS)
    layout.take_named(columns)
    layout.take_own_names(_HEADERS)
    layout.recognise(_HEADERS)
    parts = layout.headers("product")
    if parts and "product" not in columns and not _is_whole_name(parts[0]):
        parts += [one for variant in VARIANTS for one in candidates(layout.unused(), (variant,))]
    across = _across(sheet, layout, parts) if layout.is_open("units") else []
    needed = ["prepack", "stock"] if across else ["prepack", "stock", "product", "units"]
    for role in filter(layout.is_open, needed):
        layout.report_missing(role, role)
    if len(parts) > 1 and "product" not in columns:
        layout.recognised["product"] = " and ".join(parts)
    if across:
        layout.recognised["units"] = ", ".join(across)
    layout.report_recognised()
    sheet.log.raise_faults()

    sheet = sheet.without_totals([layout.header["prepack"]])
    if across:
        sheet = sheet.with_grid(unpivot(sheet.grid, dict(zip(across, across, strict=True)), _SIZE))
        layout.assign("units", "units")
        parts = [*parts, _SIZE]
    layout.assign_parts("product", parts)
    return layout.with_composites(sheet), layout.header


def _amounts(sheet: Sheet, header: str, role: str) -> Floats:
    """NaN for a blank, and infinity for an `unlimited` stock."""
    unlimited = passing(sheet.text(header), lambda text: text.lower() == "unlimited")
    unlimited &= role == "stock"
    values, whole = np.full(len(sheet), np.inf), role != "handling_cost"
    values[~unlimited] = sheet.without(unlimited).numbers(header)
    given = np.nan_to_num(values, posinf=0)
    bad = (given < 0) | (given > limits.STOCK) | (whole & (given % 1 > 0))
    cause = f"must be a {'whole ' * whole}number from 0 to {limits.STOCK:,}"
    sheet.report(header, np.flatnonzero(bad), lambda _: Message("invalid_value", cause))
    return values


def _prepacks(sheet: Sheet, header: dict[str, str]) -> dict[str, dict[str, Any]]:
    """A prepack's stock and handling cost may stand in each of its rows, or in just one."""
    names, products = (sheet.text(header[role]).to_pylist() for role in ("prepack", "product"))
    roles = [role for role in ("units", "stock", "handling_cost") if role in header]
    values = {role: _amounts(sheet, header[role], role) for role in roles}
    for role in ("prepack", "product", "units"):
        blank = np.flatnonzero(sheet.column(header[role]).blank())
        sheet.report(header[role], blank, lambda _: Message("missing_value", "is blank"))
    sheet.log.raise_faults()

    prepacks: dict[str, dict[str, Any]] = {}
    first_rows: dict[str, int] = {}
    for row in np.argsort(sheet.rows, kind="stable").tolist():
        name = names[first_rows.setdefault(name_key(names[row]), row)]
        prepack = prepacks.setdefault(name, {"contents": {}})
        if products[row] in prepack["contents"]:
            sheet.at(row).fault("repeated_rows", f"{name!r} has {products[row]!r} a second time")
        prepack["contents"][products[row]] = float(values["units"][row])
        for role in (role for role in roles[1:] if not np.isnan(values[role][row])):
            value = "unlimited" if np.isinf(values[role][row]) else float(values[role][row])
            if prepack.setdefault(role, value) != value:
                cause = f"differs from an earlier row of {name!r}; it is that of a whole carton"
                sheet.at(row, header[role]).fault("prepack_differs", cause)
    for row in first_rows.values():
        if "stock" not in prepacks[names[row]]:
            sheet.at(row, header["stock"]).fault("missing_value", "is blank")
    return prepacks
