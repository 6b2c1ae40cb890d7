"""For each aligned block of 2^level values, a line that lies above them."""

import math
from typing import NamedTuple

import numpy as np

from allocant.arrays import Floats, Integers
from allocant.compiled import kernel, leaf


class Lines(NamedTuple):
    values: Floats
    lines: Floats
    """For each block: the height at its first index, and the slope."""
    starts: Integers
    """Where each level's blocks start."""


@kernel
def bounding_lines(values: Floats, levels: int) -> Lines:
    starts = np.empty(levels + 2, np.int64)
    starts[0] = 0
    for level in range(levels + 1):
        starts[level + 1] = starts[level] + ((len(values) - 1) >> level) + 1
    lines = np.empty((starts[levels + 1], 2))
    for index in range(len(values)):
        lines[index, 0], lines[index, 1] = values[index], 0.0
    for level in range(1, levels + 1):
        for block in range(starts[level + 1] - starts[level]):
            _fit_line(values, block << level, (block + 1) << level, lines, starts[level] + block)
    return Lines(values, lines, starts)


@leaf
def _fit_line(values: Floats, start: int, end: int, lines: Floats, row: int) -> None:
    """The chord between the block's feasible ends, raised until it clears every value."""
    part = values[start:end]
    first, last = 0, len(part) - 1
    while first < last and part[first] == -math.inf:
        first += 1
    while first < last and part[last] == -math.inf:
        last -= 1
    slope = (part[last] - part[first]) / (last - first) if first < last else 0.0
    height = -math.inf
    for index in range(len(part)):
        height = max(height, part[index] - slope * index)
    lines[row, 0], lines[row, 1] = height, slope


@leaf
def line_at(bounds: Lines, level: int, index: int) -> tuple[float, float]:
    """The height at `index` of the line of its block, and its slope."""
    lines, row = bounds.lines, np.uint64(bounds.starts[np.uint64(level)] + (index >> level))
    return lines[row, 0] + lines[row, 1] * (index & ((1 << level) - 1)), lines[row, 1]
