"""A text file's bytes, in whatever encoding, to UTF-8."""

import codecs
import re
from itertools import islice

from allocant.messages import Log
from allocant.readers.reporting import TableSettings, input_error

NOT_A_TABLE = "this is not a CSV, TSV, xlsx or Parquet file"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030"]
# Other code pages read as the Western one give runs of accents, or symbols inside words.
_NOT_WESTERN = re.compile(r"[À-ÿ]{4}|[a-zÀ-ÿ][£¥¯¹³¼¾¿][a-zÀ-ÿ]|[ƒ†‡\u02c6\u201a‰][^\s\d]|\ufffd")
_BLOCK = 1 << 20  # bytes
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")


def to_utf8(data: bytes, settings: TableSettings, log: Log) -> bytes:
    """The text as UTF-8 without a byte-order mark. Warns if its code page is a guess."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or settings.read.encoding or _unmarked_utf16(data)
    if b"\0" in data and encoding is None and len(_CONTROL.findall(data[:4096])) > 8:
        raise input_error("unknown_format", log.place, NOT_A_TABLE)
    if encoding in (None, "utf-8") and _is_utf8(data):
        return data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode(encoding or "utf-8").removeprefix("\ufeff").encode()
    except UnicodeDecodeError as error:
        if encoding is None and (guess := _guess(data)):
            text, page = guess
            log.warn(
                "guessed_encoding",
                f"the file is not UTF-8, and is read as {page}, which gives {_example(text)!r}",
                fixes=[settings.read_fix("encoding", page, "to confirm or change that")],
            )
            return text.encode()
        before = data[: error.start].decode(encoding or "utf-8", "replace")
        row = len(re.findall(r"\r\n?|\n", before)) + 1
        raise input_error(
            "wrong_encoding",
            (*log.place, f"row {row}"),
            f"byte 0x{data[error.start]:02X} is not {encoding or 'utf-8'} text; "
            "save the file as UTF-8",
            settings.read_fix("encoding", "NAME", "to read it as it is"),
        ) from None
    except UnicodeError as error:
        cause = f"the file is not {encoding} text ({error})"
        raise input_error("wrong_encoding", log.place, cause) from None


def _is_utf8(data: bytes) -> bool:
    """A block at a time, since decoded text takes up to four times the memory."""
    blocks = (data[start : start + _BLOCK] for start in range(0, len(data), _BLOCK))
    try:
        return data.isascii() or all(codecs.iterdecode(blocks, "utf-8"))
    except UnicodeDecodeError:
        return False


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) / 8 + 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guess(data: bytes) -> tuple[str, str] | None:
    """The text and its code page. None if no page fits, or if it is UTF-8 with damaged parts."""
    words = re.finditer(rb"(?<![^,;\t\r\n])[^,;\t\r\n\x80-\xff]*+[\x80-\xff][^,;\t\r\n]*", data)
    sample = b"\n".join(dict.fromkeys(word[0][:200] for word in islice(words, 5000)))
    as_utf8 = sample.decode(errors="replace")
    if 2 * as_utf8.count("\ufffd") <= sum(not letter.isascii() for letter in as_utf8):
        return None
    page = "cp1252"
    # Detectors often take a few Western accents for another alphabet, so ask only on evidence.
    if _NOT_WESTERN.search(sample.decode(page, "replace")):
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_CODE_PAGES).best():
            page = best.encoding
    try:
        return data.decode(page), page
    except UnicodeDecodeError:
        return None


def _example(text: str) -> str:
    found = re.search(r"[^\0-\x7f]", text)
    start = found.start() if found else 0
    cell = r'[,;\t\r\n"]'
    before = text[max(start - 20, 0) : start]
    after = text[start : start + 20]
    return f"{re.split(cell, before)[-1]}{re.split(cell, after)[0]}"
