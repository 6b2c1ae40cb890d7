"""Which fields a history and a study's tables give, as far as their columns tell."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from allocant.history.layout import ROLES, history_layout
from allocant.inputs.sections import Study
from allocant.inputs.tables.headers import FIELD_HEADERS
from allocant.inputs.tables.keys import Known, KnownNames
from allocant.inputs.tables.layout import lay_out
from allocant.inputs.tables.sources import InputSource, open_tables, table_sources
from allocant.inputs.tables.table import InputTable, StudyContext, setting_of
from allocant.messages import Fix, InputError, Log, Message
from allocant.readers.recognition import candidates
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import ROLE_HEADERS, Ranks
from allocant.schema.fields import FIELDS, MARKET_FIELDS
from allocant.schema.history import History

FITTED = frozenset({"curve", "alpha", "beta", "distribution", "cv"})
"""The fields that any fit gives."""
_FITTED_FROM_ROLE = {
    "price": ("price_min", "price_max"),
    "revenue": ("price_min", "price_max"),
    "cost": ("cost",),
    "on_hand": ("on_hand",),
    "rival_price": ("rival_price", "cross"),
}


class Contents(NamedTuple):
    """What a history gives, or a study's tables together, as far as their columns tell."""

    fields: frozenset[str] = frozenset()
    """Those of its columns, or of a fit to it. After a fault, all that it may have."""
    filled: frozenset[str] = frozenset()
    """The fields for which the tables have no blank to fill."""
    products: Sequence[str] = ()
    faults: Sequence[Message] = ()
    """The columns that the study has yet to name."""
    known: Known | None = None
    """A history's names."""
    offers: Mapping[str, Sequence[Fix]] = {}
    """The settings that would take a column for a field which none gives."""
    without_spread: float = 1.0
    """The share of the forecast that is in rows without a spread."""


def history_contents(sheet: Sheet, history: History) -> Contents:
    """What a fit would give. The sheet and its log stay as they are."""
    try:
        sheet, layout = history_layout(sheet.copy("history"), history)
    except InputError as error:
        roles = [*_possible(sheet, ROLES, ROLE_HEADERS), *history.columns.model_fields_set]
        return Contents(_fitted_from([*roles, *history.join]), faults=error.messages)

    def names_of(role: str) -> KnownNames:
        header = layout.header.get(role)
        return KnownNames(
            [] if header is None else sheet.column(header).trimmed.unique().to_pylist()
        )

    names = {"name": names_of("segment"), "product": names_of("product")}
    fields = _fitted_from([*layout.header, *history.join])
    return Contents(fields, products=names["product"].all, known=names)


def tables_contents(study: Study, history: Contents, sheets: dict[str, Sheet]) -> Contents:
    """What the study's tables give beside its history. Each one that is read joins `sheets`."""
    log = Log()
    sources = table_sources(study, log) or []
    log.raise_faults()
    setting = setting_of(study, history.known, history.fields)
    opened = open_tables(sources, Path(), sheets, setting.alone)
    sheets |= {source.key: sheet for source, sheet in zip(sources, opened, strict=True)}
    if history.faults:  # Without its names, nothing sure can be said of the tables.
        return Contents(_possible_fields(opened))
    return _contents(lay_out(sources, opened, setting)) if sources else Contents()


def table_contents(sheet: Sheet) -> Contents:
    """What one table gives, in a study that has nothing else."""
    source = InputSource("segments", sheet.label, sheet.label, {}, {}, sheet.settings.read)
    setting = StudyContext({"name": KnownNames([]), "product": KnownNames([])}, ())
    return _contents(lay_out([source], [sheet], setting))


def _contents(tables: Sequence[InputTable]) -> Contents:
    faults = [one for t in tables for one in t.source.advised(t.sheet.log.faults, t.setting.alone)]
    fields = {name for table in tables for name in FIELDS if table.gives(name)}
    if faults:
        named = {name for table in tables for name in table.columns}
        possible = _possible_fields([table.sheet for table in tables])
        return Contents(possible | fields | named, faults=faults)
    if tables[0].setting.warehouses:
        fields.add("stock")
    elif tables[0].setting.gives("stock") and not any("stock" in t.header for t in tables):
        fields.discard("stock")
    filled = {name for table in tables for name in table.fields() if _is_filled(table, name)}
    if any(table.warehouses for table in tables):
        filled |= fields & {"stock"}
    by_keys = sorted(tables, key=lambda table: -len(table.roles()))
    return Contents(
        frozenset(fields),
        frozenset(filled),
        products=next(filter(None, (table.distinct("product") for table in by_keys)), []),
        offers=_offers(tables),
        without_spread=_without_spread(tables),
    )


def _offers(tables: Sequence[InputTable]) -> dict[str, list[Fix]]:
    offers: dict[str, list[Fix]] = {}
    for table in tables:
        for name, fixes in table.offers.items():
            moved = (table.source.moved(fix, table.setting.alone) for fix in fixes)
            offers.setdefault(name, []).extend(moved)
    return offers


def _without_spread(tables: Sequence[InputTable]) -> float:
    for table in tables:
        spreads = [table.header[name] for name in ("cv", "sd") if name in table.header]
        if spreads and "mean" in table.header:
            mean = np.nan_to_num(table.sheet.copy().numbers(table.header["mean"]))
            blank = np.logical_and.reduce([table.sheet.column(one).blank() for one in spreads])
            return float(mean[blank].sum() / (mean.sum() or 1))
    return 1.0


def _possible_fields(sheets: Sequence[Sheet]) -> frozenset[str]:
    found = {name for sheet in sheets for name in _possible(sheet, FIELDS, FIELD_HEADERS)}
    return frozenset(found | ({"stock"} if len(sheets) > 1 else set()))


def _possible(sheet: Sheet, names: Iterable[str], usual: Mapping[str, Ranks]) -> list[str]:
    return [n for n in names if sheet.has(n) or candidates(sheet.headers, usual.get(n, ()))]


def _fitted_from(roles: Iterable[str]) -> frozenset[str]:
    return FITTED.union(*(_FITTED_FROM_ROLE.get(role, ()) for role in roles))


def _is_filled(table: InputTable, name: str) -> bool:
    """A segment field needs a value in each row, and a market field one for each product."""
    sheet, header = table.sheet, table.header
    filled = sheet.column(header[name]).text().is_valid()
    if name not in MARKET_FIELDS:
        return not filled.false_count
    if "product" not in header:
        return bool(filled.true_count)
    products = sheet.column(header["product"]).text()
    return len(products.filter(filled).unique()) == len(products.unique())
