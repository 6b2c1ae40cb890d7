"""The rows of a report as a system writes them, brought to one for each segment and product.

Totals and rows without a name are left out. Of several dates the latest counts, an exact copy
counts once, and bins and batches add up. Rows that are different goods never do.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Floats, Integers, sums
from allocant.inputs.tables.counts import holds_numbers, read_counts
from allocant.inputs.tables.headers import (
    CountType,
    count_kind,
    is_unsellable,
    may_date_the_count,
    money_field,
    names_a_batch,
)
from allocant.inputs.tables.keys import header_rank
from allocant.inputs.tables.sources import COUNTS
from allocant.inputs.tables.table import InputTable
from allocant.messages import Message, Severity, weighed
from allocant.phrases import counted, figure, quoted, some
from allocant.readers.cells import mask, passing
from allocant.readers.composite import (
    after_the_first,
    differs,
    groups,
    looks_like_variants,
    renumbered,
    splits,
)
from allocant.readers.dates import is_date
from allocant.readers.grid import ROWS_PER_FILE
from allocant.readers.names import is_total
from allocant.readers.recognition import candidates
from allocant.readers.usual_headers import ROLE_HEADERS, VARIANTS, rank

_MOST_STATUSES = 50
ARRIVING = "arriving in period "
"""With a number, it names a count."""
_MEASURES = rank("|base|stock uom|unit|unitofmeasure |code", "einheit|unité|unidad|bun|meins")


class TableRows:
    """A table's rows with their names and counts, from which some are taken out step by step."""

    def __init__(self, table: InputTable) -> None:
        self.table, self.sheet = table, table.sheet
        self.names = {role: table.names(role) for role in table.roles()}
        self.counts: dict[str, Floats] = {}
        self.unread = np.zeros(len(self.sheet), bool)
        """Where the stock is not known, since its cell is no number."""
        self._unread_cells: list[str] = []
        for name in filter(self._is_read_leniently, COUNTS):
            columns = {header: read_counts(self.sheet, header) for header in table.headers(name)}
            values = np.array([column.values for column in columns.values()])
            blank = np.isnan(values).all(0)
            self.counts[name] = np.where(blank, np.nan, np.nansum(values, 0))
            for header, column in columns.items():
                if column.unread.any():
                    self.unread |= column.unread & (name != "reserved")
                    cells = self.sheet.column(header).text().filter(column.unread)
                    self._unread_cells += cells.unique().to_pylist()
        for header, period in table.arrivals().items():
            units = np.nan_to_num(read_counts(self.sheet, header).values).clip(0)
            self.counts["in_transit"] = self.counts["in_transit"] - units
            self.counts[f"{ARRIVING}{period}"] = self.counts.get(f"{ARRIVING}{period}", 0) + units
        self._total = float(self._units().sum())

    def _is_read_leniently(self, name: str) -> bool:
        """A bad cell under a field's own name, in a table that a person typed, is a fault."""
        table = self.table
        if name not in table.header or (name == "stock" and "name" in table.header):
            return False
        column = self.sheet.column(table.header[name])
        if name == "stock" and "unlimited" in map(str.lower, column.texts):
            return False
        return table.may_repeat() or table.header[name] != name or name in table.sums

    def _units(self) -> Floats:
        """Each row's stock or, in a table without any, 1."""
        quantities = [
            np.abs(np.nan_to_num(v)) for name, v in self.counts.items() if name != "reserved"
        ]
        return np.asarray(np.sum(quantities, 0)) if quantities else np.ones(len(self.sheet))

    def _drop(self, rows: Flags) -> None:
        if rows.any():
            self.sheet, self.unread = self.sheet.without(rows), self.unread[~rows]
            self.names = {role: names.filter(~rows) for role, names in self.names.items()}
            self.counts = {name: values[~rows] for name, values in self.counts.items()}

    def _warn(self, rows: Flags, code: str, what: str, at_most: Severity = Severity.HIGH) -> None:
        """Say what became of some rows, by the share of the table's units that they hold."""
        if not rows.any():
            return
        units = float(self._units()[rows].sum())
        severity = weighed(units, self._total, at_most) if units else Severity.NOTE
        severity = at_most if at_most is Severity.NOTE else severity
        holding = f" with {figure(units)} units" if self.counts and units else ""
        cause = f"{what} ({counted(rows.sum(), 'row')}{holding})"
        log = self.sheet.log.at(self.sheet.name_rows(rows))
        log.warn(code, cause, severity, units=units if self.counts else None)

    def _nameless(self) -> Flags:
        return np.asarray(np.any([mask(names.is_null()) for names in self.names.values()], 0))

    def leave_out_odd_ones(self) -> None:
        """Totals, stock that cannot be sold, and rows without a name."""
        totals = np.zeros(len(self.sheet), bool)
        for role, names in self.names.items():
            known = set(self.table.setting.known[role].all)
            totals |= passing(names, is_total) & ~passing(names, known.__contains__)
        if (nameless := self._nameless()).any():
            totals |= nameless & self.sheet.grid.columns[0].passing(is_total)
        self._warn(totals, "total_rows", "left out as a total", Severity.NOTE)
        self._drop(totals)
        for header in self.table.unused() if self.counts else ():
            if len((column := self.sheet.column(header)).trimmed.unique()) > _MOST_STATUSES:
                continue
            if (unsellable := column.passing(is_unsellable) & (self._units() > 0)).any():
                what = f"not counted, since {header!r} says that it cannot be sold"
                self._warn(unsellable, "unsellable_stock", what, Severity.LOW)
                self.counts = {n: np.where(unsellable, 0, v) for n, v in self.counts.items()}
        self._fill_down()
        blank = self._nameless()
        at_most = Severity.HIGH if self.counts else Severity.NOTE
        self._warn(blank, "nameless_rows", "left out for lack of a name", at_most)
        self._drop(blank)

    def _fill_down(self) -> None:
        """A grouped report has a store's name, or a product's, only in the first of its rows."""
        for role, names in self.names.items() if len(self.names) > 1 else ():
            if 3 * names.null_count >= len(names) > 0 and names[0].is_valid:
                filled = self.names | {role: pc.fill_null_forward(names)}
                pairs = pa.table(filled).drop_null()
                if len(pairs.group_by(list(filled)).aggregate([])) == len(pairs):
                    what = "a blank name is taken as the one above"
                    self._warn(mask(names.is_null()), "filled_down", what, Severity.LOW)
                    self.names = filled

    def has_only_stock(self) -> bool:
        """Whether it is a list of the warehouse's stock, and nothing else."""
        return self.table.fields() == ["stock"] and "stock" in self.counts

    def merge(self, group: Integers) -> Integers:
        """Make one row of those in each group. Gives the rows that stand for them, in order."""
        kept, group = np.arange(len(group)), renumbered(group)
        if group.max() + 1 == len(group):
            self._warn_of_measures()
            return kept
        differing = [h for h in self.table.unused() if differs(self.sheet, group, h)]
        goods = [header for header in differing if self._tells_goods_apart(header)]
        if self.table.aliases.get("product"):  # Several SKUs may stand for one style.
            goods += [h for h in self.table.keys["product"] if differs(self.sheet, group, h)]
        if "product" in self.table.columns:
            goods = candidates(goods, (_MEASURES,))
        if self.table.has_demand() or (goods and self.counts):
            refuse_repeats(self, group, goods)
            return kept
        earlier = self._earlier_dates(group, differing)
        self._drop(earlier)
        copies = after_the_first(groups(self.sheet, self.sheet.headers))
        what = "left out as a copy of an earlier row in every cell"
        self._warn(copies, "copied_rows", what, Severity.HIGH if self.counts else Severity.NOTE)
        self._drop(copies)
        kept = kept[~earlier][~copies]
        group = group[kept]
        later = after_the_first(group)
        self._explain_merging(group, later)
        for name, values in self.counts.items():
            filled = sums(group, ~np.isnan(values) * 1.0) > 0
            self.counts[name] = np.where(filled, sums(group, np.nan_to_num(values)), np.nan)[group]
        self.unread = (sums(group, self.unread * 1.0) > 0)[group]
        self._drop(later)
        return kept[~later]

    def _warn_of_measures(self) -> None:
        """One product in cases here and in pieces there."""
        keys = self.table.headers("product")
        for header in candidates(self.table.unused(), (_MEASURES,)) if self.counts else ():
            product = groups(self.sheet, keys)
            kinds = np.unique(np.c_[product, groups(self.sheet, [header])], axis=0)
            mixed = (np.bincount(kinds[:, 0]) > 1)[product] & (self._units() > 0)
            if splits(self.sheet, keys, header):
                what = f"taken as units, though {header!r} differs for one product"
                self._warn(mixed, "mixed_measures", what)

    def _tells_goods_apart(self, header: str) -> bool:
        is_variant = candidates([header], (*VARIANTS, _MEASURES))
        is_name = header_rank(header, "product") is not None
        return bool(is_variant) or is_name or looks_like_variants(self.sheet, header)

    def _describing(self, headers: list[str]) -> list[str]:
        """The columns that say what a row is, as `Bin` does, and not how much."""
        return [
            header
            for header in headers
            if not (money_field(header) or count_kind(header) not in (None, CountType.OTHER))
            or not holds_numbers(self.sheet, header)
        ]

    def _earlier_dates(self, group: Integers, differing: list[str]) -> Flags:
        """The rows before their group's latest date. A batch's date is not that of a count."""
        none = np.zeros(len(group), bool)
        if self.counts and not self.counts.keys() & {"on_hand", "stock"}:
            return none
        dated = [h for h in differing if may_date_the_count(h) and self._holds_times(h)]
        if not dated:
            return none
        header = (candidates(dated, ROLE_HEADERS["date"]) or dated)[0]
        if batches := [h for h in differing if names_a_batch(h) and h not in dated]:
            batch = renumbered(group * len(group) + groups(self.sheet, batches))
            if not differs(self.sheet, batch, header):
                return none
        times = self.sheet.periods(header)
        if times is None:
            times = self.sheet.dates(header).astype(np.int64)
        latest = np.full(group.max() + 1, times.min())
        np.maximum.at(latest, group, times)
        earlier = np.asarray(times < latest[group])
        self._warn(earlier, "earlier_dates", f"left out for a later {header!r}", Severity.NOTE)
        self._total = float(self._units()[~earlier].sum())
        what = f"the last count is taken, though it is from before the latest {header!r}"
        self._warn(~earlier & (times < times.max()), "older_counts", what, Severity.MEDIUM)
        return earlier

    def _holds_times(self, header: str) -> bool:
        cells = self.sheet.column(header).texts[:20]
        if candidates([header], ROLE_HEADERS["date"]) and self.sheet.periods(header) is not None:
            return True
        are_dates = bool(cells) and all(len(cell) > 5 and is_date(cell) for cell in cells)
        return are_dates and not (all(map(str.isdigit, cells)) and names_a_batch(header))

    def _explain_merging(self, group: Integers, later: Flags) -> None:
        table = self.table
        if self.counts:
            keys = [h for role, names in table.aliases.items() if names for h in table.keys[role]]
            describing = self._describing([*table.unused(), *keys])
            by = [header for header in describing if differs(self.sheet, group, header)]
            why = f" but another {quoted(by, 3)}" if by else ""
            is_plain = any(names_a_batch(header) for header in by)
            at_most = Severity.LOW if is_plain else Severity.MEDIUM
            what = f"added to an earlier row of the same name{why}"
            self._warn(later, "rows_added", what, at_most)
        # Batches may well have been bought at different costs.
        fields = [name for name in table.fields() if name not in self.counts]
        fields = [name for name in fields if name != "cost" or not self.counts]
        for header in map(table.header.__getitem__, fields):
            cells = groups(self.sheet, [header])
            first = np.zeros(group.max() + 1, np.int64)
            first[group[~later]] = cells[~later]
            others = (cells != first[group]) & ~self.sheet.column(header).blank()
            what = f"an earlier row of the same name gives its {header!r}, which differs"
            self._warn(others, "repeats_differ", what)

    def whole_counts(self) -> dict[str, Floats]:
        """The counts in whole units, once the rows are final."""
        if self.unread.any():
            cells = some([repr(cell[:30]) for cell in dict.fromkeys(self._unread_cells)], 3)
            result = "nothing is sent there" if "name" in self.names else "it is taken as 0"
            cause = f"{cells} is no count, so {result} ({counted(self.unread.sum(), 'row')})"
            log = self.sheet.log.at(self.sheet.name_rows(self.unread))
            log.warn("unread_cells", cause, weighed(self.unread.sum(), len(self.unread)))
        whole = {name: np.floor(values + 1e-9) for name, values in self.counts.items()}
        parts = [np.nan_to_num(self.counts[name] - whole[name]) for name in whole]
        if parts and (rows := np.sum(parts, 0) > 1e-6).any():
            units = float(np.sum(parts))
            cause = f"a part of a unit is rounded down ({counted(rows.sum(), 'row')})"
            log = self.sheet.log.at(self.sheet.name_rows(rows))
            log.warn("counts_rounded", cause, weighed(units, self._total), units=units)
        if "stock" in whole:
            what = "a negative count is taken as 0"
            self._warn(whole["stock"] < 0, "negative_stock", what, Severity.MEDIUM)
            whole["stock"] = np.where(self.unread, 0, whole["stock"].clip(0))
        return whole


def refuse_repeats(rows: TableRows, group: Integers, goods: Sequence[str] = ()) -> None:
    """A fault for each row that repeats a name. The columns `goods` tell such rows apart."""
    table, sheet = rows.table, rows.sheet
    role = table.roles()[0]
    repeats = np.flatnonzero(after_the_first(group))
    if goods and len(repeats):
        product = table.keys.get("product", [])
        fixes = [table.fix("product", [*product, *goods], "if the other files tell them apart too")]
        if table.setting.known["product"] and product:
            fixes = [table.fix("product", product, "to add them up all the same")]
        cause = f"rows of one name differ in {quoted(goods, 3)}"
        cause += ", and so are different goods, which are not added up"
        if candidates(goods, (_MEASURES,)):
            cause, fixes = f"{cause}; export the stock in the unit in which it is sold", []
        sheet.at(int(repeats[0])).fault("different_goods", cause, fixes=fixes)
        return

    def fault(row: int) -> Message:
        first = sheet.rows[np.argmax(group == group[row])] % ROWS_PER_FILE
        cause = f"{rows.names[role][row].as_py()!r} is repeated from row {first}"
        return Message("repeated_name", cause)

    sheet.report(table.header[role], repeats, fault)
