"""Numbers as people write them: with currencies, percent signs, and either decimal mark.

1,234 has a reading under each mark. Other cells, such as 1,5 or 1.234,50, prove which one holds,
and where none does, the cell is a fault and not a guess. Common forms are parsed by Arrow, a whole
column at once, and only the rest cell by cell.
"""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from allocant.readers.cells import cast
from allocant.readers.reporting import BadCell

_CODES = (
    "AED ARS AUD BDT BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY "
    "KES KRW MAD MXN MYR NGN NOK NZD PEN PHP PKR PLN QAR RMB RON RSD RUB SAR SEK SGD THB TRY TWD "
    "UAH USD VND ZAR euro euros kr Fr SFr Rs Rp RM zł Kč Ft lei TL 円 元"
)
_CURRENCY = rf"(?:[A-Z]{{0,3}}\$|[£¤¥฿\u20a0-\u20c0]|(?:{_CODES.replace(' ', '|')})\.?|R(?= ?\d))"
_WRITTEN = re.compile(
    rf"(?P<before>[-+( ]*(?P<prefix>{_CURRENCY})?[-+( ]*)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?)(?:[.,]-{0,2})?(?:e(?P<exponent>[-+]?\d{1,3}))?"
    rf"(?P<after>[-) ]*(?:(?P<percent>%)|(?P<suffix>{_CURRENCY}))?[-) ]*)",
    re.IGNORECASE,
)
_ACCOUNTING_ZERO = re.compile(rf"{_CURRENCY} *-|- +{_CURRENCY}")
_DIGITS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}([{group}' ])\d{{3}}(?:\2\d{{3}})*|[1-9]\d?(?:,\d\d)+,\d{{3}})"
        rf"(?:[{mark}](\d+))?"
    )
    for mark, group in (".,", ",.")
}
_LOOKALIKES = str.maketrans("\u2212\u2012\u2013\u2014\u2019\u02bc", "----''")


class Reading(NamedTuple):
    """What a text means under each decimal mark; None where it is no number under that mark."""

    point: float | None = None
    comma: float | None = None
    currency: str | None = None

    def mark(self) -> str | None:
        """The decimal mark that the text proves."""
        if (self.point is None) == (self.comma is None):
            return None
        return "." if self.comma is None else ","

    def value(self, mark: str | None) -> float | BadCell:
        """The number, or why there is none."""
        if self.point == self.comma:
            return BadCell("not_a_number", "is not a number") if self.point is None else self.point
        if mark is None:
            cause = f"could be {self.point:.15g} or {self.comma:.15g}"
            return BadCell("ambiguous_number", cause, "decimal", (".", ","))
        value = self.point if mark == "." else self.comma
        name = "point" if mark == "." else "comma"
        if value is None:
            return BadCell("not_a_number", f"is not a number in a column with a decimal {name}")
        return value


def read_number(text: str) -> Reading:
    """One cell under both decimal marks. Which of them holds is for its column to decide."""
    if not text.isascii():
        if any(unicodedata.category(letter) == "No" for letter in text):  # 10² is not 102
            return Reading()
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    if len(text) > 100 or (found := _WRITTEN.fullmatch(text)) is None:
        return Reading(0.0, 0.0) if _ACCOUNTING_ZERO.fullmatch(text) else Reading()
    signs = re.sub(r"[^-+()]", "", found["before"] + found["after"])
    if signs not in ("", "+", "-", "()"):
        return Reading()
    sign = "-" if signs in ("-", "()") else ""
    exponent = int(found["exponent"] or 0) - (2 if found["percent"] else 0)

    def under(mark: str) -> float | None:
        if (digits := _DIGITS[mark].fullmatch(found["digits"])) is None:
            return None
        if mark in digits[1] or (found["exponent"] and digits[2]):
            return None
        integer = re.sub(r"\D", "", digits[1])
        value = float(f"{sign}{integer}.{digits[3] or 0}e{exponent}")
        return value if math.isfinite(value) else None

    return Reading(under("."), under(","), found["prefix"] or found["suffix"])


def decimal_mark(readings: Iterable[Reading], fallback: Callable[[str], str | None]) -> str | None:
    """The decimal mark that most readings prove, or else the one that `fallback` gives.

    `fallback` is asked only if some numbers are ambiguous, and is told which marks they hold.
    """
    readings = list(readings)
    proofs = Counter(filter(None, map(Reading.mark, readings)))
    if proofs:
        return max(".,", key=proofs.__getitem__)
    seen = {"." if abs(p) < abs(c) else "," for p, c, _ in readings if p and c and p != c}
    return fallback("".join(sorted(seen))) if seen else None


def plain_numbers(
    text: pa.StringArray, decimal: str | None, fallback: Callable[[str], str | None]
) -> NDArray[np.float64] | None:
    """The whole column at once, if it holds only digits, signs and one sort of decimal mark."""
    for mark in decimal or ".,":
        if mark == "," and pc.match_substring(text, ".").true_count:
            break
        pointed = text if mark == "." else pc.replace_substring(text, ",", ".")
        values = cast(pointed, pa.float64())
        if values is None or pc.is_finite(values).false_count:
            continue
        if decimal is None and len(marked := pointed.filter(pc.match_substring(pointed, "."))):
            ambiguous = all(
                not pc.match_substring_regex(part, r"^[-+]?[1-9]\d{0,2}\.\d{3}$").false_count
                for part in (marked[:200], marked)
            )
            if ambiguous and fallback(mark) != mark:
                break
        return np.array(values, dtype=np.float64)
    return None


def bulk_numbers(text: pa.StringArray, mark: str, currency: str | None) -> NDArray[np.float64]:
    """The cells in the commonest form, such as $1,234.50, all at once. The others are NaN."""
    unit = rf"(?:[ \x{{a0}}]?{re.escape(currency)}[ \x{{a0}}]?)?" if currency else ""
    unit = "" if mark in (currency or "") else unit
    groups = ["," if mark == "." else ".", "'", " ", "\xa0", "\u202f"]
    integer = "|".join([r"\d+", *(rf"[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+" for group in groups)])
    fits = pc.match_substring_regex(text, rf"^-?{unit}(?:{integer})(?:[{mark}]\d+)?{unit}$")
    short = pc.less(pc.binary_length(text), 100)
    digits = pc.if_else(pc.and_(fits, short), text, None)
    for extra in [currency, *groups] if unit else groups:
        digits = pc.replace_substring(digits, extra, "")
    return np.array(pc.replace_substring(digits, ",", ".").cast(pa.float64()), dtype=np.float64)


def split_list(text: str, mark: Callable[[], str | None]) -> list[str] | BadCell:
    """The items of a list of numbers, or why they cannot be told apart."""
    bracketed = text[0] + text[-1] in ("[]", "()", "{}")
    inner = (text[1:-1] if bracketed else text).strip().rstrip(",;")
    if re.search("[;|]", inner):
        return [item.strip() for item in re.split("[;|]", inner)]
    inner = re.sub(r"\s+%", "%", inner)
    if "." not in inner and re.search(r"\d,\d", inner):
        items = re.split(r",?\s+", inner)
        if len(items) > 1:
            return items
        if inner.count(",") == 1 and not bracketed and mark() == ",":
            return items
        if mark() == "," or (inner.count(",") == 1 and not bracketed and mark() is None):
            cause = "has commas that may be decimal marks; put ';' between the numbers"
            return BadCell("ambiguous_list", cause)
    return re.split(r"\s*,\s*|\s+", inner)
