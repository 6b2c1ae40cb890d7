"""Whether a user's table is a list of segments or a sales history, and what it gives."""

from collections.abc import Collection
from pathlib import Path
from typing import Literal, NamedTuple

from allocant.errors import InputError
from allocant.fitting.cleaning.layout import ROLES, history_layout
from allocant.fitting.cleaning.times import date_parts
from allocant.fitting.cleaning.wide import periods_across
from allocant.inputs.table_layout import COLUMNS, table_layout
from allocant.readers.headers import Vocabulary
from allocant.readers.reader import Source, read_source
from allocant.readers.recognition import candidates
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import FIELD_HEADERS, ROLE_HEADERS, all_keys
from allocant.schema.history import History
from allocant.schema.reading import ReadSettings

_FITTED = frozenset({"curve", "alpha", "beta", "distribution", "cv"})
_FROM_ROLE = {
    "price": ("price_min", "price_max"),
    "revenue": ("price_min", "price_max"),
    "cost": ("cost",),
    "rival_price": ("rival_price", "cross"),
}


class Description(NamedTuple):
    kind: Literal["segments", "history"]
    columns: dict[str, str]
    """The header of each field, or of each of a history's roles."""
    fields: frozenset[str]
    """The fields that the table gives, or that a fit of it would."""
    products: list[str]
    faults: list[str]
    """What a study would still have to give in `columns`. If any, the rest may be empty."""


def describe_table(
    source: Source,
    root: Path = Path(),
    read: ReadSettings | None = None,
    elsewhere: Collection[str] = (),
) -> Description:
    """`elsewhere` has the fields that the study will give by other means.

    Raises InputError if the source is no table at all.
    """
    usual = all_keys(FIELD_HEADERS) | all_keys(ROLE_HEADERS)
    words = Vocabulary.of([*COLUMNS, *ROLES], usual)
    sheet = read_source(source, root, words, read or ReadSettings(), key="file")
    kind: Literal["segments", "history"] = "history" if _is_history(sheet) else "segments"
    try:
        if kind == "history":
            sheet, layout = history_layout(sheet, History.model_validate({"file": sheet.label}))
            fields = _FITTED.union(*(_FROM_ROLE.get(role, ()) for role in layout.header))
        else:
            layout = table_layout(sheet, {}, elsewhere)
            fields = frozenset(layout.header) - {"name", "product"}
    except InputError as error:
        return Description(kind, {}, frozenset(), [], error.faults)
    products = []
    if "product" in layout.header:
        products = sheet.column(layout.header["product"]).text().drop_null().unique().to_pylist()
    return Description(kind, layout.header, fields, products, [])


def _is_history(sheet: Sheet) -> bool:
    """A history has several periods. Without dates, the same segment and product recur in it."""
    headers = sheet.headers
    if sheet.has("alpha") or candidates(headers, FIELD_HEADERS["mean"][:1]):
        return bool(candidates(headers, ROLE_HEADERS["units"][:1])) and _recurs(sheet)
    if periods_across(sheet):
        return True
    dated = candidates(headers, ROLE_HEADERS["date"]) or date_parts(sheet, headers)
    return bool(dated or candidates(headers, ROLE_HEADERS["units"])) and _recurs(sheet)


def _recurs(sheet: Sheet) -> bool:
    keys = [
        sheet.column(header).text().to_pylist()[:100_000]
        for ranks in (ROLE_HEADERS["segment"], ROLE_HEADERS["product"], (frozenset({"name"}),))
        for header in candidates(sheet.headers, ranks)
    ]
    if not keys:
        return len(sheet) > 1
    return len(set(zip(*keys, strict=True))) < 0.9 * len(keys[0])
