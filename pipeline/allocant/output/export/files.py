"""The result views as one file to hand on."""

from collections.abc import Callable
from itertools import accumulate
from pathlib import Path

import duckdb
import pyarrow as pa

from allocant.messages import InputError, Message
from allocant.output.export.targets import check_target, written_whole
from allocant.output.export.workbook import write_workbook
from allocant.output.rows import write_csv
from allocant.phrases import counted
from allocant.results import database
from allocant.results.lookup import check_names, chosen_studies
from allocant.runtime.console import say
from allocant.summary.records import Column, Table, Unit

Relations = dict[str, duckdb.DuckDBPyRelation]
WORKING_ROWS = 20_000
"""The most rows of `forecasts`, and of each view of the solver's working, that a workbook holds
unasked."""
_WORKING = ("stock_curve", "policy", "returns")
_LONG = (*_WORKING, "forecasts")
_FIRST = ("plans", "allocations", "baselines", "risk", "warnings", "fits")
_ALWAYS = (
    *_FIRST,
    *_WORKING,
    "grid",
    "observations",
    "profit_histogram",
    "paper_table_1",
    "paper_table_2",
)
"""Unasked, a workbook has a sheet for any other view only if that has rows."""
_SHARES = {"fill_rate", "min_fill_rate", "loss_probability", "share", "pooled_share"}


def _write_csv(_: database.Connection, views: Relations, path: Path) -> None:
    [rows] = views.values()
    write_csv(rows.to_arrow_reader(2**16), path, for_excel=False)


def _write_duckdb(connection: database.Connection, views: Relations, path: Path) -> None:
    connection.execute(f"attach {database.quoted(path)} as exported (storage_version 'v1.0.0')")
    for view, rows in views.items():
        connection.execute(f'create table exported."{view}" as {rows.sql_query()}')
    connection.execute("detach exported")


def _unit(name: str, kind: pa.DataType) -> Unit:
    if pa.types.is_date(kind):
        return Unit.DATE
    if pa.types.is_integer(kind):
        return Unit.COUNT
    if not pa.types.is_floating(kind):
        return Unit.TEXT
    if name in _SHARES:
        return Unit.SHARE
    # Two decimals would show a slope of 8e-5 as zero.
    if name.startswith(("beta", "number")) or name in ("cv", "demand_cv"):
        return Unit.NUMBER
    return Unit.PRICE if "price" in name or "cost" in name else Unit.MONEY


def view_table(view: str, rows: duckdb.DuckDBPyRelation) -> Table:
    """Its cells stay in Arrow until they are written."""
    table = rows.to_arrow_table()
    pairs = zip(table.column_names, table.columns, strict=True)
    return Table(view, [Column(name, cells, _unit(name, cells.type)) for name, cells in pairs])


def _write_xlsx(_: database.Connection, views: Relations, path: Path) -> None:
    write_workbook((view_table(view, rows) for view, rows in views.items()), path)


_WRITERS: dict[str, Callable[[database.Connection, Relations, Path], None]] = {
    ".xlsx": _write_xlsx,
    ".csv": _write_csv,
    ".duckdb": _write_duckdb,
}


def _view_names(suffix: str, wanted: list[str]) -> list[str]:
    check_names("view", wanted, database.VIEWS)
    if suffix == ".csv" and len(set(wanted)) > 1:
        cause = "a CSV file holds one view; give --view once, or export .xlsx or .duckdb"
        raise InputError(Message("conflicting_options", cause))
    others = [view for view in database.VIEWS if view not in _WORKING]
    default = ["allocations"] if suffix == ".csv" else [*_FIRST, *others, *_WORKING]
    return wanted or default


def _leave_out_working(connection: database.Connection, views: Relations) -> None:
    """Keep the smallest studies that fit. A last sheet tells the workbook's reader of the rest."""
    connection.execute("create table left_out (view text, study text, rows bigint)")
    for view in filter(views.__contains__, _LONG):
        sizes = views[view].aggregate("study, count(*) as rows").order("rows, study").fetchall()
        fitting = sum(total <= WORKING_ROWS for total in accumulate(rows for _, rows in sizes))
        large = dict(sizes[fitting:])
        for study, rows in large.items():
            connection.execute("insert into left_out values (?, ?, ?)", [view, study, rows])
            views[view] = views[view].filter(f"study <> {database.quoted(study)}")
        if large:
            views["left_out"] = connection.sql("from left_out")
            say(
                f"Left out of {view}: {sum(large.values()):,} rows of {', '.join(large)}. "
                f"To get them, add `--view {view}` or export a .duckdb file."
            )


def export_views(
    connection: database.Connection, file: Path, studies: list[str], wanted: list[str], force: bool
) -> None:
    check_target(file, _WRITERS, force)
    suffix = file.suffix.lower()
    names = _view_names(suffix, wanted)
    listed = ", ".join(map(database.quoted, chosen_studies(connection, studies)))
    # DuckDB makes a join of a long `in` or `list_contains`, which gives rows in any order.
    chosen = f"list_position([{listed}], study) is not null"
    views = {view: connection.sql(f"from {view} where {chosen}") for view in names}
    if suffix == ".xlsx" and not wanted:
        views = {view: rows for view, rows in views.items() if view in _ALWAYS or len(rows)}
        _leave_out_working(connection, views)
    with written_whole(file, force) as partial:
        _WRITERS[suffix](connection, views, partial)
    say(f"Wrote {', '.join(names) if wanted or suffix == '.csv' else 'the results'} to {file}.")
    if "allocations" in views and "plans" not in views:
        infeasible = connection.sql(f"from plans where {chosen} and status = 'infeasible'")
        if count := len(infeasible):
            scenarios = counted(count, "infeasible scenario")
            say(f"It has no rows for {scenarios}; `--view plans` gives the reasons.")
