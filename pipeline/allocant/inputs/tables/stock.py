"""The stock that a table gives, the warehouses in it, and counts that must not go unread."""

from collections.abc import Collection, Sequence
from datetime import date

from allocant.inputs.tables.counts import (
    IN_PLACE,
    by_kind,
    holds_numbers,
    in_place,
    on_the_way,
    reserved,
)
from allocant.inputs.tables.headers import (
    CountType,
    count_kind,
    money_field,
    names_a_batch,
    names_a_warehouse,
    words,
)
from allocant.inputs.tables.keys import KnownNames
from allocant.inputs.tables.table import InputTable
from allocant.messages import Fix, Severity
from allocant.phrases import quoted
from allocant.readers.composite import ends_repeats, splits
from allocant.readers.dates import read_dates
from allocant.readers.headers import header_key
from allocant.readers.recognition import NO_COLUMN


def take_counts(table: InputTable) -> None:
    """Take the stock in place, what of it is reserved, and the stock on its way.

    In a table by segment, the stock in place is `on_hand`. In a table of products alone it is the
    warehouse's `stock`.
    """
    setting, header = table.setting, table.header
    by_segment = "name" in header or (not setting.known["name"] and setting.gives("stock"))
    kinds = _columns_of_counts(table)
    stock_headers, role = in_place(table.sheet, kinds), "on_hand"
    if not by_segment and "product" in header:
        if setting.alone and setting.gives("stock"):
            stock_headers = [one for one in stock_headers if table.is_released("on_hand", one)]
        else:
            role = "stock"
            if "on_hand" in header and "stock" not in header:
                header["stock"] = header.pop("on_hand")
            if setting.gives("stock") and header.keys() & {"cost", "price"}:
                stock_headers = []  # A product list's count may be that of the whole chain.
    if len(stock_headers) > 1 and table.is_open(role):
        cause = f"{quoted(stock_headers, separator=' or ')} could be the `{role}`"
        table.ask(role, stock_headers, cause)
    found = {role: stock_headers[:1] if len(stock_headers) == 1 else []}
    taken = header.get(role) or next(iter(stock_headers), "")
    if count_kind(taken) is not CountType.AVAILABLE and (taken or by_segment):
        found["reserved"] = reserved(kinds)
    if role == "on_hand":
        found["in_transit"] = on_the_way(table.sheet, kinds)
    for name, headers in found.items():
        if table.relies_on_own_names and not setting.has_history:
            exact = [h for h in kinds[count_kind(name)] if header_key(h) == header_key(name)]
            if headers and not exact and table.is_open(name) and not setting.gives(name):
                table.ask(name, headers[:1], f"column {headers[0]!r} is ignored", "ignored_column")
            headers = exact
        if headers and table.is_open(name):
            table.take_sum(name, headers)
    if table.is_open("on_hand") and role == "on_hand" and not table.relies_on_own_names:
        table.recognise(["on_hand"])  # Under a usual header, cells that are no counts are faults.


def _columns_of_counts(table: InputTable) -> dict[CountType | None, list[str]]:
    """The columns that may be counts, by kind. One of the warehouse's stock is taken at once."""
    sheet, setting, header = table.sheet, table.setting, table.header
    beside = setting.has_history or not setting.alone
    may_be_held = table.is_open("on_hand") or header.get("on_hand") == header.get("stock")
    if "stock" in header and beside and may_be_held and table.is_each_segments(header["stock"]):
        table.release("stock")
    for name in header.keys() & {"on_hand", "in_transit", "reserved"} - table.columns.keys():
        if holds_numbers(sheet, header[name]):
            table.release(name)  # It now competes with the others.
    kinds = by_kind(sheet, table.unused())
    of_file = count_kind(table.file_stem)
    is_no_report = of_file in (CountType.IN_TRANSIT, CountType.RESERVED)
    if is_no_report and not setting.alone and not kinds[of_file]:
        kinds[of_file] = kinds.pop(CountType.QUANTITY, [])
    for kind in IN_PLACE:
        pooled = [h for h in kinds[kind] if names_a_warehouse(h) and not table.is_each_segments(h)]
        pooled = [h for h in pooled if "lager" not in words(h)]  # It means any stock, too.
        if "name" in header:
            kinds[kind] = [h for h in kinds[kind] if h not in pooled]
        if pooled and table.is_open("stock") and not setting.gives("stock"):
            table.assume("stock", pooled[0])
    if not beside:
        kinds.pop(CountType.QUANTITY, None)
    return kinds


def described_as_warehouses(table: InputTable) -> list[str]:
    """The locations that a list of them calls a warehouse, in a column such as `Name` or `Type`."""
    found: list[str] = []
    for header in table.unused() if table.lists("name") else ():
        rows = table.sheet.column(header).passing(names_a_warehouse)
        if not rows.all():
            found += table.names("name").filter(rows).to_pylist()
    return found


def find_warehouses(table: InputTable, described: Collection[str] = ()) -> None:
    """The locations that `warehouse` names or, without it, those that plainly are warehouses."""
    setting, names = table.setting, table.distinct("name")
    if setting.warehouses is not None:
        unnamed = set(KnownNames(setting.warehouses).unknown(names))
        table.warehouses = [name for name in names if name not in unnamed]
    elif "on_hand" in table.header and setting.known["name"] and not table.has_demand():
        unsold = [n for n in setting.known["name"].unknown(names) if n not in setting.borrowers]
        table.warehouses = [n for n in unsold if names_a_warehouse(n) or n in described]
        if unsold and len(unsold) == len(names):
            one_warehouse = len(names) == 1 and names_a_warehouse(table.header["name"])
            if one_warehouse or names_a_warehouse(table.file_stem):
                table.warehouses = names
        if not table.warehouses and not setting.gives("stock"):
            fixes = [Fix("warehouse", name, f"if it stands under {name!r}") for name in unsold[:3]]
            table.offers.setdefault("stock", []).extend(fixes)


def settle_unread_counts(table: InputTable, tables: Sequence[InputTable]) -> None:
    """A table that gives no stock, and has counts that were not used, may well be a stock report.

    A column that only describes a product or a store, as a department's number does, is no count.
    """
    setting, sheet, roles = table.setting, table.sheet, table.roles()
    role = "on_hand" if "name" in roles else "stock"
    given = setting.gives(role) or any(one.gives(role) for one in tables)
    gives_nothing = not table.fields()
    if not setting.has_history or not table.is_open(role) or not roles or table.asked:
        return
    if table.columns.get("on_hand") == [NO_COLUMN]:
        return
    if role == "on_hand" and setting.known["product"] and "product" not in roles:
        return
    none_held = not any(one.gives("on_hand") for one in tables)
    if given and not (gives_nothing and (len(roles) == 2 or (role == "stock" and none_held))):
        return
    kinds = by_kind(sheet, table.unused())
    unnamed = [h for h in kinds[None] if not money_field(h) and table.may_be_count(h)]
    days = read_dates(unnamed, sheet.settings.read.date_order)
    if len(days) > 1 and all(isinstance(day, date) for day in days):
        unnamed = [max(zip(map(str, days), unnamed, strict=True))[1]]
    found = [*(h for kind in IN_PLACE for h in kinds[kind]), *unnamed]
    found += kinds[CountType.NOT_NOW]
    is_stock_file = count_kind(table.file_stem) in IN_PLACE or names_a_warehouse(table.file_stem)
    is_likely = len(roles) == 2 or role == "stock" or is_stock_file
    if len(found) == len(unnamed) == 1 and gives_nothing and is_likely and not given:
        table.assign(role, found[0])
        cause = f"column {found[0]!r} is taken as the `{role}`, as the only or the latest count"
        fixes = [table.fix(role, found[0], "if it is"), table.fix(role, NO_COLUMN, "if not")]
        sheet.log.warn("assumed_stock_column", cause, Severity.HIGH, fixes=fixes)
        find_warehouses(table)
    elif found and role == "stock" and not given:
        table.offer(role, found)
    elif found:
        cause = f"no stock is read from it, though {quoted(found, 4)} may count some"
        table.ask(role, found[:4], cause, "unread_counts", stop=len(roles) == 2 and not given)


def refuse_unknown_places(table: InputTable, tables: Sequence[InputTable]) -> None:
    """Stock by product and by something else may be by store, and is then not the warehouse's."""
    sheet = table.sheet
    if table.roles() != ["product"] or not table.is_open("name") or not table.has_repeats():
        return
    if any(one.gives("on_hand") for one in tables) or names_a_warehouse(table.file_stem):
        return
    if not table.gives("stock") and not table.asked:
        return
    others = [h for h in table.unused() if count_kind(h) is None and not names_a_batch(h)]
    keys = table.headers("product")
    if places := [h for h in others if splits(sheet, keys, h) and ends_repeats(sheet, keys, h)]:
        cause = f"it has stock by {places[0]!r}, whose names are not those of the other files"
        fixes = [table.fix("name", when="if another column has the stores' names")]
        fixes.append(table.fix("name", NO_COLUMN, "if all of it is the warehouse's"))
        sheet.log.fault("no_match", cause, fixes=fixes)
