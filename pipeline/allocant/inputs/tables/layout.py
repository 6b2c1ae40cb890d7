"""Which column of each of a study's tables holds each field.

A field takes the header that `columns` gives it, else a column of its own name, else one of its
usual headers, such as `Forecast` for `mean`. Names are found by their cells, in `keys`.
"""

from collections.abc import Mapping, Sequence

from allocant.inputs.tables import stock
from allocant.inputs.tables.across import with_names_down
from allocant.inputs.tables.counts import holds_numbers
from allocant.inputs.tables.headers import (
    FIELD_HEADERS,
    CountType,
    count_kind,
    money_field,
    names_a_warehouse,
)
from allocant.inputs.tables.keys import Bridge, KnownNames, best_match, header_rank, match_of
from allocant.inputs.tables.releases import decline_unfit, warn_of_newly_read
from allocant.inputs.tables.sources import (
    COLUMNS,
    COUNTS,
    FIELD_KEYS,
    KEYS,
    ChosenHeaders,
    InputSource,
    columns_of,
)
from allocant.inputs.tables.table import InputTable, StudyContext
from allocant.messages import Severity
from allocant.phrases import quoted
from allocant.readers.headers import header_key, misspelt
from allocant.readers.recognition import NO_COLUMN, candidates
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import STORES
from allocant.schema.fields import FIELDS, PRICE_FIELDS

_ALTERNATIVES = {"mean": ("alpha",), "sd": ("cv",), "price": PRICE_FIELDS[1:]}
"""For some fields, the others that make a column for it needless."""
_BY_HEADER = [name for name in FIELD_HEADERS if name not in (*KEYS, "on_hand", "in_transit")]


def lay_out(
    sources: Sequence[InputSource], sheets: Sequence[Sheet], setting: StudyContext
) -> list[InputTable]:
    """Find each table's columns. Its messages are in its log, and the given sheets stay as is."""
    given = [
        (source, sheet, columns_of(source, sheet, sheets))
        for source, sheet in zip(sources, sheets, strict=True)
    ]
    if not setting.has_history and not setting.alone:
        leading = _keyed(*max(given, key=lambda one: _leads(*one[1:])), setting)
        found = {role: setting.known[role] or KnownNames(leading.distinct(role)) for role in KEYS}
        setting = setting._replace(known=found)
    tables = [_keyed(*one, setting) for one in given]
    for number, table in enumerate(tables):
        lists = [other for other in tables if other is not table and len(other.matched) == 1]
        bridges = {role: [_bridge(one, role) for one in lists if one.lists(role)] for role in KEYS}
        if any(bridges[role] for role in KEYS if role not in table.matched):
            tables[number] = _keyed(*given[number], setting, bridges)
    described = {name for table in tables for name in stock.described_as_warehouses(table)}
    for table in tables:
        _take_fields(table)
        stock.find_warehouses(table, described)
    for table in tables:
        stock.settle_unread_counts(table, tables)
        stock.refuse_unknown_places(table, tables)
        _explain(table, tables)
    return tables


def _leads(sheet: Sheet, columns: ChosenHeaders) -> tuple[bool, int]:
    """Without a history, the names to match are those of the table that has the demand."""

    def has(name: str) -> bool:
        usual = candidates(sheet.headers, FIELD_HEADERS.get(name, ()))
        return name in columns or sheet.has(name) or bool(usual)

    return has("mean") or has("alpha"), sum(map(has, KEYS))


def _bridge(table: InputTable, role: str) -> Bridge:
    headers = [
        header
        for header in table.sheet.headers
        if not money_field(header) and count_kind(header) in (None, CountType.OTHER)
    ]
    return Bridge(table.sheet, table.names(role), headers)


def _keyed(
    source: InputSource,
    sheet: Sheet,
    columns: ChosenHeaders,
    setting: StudyContext,
    bridges: Mapping[str, list[Bridge]] = {},
) -> InputTable:
    """The table with its named columns taken, and those of its segments and products."""
    sheet, across = sheet.copy(), ""
    stock_headers = columns.get("on_hand", [])
    if stock_headers != [NO_COLUMN] and not any(map(sheet.has, stock_headers)):
        sheet, across = with_names_down(sheet, setting.known, setting.warehouses or ())
        if bridges and not across and sum(holds_numbers(sheet, h) for h in sheet.headers) > 1:
            aliases = {
                r: KnownNames(a for one in bridges[r] for a in one.other_names()) for r in KEYS
            }
            sheet, across = with_names_down(sheet, aliases, ())
    table = InputTable(source, sheet, columns, setting, across)
    table.take_named(columns)
    table.sums = {name: table.parts.pop(name) for name in COUNTS if name in table.parts}
    for role in reversed(KEYS):
        _match_key(table, role, bridges.get(role, []))
    for role in KEYS:
        _take_key_by_header(table, role)
    if "product" not in columns and not setting.known["product"] and table.has_repeats():
        table.find_variants(table.header.get("name"))
    table.keys = {role: table.headers(role) for role in table.roles()}
    table.sheet = table.with_composites(sheet)
    return table


def _match_key(table: InputTable, role: str, bridges: Sequence[Bridge]) -> None:
    sheet, names = table.sheet, table.setting.known[role]
    if not names or role in table.declined:
        return
    others = [h for key in table.roles() if key != role for h in table.headers(key)]
    if role in table.header:
        headers = table.headers(role)
        match = match_of(sheet, headers, names)
    else:
        headers = [header for header in table.unused() if header_key(header) not in FIELD_KEYS]
        match = best_match(sheet, headers, role, names, others)
    if match.share < 0.5:
        bridged = [bridge.best_match(sheet, headers, role, others) for bridge in bridges]
        match = max([match, *bridged], key=lambda one: one.found)
    if not match.found:
        return
    table.matched.add(role)
    table.aliases[role] = match.aliases
    if role not in table.header:
        if len(match.headers) > 1 or header_rank(match.headers[0], role) != 0:
            table.recognised[role] = " and ".join(match.headers)
        table.assign_parts(role, match.headers)


def _take_key_by_header(table: InputTable, role: str) -> None:
    """Where no cells match. `Name` in a list of products is then not a segment's."""
    if not table.is_open(role):
        return
    ranks = {header: header_rank(header, role) for header in table.unused()}
    usual = {header: rank for header, rank in ranks.items() if rank is not None}
    if role == "name" and "product" in table.matched and not table.has_repeats():
        has_demand = any(map(table.sheet.has, ("like", "mean"))) or table.candidates("mean")
        places = (h for h, rank in usual.items() if 0 < rank <= len(STORES) or h.islower())
        if not (has_demand or any(places) or any(map(names_a_warehouse, usual))):
            return
    unmatched = table.setting.known[role] and "name" in table.header
    if exact := sorted((h for h, rank in usual.items() if rank == 0), key=header_key):
        table.assign(role, exact[0])
    elif (unmatched or not table.columns) and table.is_whole():
        table.report_ignored(role)
    else:
        table.recognise([role])


def _take_fields(table: InputTable) -> None:
    sheet, setting = table.sheet, table.setting
    decline_unfit(table)
    exact = {header_key(header): header for header in reversed(table.unused())}
    for name, header in ((name, exact[key]) for key, name in FIELD_KEYS.items() if key in exact):
        if (FIELDS[name].over_time or name == "arriving") and not table.is_over_time():
            continue  # Columns such as `Sold` and `Lead Time` are then labels.
        if table.is_open(name) and not _is_a_result(table, header):
            table.assign(name, header)
    table.relies_on_own_names = table.is_whole() and not (table.columns or table.is_over_time())
    if not table.relies_on_own_names:
        table.recognise(name for name in _with_usual_header(table) if _is_wanted(table, name))
        for name in ("cost", "price"):
            found = [header for header in table.unused() if money_field(header) == name]
            found = [header for header in found if holds_numbers(sheet, header)]
            if found and table.is_open(name) and _is_wanted(table, name):
                if len(found) == 1 and not (setting.alone and setting.gives(name)):
                    table.assume(name, found[0])
                elif not setting.gives(name):
                    table.offer(name, found)
    stock.take_counts(table)
    decline_unfit(table)


def _with_usual_header(table: InputTable) -> list[str]:
    """The fields for which an unused column has a usual header."""
    unused = table.unused()
    return [name for name in _BY_HEADER if candidates(unused, FIELD_HEADERS[name])]


def _is_wanted(table: InputTable, name: str) -> bool:
    """Not if another column says the same, or if a plan of the only table has done without it."""
    if FIELDS[name].over_time and not table.is_over_time():
        return False
    alternatives = _ALTERNATIVES.get(name, ())
    if any(other in table.header or table.candidates(other) for other in alternatives):
        return False
    found = table.candidates(name)
    if any(_is_a_result(table, header) for header in found):
        return False
    if found and name in ("cost", "price") and not table.is_released(name, found[0]):
        if len(found) > 1 and not table.setting.gives(name):
            table.offer(name, found)
        return len(found) == 1 and not (table.setting.alone and table.setting.gives(name))
    return True


def _is_a_result(table: InputTable, header: str) -> bool:
    """`Holding Cost` beside `Cumulative Holding Cost` is what was paid, and not a unit's rate."""
    return table.sheet.has(f"cumulative {header}")


def _explain(table: InputTable, tables: Sequence[InputTable]) -> None:
    """Say how the columns were taken, which look as if they matter, and which are lacking."""
    sheet, log = table.sheet, table.sheet.log
    unexplained = [h for h in table.unused() if count_kind(h) in (None, CountType.OTHER)]
    unexplained = [header for header in unexplained if header_rank(header, "name") is None]
    if table.setting.alone or not table.fields():
        lacking = [n for n in COLUMNS if table.is_open(n) and not sheet.has(n)]
        log.warnings += misspelt(unexplained, lacking, sheet.label)
    for name in _with_usual_header(table):
        if name not in table.setting.elsewhere and _is_wanted(table, name):
            table.report_ignored(name)
    for name, fixes in table.offers.items():
        if fixes and not any(one.gives(name) for one in tables):
            log.warn("possible_column", f"the `{name}` may be in it", Severity.NOTE, fixes=fixes)
    warn_of_newly_read(table)
    _note_columns(table)
    _require_names(table)
    if log.faults:
        log.faults += [warning for warning in log.warnings if warning.code == "misspelt_header"]


def _require_names(table: InputTable) -> None:
    """A table without a column of segments is a fault, unless it is a list of products."""
    sheet = table.sheet
    if "name" in table.header or sheet.log.faults:
        return
    places = [header for header in table.unused() if header_rank(header, "name") is not None]
    empty = [header for header in places if sheet.column(header).is_empty()]
    repeats, has_counts = table.has_repeats(), table.has_counts()
    # Without the stores' names, their stock would be added up as the warehouse's.
    hides_stores = empty and table.is_open("name") and has_counts and repeats
    may_list_products = not repeats or table.may_repeat() or has_counts
    if "product" in table.header and may_list_products and not hides_stores:
        return
    if empty:
        sheet.at_column(empty[0]).fault("missing_name", f"{empty[0]} is empty")
        return
    fixes = [table.fix("name")]
    if table.setting.known["product"] and "product" not in table.header:
        fixes.append(table.fix("product", when="if it lists products"))
    cause = f"has no column of {table.noun}s among {table.all_headers()}"
    sheet.log.fault("missing_column", cause, fixes=fixes)


def _note_columns(table: InputTable) -> None:
    if not (table.recognised or table.across):
        return
    no_counts = [CountType.OTHER] if table.across else [CountType.OTHER, None]
    counts = [header for header in table.unused() if count_kind(header) not in no_counts]
    counts = [header for header in counts if holds_numbers(table.sheet, header)]
    across = [f"{table.across} as stock laid out across"] if table.across else []
    aside = f"; counts left aside: {quoted(counts, 4)}" if counts else ""
    table.report_recognised(*across, aside=aside)
