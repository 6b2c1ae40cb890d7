"""Spot a total that stands among the segments or products that it adds up."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Integers
from allocant.fitting.cleaning.ledger import Ledger, listed
from allocant.fitting.cleaning.sales import Sales
from allocant.fitting.panel import Panel
from allocant.fitting.runs import Runs, ratio

_TOTAL = re.compile(r"total|gesamt|(?<![a-z])(all|sum|overall)(?![a-z])", re.IGNORECASE)


def warn_of_totals(sales: Sales, ledger: Ledger) -> None:
    by_segment = pc.dictionary_encode(sales.segments).indices.to_numpy().astype(np.int64)
    for kind, names, group in [
        ("segment", sales.segments, sales.panel.product),
        ("product", sales.products, by_segment),
    ]:
        if totals := _totals(sales.panel, names, group):
            shown = listed(totals, len(totals))
            ledger.warn(
                f"{kind} {shown} looks like the total (the sum) of the other {kind}s, and would "
                f"count their demand twice; if it is, set `exclude: [{shown}]`"
            )


def _totals(panel: Panel, names: pa.Array, group: Integers) -> list[str]:
    """The names of the largest of each group that match the sum of the rest.

    A total may also cover segments that the file lacks, so it is enough that it is a little
    larger than their sum and moves closely with it, or that it is named like a total.
    """
    volume = panel.runs.sum(panel.units)
    order = np.lexsort((volume, group))
    groups = Runs.of(group[order])
    largest = order[groups.last]
    share = ratio(volume[largest], groups.sum(volume[order]) - volume[largest])
    found = set()
    for i in np.flatnonzero(share > 0.9):
        name = names[largest[i]].as_py()
        members = order[groups.first[i] : groups.last[i] + 1]
        if name in found:
            continue
        if _TOTAL.search(name) or (len(members) > 2 and share[i] < 1.5 and _tracks(panel, members)):
            found.add(name)
    return sorted(found)


def _tracks(panel: Panel, members: Integers) -> bool:
    """Whether the last member's sales keep in step with the sum of the others'."""
    *parts, whole = (slice(panel.runs.first[m], panel.runs.last[m] + 1) for m in members)
    period = np.concatenate([panel.period[part] for part in parts])
    units = np.concatenate([panel.units[part] for part in parts])
    total = panel.units[whole]
    rest = np.bincount(period, units, panel.period[whole][-1] + 1)[panel.period[whole]]
    if len(total) >= 3 and (np.abs(total - rest) <= 0.01 * total).mean() >= 0.9:
        return True
    moves, others = np.diff(total), np.diff(rest)
    together = (moves * others).sum() > 0.95 * np.sqrt((moves**2).sum() * (others**2).sum())
    return len(total) >= 12 and bool(together)
