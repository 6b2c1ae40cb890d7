"""Peaks at a time of year that the history has passed only once, such as its one Christmas.

No other year can confirm such a peak, so `seasonality` gives it no weight. But to plan the same
weeks as ordinary ones is the worse mistake. A peak is taken to come again if it lasts two weeks,
stands far outside the noise of the chain's or a product's sales, and has passed.

Sales are compared with their running median over half a year, on the scale of square roots, where
the noise of counting is the same at any level.
"""

import numpy as np
from scipy import ndimage

from allocant.arrays import Floats, sums
from allocant.forecast.estimation.seasonality import Cycle, Indices
from allocant.history.panel import Panel
from allocant.history.runs import ratio

PEAK = "yearly peak"
_RAISED, _CLEAR = 2.0, 10.0  # standard deviations of each of a peak's periods, and of their mean
_SHORTEST = 2 / 53  # of a year
_ALONG_TIME = [[0, 0, 0], [1, 1, 1], [0, 0, 0]]


def lone_peaks(
    panel: Panel, year: Cycle, demand: Floats, exposure: Floats, information: Floats
) -> Indices | None:
    """None if there are none. The arguments are those of `seasonal_indices`."""
    runs, span, period = panel.runs, panel.span, np.arange(panel.span)
    seen_once = (period < year.positions) & (period + year.positions >= span)
    if not seen_once.any():
        return None
    log_index = np.zeros((len(runs), span))
    for name, groups in panel.groupings.items():
        if name == "store" or (name == "series" and len(panel.products) < len(runs)):
            continue
        expected = exposure * np.exp(log_index[runs.owner, panel.period])
        expected *= runs.each(ratio(runs.sum(demand), runs.sum(expected)))
        cell, size = runs.each(groups.owner) * span + panel.period, groups.count * span
        sold, usual, counting = (
            sums(cell, values * information, size).reshape(-1, span)
            for values in (demand, expected, expected * runs.each(panel.order_size))
        )
        found = _peaks(ratio(sold, usual, 1), ratio(counting, usual**2, np.inf), year)
        log_index += (found * seen_once)[groups.owner]
    if not log_index.any():
        return None
    a_year_before = np.pad(log_index, ((0, 0), (year.positions, 0)))[:, span:]
    return Indices(year._replace(name=PEAK), log_index[runs.owner, panel.period], a_year_before)


def _peaks(ratios: Floats, counting_variance: Floats, year: Cycle) -> Floats:
    """For each group and period, the log of the factor by which a peak raises it."""
    root, width = np.sqrt(ratios), year.positions // 2 | 1
    usual = ndimage.median_filter(root, (1, width), mode="reflect")
    scatter = 1.48 * np.median(np.abs(root - usual), axis=1, keepdims=True)
    scores = (root - usual) / np.maximum(scatter, np.sqrt(counting_variance) / 2 + 1e-3)
    stretch = ndimage.label(scores > _RAISED, _ALONG_TIME)[0].astype(np.int64)
    length, total = np.bincount(stretch.ravel()), sums(stretch.ravel(), scores.ravel())
    is_peak = (length >= _SHORTEST * year.length) & (total >= _CLEAR * np.sqrt(length))
    is_peak[np.r_[0, stretch[:, 0], stretch[:, -1]]] = False
    # The peak itself has raised the median, so it is measured against the other periods' mean.
    others = ~is_peak[stretch]
    sold, count = (ndimage.uniform_filter1d(one, width) for one in (ratios * others, 1.0 * others))
    return np.log(ratio(ratios * count, sold * ~others, 1))
