"""What soft minimums refuse."""

from collections.abc import Iterator

from allocant.model.problem import Problem
from allocant.problems import rival, transfers
from allocant.problems.soft_minimums import applies
from allocant.problems.terms import Refusal, Rules, clash


def _refusals(problem: Problem) -> Iterator[Refusal]:
    reason = "a seller's regret counts only profit"
    yield clash(rival.applies(problem), "minimums", "a `rival`", reason)
    yield clash(transfers.applies(problem), "minimums", "`transfers`", "their bounds are hard")


RULES = Rules(applies, _refusals)
