"""Tables that an earlier release could plan, and whose columns have since gained a meaning.

Such a column must not stop the plan: if it cannot be the field, it stays a label. If it can, it
changes the plan, and a warning says so.
"""

import numpy as np

from allocant.inputs.layers import INVALID, Codec
from allocant.inputs.tables.cells import field_values
from allocant.inputs.tables.counts import holds_numbers, read_counts
from allocant.inputs.tables.keys import header_rank
from allocant.inputs.tables.sources import COUNTS
from allocant.inputs.tables.table import NEEDED, InputTable
from allocant.messages import Fix, Severity
from allocant.phrases import quoted
from allocant.readers.composite import groups
from allocant.readers.headers import header_key
from allocant.readers.recognition import NO_COLUMN
from allocant.schema.fields import FIELDS, MARKET_FIELDS
from allocant.schema.value_types import Choice

_FIRST_RELEASE = {
    *("cost", "salvage", "shortage_cost", "fixed_cost", "curve", "alpha", "beta", "mean", "cv"),
    *("distribution", "sd", "multipliers", "weights", "pricing", "b1", "b2", "price", "price_min"),
    *("price_max", "price_step", "min_units", "max_units", "min_shipment", "pack", "stock"),
    "min_fill_rate",
}
"""The columns that the first release read, by these names alone."""
_SECOND_RELEASE = _FIRST_RELEASE | {
    *("order", "allocate_all", "unallocated_value", "budget", "selling", "price_periods"),
    *("period_shares", "repricing", "lifts", "rival_price", "cross", "price_ending", "prices"),
    *("on_hand", "in_transit", "min_stock", "max_stock", "price_group", "current_units"),
    *("current_price", "space", "space_limit", "like", "like_scale"),
}


def decline_unfit(table: InputTable) -> None:
    """Leave as a label each column that was taken by its header, and cannot be that field."""
    for name in [name for name in table.fields() if name not in table.columns]:
        header = table.header[name]
        if name in _FIRST_RELEASE and table.is_released(name, header):
            continue
        if _is_homonym(table, name, header):
            table.decline(name)
        elif why := _why_unfit(table, name, header):
            table.decline(name)
            cause = f"column {header!r} is kept as a label, and is not the `{name}`: {why}"
            severity = Severity.HIGH if name in COUNTS else Severity.LOW
            fix = table.fix(name, NO_COLUMN, "if that is right")
            table.sheet.log.warn("column_as_label", cause, severity, fixes=[fix])


def _is_homonym(table: InputTable, name: str, header: str) -> bool:
    """Whether a column such as `Order` holds numbers, where its field takes words."""
    cells = table.sheet.column(header).texts if isinstance(FIELDS[name].kind, Choice) else []
    return bool(cells) and all(any(map(str.isdigit, cell)) for cell in cells)


def _why_unfit(table: InputTable, name: str, header: str) -> str:
    """Under a field's exact name, a few bad cells are slips, and stay faults."""
    sheet, setting = table.sheet.copy(), table.setting
    filled = ~sheet.column(header).blank()
    if not filled.any():
        return ""
    if name in COUNTS:
        is_report = name in ("on_hand", "stock") and setting.has_history
        fits = holds_numbers(sheet, header) or (is_report and table.is_released(name, header))
        return "" if fits else "its cells are not counts"
    if table.has_odd_cells(name) and name in ("cost", "price", "pack"):
        return "" if holds_numbers(sheet, header) else "its cells are not numbers"
    values = field_values(sheet, header, name, Codec())
    bad = filled & (values == INVALID)
    if bad[filled].all() or (bad.any() and header != name):
        return f"it has cells such as {sheet.column(header).text()[bad.argmax()].as_py()!r}"
    if header == name:
        return ""
    if name in MARKET_FIELDS:
        market = groups(sheet, table.headers("product"))[filled]
        if len(np.unique(np.c_[market, values[filled]], axis=0)) > len(np.unique(market)):
            return f"it differs between {table.noun}s, which share that field"
    if name == "like" and not setting.has_history:
        return "there is no `history` to borrow demand from"
    has_stock = setting.gives("stock") or sheet.has("stock")
    if name == "transfers" and values[filled].any() and has_stock:
        return "there is a `stock` to share out"
    return ""


def warn_of_newly_read(table: InputTable) -> None:
    """Warn of the columns that a release ignored, if it could have planned this study."""
    setting, roles = table.setting, table.roles()
    if not setting.alone or setting.warehouses or table.parts or any(table.aliases.values()):
        return
    strangers = (setting.known[r].unknown(table.distinct(r)) for r in roles if setting.known[r])
    if table.is_over_time() or table.has_repeats() or any(strangers):
        return
    if any(r not in table.columns and header_rank(table.header[r], r) is None for r in roles):
        return
    read = {name: _read_before(table, name) for name in table.fields()}
    given = {*setting.elsewhere, *(name for name, header in read.items() if header)}
    if not all(map(given.intersection, NEEDED)):
        return
    if table.relies_on_own_names and "distribution" in given:  # as the first release needed
        ignored = (n for n in read if n not in _FIRST_RELEASE and table.header[n] != n)
        read |= dict.fromkeys(ignored, "")
    new = {name: was or NO_COLUMN for name, was in read.items() if _is_newly_read(table, name, was)}
    if new and not any(one.code == "assumed_stock_column" for one in table.sheet.log.warnings):
        said = {name: quoted(table.headers(name), separator=" + ") for name in new}
        taken = ", ".join(f"{table.across or text} as `{name}`" for name, text in said.items())
        fix = Fix("columns", new, "to plan as before")
        cause = f"the plan differs from an earlier release's, which did not read {taken}"
        table.sheet.log.warn("newly_read", cause, fixes=[fix])


def _read_before(table: InputTable, name: str) -> str:
    """The header that the second release took for a field; empty if none."""
    if name in table.columns:
        return table.header[name]
    if name not in _SECOND_RELEASE or table.across:
        return ""
    headers = [*table.headers(name), *table.unused()]
    exact = [header for header in headers if header_key(header) == header_key(name)]
    usual = [] if table.relies_on_own_names else headers
    return next((header for header in exact + usual if table.is_released(name, header)), "")


def _is_newly_read(table: InputTable, name: str, before: str) -> bool:
    """Whether a field has values from a column other than the one that was read `before`."""
    by_exact_name = name not in table.recognised and table.header[name] == name
    if name in table.columns or (by_exact_name and name not in ("reserved", "override")):
        return False
    headers = [header for header in table.headers(name) if header != before]
    if name in COUNTS:
        return any((read_counts(table.sheet.copy(), header).values > 0).any() for header in headers)
    return not all(table.sheet.column(header).is_empty() for header in headers)
