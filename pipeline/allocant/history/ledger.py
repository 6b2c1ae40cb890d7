"""A stock ledger as a history: which of its rows are sales, and with which sign.

A ledger lists receipts, transfers, adjustments and write-offs beside the sales. A column says which
is which, and is known by its cells. Without one, a file of mostly negative rows lists issues.
"""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from allocant.arrays import Flags, Floats, Integers
from allocant.history.rows import RowLog
from allocant.messages import Fix, Severity
from allocant.phrases import counted, quoted
from allocant.readers.cells import distinct
from allocant.readers.recognition import Layout, candidates
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import MOVEMENT_TYPE
from allocant.readers.usual_values import Movement, movement, plain
from allocant.schema.history import History

_NO_LEDGER = Fix("history.ledger", False, "to count every row as a sale, as it stands")
_MOST_TYPES, _SAMPLE = 60, 5_000
_MOST_RETURNS = 0.2  # of the units issued; more that come in are receipts
_OTHER_HEADER = re.compile(
    r"status|state|pay|tender|zahl|pag[oa]|paiement|method|depart|team|categ|from|source"
)
"""Under these a `Transfer` or an `Invoice` is no movement."""
_DOCUMENT = r"^.*(/(?:IN|OUT|INT|POS|RET|MO)/)\d+$"  # as Odoo's WH/OUT/00012


@dataclass(frozen=True)
class _Types:
    """A column of kinds of movement."""

    header: str
    texts: list[str]  # the last is the blank
    kinds: Integers  # each text's `Movement`
    codes: Integers  # each row's text

    def rows(self, *kinds: Movement) -> Flags:
        return np.asarray(np.isin(self.kinds, kinds)[self.codes])

    def among(self, rows: Flags) -> list[str]:
        return [self.texts[code] for code in np.unique(self.codes[rows])]


def _types(sheet: Sheet, header: str) -> _Types | None:
    """None unless at least half of the column's values are known movements."""
    column = sheet.column(header)
    early = column.early(_SAMPLE)
    numbered = pc.match_substring_regex(early, _DOCUMENT).true_count > len(early) / 2
    if _OTHER_HEADER.search(plain(header)) or (len(early) > _MOST_TYPES and not numbered):
        return None
    if not numbered and not any(movement(cell or "", True) for cell in early.to_pylist()):
        return None
    texts, codes = column.coded
    if numbered:
        texts, codes = distinct(pc.replace_substring_regex(column.text(), _DOCUMENT, r"\1"))
    if len(texts) > 10 * _MOST_TYPES:
        return None
    sap_codes = bool(candidates([header], (MOVEMENT_TYPE,)))
    kinds = np.array([*(movement(text, sap_codes) for text in texts), Movement.UNKNOWN])
    kinds[kinds == Movement.ORDER] = Movement.OTHER if Movement.SALE in kinds else Movement.SALE
    if not texts or np.count_nonzero(kinds) < len(texts) / 2:
        return None
    return _Types(header, [*texts, ""], kinds, codes)


def read_ledger(
    sheet: Sheet, layout: Layout, history: History, units: Floats, log: RowLog
) -> tuple[Floats, Flags]:
    """Each row's units, with sales positive and returns negative, and which rows are neither."""
    nothing = np.zeros(len(units), bool)
    if not history.ledger:
        return units, nothing
    columns = [found for h in [*history.keep, *layout.unused()] if (found := _types(sheet, h))]
    # A column of nothing but sales and unknown words, such as of channels, tells nothing.
    telling = [c for c in columns if c.kinds.max() > Movement.SALE]
    if with_sales := [types for types in telling if Movement.SALE in types.kinds]:
        types = max(with_sales, key=lambda c: np.count_nonzero(c.rows(Movement.UNKNOWN) == 0))
        return _by_type(types, history, units, sheet, log)
    for types in telling:
        _ask_which_are_sales(types, history, units, log)
    if not _are_issues(units):
        return units, nothing

    incoming = units > 0
    receipts = units[incoming].sum() > -_MOST_RETURNS * units[units < 0].sum()
    cause = "most quantities are negative, so those are taken as sales"
    if not incoming.any() or any(Movement.SALE in types.kinds for types in columns):
        severity, fixes = (Severity.LOW, [_NO_LEDGER]) if incoming.any() else (Severity.NOTE, [])
        log.warn("negative_sales", cause, severity, fixes=fixes)
        return -units, nothing
    cause += f", and {counted(incoming.sum(), 'positive row')} as "
    cause += "receipts, which are left out" if receipts else "returns"
    log.weigh("negative_sales", cause, log.at_stake(units[incoming]), fixes=[_NO_LEDGER])
    return -units, incoming & receipts


def _are_issues(units: Floats) -> bool:
    """Whether most rows are negative, or a third of them and most of the units."""
    out, back = np.count_nonzero(units < 0), np.count_nonzero(units > 0)
    return bool(out > back or (2 * out > back and np.nansum(units) < 0))


def _by_type(
    types: _Types, history: History, units: Floats, sheet: Sheet, log: RowLog
) -> tuple[Floats, Flags]:
    sales, returns = types.rows(Movement.SALE), types.rows(Movement.RETURN)
    # Without other movements it is a list of sales, and what `keep` lets through is wanted.
    sorts = Movement.OTHER in types.kinds and types.header not in history.keep
    others, unknown = types.rows(Movement.OTHER) & sorts, types.rows(Movement.UNKNOWN) & sorts
    issued = _are_issues(units[sales])
    signed = -units if issued else units
    unsigned = returns & (signed > 0)
    log.total = log.at_stake(units[~others])

    done = ["its negative sales are taken as sold"] if issued else []
    if unsigned.any():
        done.append(f"{quoted(types.among(unsigned), 3)} is netted from them")
    if others.any():
        names = quoted(types.among(others), 5)
        done.append(f"{counted(others.sum(), 'row')} of {names} are left out")
    if done:
        cause = f"column {types.header!r} says which rows are sales: {'; '.join(done)}"
        stake = log.at_stake(units[others | unsigned])
        log.weigh("ledger", cause, stake, Severity.MEDIUM, [_NO_LEDGER])
    if unknown.any():
        wanted = {**history.keep, types.header: types.among(~others)}
        fix = Fix("history.keep", wanted, "if they are sales")
        names = quoted(types.among(unknown), 5)
        fate = f"left out: {types.header!r} is {names}, which is not known as a sale"
        fixes = [_NO_LEDGER if types.texts[0].startswith("/") else fix]
        log.rows("unknown_movements", sheet.rows[unknown], units[unknown], fate, fixes=fixes)
    return np.where(unsigned, -signed, signed), others | unknown


def _ask_which_are_sales(types: _Types, history: History, units: Floats, log: RowLog) -> None:
    """A shop's `Purchase` and `Refund` are its customers', so those alone ask nothing."""
    others, unknown = types.rows(Movement.OTHER), types.rows(Movement.UNKNOWN)
    if types.header not in history.keep and others.any() and unknown.any():
        keep = {**history.keep, types.header: types.among(~others)}
        cause = f"column {types.header!r} has {quoted(types.among(others), 3)}"
        cause += ", and those rows are read like any other"
        fixes = [Fix("history.keep", keep, "to leave them out"), _NO_LEDGER]
        log.weigh("movements_as_sales", cause, log.at_stake(units[others]), fixes=fixes)
