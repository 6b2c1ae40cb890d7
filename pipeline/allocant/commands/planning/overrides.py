"""`plan --overrides`: what a planner typed into the `Override` columns of a shipment file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from allocant.inputs.layers import Codec
from allocant.inputs.tables.cells import field_values
from allocant.messages import InputError, Log, Message
from allocant.readers.headers import Vocabulary
from allocant.readers.reader import read_source
from allocant.readers.sheet import Sheet
from allocant.schema.reading import ReadSettings
from allocant.schema.typed import FromCell

_STORE, _PRODUCT, _PREPACK, _OVERRIDE = "Store", "Product", "Prepack", "Override"
_SHEETS = ("Shipments", "Details")
"""The second has the lines that get nothing, too."""


def _sheets(file: str, read: ReadSettings) -> list[Sheet]:
    """Those that have the column. A planner may have deleted one of a workbook's."""
    names = _SHEETS if Path(file).suffix.lower() == ".xlsx" else [None]
    words, sheets, errors = Vocabulary.of([_STORE, _PRODUCT, _OVERRIDE], frozenset()), [], []
    for name in names:
        settings = read.model_copy(update={"sheet": name, "header_row": None})
        try:
            sheet = read_source(file, Path(), words, settings, key="file")
        except InputError as error:
            errors.append(error)
        else:
            log = replace(sheet.log, place=(f"{file}, sheet {name!r}" if name else file,))
            sheets.append(sheet.with_grid(replace(sheet.grid, log=log)))
    if not sheets:
        raise errors[0]
    return [sheet for sheet in sheets if sheet.has(_STORE) and sheet.has(_OVERRIDE)]


def read_overrides(file: str, read: ReadSettings) -> dict[str, Any]:
    """The value of the field `override`: units by store, or by product and store."""
    sheets, log = _sheets(file, read), Log()
    found: dict[tuple[str | None, str], FromCell] = {}
    if not sheets:
        cause = (
            f"has no columns {_STORE!r} and {_OVERRIDE!r}, as a workbook from `-o plan.xlsx` has"
        )
        raise InputError(Message("missing_column", cause, place=(file,)))
    for sheet in sheets:
        units = field_values(sheet, _OVERRIDE, "override", Codec())
        stores = sheet.text(_STORE)
        products = sheet.text(_PRODUCT) if sheet.has(_PRODUCT) else None
        for row in np.flatnonzero(np.isfinite(units)).tolist():
            product, store = products and products[row].as_py(), stores[row].as_py()
            count = FromCell(units[row])
            count.place = sheet.at(row).place
            if store is None or (products and product is None):
                cause = f"is in a row that names no {'product' if store else 'store'}"
                if sheet.has(_PREPACK) and sheet.text(_PREPACK)[row].as_py():
                    cause = (
                        "cartons cannot be overridden; on the sheet 'Details', give the store's "
                        "units of each product, loose and packed together"
                    )
                sheet.at(row, _OVERRIDE).fault("missing_name", cause)
            elif (earlier := found.setdefault((product, store), count)) != count:
                cause = f"{count:,} differs from the {earlier:,} given for the same line"
                sheet.at(row, _OVERRIDE).fault("conflicting_fields", cause)
        log.faults += sheet.log.faults
    log.raise_faults()
    if not found:
        cause = f"no cell of the column {_OVERRIDE!r} is filled; was the file saved?"
        raise InputError(Message("no_overrides", cause, place=(file,)))
    overrides: dict[str, Any] = {}
    for (product, store), count in found.items():
        (overrides.setdefault(product, {}) if product else overrides)[store] = count
    return overrides
