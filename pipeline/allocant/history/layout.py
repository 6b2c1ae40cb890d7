"""Which column of a history holds each role."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from allocant.history.goods import tell_goods_apart
from allocant.history.guesses import counts_no_time, date_columns, likely_columns, numbers_in
from allocant.history.times import date_parts, holds_times, needs_year, with_joined_date
from allocant.history.wide import names_across, with_names_down, with_periods_down
from allocant.messages import Fix, Message, Severity, weighed
from allocant.phrases import counted, is_slip, quoted, suggestion
from allocant.readers.composite import splits
from allocant.readers.grid import FILE_COLUMN
from allocant.readers.headers import Vocabulary, header_key, misspelt
from allocant.readers.reader import read_source
from allocant.readers.recognition import NO_COLUMN, Layout, candidates
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import (
    PROMOTION,
    ROLE_HEADERS,
    STORES,
    YEAR,
    all_keys,
    rank,
)
from allocant.schema.history import Columns, History
from allocant.schema.reading import ReadSettings

ROLES = list(Columns.model_fields)
_CORE = ("segment", "price", "units")
_BY_CELLS = ("revenue", "on_hand", "in_stock")
"""Even under its own name, such a role is taken only after the others, and if its cells fit."""
_SURE_HEADERS = ROLE_HEADERS | {
    "price": ROLE_HEADERS["price"][:2],
    "cost": ROLE_HEADERS["cost"][:1],
}
_LESS_SURE = {
    "segment": (rank("plant|werk|boutique|negozio|winkel|sucursal|standort|lagerort"),),
    "in_stock": ROLE_HEADERS["in_stock"],
    "on_hand": ROLE_HEADERS["on_hand"],
    "price": ROLE_HEADERS["price"][2:],
    "revenue": (rank("sales amount actual", "nettoumsatz|omzet|ricavi", "chiffre daffaires"),),
    "cost": ROLE_HEADERS["cost"][1:],
}
"""These are taken only if their cells fit, and with a warning, since a study may rely on their
being ignored."""
_FEWEST_NAMES = 3  # columns of counts that are taken for products; two may be units and visitors
_IF_IGNORED = {
    "product": Severity.HIGH,
    "stockout": Severity.MEDIUM,
    "on_hand": Severity.HIGH,
    "cost": Severity.LOW,
    "rival_price": Severity.LOW,
}
"""The roles that a history can do without, and how much it matters if their column is missed."""


def open_history(history: History, read: ReadSettings, root: Path) -> Sheet:
    """Read `history.file`, whose paths start from `root`."""
    known = [
        header
        for role, given in history.columns
        for header in (given if isinstance(given, tuple) else [given or role])
    ]
    words = Vocabulary.of([*known, *history.controls], all_keys(ROLE_HEADERS))
    return read_source(history.file, root, words, read, key="history.file")


def history_layout(sheet: Sheet, history: History) -> tuple[Sheet, Layout]:
    """The sheet with a row for each sale or period and its date in one column, and its roles.

    Usual headers are taken only where `columns` and the roles' names lack the segment, the
    price or the units, since a study that has those may rely on other columns being ignored.
    The new sheet has a separate log, so the given one can be laid out again.
    """
    sheet = sheet.copy("history")
    _forgive_uneven_rows(sheet)
    sheet = with_periods_down(sheet, history)
    layout, parts = _roles(sheet, history)
    across = history.columns.units if isinstance(history.columns.units, tuple) else []
    if layout.is_open("units") and not {"price", "revenue"} & set(layout.header):
        found = names_across(sheet, layout)
        across = found if len(found) >= _FEWEST_NAMES else []
    if across:
        sheet.log.raise_faults()
        sheet = with_names_down(sheet, across, layout)
        columns = history.columns.model_copy(update={"units": "units"})
        layout, parts = _roles(sheet, history.model_copy(update={"columns": columns}))
    if layout.is_open("units"):
        _ask_for_columns(sheet, layout)
    _check_files_agree(sheet, layout)
    sheet.log.raise_faults()
    year = candidates(layout.unused(), (YEAR,))
    if "date" in layout.header and year and needs_year(sheet, layout.header["date"], year[0]):
        parts = [year[0], layout.header["date"]]
        layout.recognised["date"] = " and ".join(parts)
    if parts:
        sheet = with_joined_date(sheet, parts, name=" and ".join(parts))
        layout.assign("date", " and ".join(parts))
        layout.use(*parts)
    tell_goods_apart(sheet, layout, history)
    sheet = layout.with_composites(sheet)
    _explain(sheet, layout, history)
    return sheet, layout


def _forgive_uneven_rows(sheet: Sheet) -> None:
    """The reader has left out the few rows with too many or too few cells, as faults."""
    if uneven := [fault for fault in sheet.log.faults if fault.code == "uneven_row"]:
        cause = f"{uneven[0].cause}; {counted(len(uneven), 'such row')} left out"
        severity = weighed(len(uneven), len(sheet))
        sheet.log.warnings.append(replace(uneven[0], cause=cause, severity=severity))
        sheet.log.faults[:] = [fault for fault in sheet.log.faults if fault.code != "uneven_row"]


def _roles(sheet: Sheet, history: History) -> tuple[Layout, list[str]]:
    """The roles, and the date's parts if it stands in several columns."""
    layout = Layout(sheet, _SURE_HEADERS)
    parts = _take_given(sheet, layout, history)
    has_core = all(role in layout.header for role in _CORE)
    if not has_core:
        _prefer_stores(sheet, layout, history)
        parts += _recognise(sheet, layout, history)
        _prefer_dates(sheet, layout, history)
    _take_by_cells(sheet, layout, usual=not has_core)
    return layout, parts


def _prefer_stores(sheet: Sheet, layout: Layout, history: History) -> None:
    """A `Segment` that changes within a store is one of customers."""
    stores = candidates(layout.unused(), STORES)
    if history.columns.segment or "segment" not in layout.header or len(stores) != 1:
        return
    if splits(sheet, stores, "segment") and splits(sheet, ["segment"], stores[0]):
        layout.release("segment")
        layout.use("segment")
        layout.assume("segment", stores[0])
        cause = f"the plan is for each {stores[0]!r}, whose rows of every `segment` are added"
        fix = layout.fix("segment", "segment", "to plan for those")
        sheet.log.warn("store_as_segment", cause, Severity.LOW, fixes=[fix])


def _prefer_dates(sheet: Sheet, layout: Layout, history: History) -> None:
    """Take the one column that holds dates, if no header says which, or says so wrongly."""
    taken = layout.header.get("date")
    if history.columns.date or "date" in layout.declined or "units" not in layout.header:
        return
    if taken and sheet.sample(200).periods(taken) is None:
        return
    dates = date_columns(sheet, layout)
    if len(dates) != 1 or (taken and not counts_no_time(sheet, taken, dates[0])):
        return
    layout.assume("date", dates[0])
    cause = f"column {dates[0]!r} holds dates, so it is taken as the date"
    fix = layout.fix("date", taken or NO_COLUMN, "if it is not")
    sheet.log.warn("date_by_cells", cause, Severity.LOW, fixes=[fix])


def _take_by_cells(sheet: Sheet, layout: Layout, usual: bool) -> None:
    """The roles whose headers are less sure. Without `usual`, only under their own names."""
    for role in filter(layout.is_open, _LESS_SURE):
        found = candidates(layout.unused(), _LESS_SURE[role] if usual else (rank(role),))
        priced = {"price", "revenue"} & set(layout.header)
        if len(found) != 1 or (priced and role in ("price", "revenue")):
            continue
        if _cells_fit(sheet, found[0], role):
            layout.assign(role, found[0])
            effect = ", so a period that ends with none is a stockout" if role == "on_hand" else ""
            cause = f"column {found[0]!r} is taken as the {layout.said(role)}{effect}"
            fix = layout.fix(role, NO_COLUMN, "to ignore it")
            sheet.log.warn("assumed_column", cause, Severity.LOW, fixes=[fix])


def _cells_fit(sheet: Sheet, header: str, role: str) -> bool:
    if role == "segment":
        return _varies(sheet, header) and not sheet.column(header).blank().any()
    values = numbers_in(sheet, header, flags=role == "in_stock")
    if values is None or not (values > 0).any():
        return False
    if role == "in_stock":
        return bool(np.isin(values, (0, 1)).all())
    return role in ("on_hand", "revenue") or bool((values >= 0).all())


def _ask_for_columns(sheet: Sheet, layout: Layout) -> None:
    """Without units nothing can be fitted, so ask at once for all that the cells suggest."""
    likely = likely_columns(sheet, layout)
    fixes = [layout.fix("units", header, f"if it is {header!r}") for header in likely["units"][:3]]
    if across := names_across(sheet, layout):
        fixes.append(layout.fix("units", across, "if each is a product"))
    count_rows = Fix("history.count_rows", True, "if each row is one unit sold")
    if fixes and not any(is_slip("units", header) for header in sheet.headers):
        cause = f"no column 'units' among {layout.all_headers()}"
        sheet.log.fault("missing_column", cause, fixes=[*fixes, count_rows])
    else:
        layout.report_missing("units", "units", count_rows)
    for role in filter(layout.is_open, ("segment", "date")):
        if fixes := [layout.fix(role, h, f"if it is {h!r}") for h in likely[role][:3]]:
            sheet.log.fault(
                "missing_column", f"no column for the {layout.said(role)} either", fixes=fixes
            )


def _take_given(sheet: Sheet, layout: Layout, history: History) -> list[str]:
    """Take the columns that the study names, or that bear a role's name. Gives a date's parts."""
    named = {role: header for role, header in history.columns if header is not None}
    parts = list(named.pop("date")) if isinstance(history.columns.date, tuple) else []
    layout.take_named({role: header for role, header in named.items() if role not in history.join})
    layout.declined |= {*history.join, *(["revenue"] if "price" in history.join else [])}
    controls = [name for name in history.controls if name not in history.join]
    filled = [name for name in history.fill_down if name != NO_COLUMN]
    uses = {"date": parts, "controls": controls, "keep": history.keep, "fill_down": filled}
    for key, headers in uses.items():
        for header in headers:
            if not sheet.has(header):
                cause = f"no column {header!r}, which `{key}` names, among {layout.all_headers()}"
                sheet.log.fault("missing_column", cause + suggestion(header, sheet.headers))
    claimed = list(map(header_key, [*layout.header.values(), *history.controls]))
    claimed += [role for role in _CORE if role not in named and role in history.controls]
    for key in dict.fromkeys(claimed):
        if claimed.count(key) > 1:
            cause = f"column {key!r} is named twice in `columns` and `controls`"
            sheet.log.fault("column_used_twice", cause)
    layout.use(*history.controls, *parts)
    if parts:
        layout.declined.add("date")
    if history.count_rows:
        layout.declined.add("units")
    if "revenue" in layout.header:
        layout.declined.add("price")
    layout.take_own_names(role for role in ROLES if role not in _BY_CELLS)
    return parts


def _recognise(sheet: Sheet, layout: Layout, history: History) -> list[str]:
    """Take the usual headers. Gives the date's parts if it stands in several columns."""
    parts = date_parts(sheet, layout.unused()) if layout.is_open("date") else []
    if parts:
        layout.declined.add("date")
        layout.recognised["date"] = " and ".join(parts)
    layout.use(*(header for header in layout.candidates("date") if not holds_times(sheet, header)))
    layout.recognise(role for role in ROLES if role not in _BY_CELLS)
    sales = [header for header in layout.unused() if header.casefold().endswith("sales")]
    if layout.is_open("units") and len(sales) == 1 and _counts_units(sheet, sales[0]):
        layout.assign("units", sales[0])
        columns = history.columns.model_dump(exclude_none=True)
        columns |= {"revenue": sales[0], "units": "HEADER"}
        fix = Fix("history.columns", columns, "if it is money")
        cause = f"column {sales[0]!r} is taken as units sold"
        sheet.log.warn("assumed_units_column", cause, fixes=[fix])
    if "price" not in layout.header and not sheet.log.faults:
        layout.take_own_names(["revenue"])
        layout.recognise(["revenue"])
    return parts


def _counts_units(sheet: Sheet, header: str) -> bool:
    cells = sheet.column(header).texts
    return all(cell.lstrip("-").removesuffix(".0").isdigit() for cell in cells)


def _check_files_agree(sheet: Sheet, layout: Layout) -> None:
    for role in ("segment", "product", "date", "units", "price", "revenue"):
        header = layout.header.get(role, "")
        if header and (files := sheet.grid.lacking.get(header_key(header))):
            cause = f"no column {header!r}, which other files have"
            sheet.log.faults.append(Message("missing_column", cause, place=(files[0],)))


def _explain(sheet: Sheet, layout: Layout, history: History) -> None:
    """Say how the columns were taken, and which of the others look as if they matter."""
    layout.use(*history.keep)
    layout.report_recognised()
    absent = [role for role in ROLES if layout.is_open(role) and role not in _BY_CELLS]
    sheet.log.warnings += misspelt(layout.unused(), absent, sheet.label)
    for role, severity in _IF_IGNORED.items():
        found = layout.candidates(role) if layout.is_open(role) else []
        if found and (role == "cost" or _varies(sheet, found[0])):
            layout.report_ignored(role, severity)
    promotions = candidates(layout.unused(), (PROMOTION,))
    priced = "price" in layout.header or "revenue" in layout.header
    if promotions and priced and not history.controls and _varies(sheet, promotions[0]):
        cause = f"column {promotions[0]!r} is ignored, so what promotions add is put down to price"
        sheet.log.warn("ignored_promotions", cause, fixes=[Fix("history.controls", promotions[:1])])
    _explain_absent(sheet, layout)


def _explain_absent(sheet: Sheet, layout: Layout) -> None:
    """A missing segment or price matters more if some column is left that could be it."""
    unused, severity = "", Severity.NOTE
    if layout.unused():
        unused = f" (the unused columns are {quoted(layout.unused())})"
        severity = Severity.MEDIUM
    if layout.is_open("segment"):
        fix = layout.fix("segment", _likeliest(sheet, layout, "segment"), "if there is one")
        if sheet.grid.files:
            fix = layout.fix("segment", FILE_COLUMN, "if each file is one")
        cause = f"no column of stores, so all rows are one store{unused}"
        sheet.log.warn("no_segment_column", cause, severity, fixes=[fix])
    if layout.is_open("price") and "revenue" not in layout.header:
        fix = layout.fix("price", _likeliest(sheet, layout, "price"), "if there is one")
        cause = f"no price column, so demand is what sold at the study's `price`{unused}"
        sheet.log.warn("no_price_column", cause, severity, fixes=[fix])


def _likeliest(sheet: Sheet, layout: Layout, role: str) -> str:
    likely = likely_columns(sheet, layout)[role]
    return likely[0] if len(likely) == 1 else "HEADER"


def _varies(sheet: Sheet, header: str) -> bool:
    return len(sheet.column(header).different.unique()) > 1
