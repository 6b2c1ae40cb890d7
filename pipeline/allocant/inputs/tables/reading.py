"""A study's tables, step by step, to the segments and the fields that each of them gives."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Floats, Integers
from allocant.inputs.fitted import Fits
from allocant.inputs.joining import Given
from allocant.inputs.layers import INVALID, Codec, Rank, ranked
from allocant.inputs.matching import in_spelling_of
from allocant.inputs.sections import Study
from allocant.inputs.segments import Segments, by_product
from allocant.inputs.tables.cells import checked, field_values
from allocant.inputs.tables.headers import names_a_warehouse
from allocant.inputs.tables.keys import KnownNames
from allocant.inputs.tables.layout import lay_out
from allocant.inputs.tables.rows import ARRIVING, TableRows, refuse_repeats
from allocant.inputs.tables.sources import open_tables, table_sources
from allocant.inputs.tables.table import InputTable, setting_of
from allocant.messages import Fix, InputError, Log, Message, Severity, weighed
from allocant.phrases import named, quoted, some
from allocant.readers.cells import distinct, mask
from allocant.readers.grid import ROWS_PER_FILE
from allocant.readers.names import ONE_SEGMENT, is_total, name_key, warn_of_cut_codes
from allocant.readers.recognition import NO_COLUMN, Layout
from allocant.readers.sheet import Sheet
from allocant.schema.fields import MARKET_FIELDS, MINIMUMS, SEGMENT_FIELDS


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
    if table.sheet.log.faults or (segments := _segments(table, codec)) is None:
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


def _segments(table: InputTable, codec: Codec) -> Segments | None:
    """A segment for each of its names and products; None if no row has any."""
    rows, header = TableRows(table), table.header
    if table.may_repeat():
        rows.leave_out_odd_ones()
    sheet = rows.sheet
    if not len(sheet):
        sheet.log.fault("empty_table", f"no row names a {table.noun} or a product")
        return None
    typed = {role: _names(sheet, header[role], cells) for role, cells in rows.names.items()}
    names = typed.get("name", [ONE_SEGMENT] * len(sheet))
    of_rows: list[str] | list[None] = [None] * len(sheet)
    if "product" in header:
        of_rows = _one_spelling(sheet, typed["product"], names)
        names = _one_spelling(sheet, names, of_rows)
    products, market = by_product(of_rows)
    group = market * len(names) + by_product(names)[1]
    if table.may_repeat() or not table.setting.alone or rows.has_only_stock():
        kept = rows.merge(group)
        names, market = [names[row] for row in kept.tolist()], market[kept]
    else:
        refuse_repeats(rows, group)
    counts, sheet = rows.whole_counts(), rows.sheet
    values = _fields(rows, counts, codec)
    of_segments = {name: values[name] for name in SEGMENT_FIELDS if name in values}
    of_markets = {
        name: _market_values(sheet, table, name, values[name], market)
        for name in MARKET_FIELDS
        if name in values
    }
    parts = [part for several in table.parts.values() for part in several]
    return Segments(
        names,
        products,
        market,
        segment_fields={name: ranked(one, Rank.SEGMENT) for name, one in of_segments.items()},
        market_fields={name: ranked(one, Rank.SEGMENT) for name, one in of_markets.items()},
        file=sheet.label,
        file_rows=sheet.rows % ROWS_PER_FILE,
        other_columns={name: sheet.column(name).text() for name in [*parts, *table.unused()]},
    ).grouped()


def _fields(rows: TableRows, counts: dict[str, Floats], codec: Codec) -> dict[str, Floats]:
    """Each field's values in the final rows, whose whole `counts` are read already."""
    table, sheet, values = rows.table, rows.sheet, {}
    for name in table.fields():
        header = table.header[name]
        if name in counts:
            values[name] = checked(sheet, header, name, counts[name], codec)
        elif table.has_odd_cells(name):
            values[name] = _known_values(sheet, header, name, codec)
        else:
            values[name] = field_values(sheet, header, name, codec)
    if periods := max(table.arrivals().values(), default=0):
        columns = [counts.get(f"{ARRIVING}{n + 1}", np.zeros(len(sheet))) for n in range(periods)]
        lists, row = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
        codes = [codec.parse("arriving", one)[0] for one in lists.tolist()]
        values["arriving"] = np.array(codes)[row]
    if "stock" in counts and "reserved" in values:
        reserved = np.nan_to_num(values.pop("reserved")).clip(0)
        values["stock"] = np.fmax(values["stock"] - reserved, 0)
    if rows.unread.any() and "name" in table.header:  # Nothing is sent where stock is unknown.
        minimums = (name for name in MINIMUMS if name in values or table.setting.gives(name))
        for name in ("max_units", *minimums):
            values[name] = np.where(rows.unread, 0, values.get(name, np.nan))
    return values


def _known_values(sheet: Sheet, header: str, name: str, codec: Codec) -> Floats:
    """A system's list has `n/a` or 0 where it lacks a cost, a price or a pack. Those are blank."""
    probe = sheet.copy()
    values = field_values(probe, header, name, codec)
    if ambiguous := [fault for fault in probe.log.faults if fault.code == "ambiguous_number"]:
        sheet.log.add_faults(ambiguous)
        return values
    sheet.log.warnings += [one for one in probe.log.warnings if one not in sheet.log.warnings]
    text = sheet.column(header).text()
    is_zero = mask(pc.match_substring_regex(text, r"^\D*0[0.,]*\D*$"))
    lacking = is_zero & (name in ("cost", "price", "pack"))
    if (odd := (values == INVALID) & mask(text.is_valid()) & ~lacking).any():
        cause = f"{text[odd.argmax()].as_py()!r} cannot be the `{name}`, and is taken as blank"
        log = sheet.at_column(header).at(sheet.name_rows(odd))
        log.warn("odd_cells", cause, weighed(odd.sum(), len(odd), Severity.MEDIUM))
    return np.where((values == INVALID) | lacking, np.nan, values)


def _names(sheet: Sheet, header: str, text: pa.Array) -> list[str]:
    """A column of names. A blank is a fault, and takes its row's number so that checks go on."""
    different, codes = distinct(text)
    blank = np.flatnonzero(codes == len(different))
    sheet.report(header, blank, lambda _: Message("missing_name", "missing"))
    log = sheet.at_column(header)
    warn_of_cut_codes(different, log)
    if len(different) > 1 and (totals := list(filter(is_total, different))):
        cause = f"{named('name', totals)} is read like any other"
        log.warn("total_row", f"{cause}; remove its row if it adds up the others", Severity.HIGH)
    names = np.array([*different, ""], object)[codes]
    names[blank] = [f"#{row}" for row in sheet.rows[blank]]
    return list(names)


def _one_spelling(sheet: Sheet, names: list[str], others: list[str]) -> list[str]:
    """Each name in the first of its spellings, such as `Mug` for `MUG`.

    `others` has the other half of each row's key. Two spellings that both occur beside the same
    other name are meant to differ, and are left apart.
    """
    spellings = defaultdict(list)
    for name in dict.fromkeys(names):
        spellings[name_key(name)].append(name)
    groups = [group for group in spellings.values() if len(group) > 1]
    if not groups:
        return names
    beside = defaultdict(set)
    for name, other in zip(names, others, strict=True):
        beside[name].add(other)
    first: dict[str, str] = {}
    for group in groups:
        sets = [beside[name] for name in group]
        if len(set().union(*sets)) == sum(map(len, sets)):
            first |= dict.fromkeys(group[1:], group[0])
    if pairs := [f"{kept!r} and {other!r}" for other, kept in first.items()]:
        sheet.log.warn("names_merged", f"read as one: {some(pairs, 4, '; ')}")
    return [first.get(name, name) for name in names]


def _market_values(
    sheet: Sheet, layout: Layout, name: str, values: Floats, market: Integers
) -> Floats:
    """A market field's value for each product, on which all its rows that have one must agree."""
    header = layout.header[name]
    filled = np.flatnonzero(~np.isnan(values))
    products, places = np.unique(market[filled], return_index=True)
    first = np.full(market.max() + 1, -1)
    first[products] = filled[places]
    above = values[first[market]]
    differs = np.isfinite(values) & (above != INVALID) & (values != above)
    # A column `stock` that differs from store to store is most likely what each one holds.
    meant = ("on_hand", header) if name == "stock" else (name, NO_COLUMN)
    fix = layout.fix(*meant, f"if it is each {layout.noun}'s own")
    cells = sheet.column(header).text()

    def fault(row: int) -> Message:
        cause = (
            f"{cells[row]} differs from the {cells[first[market[row]]]} above it; "
            f"this column is the {name} that a product's {layout.noun}s share"
        )
        return Message("market_values_differ", cause, fixes=(fix,))

    sheet.report(header, np.flatnonzero(differs), fault)
    return np.where(first < 0, np.nan, values[first])
