"""Everything to know before trusting a study's plans, in groups."""

from itertools import islice
from typing import NamedTuple

from allocant.messages import Severity
from allocant.phrases import counted
from allocant.summary.overview import Overview
from allocant.summary.plans import GIVEN, Row
from allocant.summary.segments import BOUNDS
from allocant.summary.words import listed, quoted

_MOST = 100
"""In each group. The rest are counted."""
_NAMED = 3
"""The places that a warning names. It counts the rest, or says that it holds for all."""
_SEGMENT = "coalesce(product || ' / ', '') || segment"
_AT_BOUNDS = f"""
    select price_bound, count(*) as members, min(name, {_NAMED}) as names, scenarios
    from (
        select price_bound, {_SEGMENT} as name, count(*) as scenarios
        from allocations where study = $study and price_bound is not null
        group by price_bound, name
    )
    group by price_bound, scenarios
"""
_FIT_NOTES = f"""
    select notes, count(*) as members, min({_SEGMENT}, {_NAMED}) as names, fits
    from (
        select product, segment, notes, count(*) over () as fits
        from fits where study = $study and (
            -- Null, and so kept, if the history or the plans name no products.
            product in (select product from plans where study = $study)
        ) is not false
    )
    where notes <> ''
    group by notes, fits
"""


class WarningGroup(NamedTuple):
    title: str
    severity: Severity
    total: int
    messages: list[str]


def warning_groups(overview: Overview) -> list[WarningGroup]:
    """The gravest first. Those of low severity need no action."""
    groups = [
        _infeasible(overview),
        _stored(overview, Severity.HIGH, "to resolve before you ship"),
        _stored(overview, Severity.MEDIUM, "inputs and results"),
        _stored(overview, Severity.LOW, "minor points"),
        _notes(overview),
        _bounds(overview),
        _fit_notes(overview),
    ]
    return [group for group in groups if group.total]


def _stored(overview: Overview, severity: Severity, title: str) -> WarningGroup:
    """Those with one code stand together. An earlier release stored no codes."""
    by_code: dict[str | int, list[str]] = {}
    for place, row in enumerate(overview.views.warnings):
        if (row["severity"] or Severity.MEDIUM) == severity and row["code"] != "infeasible":
            by_code.setdefault(row["code"] or place, []).append(row["message"])
    messages = [message for alike in by_code.values() for message in alike]
    return WarningGroup(title, severity, len(messages), messages[:_MOST])


def _notes(overview: Overview) -> WarningGroup:
    messages = overview.views.read("notes")["message"]
    return WarningGroup("how the files were read", Severity.LOW, len(messages), messages[:_MOST])


def _first(overview: Overview, view: str, query: str, order: str) -> tuple[int, list[Row]]:
    """How many rows the query has, and the first of them."""
    rows = overview.views.rows(
        f"select *, count(*) over () as total from ({query}) order by {order} limit {_MOST}",
        of=view,
    )
    return rows[0]["total"] if rows else 0, rows


def _names(row: Row, everyone: int) -> str:
    if row["members"] == everyone > _NAMED:
        return "Everywhere"
    return listed([quoted(name) for name in row["names"]], total=row["members"])


def _infeasible(overview: Overview) -> WarningGroup:
    """Every reason, in place of the stored warnings, which tell only of the first few."""
    by_reason: dict[str, list[str]] = {}
    failed = overview.views.read("plans", "scenario", reason=GIVEN)
    for scenario, reason in failed.tuples("scenario", "reason"):
        by_reason.setdefault(reason, []).append(scenario)
    messages = []
    for reason, scenarios in islice(by_reason.items(), _MOST):
        names = [quoted(name) for name in map(overview.views.label, scenarios[:_NAMED]) if name]
        messages.append(f"{listed(names, total=len(scenarios))}: {reason}" if names else reason)
    return WarningGroup("no feasible plan", Severity.HIGH, len(by_reason), messages)


def _bounds(overview: Overview) -> WarningGroup:
    total, rows = _first(overview, "allocations", _AT_BOUNDS, "scenarios desc, price_bound")
    messages, several = [], overview.counts.portfolios > 1
    for row in rows:
        place = _names(row, overview.lead.plans.total("segments"))
        how_often = f" in {counted(row['scenarios'], 'plan')}" if several else ""
        messages.append(f"{place}: at the {BOUNDS[row['price_bound']]} price{how_often}")
    return WarningGroup("prices at an end of their range", Severity.LOW, total, messages)


def _fit_notes(overview: Overview) -> WarningGroup:
    total, rows = _first(overview, "fits", _FIT_NOTES, "members desc, names")
    messages = [f"{_names(row, row['fits'])}: {row['notes']}" for row in rows]
    return WarningGroup("the sales history", Severity.LOW, total, messages)
