"""What `allocant compare` prints: the changes in brief for a person, or as rows for a program.

changes.py finds the changes. A row of them has `old_NAME` and `new_NAME` for each figure.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from allocant.output.rows import print_rows
from allocant.output.streams import Format, print_lines
from allocant.output.terminal.layout import columns, one_line
from allocant.phrases import counted
from allocant.results import database
from allocant.results.database import Row, fetch
from allocant.results.lookup import check_names
from allocant.revisions.changes import (
    SCENARIOS,
    SEGMENTS,
    ComparedValue,
    find_changes,
    item_figures,
)
from allocant.revisions.edits import input_edits
from allocant.revisions.revision import Revision
from allocant.summary.formats import SLIGHT_GAP, amount, count, gap_percent, price
from allocant.summary.words import plan_label

MOST_SCENARIOS = 6
"""Under each heading, without --all."""
MOST_ROWS = 6
"""In each table under a scenario."""
MOST_EDITS = 20
_HEADINGS = {
    "added": "Added plans",
    "removed": "Removed plans",
    "now_infeasible": "Plans that became infeasible",
    "now_feasible": "Plans that became feasible",
    "changed": "Changed plans, largest first",
}
_POSITION = ComparedValue("main.segments", "position", "position", "count")
_FORMATS: dict[str, Callable[[Any], str]] = {
    "count": count,
    "amount": amount,
    "price": price,
    "text": lambda text: text or "",
}
_SEGMENT_ROWS = (
    "select * exclude (rank, segment_rank) from ranked_segments order by rank, segment_rank"
)
_NESTED_ROWS = """
    with nested as (
        select
            rank,
            list(
                struct_pack(*columns(* exclude (study, scenario, rank, segment_rank)))
                order by segment_rank
            ) as segments
        from ranked_segments
        group by rank
    )
    select scenario_changes.* exclude (rank), coalesce(segments, []) as segments
    from scenario_changes left join nested using (rank)
    order by rank
"""


def _old_to_new(row: Row, name: str, form: Callable[[Any], str], if_null: str = "none") -> str:
    """`30 -> 25`, or `30` if the two read the same."""
    old, new = form(row[f"old_{name}"]), form(row[f"new_{name}"])
    return old if old == new else f"{old or if_null} -> {new or if_null}"


def _reads_differently(row: Row, name: str, form: Callable[[Any], str]) -> bool:
    return form(row[f"old_{name}"]) != form(row[f"new_{name}"])


def _figure_text(row: Row, figure: ComparedValue) -> str:
    if figure.format == "tally":
        return counted(row[figure.name], _singular(figure.name.removeprefix("changed_")))
    return _old_to_new(row, figure.name, _FORMATS[figure.format], figure.if_null or "none")


def _is_worth_showing(row: Row, figure: ComparedValue) -> bool:
    if figure.format == "tally":
        return bool(row[figure.name])
    return _reads_differently(row, figure.name, _FORMATS[figure.format])


def _singular(noun: str) -> str:
    return noun.removesuffix("s")


def _title(row: Row, name: str = "scenario") -> str:
    label = plan_label(row[name], row["has_cases"])
    return one_line("  " + ", ".join(filter(None, [row["study"], label])))


def _change(row: Row, name: str, form: Callable[[Any], str]) -> str:
    """`30 -> 25 (-5, -16.7%)`, or `30` if the two read the same."""
    old, change = row[f"old_{name}"], row[f"new_{name}"] - row[f"old_{name}"]
    if not _reads_differently(row, name, form):
        return form(old)
    share = f", {change / old:+z,.1%}" if old >= 0.01 else ""
    return f"{_old_to_new(row, name, form)} ({'+' * (change > 0)}{form(change)}{share})"


def _measure(row: Row) -> str:
    """The profit, or with stock in place what the shipment adds, or else the margin."""
    if row["by_profit"]:
        return "profit"
    has_gain = None not in (row["old_gain"], row["new_gain"])
    return "gain" if has_gain and row["old_units"] + row["new_units"] else "margin"


def _result(row: Row) -> str:
    measure = _measure(row)
    return (
        f"{'the shipment adds' if measure == 'gain' else measure} {_change(row, measure, amount)}"
    )


def _shipment_lines(row: Row) -> Iterator[str]:
    """Of a portfolio."""
    several = max(row["old_products"], row["new_products"]) > 1
    noun = "line" if several else row["noun"]
    moves = [f"{way} in {counted(row[way], noun)}" for way in ("up", "down") if row[way]]
    lines = ", ".join(moves) or f"the same in each {noun}"
    yield f"{_title(row, 'portfolio')}: units {_change(row, 'units', count)}; {lines}"
    if several:
        products, spend = _old_to_new(row, "products", count), _old_to_new(row, "spend", amount)
        yield f"    products {products}; cost of the units {spend}"
    money = [f"{name} {_old_to_new(row, name, amount)}" for name in ("sales", "margin")]
    yield f"    {'; '.join(money)}"
    if several and _measure(row) != "margin":
        yield f"    {_result(row)}"


def _proof(gap: float | None) -> str:
    return f"within {gap_percent(gap)} of the best" if gap else "proved best"


def _outcome(row: Row) -> str:
    """Of a scenario that has a plan in one revision at most."""
    was_lost = row["change"] in ("removed", "now_infeasible")
    side = "old" if was_lost else "new"
    if row[f"{side}_profit"] is None:
        return "infeasible"
    measure = "profit" if row["by_profit"] else "margin"
    units, money = row[f"{side}_units"], row[f"{side}_{measure}"]
    outcome = f"{counted(units, 'unit')}, {measure} {amount(money)}"
    if row["change"] == "now_infeasible":
        return f"had {outcome}; {one_line(row['new_reason'])}"
    return outcome


def _plan_lines(row: Row, figures: list[ComparedValue]) -> Iterator[str]:
    """What has changed in a plan beside its profit and its segments."""
    kept = (row["old_unallocated"], row["new_unallocated"])
    if None not in kept and _reads_differently(row, "unallocated", count):
        yield f"kept back: {_old_to_new(row, 'unallocated', count)}"
    if max(row["old_gap"] or 0, row["new_gap"] or 0) > SLIGHT_GAP:
        yield _old_to_new(row, "gap", _proof)
    for figure in figures:
        if figure.rows == SCENARIOS and _is_worth_showing(row, figure):
            yield f"{figure.label}: {_figure_text(row, figure)}"


def _table(cells: dict[str, list[str]], names: int) -> Iterator[str]:
    """From the cells under each header. The first `names` columns are text."""
    rows = [list(cells), *zip(*cells.values(), strict=True)]
    return columns(rows, left=tuple(range(names)), indent=4)


def _segment_table(plan: Row, segments: list[Row], figures: list[ComparedValue]) -> Iterator[str]:
    """Units, price and profit, and any other figure that differs in one of these segments."""
    cells = {
        plan["noun"]: [row["segment"] for row in segments],
        "units": [_old_to_new(row, "units", count) for row in segments],
        "price": [_old_to_new(row, "price", price) for row in segments],
    }
    if plan["by_profit"]:
        cells["profit change"] = [amount(row["profit_change"], "+") for row in segments]
    for figure in [_POSITION, *figures]:
        if figure.rows == SEGMENTS and any(_is_worth_showing(row, figure) for row in segments):
            cells[figure.label] = [_figure_text(row, figure) for row in segments]
    return _table(cells, names=1)


def _item_table(items: list[Row], figures: list[ComparedValue]) -> Iterator[str]:
    """Items of a kind's own. The columns that are not figures name them."""
    compared = {column for figure in figures for column in figure.columns()}
    keys = [column for column in items[0] if column not in compared]
    cells = {
        key.replace("_segment", "").replace("_", " "): [str(item[key]) for item in items]
        for key in keys
    }
    cells |= {figure.label: [_figure_text(item, figure) for item in items] for figure in figures}
    return _table(cells, names=len(keys))


def _study_table(connection: database.Connection) -> Iterator[str]:
    query = """
        select study, count(*), countif(change <> 'unchanged'),
            min(profit_change) filter (by_profit), max(profit_change) filter (by_profit)
        from plan_changes group by study order by min(rank)
    """
    table = [["study", "plans", "differ", "profit change"]]
    for study, total, differ, low, high in connection.sql(query).fetchall():
        span = " to ".join(dict.fromkeys([amount(low, "+"), amount(high, "+")]))
        table.append([study, f"{total:,}", f"{differ:,}", span if differ else ""])
    if not any(row[-1] for row in table[1:]):
        table = [row[:-1] for row in table]
    return columns(table, left=(0,))


def _replay_lines(connection: database.Connection) -> Iterator[str]:
    """What Allocant would have earned under each setting whose replay differs, the best first."""
    query = "from replay_changes order by new_profit desc nulls last, study, portfolio"
    if rows := fetch(connection, query):
        forms: dict[str, Callable[[Any], str]]
        forms = {"profit": amount, "gain": amount, "lost_sales": count, "mean_stock": count}
        table = [["study", "setting", "profit", "gain over the rule", "lost sales", "mean stock"]]
        for row in rows:
            changes = (_old_to_new(row, name, form) for name, form in forms.items())
            table.append([row["study"], row["portfolio"], *changes])
        yield from ("", "Replays of the past", *columns(table, left=(0, 1), indent=2))


@dataclass
class _Brief:
    """The comparison for a person. Unless `everything` is asked for, it cuts each list short."""

    connection: database.Connection
    figures: list[ComparedValue]
    everything: bool
    is_cut: bool = False

    def _most(self, limit: int) -> int | None:
        return None if self.everything else limit

    def _more(self, total: int, shown: int, noun: str, indent: int = 2) -> Iterator[str]:
        if total > shown:
            self.is_cut = True
            yield f"{' ' * indent}and {counted(total - shown, f'more {noun}')}"

    def _largest_lines(self, row: Row) -> Iterator[str]:
        query = """
            from line_changes where study = $study and portfolio = $portfolio
            order by abs(units_change) desc, scenario, segment limit $most
        """
        names = {name: row[name] for name in ("study", "portfolio")}
        if lines := fetch(self.connection, query, **names, most=MOST_ROWS):
            cells = {
                "product": [line["product"] or "" for line in lines],
                row["noun"]: [line["segment"] for line in lines],
                "units": [_old_to_new(line, "units", count) for line in lines],
            }
            yield from _table(cells, names=2)

    def _shipments(self) -> Iterator[str]:
        """Each portfolio's totals, and the largest changes among several products' lines."""
        query = """
            from shipment_changes join named_cases using (study)
            order by shifted desc, abs(new_profit - old_profit) desc, study, portfolio
        """
        rows = fetch(self.connection, query)
        shown = rows[: self._most(MOST_SCENARIOS)]
        if shown:
            yield "Changed shipments"
        for row in shown:
            yield from _shipment_lines(row)
            if max(row["old_products"], row["new_products"]) > 1:
                yield from self._largest_lines(row)
        yield from self._more(len(rows), len(shown), "plan")
        if shown:
            yield ""

    def _changed_plan(self, row: Row, segments: list[Row]) -> Iterator[str]:
        yield f"{_title(row)}: units {_old_to_new(row, 'units', count)}; {_result(row)}"
        yield from (f"    {line}" for line in _plan_lines(row, self.figures))
        if segments:
            yield from _segment_table(row, segments, self.figures)
        yield from self._more(row["changed_segments"], len(segments), row["noun"], indent=4)
        for name, figures in item_figures(self.figures).items():
            if items := row[name][: self._most(MOST_ROWS)]:
                yield from _item_table(items, figures)
            yield from self._more(len(row[name]), len(items), _singular(name), indent=4)

    def _scenarios(self, change: str, total: int) -> Iterator[str]:
        """Those with one value of the column `change`."""
        leading = "from plan_changes where change = $change order by shifted desc, rank limit $most"
        values = {"change": change, "most": self._most(MOST_SCENARIOS)}
        rows = fetch(self.connection, leading, **values)
        if change == "changed":
            query = f"""
                from ranked_segments semi join ({leading}) using (rank)
                qualify row_number() over (
                    partition by rank order by abs(units_change) desc, segment_rank
                ) <= coalesce($rows, count(*) over ())
                order by rank, abs(units_change) desc, segment_rank
            """
            found = fetch(self.connection, query, **values, rows=self._most(MOST_ROWS))
            segments = {rank: [*group] for rank, group in groupby(found, lambda row: row["rank"])}
            for row in rows:
                yield from self._changed_plan(row, segments.get(row["rank"], []))
        else:
            yield from (f"{_title(row)}: {_outcome(row)}" for row in rows)
        yield from self._more(total, len(rows), "plan")

    def lines(self, edits: list[str]) -> Iterator[str]:
        yield from self._shipments()
        shown = edits[: self._most(MOST_EDITS)]
        yield "Changed inputs" if edits else "No input changed."
        yield from (f"  {one_line(edit)}" for edit in shown)
        yield from self._more(len(edits), len(shown), "input")
        yield ""
        query = "select change, count(*) from scenario_changes group by change"
        totals = dict(self.connection.sql(query).fetchall())
        if changes := [change for change in _HEADINGS if change in totals]:
            yield from _study_table(self.connection)
        else:
            yield "No plan changed."
        yield from _replay_lines(self.connection)
        for change in changes:
            yield from ("", _HEADINGS[change])
            yield from self._scenarios(change, totals[change])
        if self.is_cut:
            yield from ("", "To see what is left out, add --all, --study NAME or --format csv.")


def _rows_query(figures: list[ComparedValue], style: Format, segments: bool) -> str:
    if segments:
        return _SEGMENT_ROWS
    if style is Format.json:
        return _NESTED_ROWS
    left_out = ", ".join(["rank", *item_figures(figures)])  # A cell holds no list.
    return f"select * exclude ({left_out}) from scenario_changes order by rank"


def print_comparison(
    old: Revision,
    new: Revision,
    studies: list[str],
    style: Format,
    everything: bool,
    segments: bool,
) -> None:
    """Compare these studies, or all if none is named. The rest are the command's options."""
    old_manifest, new_manifest = old.manifest(), new.manifest()
    known = list(old_manifest["studies"] | new_manifest["studies"])
    check_names("study", studies, known)
    with database.connect() as connection:
        figures = find_changes(connection, old.results, new.results, studies or known)
        if segments or style is not Format.table:
            query = _rows_query(figures, style, segments)
            print_rows(connection.sql(query).to_arrow_table(), style)
            return
        edits = input_edits(old, new, studies)
        if old_manifest["code"] != new_manifest["code"]:
            edits.insert(0, "Allocant's code: changed")
        print_lines([f"From {old.label} to {new.label}", ""])
        print_lines(_Brief(connection, figures, everything).lines(edits))
