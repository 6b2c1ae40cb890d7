"""A study's tables, step by step, to what each of them gives."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from allocant.inputs.fitted import Fits
from allocant.inputs.joining import Given
from allocant.inputs.layers import Codec
from allocant.inputs.matching import in_spelling_of
from allocant.inputs.sections import Study
from allocant.inputs.tables.headers import names_a_warehouse
from allocant.inputs.tables.keys import KnownNames
from allocant.inputs.tables.layout import lay_out
from allocant.inputs.tables.segments import table_segments
from allocant.inputs.tables.sources import open_tables, table_sources
from allocant.inputs.tables.table import InputTable, setting_of
from allocant.messages import Fix, InputError, Log, Message, Severity, weighed
from allocant.phrases import quoted
from allocant.readers.sheet import Sheet


def read_tables(
    study: Study, root: Path, fits: Fits | None, opened: Mapping[str, Sheet], codec: Codec, log: Log
) -> list[Given] | None:
    """The table in `segments`, if there is one, and those in `tables`. None after a fault."""
    if (sources := table_sources(study, log)) is None:
        return None
    history, fitted = None, []
    if fits:
        history = {
            "name": KnownNames(sorted(fits.segments)),
            "product": KnownNames(sorted(fits.products)),
        }
        stored = fits.as_fitted
        fitted = [name for name in stored.column_names if stored[name].null_count < len(stored)]
    setting = setting_of(study, history, fitted)
    try:
        tables = lay_out(sources, open_tables(sources, root, opened, setting.alone), setting)
    except InputError as error:
        log.faults += error.messages
        return None
    given = [_given(table, codec) for table in tables]
    for table, one in zip(tables, given, strict=True):
        if fits and one and len(one.roles) == 2:
            _weigh_unread(table.sheet.log.warnings, one, fits)
        log.faults += table.source.advised(table.sheet.log.faults, setting.alone)
        log.warnings += table.source.advised(table.sheet.log.warnings, setting.alone)
    return None if None in given else list(filter(None, given))


def _given(table: InputTable, codec: Codec) -> Given | None:
    _refuse_strangers(table)
    if table.sheet.log.faults or (segments := table_segments(table, codec)) is None:
        return None
    known = table.setting.known
    segments = in_spelling_of(known["name"].all, known["product"].all, segments)
    if table.warehouses and table.setting.warehouses is None:
        _warn_of_warehouses(table)
    return Given(
        segments,
        table.roles(),
        is_first=table.source.key == "segments",
        warehouses=table.warehouses,
        name=table.source.name,
        stock_warning=_stock_warning(table),
        named_as_warehouse=names_a_warehouse(table.file_stem),
    )


def _stock_warning(table: InputTable) -> Message | None:
    header = table.header.get("stock")
    if not header or "stock" in table.columns or names_a_warehouse(header):
        return None
    cause = f"column {header!r} is taken as the warehouse's stock, but may include the stores'"
    fix = table.source.moved(table.fix("stock", header, "if it does not"), table.setting.alone)
    return Message("assumed_stock_column", cause, place=(table.sheet.label,), fixes=(fix,))


def _weigh_unread(warnings: list[Message], given: Given, fits: Fits) -> None:
    """Weigh the warning of cells such as `not stocked` by the demand in their rows."""
    for number, message in enumerate(warnings):
        if message.code == "unread_cells":
            barred = given.segments.only(given.segments.segment_fields["max_units"].values == 0)
            demand = fits.demand()
            units = float(demand[fits.rows_of(barred.pairs())].sum())
            severity = weighed(units, demand.sum()) if units else Severity.NOTE
            warnings[number] = replace(message, severity=severity, units=units)


def _refuse_strangers(table: InputTable) -> None:
    """A table in which no name at all is known would otherwise give nothing, in silence."""
    setting = table.setting
    has_demand = table.has_demand() or "like" in table.header or setting.gives("like")
    if has_demand or (setting.alone and (setting.gives("mean") or not table.has_counts())):
        return
    for role in table.roles():
        names = [name for name in table.distinct(role) if name not in table.warehouses]
        if setting.known[role] and role not in table.matched and names:
            theirs = quoted(setting.known[role].all, 3)
            cause = f"none of {quoted(names, 3)} is among the other files' {theirs}"
            fixes = [table.fix(role, when="if another column has those names")]
            if role == "name" and "on_hand" in table.header and len(names) <= 3:
                fixes.append(Fix("warehouse", names, "if this is the warehouse's stock"))
            cause += " (a list that has both names would join them)"
            table.sheet.at_column(table.header[role]).fault("no_match", cause, fixes=fixes)


def _warn_of_warehouses(table: InputTable) -> None:
    result = "its stock is the `stock`"
    if table.setting.gives("stock"):
        result = "it is not planned, and the `stock` is the one that you gave"
    cause = f"the warehouse is taken to be {quoted(table.warehouses, 3)}, with no sales"
    fixes = [Fix("warehouse", table.warehouses, "to name it"), Fix("warehouse", [], "if it is not")]
    table.sheet.log.warn("assumed_warehouse", f"{cause}: {result}", Severity.LOW, fixes=fixes)
