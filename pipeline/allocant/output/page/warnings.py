"""Everything to know before trusting a study's plans."""

from typing import NamedTuple

from allocant.output.page.study import Row, Study
from allocant.output.page.words import listed, named
from allocant.phrases import counted

_MOST = 100
"""Of each kind. The page counts the rest, and names the view that holds them."""
_SEGMENT = "coalesce(product || ' / ', '') || segment"


class Warnings(NamedTuple):
    title: str
    view: str
    total: int
    messages: list[str]


def _names(row: Row) -> str:
    return listed([named(name) for name in row["names"]], total=row["members"])


def gather_warnings(study: Study) -> list[Warnings]:
    def first(query: str, order: str) -> list[Row]:
        return study.rows(
            f"select *, count(*) over () as total from ({query}) order by {order} limit {_MOST}"
        )

    general = first(
        "select row_number() over () as id, message from warnings where study = $study", "id"
    )
    # The `warnings` view already gives the reasons of the first few infeasible scenarios.
    reasons = first(
        """
        select reason, min(id) as id, count(*) as members, min_by(scenario, id, 3) as names
        from scenarios
        where reason is not null and not exists (
            from warnings where study = $study and ends_with(message, reason)
        )
        group by reason
        """,
        "id",
    )
    bounds = first(
        f"""
        select price_bound, count(*) as members, min(name, 6) as names, scenarios
        from (
            select price_bound, {_SEGMENT} as name, count(*) as scenarios
            from allocations where study = $study and price_bound is not null
            group by price_bound, name
        )
        group by price_bound, scenarios
        """,
        "scenarios desc, price_bound",
    )
    notes = first(
        f"select notes, count(*) as members, min({_SEGMENT}, 6) as names from fits "
        "where study = $study and notes <> '' group by notes",
        "members desc, names",
    )
    kinds = [
        ("inputs and results", "warnings", general, [row["message"] for row in general]),
        (
            "other reasons for infeasible scenarios",
            "plans",
            reasons,
            [f"{_names(row)}: {row['reason']}" for row in reasons],
        ),
        (
            "prices on a bound",
            "allocations",
            bounds,
            [
                f"{_names(row)}: at {row['price_bound']}"
                + f" in {counted(row['scenarios'], 'scenario')}" * (study.variants > 1)
                for row in bounds
            ],
        ),
        ("notes on the fit", "fits", notes, [f"{_names(row)}: {row['notes']}" for row in notes]),
    ]
    return [
        Warnings(title, view, rows[0]["total"], messages)
        for title, view, rows, messages in kinds
        if rows
    ]
