"""Find what differs between two revisions' results, as tables in DuckDB.

changes.sql compares what every plan has: status, profit, units and prices. A kind of problem adds
its own figures in problems/KIND/changes.sql, which is found by its name. That file reads the
schemas `old` and `new`, and makes views in the schema KIND:

| View             | A row for each      | `compare` shows its figures                           |
|------------------|---------------------|-------------------------------------------------------|
| `KIND.scenarios` | study and scenario  | as lines under the scenario                           |
| `KIND.segments`  | segment of those    | as columns of the table of segments                   |
| `KIND.ITEMS`     | item of a scenario  | as a table of the items that differ, such as `moves`  |

All have the columns `study` and `scenario`. The file then adds a row to the table `figures` for
each figure in those views; `ComparedValue` has its columns. A column of `plans` or `allocations`
needs no view: its source is `main.scenarios` or `main.segments`. A kind whose segments are not
stores adds its plans to the table `nouns`. problems/booking/changes.sql does both.
"""

from pathlib import Path
from typing import NamedTuple

import duckdb

from allocant.messages import InputError, Message
from allocant.results import database
from allocant.version import PACKAGE

SCENARIOS, SEGMENTS = "scenarios", "segments"
_SETUP = """
    create table figures (source text, name text, label text, format text, if_null text);
    create table nouns (revision text, study text, scenario text, noun text);

    -- The last digits of a float differ between machines, which is no change.
    create macro differs(a, b) as
        coalesce(abs(a - b) > 1e-9 * greatest(abs(a), abs(b), 1e-3), (a is null) <> (b is null));
"""


class ComparedValue(NamedTuple):
    """A value that a kind of problem wants compared."""

    source: str
    """The view that holds it, as `rival.segments`."""
    name: str
    """A kind's view has the columns `old_NAME` and `new_NAME`, unless the figure is a tally."""
    label: str
    """What a person reads."""
    format: str
    """`count`, `amount`, `price` or `text`; or `tally` for one column that counts differences,
    whose name is `changed_` and a plural noun."""
    if_null: str | None = None
    """What a null reads as, if not `none`."""

    @property
    def rows(self) -> str:
        """What its view has a row for: `scenarios`, `segments`, or items of the kind's own."""
        return self.source.partition(".")[2]

    @property
    def is_column(self) -> bool:
        """Whether it is one of `plans` or `allocations`, which changes.sql calls `a` and `b`."""
        return self.source.startswith("main.")

    def columns(self) -> list[str]:
        if self.is_column:
            return [f"a.{self.name} as old_{self.name}", f"b.{self.name} as new_{self.name}"]
        if self.format == "tally":
            return [f"coalesce({self.name}, 0) as {self.name}"]
        return [f"old_{self.name}", f"new_{self.name}"]

    def is_changed(self) -> str:
        """The SQL condition under which it has changed."""
        if self.format == "tally":
            return f"coalesce({self.name}, 0) > 0"
        if self.format in ("amount", "price"):
            return f"differs(old_{self.name}, new_{self.name})"
        return f"old_{self.name} is distinct from new_{self.name}"


def item_figures(figures: list[ComparedValue]) -> dict[str, list[ComparedValue]]:
    """The figures of the kinds' own items, by the items' name."""
    names = [figure.rows for figure in figures if figure.rows not in (SCENARIOS, SEGMENTS)]
    return {name: [figure for figure in figures if figure.rows == name] for name in names}


def _any_changed(figures: list[ComparedValue]) -> str:
    return " or ".join(figure.is_changed() for figure in figures) or "false"


def _kinds_figures(connection: database.Connection) -> list[ComparedValue]:
    """Run each kind's changes.sql."""
    for file in sorted(PACKAGE.glob("problems/*/changes.sql")):
        connection.execute(f"create schema {file.parent.name}")
        connection.execute(file.read_text(encoding="utf-8"))
    rows = connection.sql("from figures order by format = 'tally', rowid").fetchall()
    return [ComparedValue(*row) for row in rows]


def _list_items(
    connection: database.Connection, items: str, figures: list[ComparedValue]
) -> ComparedValue:
    """Make a view with each scenario's list of the items that differ. Gives the tally of them."""
    connection.execute(f"""
        create view listed_{items} as
        select study, scenario, count(*) as changed_{items}, list(item order by item) as {items}
        from (
            select study, scenario, struct_pack(*columns(* exclude (study, scenario))) as item
            from {figures[0].source}
            where study in (from chosen) and ({_any_changed(figures)})
        )
        group by all
    """)
    return ComparedValue(f"listed_{items}", f"changed_{items}", items, "tally")


def _clauses(figures: list[ComparedValue], keys: str) -> dict[str, str]:
    """What changes.sql puts into a query to select these figures, and to tell if any changed."""
    sources = dict.fromkeys(figure.source for figure in figures if not figure.is_column)
    return {
        "columns": ", ".join(column for figure in figures for column in figure.columns()),
        "joins": " ".join(
            f"left join {one} as t{n} using ({keys})" for n, one in enumerate(sources)
        ),
        "changed": _any_changed(figures),
    }


def _changes_script(connection: database.Connection, figures: list[ComparedValue]) -> str:
    """changes.sql, with the kinds' figures put in."""
    of_scenarios, of_segments = (
        [figure for figure in figures if figure.rows == rows] for rows in (SCENARIOS, SEGMENTS)
    )
    lists = item_figures(figures)
    of_scenarios += [_list_items(connection, items, listed) for items, listed in lists.items()]
    template = Path(__file__).with_suffix(".sql").read_text(encoding="utf-8")
    return template.format(
        segments=_clauses(of_segments, "study, scenario, segment"),
        scenarios=_clauses(of_scenarios, "study, scenario"),
        lists=", ".join(f"coalesce({name}, []) as {name}" for name in lists),
    )


def find_changes(
    connection: database.Connection, old: Path, new: Path, studies: list[str]
) -> list[ComparedValue]:
    """Make the tables of changes.sql for two folders of results. Gives the kinds' figures."""
    database.attach(connection, old, "old")
    database.attach(connection, new, "new")
    connection.execute("create table chosen as select unnest(?)", [studies])
    connection.execute(_SETUP)
    try:
        figures = _kinds_figures(connection)
        connection.execute(_changes_script(connection, figures))
    except (duckdb.BinderException, duckdb.CatalogException) as error:
        cause = f"a revision lacks a view or column to compare: {error}"
        raise InputError(Message("incomparable_results", cause)) from None
    return figures
