"""Segments or products that are the sum of others, such as a region beside its towns.

A total is known by its name, or by its sales period by period. Its parts are sought among the
smaller series: the next largest ones, or those that non-negative least squares gives a weight above
one half. A total that also covers series which the file lacks is known by following their noise.
"""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Floats, Integers
from allocant.history.panel import Panel
from allocant.history.rows import RowLog
from allocant.history.runs import Runs
from allocant.messages import Fix
from allocant.phrases import named
from allocant.readers.names import is_total
from allocant.readers.usual_values import is_plainly_a_warehouse
from allocant.schema.history import History

_HINT = re.compile(r"total|gesamt|(?<![a-z])(all|sum|overall)(?![a-z])", re.IGNORECASE)
_GROUPS = 5  # the largest products, or segments, in which totals are looked for
_PERIODS = 120  # the latest ones
_MEMBERS, _CANDIDATES = 300, 30  # beyond these only the sum of all others is tried
_LEVELS = 4
_SOUGHT = 4  # series for each period; among more, least squares can fit anything


def warn_of_totals(
    panel: Panel, products: pa.Array, segments: pa.Array, history: History, log: RowLog
) -> None:
    """Of stores or products that add up others, and of a warehouse among the stores."""
    by_segment = pc.dictionary_encode(segments).indices.to_numpy().astype(np.int64)
    sides = [("store", segments, panel.product), ("product", products, by_segment)]
    sold = panel.runs.sum(panel.units)
    for kind, names, group in sides:
        if totals := _totals(panel, names, group):
            looks = "look like totals (sums)" if totals[1:] else "looks like the total (the sum)"
            cause = f"{named(kind, totals, len(totals))} {looks} of other {kind}s"
            cause += ", whose demand would count twice"
            units = log.at_stake(sold[np.asarray(pc.is_in(names, pa.array(totals)))])
            fix = Fix("history.exclude", [*history.exclude, *totals], "if so")
            log.weigh("total_series", cause, units, fixes=[fix])
    places = segments.unique().to_pylist()
    if 0 < len(warehouses := list(filter(is_plainly_a_warehouse, places))) < len(places) / 2:
        is_one = np.asarray(pc.is_in(segments, pa.array(warehouses)))
        if units := log.at_stake(sold[is_one]):
            cause = f"the rows of {named('store', warehouses, 3)} count as sales"
            fix = Fix("history.exclude", [*history.exclude, *warehouses], "if they went to stores")
            log.weigh("warehouse_sales", cause, units, fixes=[fix])


def _totals(panel: Panel, names: pa.Array, group: Integers) -> list[str]:
    different = names.drop_null().unique().to_pylist()
    if len(different) < 2:
        return []
    found = set(filter(is_total, different))
    volume = panel.runs.sum(panel.units)
    order = np.lexsort((-volume, group))
    groups = Runs.of(group[order])
    for index in np.argsort(-groups.sum(volume[order]), kind="stable")[:_GROUPS]:
        members = order[groups.first[index] : groups.last[index] + 1]
        if len(members) > 1:
            named_total = bool(_HINT.search(names[members[0]].as_py()))
            totals = members[_sums(_by_period(panel, members), named_total)]
            found.update(names.take(totals).to_pylist())
    return sorted(found)


def _by_period(panel: Panel, members: Integers) -> Floats:
    """The members' units, a row each, in the latest periods of the first one."""
    runs = panel.runs
    periods = panel.period[runs.first[members[0]] : runs.last[members[0]] + 1][-_PERIODS:]
    row, column = np.full(len(runs), -1), np.full(panel.period.max() + 1, -1)
    row[members], column[periods] = np.arange(len(members)), np.arange(len(periods))
    at = np.flatnonzero(runs.each(row >= 0) & (column >= 0)[panel.period])
    units = np.zeros((len(members), len(periods)))
    units[row[runs.owner[at]], column[panel.period[at]]] = panel.units[at]
    return units


def _sums(units: Floats, named_total: bool) -> Integers:
    """Which rows add up others. The largest is first, and `named_total` says if it is named so."""
    found = {0} if _covers_all(units, named_total) else set()
    if len(units) > _MEMBERS:
        return np.array(sorted(found), np.int64)
    rows = range(min(len(units) - 2, _CANDIDATES))
    parts = [_parts(units, row, named_total and row == 0) for row in rows]
    found |= {row for row in rows if len(parts[row])}
    if parts and len(parts[0]):
        # What a total does not need lies inside its parts, as a region's larger towns do.
        inside = np.setdiff1d(np.arange(1, len(units)), parts[0])
        if len(inside) > len(parts[0]) and (named_total or _tracks(units[0], units[inside])):
            found.update(parts[0][parts[0] < inside.min()].tolist())
    return np.array(sorted(found), np.int64)


def _covers_all(units: Floats, named_total: bool) -> bool:
    """With subtotals beside it, the other rows add up to a multiple of the total."""
    top, rest = units[0], units[1:].sum(axis=0)
    if len(units) > 2 and any(_equal(top, rest / levels) for levels in range(1, _LEVELS)):
        return True
    if top.sum() <= 0.9 * rest.sum():
        return False
    return _moves_with(top, rest) if named_total else _tracks(top, units[1:])


def _parts(units: Floats, row: int, named_total: bool) -> Integers:
    """Two or more smaller rows that add up to this one, if there are any."""
    total, smaller = units[row], units[row + 1 :]
    nearest = np.abs(np.cumsum(smaller.sum(axis=1)) - total.sum()).argmin()
    choices = [np.arange(nearest + 1)]
    if len(smaller) <= _SOUGHT * len(total):
        from scipy.optimize import nnls

        with suppress(RuntimeError):  # if it does not converge
            choices.append(np.flatnonzero(nnls(smaller.T, total)[0] > 0.5))
    for parts in (choice for choice in choices if len(choice) > 1):
        added = smaller[parts].sum(axis=0)
        about = named_total and np.abs(total - added).sum() < 0.05 * total.sum()
        if _equal(total, added) or (about and _moves_with(total, added)):
            return parts + row + 1
    return np.arange(0)


def _equal(total: Floats, added: Floats) -> bool:
    """Whether they agree to 1% nearly always, and far more closely than the total varies."""
    sold = total > 0
    if sold.sum() < (3 if total.mean() > 100 else 8):
        return False
    error = np.abs(total - added)[sold]
    close = (error <= 0.01 * total[sold]).mean() >= 0.9
    return bool(close and np.median(error) < 0.1 * np.abs(np.diff(total)).mean())


def _moves_with(total: Floats, rest: Floats) -> bool:
    """A name such as `Total US` needs only loose support from the figures."""
    if len(total) < 8 or not np.diff(total).any():
        return True
    moves, others = np.diff(total), np.diff(rest)
    return bool(moves @ others > 0.6 * np.sqrt((moves @ moves) * (others @ others)))


def _tracks(total: Floats, parts: Floats) -> bool:
    """Whether a row follows even the parts' separate ups and downs, which no real segment would.

    It may be larger than their sum, if it covers segments that the file lacks.
    """
    added = parts.sum(axis=0)
    if len(parts) < 3 or len(total) < 12 or not added.any() or not total.any():
        return False
    apart = np.diff(total * added.sum() / total.sum() - added)
    separate = np.diff(parts - np.outer(parts.sum(axis=1) / added.sum(), added))
    return bool(apart @ apart < 0.25 * (separate**2).sum())
