"""Read the usable rows of a history file."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Floats, Integers
from allocant.errors import InputError
from allocant.fitting.cleaning.ledger import Ledger, listed
from allocant.fitting.runs import Array
from allocant.phrases import suggestion
from allocant.readers.headers import header_key
from allocant.readers.sheet import Sheet
from allocant.schema.history import History

_REQUIRED = ("segment", "price", "units")
_LARGEST = 1e15


@dataclass(frozen=True)
class Rows:
    """R rows of the sheet."""

    index: Integers  # in the sheet
    number: Integers  # as the user sees it
    product: Integers  # into `Names.products`
    segment: Integers  # into `Names.segments`
    time: Array  # dates, or whole numbers
    price: Floats  # NaN where there is none
    units: Floats
    stockout: Flags
    cost: Floats  # NaN where there is none
    controls: Floats  # (C, R), NaN where blank

    def take(self, which: Integers | Flags) -> Self:
        if which.dtype == bool:
            return self if which.all() else self.take(np.flatnonzero(which))
        return replace(
            self, **{name: values.take(which, axis=-1) for name, values in vars(self).items()}
        )

    def without(self, unwanted: Flags, ledger: Ledger, cause: str, advice: str = "") -> Self:
        ledger.rows(self.number[unwanted], f"left out: {cause}", advice)
        if unwanted.all():
            raise InputError(
                [f"{ledger.file}: no rows are left to fit", *(text for text, _ in ledger.warnings)]
            )
        return self.take(~unwanted)

    def pair(self) -> Integers:
        """A number for each row's product and segment, in the order of their names."""
        return self.product * (int(self.segment.max()) + 1) + self.segment


@dataclass(frozen=True)
class Names:
    """Sorted names. A history without products has one, a null."""

    products: pa.Array
    segments: pa.Array


def headers(history: History) -> dict[str, str]:
    """The header of each role."""
    return {role: header or role for role, header in history.columns}


def read_rows(sheet: Sheet, history: History, ledger: Ledger) -> tuple[Rows, Names]:
    """The rows that have a segment, a time and units. Raises every fault in the sheet at once."""
    header, count = _present_headers(sheet, history), len(sheet)
    segment, segments = _codes(sheet.text(header["segment"]))
    product, products = np.zeros(count, np.int64), pa.nulls(1, pa.string())
    if "product" in header:
        product, products = _codes(sheet.text(header["product"]))
    time: Array | None = np.arange(count)
    if "date" in header:
        time = sheet.periods(header["date"])
    if time is None:
        time = sheet.dates(header["date"])
    price, units = sheet.numbers(header["price"]), sheet.numbers(header["units"])
    cost = sheet.numbers(header["cost"]) if "cost" in header else np.full(count, np.nan)
    stockout = sheet.flags(header["stockout"]) if "stockout" in header else np.zeros(count)
    controls = np.array([sheet.flags(name) for name in history.controls]).reshape(-1, count)

    faults = list(sheet.faults)
    checks = [
        (header["price"], (price < 0) & (units > 0), "a sale's price cannot be negative"),
        (header.get("cost", ""), (cost < 0) & (units > 0), "a cost cannot be negative"),
        (header.get("stockout", ""), stockout < 0, "a stockout flag cannot be negative"),
    ]
    named = [(header["price"], price), (header["units"], units)]
    for name, values in [*named, *zip(history.controls, controls, strict=True)]:
        checks.append((name, np.abs(values) > _LARGEST, f"the number is above {_LARGEST:g}"))
    for name, bad, cause in checks:
        if len(at := np.flatnonzero(bad)):
            more = f" (and in {len(at) - 1:,} more rows)" if len(at) > 1 else ""
            faults.append(f"{sheet.place(int(at[0]), name)}: {cause}{more}")
    known = [*segments.to_pylist(), *products.drop_null().to_pylist()] if history.exclude else []
    for name in history.exclude:
        if name not in known:
            faults.append(
                f"{history.file}: `exclude` names {name!r}, which is no segment or product"
                f"{suggestion(name, known)}"
            )
    if faults:
        raise InputError(faults)

    rows = Rows(
        np.arange(count),
        sheet.rows,
        product,
        segment,
        time,
        price,
        units,
        stockout > 0,
        cost,
        controls,
    )
    rows = rows.without(rows.segment < 0, ledger, "no segment")
    rows = rows.without(rows.product < 0, ledger, "no product")
    if history.exclude:
        unwanted = pa.array(history.exclude)
        excluded = np.asarray(pc.is_in(segments, unwanted))[rows.segment]
        excluded |= np.asarray(pc.is_in(products, unwanted))[rows.product]
        rows = rows.without(excluded, ledger, "named in `exclude`")
    undated = np.isnat(rows.time) if rows.time.dtype.kind == "M" else rows.time < 0
    rows = rows.without(undated, ledger, "no date")
    rows = rows.without(np.isnan(rows.units), ledger, "no units")
    rows = rows.without((rows.price == 0) & (rows.units > 0), ledger, "given away at a price of 0")
    return rows, Names(products, segments)


def _present_headers(sheet: Sheet, history: History) -> dict[str, str]:
    """The header of each role that the sheet has."""
    header = headers(history)
    needed = [
        (name, f"set `columns: {{{role}: HEADER}}`")
        for role, name in header.items()
        if role in _REQUIRED or getattr(history.columns, role)
    ]
    needed += [(name, "`controls` names it") for name in history.controls]
    found = listed([repr(name) for name in sheet.headers], len(sheet.headers))
    faults = [
        f"{history.file}: no column {name!r} among {found}; {advice}"
        f"{suggestion(name, sheet.headers)}"
        for name, advice in needed
        if not sheet.has(name)
    ]
    # A column that the user names for one use does not also fill an optional role by its name.
    claimed = [header_key(name) for name, _ in needed]
    faults += [
        f"{history.file}: column {name!r} is named twice in `columns` and `controls`"
        for name in dict.fromkeys(claimed)
        if claimed.count(name) > 1
    ]
    if faults:
        raise InputError([*sheet.faults, *faults])
    return {
        role: name
        for role, name in header.items()
        if role in _REQUIRED
        or getattr(history.columns, role)
        or (sheet.has(name) and name not in claimed)
    }


def _codes(text: pa.Array) -> tuple[Integers, pa.Array]:
    """The distinct names, sorted, and each cell's place among them; -1 for a blank."""
    names = pc.unique(text).drop_null().sort()
    return pc.index_in(text, names).fill_null(-1).to_numpy().astype(np.int64), names
