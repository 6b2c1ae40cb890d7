"""Refuse a study that is past the limits, before anything large is allocated."""

import numpy as np

from allocant import limits
from allocant.inputs.faults import Faults
from allocant.inputs.fields import Simulation
from allocant.inputs.segments import Segments
from allocant.scenarios import Scenarios, searches_order, working_bytes

_ALLOCATION_BYTES = 900


def check_count(
    segments: Segments, variations: int, simulation: Simulation | None, faults: Faults
) -> bool:
    """Whether the numbers of segments, scenarios and draws are within the limits."""
    before = len(faults.faults)
    allocations = variations * len(segments.names)
    split = "thin out the grid, or split the study"
    counts = [
        (int(segments.sizes.max()), limits.SEGMENTS, "segments in a market", "merge some"),
        (variations * len(segments.products), limits.SCENARIOS, "scenarios", split),
        (allocations, limits.ALLOCATIONS, "segments over all scenarios", split),
    ]
    if simulation:
        draws = allocations * simulation.draws
        counts.append((draws, limits.DRAWS, "draws of demand", f"lower `draws`, {split}"))
    for count, limit, what, advice in counts:
        if count > limit:
            faults.add([], f"{count:,} {what} are over the limit of {limit:,}; {advice}")
    if len(faults.faults) == before and allocations * _ALLOCATION_BYTES > limits.memory():
        faults.add([], limits.too_large(allocations * _ALLOCATION_BYTES, split))
    return len(faults.faults) == before


def check_markets(scenarios: Scenarios, faults: Faults) -> None:
    """Refuse order searches and scarcity tables that are too large."""
    table = scenarios.scenarios
    sizes, reorder = table["segments"].to_numpy(), searches_order(scenarios)
    largest = int((sizes * reorder).argmax())
    if (size := int(sizes[largest])) > limits.ORDERED_SEGMENTS and reorder[largest]:
        cause = (
            f"`best` over {size} segments would search 2^{size} subsets, and the limit is "
            f"{limits.ORDERED_SEGMENTS} segments; merge some, or use `order: given`"
        )
        faults.add([f"scenario {table['scenario'][largest].as_py()!r}", "field 'order'"], cause)
        return
    needed = working_bytes(scenarios)
    largest = int(np.argmax(needed))
    if needed[largest] > limits.memory():
        advice = "scarcity pricing needs a state for every unit, so count stock in larger units"
        advice += ", or use `order: given`" * bool(reorder[largest])
        place = [f"scenario {table['scenario'][largest].as_py()!r}", "field 'stock'"]
        faults.add(place, limits.too_large(needed[largest], advice))
