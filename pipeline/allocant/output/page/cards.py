"""What the template lays out. All text is plain, and only a chart's `svg` is markup."""

from collections.abc import Sequence
from typing import NamedTuple


class Key(NamedTuple):
    """An entry of a legend. Legends are HTML, so that long names wrap."""

    shape: str
    """`bar`, `line`, `tick`, `dot` or `ring`."""
    color: str
    text: str


class Card(NamedTuple):
    title: str
    subject: str = ""
    """The scenario or scenarios that it is of."""
    finding: str = ""
    svg: str = ""
    legend: Sequence[Key] = ()
    note: str = ""
    """How to read it, and what it leaves out."""
    lines: Sequence[str] = ()
    """A list of sentences under the chart."""


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    subject: str = ""
    note: str = ""
    text_columns: Sequence[int] = (0,)
    """The rest hold numbers."""
