"""The stages in their order."""

from collections.abc import Callable

from allocant.stages.aggregate import aggregate
from allocant.stages.fit import fit
from allocant.stages.generate import generate
from allocant.stages.precompute import precompute
from allocant.stages.prepare import prepare
from allocant.stages.replays import replays
from allocant.stages.report import report
from allocant.stages.simulate import simulate
from allocant.stages.solve import solve
from allocant.stages.stamp import stamp

_IN_ORDER = stamp, prepare, fit, generate, precompute, solve, simulate, replays, aggregate, report
STAGE_COMMANDS: dict[str, Callable[..., None]] = {stage.__name__: stage for stage in _IN_ORDER}
OF_ONE_STUDY = {stage.__name__ for stage in (fit, precompute, solve, simulate)}
"""These take a study's name. The others take no argument."""
