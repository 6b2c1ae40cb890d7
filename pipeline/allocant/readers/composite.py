"""Names that stand in several columns, as a product that is a style, a colour and a size."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Integers
from allocant.readers.names import name_key
from allocant.readers.sheet import Sheet
from allocant.readers.usual_values import are_colours, are_sizes

_SAMPLE = 2_000
_RENAMED = 0.05  # the share of SKUs whose colour or size may have been renamed at some time


def groups(sheet: Sheet, headers: Sequence[str]) -> Integers:
    """A number from 0 for each row, which is the same where these columns' cells are."""
    group, count = np.zeros(len(sheet), np.int64), 1
    for header in headers:
        texts, codes = sheet.column(header).coded
        if count > len(sheet):  # so that the product cannot overflow
            group, count = renumbered(group), len(sheet)
        group *= len(texts) + 1
        group += codes
        count *= len(texts) + 1
    return renumbered(group)


def count_groups(sheet: Sheet, headers: Sequence[str]) -> int:
    """How many different rows there are in these columns."""
    return int(groups(sheet, headers).max(initial=-1)) + 1


def renumbered(keys: Integers) -> Integers:
    """The keys as 0, 1, 2, ... in the order in which they first appear."""
    return np.asarray(pa.array(keys).dictionary_encode().indices, np.int64)


def after_the_first(group: Integers) -> Flags:
    """The rows that are not the first of their group."""
    later = np.ones(len(group), bool)
    later[np.unique(group, return_index=True)[1]] = False
    return later


def respelt(texts: list[str], codes: Integers) -> Integers:
    """A coded column's codes, made equal where the texts differ only in spelling."""
    return np.unique([*map(name_key, texts), ""], return_inverse=True)[1][codes]


def _a_row_of_each(group: Integers) -> Integers:
    rows = np.zeros(group.max(initial=-1) + 1, np.int64)
    rows[group] = np.arange(len(group))
    return rows


def joined_names(sheet: Sheet, parts: Sequence[str]) -> pa.StringArray:
    """Each row's parts joined, as `TEE-Red-S`. A blank part is left out, and all blank is null.

    Where different parts would give one name, as A-B, C and A, B-C do, those are joined as `A-B|C`.
    """
    group = groups(sheet, parts)
    rows = _a_row_of_each(group)
    cells = [sheet.text(part).take(rows).fill_null("").to_pylist() for part in parts]
    goods = list(zip(*cells, strict=True))
    names = ["-".join(filter(None, good)) for good in goods]
    meanings = defaultdict(set)
    for name, good in zip(names, goods, strict=True):
        meanings[name_key(name)].add(tuple(map(name_key, good)))
    for i, good in enumerate(goods):
        if len(meanings[name_key(names[i])]) > 1:
            names[i] = "|".join(part.replace("%", "%25").replace("|", "%7C") for part in good)
    return pa.array([name or None for name in names], pa.string()).take(group)


def constant_labels(
    sheet: Sheet, names: tuple[list[str], Integers], headers: Sequence[str], check: bool = True
) -> pa.Table:
    """The table of `name`, `header` and `value` for the columns that have one value for each name.

    `names` is a coded column. Without `check`, as for a name's own parts, all are taken.
    """
    different, name = names
    tables = [pa.schema(dict.fromkeys(("name", "header", "value"), pa.string())).empty_table()]
    for header in headers:
        column = sheet.column(header)
        early = column.take(slice(_SAMPLE)).coded
        if check and _values_of(name[:_SAMPLE], len(different), *early)[1]:
            continue
        texts, codes = column.coded
        value, varies = _values_of(name, len(different), texts, codes)
        if not (check and varies):
            at = np.flatnonzero(value >= 0)
            cells = [different[i] for i in at], [header] * len(at), [texts[i] for i in value[at]]
            tables.append(pa.table(list(cells), schema=tables[0].schema))
    return pa.concat_tables(tables)


def _values_of(
    name: Integers, count: int, texts: list[str], codes: Integers
) -> tuple[Integers, bool]:
    """Each name's latest value, or -1, and whether any name has two. Blanks do not count."""
    filled = (codes < len(texts)) & (name < count)
    value = np.full(count, -1)
    value[name[filled]] = codes[filled]
    return value, bool((value[name[filled]] != codes[filled]).any())


def differs(sheet: Sheet, group: Integers, header: str) -> bool:
    """Whether the filled cells of some group are not all the same."""
    return _values_of(group, group.max(initial=0) + 1, *sheet.column(header).coded)[1]


def looks_like_variants(sheet: Sheet, header: str) -> bool:
    """Whether a column's cells are sizes or colours, whatever its header."""
    cells = sheet.column(header).early(_SAMPLE).drop_null().to_pylist()
    texts = [cell.strip() for cell in cells if cell.strip()]
    return 1 < len(texts) <= 200 and (are_sizes(texts) or are_colours(texts))


def splits(sheet: Sheet, keys: Sequence[str], header: str, are_skus: bool = False) -> bool:
    """Whether rows with the same keys differ in a column, by more than a blank or a spelling."""
    if not all(differs(sheet, sheet.column(key).coded[1], header) for key in keys):
        return False  # a quick answer, where one key alone fixes it
    texts, codes = sheet.column(header).coded
    filled = codes < len(texts)
    group = groups(sheet, keys)[filled]
    before = len(pc.unique(pa.array(group)))
    after = len(pc.unique(pa.array(group * (len(texts) + 1) + respelt(texts, codes[filled]))))
    return after > before * (1 + _RENAMED * are_skus)


def ends_repeats(sheet: Sheet, keys: Sequence[str], header: str) -> bool:
    """Whether many rows repeat these keys, and next to none the keys with this column."""
    before, after = (count_groups(sheet, headers) for headers in (keys, [*keys, header]))
    return before <= 0.9 * len(sheet) and after >= 0.98 * len(sheet)
