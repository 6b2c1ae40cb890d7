"""Which of a table's columns holds each role or field.

A role takes the header that the user gives in `columns`, else a column of its own name, else one of
its usual headers. If two usual headers fit equally well, that is a fault and not a guess.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from allocant.messages import STORE, Fix, Severity
from allocant.phrases import is_slip, quoted
from allocant.readers.cells import RawColumn
from allocant.readers.composite import ends_repeats, joined_names, looks_like_variants, splits
from allocant.readers.headers import header_key
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import AREAS, VARIANTS, Ranks

NO_COLUMN = "none"
"""In `columns`, in place of a header: the table has no such column."""

_UNIT = re.compile(r"[(\[]\s*(?:[^\d%()\[\]]{1,4}|units)\s*[)\]]|\b(?:USD|EUR|GBP)\b")


@lru_cache(4096)
def usual_key(header: str) -> str:
    """A header's key without a currency or a unit, as in `Unit Price (EUR)`."""
    return header_key(_UNIT.sub("", header))


def candidates(headers: Iterable[str], ranks: Ranks) -> list[str]:
    """The headers of the surest rank that has any."""
    keys = [(header, header_key(header), usual_key(header)) for header in headers]
    for rank in ranks:
        if fitting := [header for header, key, usual in keys if key in rank or usual in rank]:
            return fitting
    return []


def role_word(role: str, noun: str = STORE) -> str:
    """A role as a message calls it. In `columns`, the store is the `segment` or the `name`."""
    return noun if role in ("segment", "name") else role


class Layout:
    """The header of each role, as far as it is known. Faults and warnings go to the sheet's log."""

    def __init__(self, sheet: Sheet, usual: Mapping[str, Ranks], noun: str = STORE) -> None:
        self.noun = noun
        self.header: dict[str, str] = {}
        self.declined: set[str] = set()
        """The roles for which no column is to be looked for."""
        self.recognised: dict[str, str] = {}
        """The part of `header` that neither `columns` nor a role's own name gave."""
        self.parts: dict[str, list[str]] = {}
        """The headers of each role that stands in several columns. See `with_composites`."""
        self._sheet, self._usual = sheet, usual
        self._used: set[str] = set()

    def unused(self) -> list[str]:
        return [header for header in self._sheet.headers if header_key(header) not in self._used]

    def headers(self, role: str) -> list[str]:
        """A role's parts, or its one header, or none."""
        return self.parts.get(role) or ([self.header[role]] if role in self.header else [])

    def release(self, role: str) -> None:
        """Open a role again, and leave its columns unused."""
        self._used -= set(map(header_key, self.headers(role)))
        del self.header[role]
        self.recognised.pop(role, None)

    def is_open(self, role: str) -> bool:
        return role not in self.header and role not in self.declined

    def use(self, *headers: str) -> None:
        """Take these columns out of `unused`, so that no role or warning picks them up."""
        self._used.update(map(header_key, headers))

    def assign(self, role: str, header: str) -> None:
        self.header[role] = header
        self.use(header)

    def take_named(self, columns: Mapping[str, str | Sequence[str]]) -> None:
        """The headers that the user gives: one for a role, or a list of its parts."""
        for role, given in columns.items():
            headers = [given] if isinstance(given, str) else list(given)
            missing = [header for header in headers if not self._sheet.has(header)]
            if not missing:
                self.assign_parts(role, headers)
                continue
            self.declined.add(role)
            if headers == [NO_COLUMN]:
                continue
            if len(headers) == 1:
                self.report_missing(role, missing[0])
                continue
            meant = [self._meant(header) for header in headers]
            cause = f"no column {missing[0]!r} among {self.all_headers()}"
            self._sheet.log.fault("missing_column", cause, fixes=[self.fix(role, meant)])

    def _meant(self, header: str) -> str:
        slips = (name for name in self._sheet.headers if is_slip(header, name))
        return header if self._sheet.has(header) else next(slips, "HEADER")

    def assign_parts(self, role: str, headers: list[str]) -> None:
        self.header[role] = headers[0]
        self.use(*headers)
        if len(headers) > 1:
            self.parts[role] = headers

    def find_variants(self, segment: str | None) -> list[str]:
        """Join to the product the columns that tell its variants apart, and give those.

        Such a column has a usual header, or holds sizes or colours. It must differ among the rows
        of one product under the header `segment`, so a SKU gains no size, and the size of a store
        is none of a product's.
        """
        sheet = self._sheet
        found: list[str] = []
        product = self.headers("product")
        are_skus = any("sku" in header_key(header) for header in product)
        unused = self.unused()
        by_header = [header for rank in VARIANTS for header in candidates(unused, (rank,))]
        by_cells = [h for h in unused if h not in by_header and looks_like_variants(sheet, h)]
        for header in [*by_header, *by_cells]:
            keys = [*product, *filter(None, [segment])]
            general = candidates([header], VARIANTS[-1:])  # it may only repeat colour and size
            if splits(sheet, keys + found if general else keys, header, are_skus):
                found.append(header)
        if found:
            self.assign_parts("product", product + found)
            self.recognised["product"] = " and ".join(product + found)
        return found

    def find_areas(self, role: str, others: Sequence[str]) -> list[str]:
        """Join to the segment a column such as `Region`, where stores of one name are in several.

        It must tell apart rows that are otherwise repeats, by the segment and the `others`.
        """
        if role not in self.header or role in self.parts:
            return []
        store = self.header[role]
        for header in candidates(self.unused(), AREAS):
            if ends_repeats(self._sheet, [store, *others], header):
                self.assign_parts(role, [header, store])
                self.recognised[role] = f"{header} and {store}"
                return [header]
        return []

    def with_composites(self, sheet: Sheet) -> Sheet:
        """The sheet with a column of joined names for each of `parts`, which `header` then has."""
        for role, parts in self.parts.items():
            names = joined_names(sheet, parts)
            self.assign(role, " and ".join(parts))
            sheet = sheet.with_column(self.header[role], RawColumn.of(names))
        return sheet

    def take_own_names(self, roles: Iterable[str]) -> None:
        """A column that is named for one use does not also fill a role by its name."""
        for role in roles:
            if self.is_open(role) and self._sheet.has(role) and header_key(role) not in self._used:
                self.assign(role, role)

    def candidates(self, role: str) -> list[str]:
        """An empty column is none."""
        for rank in self._usual.get(role, ()):
            fitting = candidates(self.unused(), (rank,))
            if filled := [name for name in fitting if not self._sheet.column(name).is_empty()]:
                return filled
        return []

    def recognise(self, roles: Iterable[str]) -> None:
        """Give each open role its usual header, and ask where two fit."""
        for role in filter(self.is_open, roles):
            found = self.candidates(role)
            if len(found) == 1:
                self.assume(role, found[0])
            elif found:
                self.declined.add(role)
                cause = f"{quoted(found, separator=' or ')} could be the {self.said(role)}"
                cause += f", among {self.all_headers()}"
                fixes = [self.fix(role, header) for header in found]
                self._sheet.log.fault("ambiguous_column", cause, fixes=fixes)

    def assume(self, role: str, header: str) -> None:
        """Assign a column that the user did not name, so that `report_recognised` tells of it."""
        self.assign(role, header)
        self.recognised[role] = header

    def fix(self, role: str, header: str | list[str] = "HEADER", when: str = "") -> Fix:
        """The setting that gives a role this column."""
        if not isinstance(header, str) and len(header) == 1:
            header = header[0]
        return self._sheet.settings.fix(f"columns.{role}", header, when)

    def report_missing(self, role: str, header: str, *other_fixes: Fix) -> None:
        """Log the fault that a role's column is not there, and offer the likeliest one."""
        slips = [name for name in self._sheet.headers if is_slip(header, name)]
        near = next(iter(slips or self.candidates(role)), None)
        fix = self.fix(role, near, f"if you meant {near!r}") if near else self.fix(role)
        cause = f"no column {header!r} among {self.all_headers()}"
        self._sheet.log.fault("missing_column", cause, fixes=[fix, *other_fixes])

    def said(self, role: str) -> str:
        """A role in a sentence: the store, or a key in backticks."""
        word = role_word(role, self.noun)
        return word if word == self.noun else f"`{role}`"

    def report_recognised(self, *others: str, aside: str = "") -> None:
        """Say in one line which columns were taken by their usual headers, if any were.

        The line starts with the `others` and ends with the `aside`.
        """
        taken = [f"{h!r} as {role_word(role, self.noun)}" for role, h in self.recognised.items()]
        if taken or others:
            fix = self.fix(next(iter(self.recognised), "on_hand"), when="to take another")
            cause = f"columns taken: {', '.join([*others, *taken])}{aside}"
            self._sheet.log.warn("columns_taken", cause, Severity.NOTE, fixes=[fix])

    def report_ignored(self, role: str, severity: Severity = Severity.MEDIUM) -> None:
        """Warn if an open role has a usual header that was not taken."""
        if self.is_open(role) and (found := self.candidates(role)):
            cause = f"column {found[0]!r} is ignored, though it looks like the {self.said(role)}"
            fixes = [self.fix(role, found[0]), self.fix(role, NO_COLUMN, "if it is not")]
            self._sheet.log.warn("ignored_column", cause, severity, fixes=fixes)

    def all_headers(self) -> str:
        return quoted(self._sheet.headers)
