"""What transfers refuse."""

from collections.abc import Iterator

from allocant.messages import Fix
from allocant.model.problem import Problem
from allocant.problems import booking, markdowns, rival
from allocant.problems.shared_limits import limits_given
from allocant.problems.terms import SCARCITY, Refusal, Rules, clash
from allocant.problems.transfers import applies


def _refusals(problem: Problem) -> Iterator[Refusal]:
    cause = "must be 0 with `transfers`, which move only what the stores hold. Plan the "
    cause += "warehouse's stock first, and give that plan as `in_transit`"
    stocked = problem.markets["stock"] != 0
    yield Refusal("transfers_with_stock", stocked, "stock", cause, (Fix("stock", 0),))
    irregular = problem.profiles.fill_rate_is_irregular()[problem.profile]
    for markets, other, reason in [
        (problem.markets["scarcity"], SCARCITY, "that price depends on the warehouse's stock"),
        (booking.applies(problem), "`selling: sequential`", "segments then hold no stock"),
        (markdowns.applies(problem), "`price_periods`", "moves are planned for one price a season"),
        (problem.grouped(), "`price_group`", "moves are planned for each store's own price"),
        (rival.applies(problem), "a `rival`", "a best reply is a delivery; give `rival_price`"),
        (
            problem.any_member(problem.members["current_units"] >= 0),
            "`current_units`",
            "those come from the warehouse",
        ),
        (
            problem.any_member(irregular),
            "`min_fill_rate` under a fixed `sd` and a choice of price",
            "the least stock is not known",
        ),
    ]:
        yield clash(markets, "transfers", other, reason)
    for field, given in limits_given(problem).items():
        yield clash(given, "transfers", f"`{field}`", "each product is moved on its own")


RULES = Rules(applies, _refusals, reads_tables=False, has_stock_curve=False)
