"""Results as one file to hand on. The file appears whole or not at all."""

import os
from collections.abc import Callable
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from allocant.console import say
from allocant.errors import InputError
from allocant.output.export.workbook import write_workbook
from allocant.output.rows import csv_lines
from allocant.phrases import counted
from allocant.results import database
from allocant.results.lookup import check_names, chosen_studies, workspace_results

Views = dict[str, duckdb.DuckDBPyRelation]
WORKING_ROWS = 20_000
"""The most rows of each view of the solver's working that a workbook holds unasked."""
_WORKING = ("stock_curve", "policy", "returns")
_FIRST = ("plans", "allocations", "baselines", "risk", "warnings", "fits")


def _write_csv(_: database.Connection, views: Views, path: Path) -> None:
    [rows] = views.values()
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(
            f"{line}\n" for line in csv_lines(rows.columns, rows.to_arrow_reader(2**16))
        )


def _write_duckdb(connection: database.Connection, views: Views, path: Path) -> None:
    connection.execute(f"attach {database.quoted(path)} as exported (storage_version 'v1.0.0')")
    for view, rows in views.items():
        connection.execute(f'create table exported."{view}" as {rows.sql_query()}')
    connection.execute("detach exported")


def _write_xlsx(_: database.Connection, views: Views, path: Path) -> None:
    write_workbook(views, path)


_WRITERS: dict[str, Callable[[database.Connection, Views, Path], None]] = {
    ".xlsx": _write_xlsx,
    ".csv": _write_csv,
    ".duckdb": _write_duckdb,
}


def _check_target(file: Path, force: bool) -> None:
    if file.suffix.lower() not in _WRITERS:
        raise InputError(f"{file}: the name must end in .xlsx, .csv or .duckdb")
    if file.is_dir():
        raise InputError(f"{file}: is a folder")
    if not file.parent.is_dir():
        raise InputError(f"{file}: there is no folder {file.parent}")
    if os.path.lexists(file) and not force:
        raise InputError(f"{file}: exists; add --force to replace it")


def _view_names(suffix: str, wanted: list[str]) -> list[str]:
    check_names("view", wanted, database.VIEWS)
    if suffix == ".csv" and len(set(wanted)) > 1:
        raise InputError("a CSV file holds one view; give --view once, or export .xlsx or .duckdb")
    others = [view for view in database.VIEWS if view not in _WORKING]
    default = ["allocations"] if suffix == ".csv" else [*_FIRST, *others, *_WORKING]
    return wanted or default


def _leave_out_working(connection: database.Connection, views: Views) -> None:
    """Keep the smallest studies that fit. A last sheet tells the workbook's reader of the rest."""
    connection.execute("create table left_out (view text, study text, rows bigint)")
    for view in _WORKING:
        sizes = views[view].aggregate("study, count(*) as rows").order("rows, study").fetchall()
        totals = accumulate(rows for _, rows in sizes)
        large = dict(
            size for size, total in zip(sizes, totals, strict=True) if total > WORKING_ROWS
        )
        for study, rows in large.items():
            connection.execute("insert into left_out values (?, ?, ?)", [view, study, rows])
            views[view] = views[view].filter(f"study <> {database.quoted(study)}")
        if large:
            views["left_out"] = connection.sql("from left_out")
            say(
                f"Left out of {view}: {sum(large.values()):,} rows of {', '.join(large)}. "
                f"To get them, add `--view {view}` or export a .duckdb file."
            )


def export_results(
    root: Path, file: Path, studies: list[str], wanted: list[str], force: bool
) -> None:
    _check_target(file, force)
    suffix = file.suffix.lower()
    names = _view_names(suffix, wanted)
    with database.opened(workspace_results(root)) as connection:
        listed = ", ".join(map(database.quoted, chosen_studies(connection, studies)))
        # DuckDB makes a join of a long `in` or `list_contains`, which gives rows in any order.
        chosen = f"list_position([{listed}], study) is not null"
        views = {view: connection.sql(f"from {view} where {chosen}") for view in names}
        if suffix == ".xlsx" and not wanted:
            _leave_out_working(connection, views)
        with TemporaryDirectory(dir=file.parent.absolute(), prefix=".allocant-") as folder:
            partial = Path(folder) / f"export{suffix}"
            try:
                _WRITERS[suffix](connection, views, partial)
            except (duckdb.Error, OSError) as error:
                raise OSError(f"{file}: could not be written: {error}") from None
            _check_target(file, force)
            if suffix == ".duckdb":  # DuckDB would replay the old file's log into the new one.
                file.with_name(f"{file.name}.wal").unlink(missing_ok=True)
            partial.replace(file)
        say(f"Wrote {', '.join(names) if wanted or suffix == '.csv' else 'the results'} to {file}.")
        if "allocations" in views and "plans" not in views:
            infeasible = connection.sql(f"from plans where {chosen} and status = 'infeasible'")
            if count := len(infeasible):
                scenarios = counted(count, "infeasible scenario")
                say(f"It has no rows for {scenarios}; `--view plans` gives the reasons.")
