"""A study's `grid`: the values to try for some fields, in every combination.

The combinations are the grid's points. They are numbered like the digits of a number, with the
last axis moving fastest, so point p has the value at p // stride % size of each axis.
"""

import math
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from allocant.arrays import Flags, Floats, Integers, firsts
from allocant.inputs.layers import INVALID, MODES, Codec, Layer, Rank, RankedValues, unset
from allocant.inputs.sections import check_keys, check_section
from allocant.inputs.segments import Segments
from allocant.messages import Log
from allocant.phrases import unknown
from allocant.runtime import limits
from allocant.schema.checks import Money, Strict
from allocant.schema.fields import FIELDS, MARKET_FIELDS, SEGMENT_FIELDS
from allocant.schema.typed import as_typed
from allocant.schema.value_types import UNBOUNDED

_MOST_FAULTS = 10
_LONGEST_RANGE = limits.SCENARIOS // 10


class Range(Strict):
    start: Money
    stop: Money
    step: Money


class Axis(NamedTuple):
    """The values of one field, for all segments or for the one named."""

    field: str
    segment: str | None
    values: Floats
    labels: list[str]
    """The values as they stand in scenarios' names."""

    @property
    def name(self) -> str:
        return self.field if self.segment is None else f"{self.field}[{self.segment}]"


class ParameterGrid:
    """A study's axes, and the variants that they make of its markets and segments."""

    def __init__(self, axes: Sequence[Axis], segments: Segments) -> None:
        self.axes, self._segments = axes, segments
        sizes = [len(axis.values) for axis in axes]
        self.size = math.prod(sizes)
        """The number of points; 1 without a grid."""
        self.strides = [math.prod(sizes[number + 1 :]) for number in range(len(axes))]

    @cached_property
    def markets(self) -> "ExpandedRows":
        varies = [axis.field in MARKET_FIELDS for axis in self.axes]
        return ExpandedRows(self, varies, len(self._segments.products))

    @cached_property
    def segments(self) -> "ExpandedRows":
        """A market's mode varies them too, if it decides which fields they need."""
        segments = self._segments
        varies = [
            axis.field in SEGMENT_FIELDS or axis.field in MODES
            if axis.segment is None
            else segments.row_numbers == segments.numbers.get(axis.segment)
            for axis in self.axes
        ]
        return ExpandedRows(self, varies, len(segments.names))


class ExpandedRows:
    """Rows of markets or of segments, each repeated for the combinations of the axes that vary it.

    A grid over one store's cost leaves the other stores as they are. They are then checked once,
    and not at every point.
    """

    def __init__(self, grid: ParameterGrid, varies: Sequence[bool | Flags], size: int) -> None:
        """`varies` says for each axis which of the `size` rows it applies to."""
        self._grid = grid
        self._strides: list[Integers] = []
        """For each axis its stride among each row's copies; 0 where it does not apply."""
        copies = np.ones(size, np.int64)
        for axis, applies in zip(grid.axes[::-1], varies[::-1], strict=True):
            self._strides.insert(0, copies * applies)
            copies = np.where(applies, copies * len(axis.values), copies)
        self._starts = firsts(copies)
        self.origins: Integers = np.arange(size).repeat(copies)
        """For each expanded row, the row that it is a copy of."""

    def expand(self, layer: Layer) -> Layer:
        """`layer` over the expanded rows, with the grid's values on top."""
        expanded = dict(layer)
        if len(self.origins) > len(self._starts):
            expanded = {name: values.take(self.origins) for name, values in layer.items()}
        copy = np.arange(len(self.origins)) - self._starts[self.origins]
        for axis, strides in zip(self._grid.axes, self._strides, strict=True):
            if strides.any():
                stride = strides[self.origins]
                values = axis.values[copy // np.maximum(stride, 1) % len(axis.values)]
                tried = RankedValues(values, (stride > 0) * np.int8(Rank.GRID))
                expanded[axis.field] = expanded.get(axis.field, unset(len(copy))).under(tried)
        return expanded

    def at(self, rows: Integers, points: Integers) -> Integers:
        """The expanded row for each pair of a row and a point of the grid."""
        found = self._starts[rows]
        axes = zip(self._grid.axes, self._grid.strides, self._strides, strict=True)
        for axis, point_stride, strides in axes:
            found += strides[rows] * (points // point_stride % len(axis.values))
        return found


def read_grid(grid: dict[str, Any], segments: Segments, codec: Codec, log: Log) -> ParameterGrid:
    """The axes are sorted by name, so that the order of the keys changes nothing."""
    check_keys(grid, FIELDS, log.at("grid"))
    known = segments.numbers
    axes = []
    for name in filter(FIELDS.__contains__, grid):
        given = grid[name]
        by_segment = name in SEGMENT_FIELDS and isinstance(given, dict) and given
        # A mapping is a range if it has a key of one, unless a segment is called `start`, say.
        if not by_segment or (Range.model_fields.keys() - known) & given.keys():
            axes.append(_read_axis(name, None, given, codec, log))
            continue
        for segment, values in given.items():
            if segment not in known:
                cause = unknown(log.noun, segment, known)
                log.at("grid", f"field {name!r}").fault("unknown_name", cause)
            axes.append(_read_axis(name, segment, values, codec, log))
    return ParameterGrid(sorted(axes, key=lambda axis: axis.name), segments)


def _read_axis(name: str, segment: str | None, given: Any, codec: Codec, log: Log) -> Axis:
    """From a list or a range. After a fault, the axis still has a value, which is INVALID."""
    of_segment = [] if segment is None else [f"{log.noun} {segment!r}"]
    at_axis = log.at("grid", *of_segment, f"field {name!r}")
    if isinstance(given, dict):
        given = _range_values(".".join(filter(None, ["grid", name, segment])), given, log)
    elif not isinstance(given, list) or not given:
        cause = f"must be a list of values or {{start, stop, step}}, not {given!r}"
        at_axis.fault("invalid_value", cause)
        given = None
    parsed = [codec.parse(name, item) for item in given] if given else [(INVALID, "")]
    for cause in list(dict.fromkeys(cause for _, cause in parsed if cause))[:_MOST_FAULTS]:
        at_axis.fault("invalid_value", cause)
    values = np.array([value for value, _ in parsed], np.float64)
    decoded = codec.decode(name, np.where(values == INVALID, np.nan, values))
    labels = [_label(value) for value in decoded.to_pylist()]
    valid = [label for label, (value, _) in zip(labels, parsed, strict=True) if value != INVALID]
    if len(set(valid)) < len(valid):
        at_axis.fault("repeated_value", "a value is repeated")
    return Axis(name, segment, values, labels)


def _range_values(key: str, given: dict[str, Any], log: Log) -> list[float] | None:
    """start, start + step, ... up to stop, in decimal so that 0.1 three times is 0.3."""
    if (span := check_section(Range, key, given, log)) is None:
        return None
    start, stop, step = (Decimal(repr(number)) for number in (span.start, span.stop, span.step))
    log = log.at(f"field {key!r}")
    if step == 0 or (stop - start) * step < 0:
        log.fault("empty_range", f"steps of {step} never lead from {start} to {stop}")
    elif (count := int((stop - start) / step + Decimal("1e-9")) + 1) > _LONGEST_RANGE:
        cause = f"{count:,} values are over the limit of {_LONGEST_RANGE:,} a range"
        log.fault("too_large", f"{cause}; use a larger step")
    else:
        return [float(start + index * step) for index in range(count)]
    return None


def _label(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(_label, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if value == UNBOUNDED:
        return "unlimited"
    return "none" if value is None else as_typed(value)
