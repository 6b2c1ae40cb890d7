"""What the kinds of problem add to the results. Their queries are in their `views` folders."""

from allocant.problems import (
    booking,
    markdowns,
    prepacks,
    replenishment,
    rival,
    shared_limits,
    soft_minimums,
    styles,
    transfers,
    upfront,
)
from allocant.schema.stored import Additions

_KINDS = [
    upfront.ADDITIONS,
    booking.ADDITIONS,
    rival.ADDITIONS,
    markdowns.ADDITIONS,
    shared_limits.ADDITIONS,
    transfers.ADDITIONS,
    soft_minimums.ADDITIONS,
    replenishment.ADDITIONS,
    prepacks.ADDITIONS,
    styles.ADDITIONS,
]

ADDITIONS = Additions._make(
    {name: value for mapping in mappings for name, value in mapping.items()}
    for mappings in zip(*_KINDS, strict=True)
)
"""Those of all kinds together."""
