"""Gradient-boosted regression trees for a Poisson mean, grown from histograms.

The log of a row's mean m is a constant plus one step from each tree. A tree takes a Newton step on
the deviance that those before it leave. With y a row's value and w its weight, a leaf has

    G = sum of w (m - y),    H = sum of w m,    step = -G / (H + lambda)

and lowers the deviance by about G^2 / (H + lambda). A tree grows by splitting the leaf that gains
most, at a bin of one feature out of a random half. The sums for all bins are that leaf's histogram.
Only the smaller half of a split is added up, since the larger one is the rest of their parent.

The trees are those of scikit-learn's `HistGradientBoostingRegressor`, which the tests compare them
with. It takes several times as long on so few rows, and holds the GIL that batches share.

Ke et al. (2017), "LightGBM: a highly efficient gradient boosting decision tree", Advances in Neural
Information Processing Systems 30.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocant.arrays import Flags, Floats, Record, Records
from allocant.runtime.compiled import entry, leaf

Bins = NDArray[np.uint8]  # (rows, features), each below BINS
_Rows = NDArray[np.uint32]
_Slopes = NDArray[np.float32]
"""(2, rows): each row's gradient and hessian. In 32 bits, their sums seldom depend on the order."""

BINS = 64
_TREES, _NODES = 50, 31  # of a tree with 16 leaves
_LEARNING_RATE = 0.2
_LAMBDA = 1000.0  # so that a leaf of few rows says little
_FEWEST_ROWS, _LEAST_HESSIAN = 60, 1e-3  # in a leaf
_SEED = 2546248239  # scikit-learn's for `random_state=0`

_BIN = np.dtype([("gradient", np.float64), ("hessian", np.float64), ("count", np.int64)])
_NODE = np.dtype(
    [(name, np.int64) for name in ("start", "end", "feature", "bin", "left")]
    + [(name, np.float64) for name in ("gradient", "hessian", "step", "gain")]
)
"""A node has the rows from `start` to `end` of the tree's order. Those whose `feature` is at most
`bin` go to the node `left`, and the others to the one after it. In a leaf, `left` is 0."""


class Trees(NamedTuple):
    mean: float  # of all rows, from which the steps start
    nodes: Records  # (trees, nodes)

    @classmethod
    def fit(cls, bins: Bins, values: Floats, weight: Floats) -> "Trees":
        features = bins.shape[1]
        half = np.tile(2 * np.arange(features) < features, (_TREES * _NODES, 1))
        halves = np.random.default_rng(_SEED).permuted(half, axis=1)
        trees = cls(float(np.average(values, weights=weight)), np.zeros((_TREES, _NODES), _NODE))
        means, slopes = np.full(len(values), trees.mean), np.empty((2, len(values)), np.float32)
        for nodes in trees.nodes:
            slopes[0], slopes[1] = weight * (means - values), weight * means
            histograms = np.zeros((_NODES, features, BINS), _BIN)
            order = np.arange(len(values), dtype=np.uint32)
            used = _grow(nodes, bins, slopes, halves, histograms, order, order.copy(), means)
            halves = halves[used:]
        return trees

    def log_means(self, bins: Bins) -> Floats:
        logs = np.full(len(bins), np.log(self.mean))
        _add_steps(self.nodes, bins, logs)
        return logs


@entry
def _grow(
    nodes: Records,
    bins: Bins,
    slopes: _Slopes,
    halves: Flags,
    histograms: Records,
    order: _Rows,
    spare: _Rows,
    means: Floats,
) -> int:
    """Fill one tree's nodes and move the means. Gives how many of the `halves` it has used."""
    _add_up(histograms[0], bins, slopes, order)
    nodes[0].end = len(order)
    _take_sums(nodes[0], histograms[0, 0])
    count, judged, used = 1, 0, 0
    while count < _NODES:
        for new in range(judged, count):
            if nodes[new].end - nodes[new].start >= 2 * _FEWEST_ROWS:
                _find_split(nodes[new], histograms[new], halves[used])
                used += 1
        best = 0
        for other in range(count):
            if nodes[other].gain > nodes[best].gain:
                best = other
        if nodes[best].gain == 0:
            break
        _split(nodes, best, count, bins, slopes, histograms, order, spare)
        judged, count = count, count + 2
    for node in nodes[:count]:
        if not node.left:
            factor = np.exp(_LEARNING_RATE * node.step)
            for row in order[node.start : node.end]:
                means[row] *= factor
    return used


@leaf
def _add_up(histogram: Records, bins: Bins, slopes: _Slopes, rows: _Rows) -> None:
    for row in rows:
        gradient, hessian = slopes[0, row], slopes[1, row]
        for feature in range(bins.shape[1]):
            sums = histogram[feature, bins[row, feature]]
            sums.gradient += gradient
            sums.hessian += hessian
            sums.count += 1


@leaf
def _take_sums(node: Record, by_bin: Records) -> None:
    for sums in by_bin:
        node.gradient += sums.gradient
        node.hessian += sums.hessian


@leaf
def _step(gradient: float, hessian: float) -> float:
    return -gradient / (hessian + _LAMBDA)


@leaf
def _find_split(node: Record, histogram: Records, allowed: Flags) -> None:
    """Give a leaf the first `feature` and `bin` with the highest `gain`, if any gains."""
    for feature in range(len(allowed)):
        if not allowed[feature]:
            continue
        gradient, hessian, count = 0.0, 0.0, 0
        for bin_ in range(BINS):
            sums = histogram[feature, bin_]
            gradient += sums.gradient
            hessian += sums.hessian
            count += sums.count
            right_gradient, right_hessian = node.gradient - gradient, node.hessian - hessian
            if node.end - node.start - count < _FEWEST_ROWS or right_hessian < _LEAST_HESSIAN:
                break
            if count >= _FEWEST_ROWS and hessian >= _LEAST_HESSIAN:
                gain = node.gradient * node.step - gradient * _step(gradient, hessian)
                gain -= right_gradient * _step(right_gradient, right_hessian)
                if gain > node.gain:
                    node.gain, node.feature, node.bin = gain, feature, bin_


@leaf
def _split(
    nodes: Records,
    at: int,
    first: int,
    bins: Bins,
    slopes: _Slopes,
    histograms: Records,
    order: _Rows,
    spare: _Rows,
) -> None:
    """Part a leaf's rows, sums and histogram between the node `first` and the one after it."""
    node, left, right = nodes[at], nodes[first], nodes[first + 1]
    feature, last_bin, middle, moved = node.feature, node.bin, node.start, 0
    for row in order[node.start : node.end]:
        order[middle] = spare[moved] = row  # to both sides, which is quicker than a branch
        goes_left = bins[row, feature] <= last_bin
        middle, moved = middle + goes_left, moved + 1 - goes_left
    for place in range(moved):
        order[middle + place] = spare[place]
    left.start, left.end, right.start, right.end = node.start, middle, middle, node.end

    _take_sums(left, histograms[at, feature, : last_bin + 1])
    right.gradient, right.hessian = node.gradient - left.gradient, node.hessian - left.hessian
    left.step, right.step = _step(left.gradient, left.hessian), _step(right.gradient, right.hessian)
    small, large = (first, first + 1) if middle - node.start < moved else (first + 1, first)
    _add_up(histograms[small], bins, slopes, order[nodes[small].start : nodes[small].end])
    for each in range(bins.shape[1]):
        for bin_ in range(BINS):
            whole, part = histograms[at, each, bin_], histograms[small, each, bin_]
            rest = histograms[large, each, bin_]
            rest.gradient, rest.hessian = (
                whole.gradient - part.gradient,
                whole.hessian - part.hessian,
            )
            rest.count = whole.count - part.count

    following = last_bin + 1  # A bin that no row at all has goes with the nearest that one has.
    while not histograms[0, feature, following].count:
        following += 1
    node.bin, node.left, node.gain = (last_bin + following) // 2, first, 0.0


@entry
def _add_steps(trees: Records, bins: Bins, logs: Floats) -> None:
    for nodes in trees:
        for row in range(len(bins)):
            node = nodes[0]
            while node.left:
                node = nodes[node.left + (bins[row, node.feature] > node.bin)]
            logs[row] += _LEARNING_RATE * node.step
