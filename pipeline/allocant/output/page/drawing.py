"""A chart's drawing as inline SVG. Sizes are in points, which a page shows as about a pixel.

Margins are worked out from the labels, since Matplotlib's layout engines draw everything twice.
"""

import io
import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from allocant.runtime.console import printable
from allocant.summary import formats
from allocant.summary.charts import (
    FAINT,
    GREY,
    INK,
    Band,
    Bars,
    Boxes,
    ByRow,
    Guide,
    Line,
    Mark,
    Plane,
    Points,
)

_WIDTH, _HEIGHT, _FONT = 350, 210, 11.5
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "allocant",
    "text.parse_math": False,
    "text.color": INK,
    "font.size": _FONT,
    "font.family": "DejaVu Sans",
    "axes.edgecolor": "#aab4be",
    "axes.labelcolor": GREY,
    "axes.axisbelow": True,
    "axes.titley": 1.0,
    "grid.color": FAINT,
    "lines.linewidth": 2,
    "lines.markersize": 6,
    **{f"axes.spines.{side}": False for side in ("left", "right", "top")},
    **{f"{axis}tick.labelcolor": GREY for axis in "xy"},
    "xtick.color": "#aab4be",
    "ytick.major.size": 0,
}
# Groups' ids, a style sheet for the whole page, and indentation.
_UNUSED = re.compile(
    r'(?<=<g) id="[^"]*"|<defs>\s*<style.*?</defs>|(?<=>)\s+(?=<[^/]|</[^t])', re.S
)
_TAG = re.compile(r"<[^>]+>")
# Within a tag: decimals past the second, the font, and rotations by no angle.
_EXCESS = re.compile(
    r"(?<=\d\.\d\d)\d+(?=[ \"])|font-family: [^;\"]*;? ?| transform=\"rotate\(-0 [^\"]*\""
)
_ID = re.compile(r'(?<= id=")|(?<=href="#)|(?<=url\(#)')


@contextmanager
def _style() -> Iterator[None]:
    """Charts are drawn within this, so that a user's matplotlibrc changes nothing."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _letter_width(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF" or letter in "MWmw@%…":
        return 1.05
    return 0.72 if letter.isupper() else 0.35 if letter in " ,.:;'fijlt" else 0.6


def _width(text: str) -> float:
    """A generous guess, since the font is the reader's."""
    return _FONT * sum(map(_letter_width, text))


def _fitted(name: str, room: float) -> str:
    """A name on one line, cut in the middle if it is too long: names often differ at the end."""
    name = " ".join(printable(name).split())
    if _width(name) <= room:
        return name
    head, tail = (
        sum(used <= (room - _FONT) / 2 for used in accumulate(map(_width, letters)))
        for letters in (name, name[::-1])
    )
    return f"{name[:head]}…{name[len(name) - tail :]}"


def _axes(height: float) -> Axes:
    figure = Figure(figsize=(_WIDTH / 72, height / 72), frameon=False)
    return figure.add_axes((0, 0, 1, 1), facecolor="none")


def _margins(axes: Axes, left: float, right: float, bottom: float, top: float) -> None:
    height = axes.figure.bbox.height * 72 / axes.figure.dpi
    size = (1 - (left + right) / _WIDTH, 1 - (bottom + top) / height)
    axes.set_position((left / _WIDTH, bottom / height, *size))


def _number(axis: Axis, counts: bool) -> list[str]:
    """Put a few round ticks on an axis, as 20k or 1.5M, and give their labels."""
    low, high = sorted(axis.get_view_interval())
    locator = MaxNLocator(5, steps=[1, 2, 5, 10], integer=counts, min_n_ticks=1 if counts else 3)
    ticks = [tick for tick in locator.tick_values(low, high) if low <= tick <= high]
    largest = max(map(abs, ticks), default=0)
    scales = [(1e12, 1e12, "T"), (1e9, 1e9, "B"), (1e6, 1e6, "M"), (1e4, 1e3, "k"), (0, 1, "")]
    scale, suffix = next(entry[1:] for entry in scales if largest >= entry[0])
    labels = [
        formats.signed(f"{tick / scale:,.10g}{suffix}") if abs(tick) > 1e-12 * largest else "0"
        for tick in ticks
    ]
    crowded = isinstance(axis, XAxis) and sum(map(_width, labels)) > _WIDTH * 0.65
    step = 2 if crowded else 1
    axis.set_ticks(ticks[::step], labels[::step])
    return labels


def _draw_points(axes: Axes, points: Points) -> None:
    count = len(points.x)
    options: dict[str, Any] = {"marker": "o", "ms": points.size, "mew": 0, "alpha": points.opacity}
    if points.shape == "ring":
        options |= {"mfc": "none", "mew": 1}
    elif points.shape == "tick":
        options |= {"marker": "|", "ms": 0.7 * _rows_height(count) / count, "mew": 2.5}
    y = np.arange(count) if points.y is None else points.y
    axes.plot(points.x, y, color=points.color, linestyle="none", clip_on=False, **options)


def _rectangle(left: float, right: float, low: float, top: float) -> Path:
    return Path([(left, low), (right, low), (right, top), (left, top), (left, low)], closed=True)


def _draw(axes: Axes, mark: Mark) -> None:
    match mark:
        case Bars():
            places = np.arange(len(mark.lengths)) + mark.shift
            axes.barh(places, mark.lengths, mark.thickness, mark.starts, color=mark.color)
        case Points():
            _draw_points(axes, mark)
        case Line():
            x, y = np.asarray(mark.x), np.asarray(mark.y)
            # A heavier line lies over a lighter one.
            axes.plot(x, y, color=mark.color, lw=mark.width, zorder=1.9 + mark.width / 100)
            # A point between two breaks has no line to stand on.
            beside = np.pad(np.isfinite(y), 1)
            if (alone := beside[1:-1] & ~beside[:-2] & ~beside[2:]).any():
                _draw_points(axes, Points(x[alone], y[alone], mark.color, size=3.5))
        case Band():
            axes.fill_between(mark.x, mark.low, mark.high, color=mark.color, alpha=0.5, lw=0)
        case Boxes():
            path = Path.make_compound_path(*(_rectangle(*edges) for edges in mark.edges))
            axes.add_artist(PathPatch(path, facecolor=mark.color, lw=0))
            axes.update_datalim(path.vertices)
        case Guide() if mark.until is not None:
            axes.axvspan(mark.x, mark.until, color=mark.color, alpha=0.4, lw=0)
        case Guide():
            axes.axvline(mark.x, color=mark.color, lw=mark.width, clip_on=False)


def _plane(plane: Plane) -> Axes:
    axes = _axes(_HEIGHT)
    for mark in plane.marks:
        _draw(axes, mark)
    axes.update_datalim([(0, y) for y in plane.y_includes], updatex=False)
    axes.autoscale_view()
    axes.set(xlim=plane.x_limits, ylim=plane.y_limits)
    _number(axes.xaxis, "x" in plane.counts)
    left = max(map(_width, _number(axes.yaxis, "y" in plane.counts)), default=0) + 8
    axes.grid(axis="y")
    _margins(axes, left, 16, 38, 24)
    middle = (1 + (left - 16) / _WIDTH) / 2
    axes.figure.text(middle, 4 / _HEIGHT, _fitted(plane.x_title, 280), ha="center", color=GREY)
    axes.figure.text(0, 1 - 11 / _HEIGHT, plane.y_title, color=GREY)
    return axes


def _rows_height(count: int) -> float:
    """A few rows spread out, to stand beside other charts."""
    return count * min(max(_HEIGHT / count, 24), 38)


def _by_row(rows: ByRow) -> Axes:
    """The rows lie at 0, 1, ... from the top."""
    names = [_fitted(name, 135) for name in rows.names]
    height = _rows_height(len(names))
    axes = _axes(height)
    axes.set_axis_off()
    for mark in rows.marks:
        _draw(axes, mark)
    axes.set(xlim=rows.x_limits, ylim=(len(names) - 0.5, -0.5))
    _margins(axes, max(map(_width, names)) + 8, max(map(_width, rows.values)) + 10, 0, 0)
    for row, (name, value) in enumerate(zip(names, rows.values, strict=True)):
        level = 1 - (row + 0.5) / len(names) - _FONT / 3 / height
        axes.figure.text(0, level, name)
        axes.figure.text(1, level, value, ha="right")
    return axes


def svg(drawing: ByRow | Plane, prefix: str) -> str:
    """Its ids start with `prefix`: Matplotlib would give the markers of two charts one name."""
    with _style():
        element = _svg(_by_row(drawing) if isinstance(drawing, ByRow) else _plane(drawing))
    return _TAG.sub(lambda tag: _ID.sub(prefix, tag[0]), element)


class Key(NamedTuple):
    """An entry of a legend. Legends are HTML, so that long names wrap."""

    shape: str
    """A class of the style sheet."""
    color: str | Sequence[str]
    text: str


def _shape(mark: Mark) -> str:
    match mark:
        case Points():
            return mark.shape
        case Line():
            return "line"
        case Guide(until=None):
            return "tick"
    return "bar"


def legend(drawing: ByRow | Plane) -> list[Key]:
    return [Key(_shape(mark), mark.color, mark.label) for mark in drawing.marks if mark.label]


def _svg(axes: Axes) -> str:
    """The SVG element, without what a page of many charts has no use for."""
    text = io.StringIO()
    blank = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure = axes.get_figure(root=True)
    FigureCanvasSVG(figure).print_svg(text, metadata=blank)  # type: ignore[no-untyped-call]
    size, body = re.split(r'viewBox="([^"]*)"[^>]*>', text.getvalue(), maxsplit=1)[1:]
    body = _TAG.sub(lambda tag: _EXCESS.sub("", " ".join(tag[0].split())), _UNUSED.sub("", body))
    return f'<svg viewBox="{size}">{body.strip()}'
