"""A chart as data: marks on rows or on a plane. A mark with a `label` enters the legend."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from allocant.arrays import Floats
from allocant.summary import formats

BLUE, PALE, ORANGE, INK, GREY = "#2563a8", "#b7cfe9", "#c8590b", "#1c2733", "#5b6875"
FAINT = "#e6eaee"
SERIES = [BLUE, ORANGE, "#22866b", "#8a55a8", "#b8931a", "#7c8894"]
MOST_ROWS = 12
"""A chart with a row for each name has no more rows than this."""
_ORANGES = [(254, 235, 215), (253, 174, 107), (217, 72, 1)]
Numbers = Sequence[float] | Floats
Item = TypeVar("Item")


class Bars(NamedTuple):
    """A bar in each row. `thickness` and `shift` are shares of a row's height."""

    lengths: Numbers
    color: str | Sequence[str]
    label: str = ""
    starts: Numbers | float = 0
    thickness: float = 0.56
    shift: float = 0


class Points(NamedTuple):
    """Without `y`, there is one in each row."""

    x: Numbers
    y: Numbers | None
    color: str
    label: str = ""
    shape: Literal["dot", "ring", "tick"] = "dot"
    size: float = 6
    opacity: float = 1


class Line(NamedTuple):
    """It breaks where `y` is NaN."""

    x: Numbers
    y: Numbers
    color: str
    label: str = ""
    width: float = 2


class Band(NamedTuple):
    x: Numbers
    low: Numbers
    high: Numbers
    color: str
    label: str = ""


class Boxes(NamedTuple):
    edges: Sequence[tuple[float, float, float, float]]
    """Each one's left, right, bottom and top."""
    color: str
    label: str = ""


class Guide(NamedTuple):
    """An upright line across the chart, or a stripe from `x` to `until`."""

    x: float
    color: str
    label: str = ""
    until: float | None = None
    width: float = 2


Mark = Bars | Points | Line | Band | Boxes | Guide
AxisLimits = tuple[float | None, float | None]
"""The ends of an axis. None follows the marks."""


class ByRow(NamedTuple):
    """Each row has its name on the left and its value on the right, in place of an axis."""

    names: Sequence[str]
    values: Sequence[str]
    marks: Sequence[Mark]
    x_limits: AxisLimits = (None, None)


class Plane(NamedTuple):
    """One number against another."""

    x_title: str
    y_title: str
    marks: Sequence[Mark]
    counts: str = ""
    """The letters of the axes that count things."""
    x_limits: AxisLimits = (None, None)
    y_limits: AxisLimits = (None, None)
    y_includes: Numbers = ()
    """Values that must be in view, beside the marks."""


class Chart(NamedTuple):
    title: str
    subject: str = ""
    """The scenario or scenarios that it is of."""
    finding: str = ""
    drawing: ByRow | Plane | None = None
    """None where the finding says it all."""
    note: str = ""
    """How to read it, and what it leaves out."""
    lines: Sequence[str] = ()
    """A list of sentences under it."""


def thinned(items: Sequence[Item], most: int) -> list[Item]:
    """Evenly spaced items, with the first and the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items)))
    return [items[round(place)] for place in places]


def shades(count: int) -> list[str]:
    """Colours from light to dark."""
    steps = np.linspace(0, len(_ORANGES) - 1, count)
    channels = [np.interp(steps, range(len(_ORANGES)), stops) for stops in np.transpose(_ORANGES)]
    return [f"#{bytes(map(round, color)).hex()}" for color in zip(*channels, strict=True)]


def paired_bars(upper: Bars, lower: Bars) -> list[Mark]:
    """Two bars in each row."""
    return [upper._replace(thickness=0.32, shift=-0.17), lower._replace(thickness=0.32, shift=0.17)]


def money_bars(names: Sequence[str], amounts: Sequence[float | None], strong: int | None) -> ByRow:
    """A bar for each name; the one at `strong` stands out. None is an infeasible plan's amount."""
    colors = [BLUE if place == strong else PALE for place in range(len(names))]
    bars = Bars([amount or 0 for amount in amounts], colors, thickness=0.64)
    values = ["no plan" if amount is None else formats.money(amount) for amount in amounts]
    limits = (None, None) if any(amounts) else (0, 1)
    return ByRow(names, values, [bars, Guide(0, GREY, width=0.8)], limits)
