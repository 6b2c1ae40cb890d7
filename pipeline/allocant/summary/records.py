"""The plain records that a summary is made of. Their text is never markup."""

from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

from allocant.summary.words import sentence, sentences, the_rest


class Unit(Enum):
    """What a value measures. Each renderer has one format for each."""

    TEXT = auto()
    DATE = auto()
    NUMBER = auto()
    """Shown with all its digits."""
    COUNT = auto()
    QUANTITY = auto()
    """An expected number of units."""
    SHARE = auto()
    MONEY = auto()
    PRICE = auto()


class Statement(NamedTuple):
    """A fact in two forms. One is empty where the fact is plain to see already."""

    phrase: str = ""
    """For a line under a heading, as in a terminal."""
    sentence: str = ""
    """For running text, as on a page."""


def stated(phrase: str, opening: str = "") -> Statement:
    """A statement whose sentence is its phrase, after an opening such as `It earns`."""
    return Statement(phrase, sentence(sentences(opening, phrase))) if phrase else Statement()


class Listing(NamedTuple):
    """Phrases under a title."""

    title: str
    lines: Sequence[str] = ()
    is_left_out: bool = False
    """The title tells of lines that are not given, and the renderer says where to find them."""


class Figure(NamedTuple):
    label: str
    value: Any
    """None if it does not apply, and then the summary leaves it out."""
    unit: Unit = Unit.TEXT


def money_figures(amounts: Mapping[str, float | None]) -> list[Figure]:
    """By their labels. An amount of zero is left out."""
    return [Figure(label, amount, Unit.MONEY) for label, amount in amounts.items() if amount]


class Column(NamedTuple):
    header: str
    cells: Sequence[Any]
    """None is an empty cell. Text stays text under any unit, and a `Figure` has its own unit."""
    unit: Unit = Unit.TEXT
    summed: bool = False
    """Whether a total of it means something."""
    remarks: Sequence[str | None] = ()
    """A few words on a cell, if any has them."""
    is_label: bool = False
    """It is one of the user's own columns, whose header is shown as it was typed."""
    is_spare: bool = False
    """A screen that is short of room leaves it out, the first such column first."""
    is_input: bool = False
    """It is empty, for the reader to type whole numbers into."""

    def take(self, rows: Iterable[int | None]) -> "Column":
        """With an empty cell for each None."""
        return self._replace(cells=[None if row is None else self.cells[row] for row in rows])

    def spare(self) -> "Column":
        return self._replace(is_spare=True)

    def unless_zero(self) -> "Column":
        """Emptied if it would say nothing."""
        return self if any(self.cells) else self._replace(cells=[None] * len(self.cells))


class Table(NamedTuple):
    title: str
    columns: Sequence[Column]
    subject: str = ""
    """The scenarios that it is of."""
    notes: Sequence[Statement] = ()
    left_out: str = ""
    """The rows that it lacks, as `18 smaller segments`. The renderer says where to find them."""
    is_list: bool = True
    """Whether its rows are alike, so that a reader may want to filter them."""
    names: int = 0
    """How many of the first columns name a row, and so stay in view on a wide sheet."""

    @property
    def length(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    def head(self, ranked: Sequence[int], most: int | None, noun: str) -> "Table":
        """The first of these rows, each a `noun`, in the columns that have any cell for them."""
        rows = ranked[:most]
        left_out = the_rest(len(ranked), len(rows), f"more {noun}")
        return self._replace(
            columns=filled(one.take(rows) for one in self.columns), left_out=left_out
        )


def filled(columns: Iterable[Column]) -> list[Column]:
    """Without the empty ones, but for those that are to be typed into."""
    return [one for one in columns if one.is_input or one.cells.count(None) < len(one.cells)]


def stacked(tables: Sequence[Table]) -> Table:
    """The rows of all, under the first one's title. Columns with one header become one."""
    if len(tables) == 1:
        return tables[0]
    by_header = [{column.header: column for column in table.columns} for table in tables]
    columns = {header: column for one in by_header for header, column in one.items()}
    cells: dict[str, list[Any]] = {header: [] for header in columns}
    for table, present in zip(tables, by_header, strict=True):
        for header in columns:
            cells[header] += present[header].cells if header in present else [None] * table.length
    joined = [column._replace(cells=cells[header]) for header, column in columns.items()]
    return tables[0]._replace(columns=joined)
