"""Which of a stock report's counts are on hand, reserved and in transit, and what their cells say.

The headers' words give the candidates, and the figures decide between them.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from allocant.arrays import Flags, Floats
from allocant.inputs.tables.headers import FIELD_HEADERS, CountType, count_kind, words
from allocant.readers.cells import RawColumn, mask
from allocant.readers.numbers import Reading, read_number
from allocant.readers.recognition import candidates
from allocant.readers.sheet import Sheet

IN_PLACE = (CountType.ON_HAND, CountType.STOCK, CountType.AVAILABLE, CountType.QUANTITY)
_SAMPLE = 500
_PIECES = (
    r"(?i)([0-9])[ \t\r\n\f]*(ea|each|pcs?|pieces?|units?|nos|st|stk|stück|uds?|un|pz|szt)\.?$"
)
_NOTHING = r"(?i)^([-\x{2013}\x{2014}]+|none|nil|zero|out of stock|sold out|oos|no stock)$"
_PLACEHOLDER = re.compile(r"not .*|n/?a|null|nan|\W+|none|out of stock|unlimited", re.IGNORECASE)


def holds_numbers(sheet: Sheet, header: str) -> bool:
    """Whether half of the filled cells are numbers, apart from ones such as `not stocked`."""
    column = sheet.column(header)
    filled = column.codes[~column.blank()] if column.trimmed.null_count else column.codes
    codes, counts = np.unique(filled[:: len(filled) // _SAMPLE + 1], return_counts=True)
    numbers = others = 0
    for cell, count in zip(column.trimmed.take(codes).to_pylist(), counts.tolist(), strict=True):
        cell = re.sub(_PIECES, r"\1", cell)
        numbers += count * (read_number(cell) != Reading())
        others += count * (not _PLACEHOLDER.fullmatch(cell))
    return numbers > 0 and 2 * numbers >= others


class UnitCounts(NamedTuple):
    values: Floats
    """NaN for a cell that is blank or unread."""
    unread: Flags


def read_counts(sheet: Sheet, header: str) -> UnitCounts:
    """`12 pcs` is 12 and `-` is 0. Only a number that a setting would settle is a fault."""
    column, probe = sheet.column(header), sheet.copy()
    text = column.text()
    if pc.match_substring_regex(column.trimmed, r"\D$").true_count:
        text = pc.replace_substring_regex(text, _PIECES, r"\1")
        text = pc.replace_substring_regex(text, _NOTHING, "0")
        probe = probe.with_column(header, RawColumn.of(text, column.kinds[column.codes]))
    values = probe.numbers(header) + 0.0  # The sum turns -0.0 into 0.0.
    sheet.log.add_faults(fault for fault in probe.log.faults if fault.code == "ambiguous_number")
    return UnitCounts(values, np.isnan(values) & mask(text.is_valid()))


def _figures(sheet: Sheet, header: str) -> Floats:
    return np.nan_to_num(read_counts(sheet.copy(), header).values)


def by_kind(sheet: Sheet, headers: Sequence[str]) -> dict[CountType | None, list[str]]:
    """The columns of numbers among these, by what their headers say that they count."""
    kinds: dict[CountType | None, list[str]] = defaultdict(list)
    for header in headers:
        kind = count_kind(header)
        if kind is not CountType.OTHER and holds_numbers(sheet, header):
            kinds[kind].append(header)
    return kinds


def in_place(sheet: Sheet, kinds: dict[CountType | None, list[str]]) -> list[str]:
    """The column of the stock in place, or several if nothing decides between them.

    What is available is taken where it is below the stock on hand by more than what is reserved,
    since the rest is damaged or held back. Where it is above, it counts stock that is yet to come.
    """
    found = next((kinds[kind] for kind in IN_PLACE if kinds[kind]), [])
    if len(found) > 1:
        found = candidates(found, FIELD_HEADERS["on_hand"]) or found
        plainest = min(found, key=lambda header: len(words(header).split()))
        on_hand = _figures(sheet, plainest)
        others = [header for header in found if (_figures(sheet, header) != on_hand).any()]
        says_more = all(set(words(plainest).split()) < set(words(h).split()) for h in others)
        found = [plainest] if says_more else [plainest, *others]
    available = kinds[CountType.AVAILABLE]
    if len(found) == 1 and available and found[0] not in available:
        on_hand, free = _figures(sheet, found[0]), _figures(sheet, available[0])
        promised = sum(_figures(sheet, header) for header in reserved(kinds))
        if (free <= np.fmax(on_hand, 0)).all() and (free < on_hand - promised).any():
            return available[:1] if free.max() > 1 or on_hand.max() <= 1 else found
    return found


def reserved(kinds: dict[CountType | None, list[str]]) -> list[str]:
    """The plainest of such columns, since `Reserved for Production` may be a part of `Reserved`."""
    return sorted(kinds[CountType.RESERVED], key=lambda header: len(words(header).split()))[:1]


def on_the_way(sheet: Sheet, kinds: dict[CountType | None, list[str]]) -> list[str]:
    """All the columns of stock in transit or on order, or the one that is the others' total."""
    found = kinds[CountType.IN_TRANSIT]
    if len(found) > 1:
        figures = [_figures(sheet, header) for header in found]
        for header, one in zip(found, figures, strict=True):
            may_be_total = len(found) > 2 or "total" in words(header)
            if may_be_total and one.any() and (2 * one == sum(figures)).all():
                return [header]
    return found
