"""A study as text for a person, kept short by saying what is left out and how to see it."""

import shlex
from collections import defaultdict
from collections.abc import Iterator

from allocant.output import statements
from allocant.output.baselines import gain_phrases
from allocant.output.details import Details
from allocant.output.formats import amount, count
from allocant.output.terminal.layout import columns, one_line
from allocant.output.terminal.plans import money_format, plan_lines, portfolio_phrases, totals_lines
from allocant.phrases import counted
from allocant.results.database import Connection
from allocant.results.lookup import Row, fetch

SCENARIOS = 12
"""A study with more is summarised."""
SEGMENTS = 12
"""A plan with more shows those with the most units."""
_EXTREMES = 3
_PLANS = "(select *, row_number() over () as place from plans where study = $study)"
_LIMITED = """
    select distinct portfolio from allocations join plans using (study, scenario)
    where study = $study and space_limit is not null
"""


class StudyText:
    """The lines of one study. `more` says where to see what is left out, in place of `show`."""

    def __init__(self, connection: Connection, study: str, more: str | None = None) -> None:
        self._connection, self._study, self._more = connection, study, more
        self._with_space = {row["portfolio"] for row in self._rows(_LIMITED)}

    def _rows(self, query: str, **values: object) -> list[Row]:
        return fetch(self._connection, query, study=self._study, **values)

    def _advice(self, *options: str) -> str:
        return self._more or shlex.join(["allocant", "show", self._study, *options])

    def _portfolios(self, scenario: str | None) -> list[list[Row]]:
        """All, or the named one or scenario's. In an earlier release's results, a plan is one."""
        query = f"""
            from {_PLANS}
            where $scenario is null or $scenario in (scenario, portfolio) or portfolio in (
                select portfolio from plans where study = $study and scenario = $scenario
            )
            order by place
        """
        portfolios = defaultdict(list)
        for plan in self._rows(query, scenario=scenario):
            portfolios[plan["portfolio"] or plan["scenario"]].append(plan)
        return list(portfolios.values())

    def _shared_phrases(self, details: Details, plans: list[Row], totals: Row) -> list[str]:
        if not all(map(statements.has_plan, plans)):
            return []
        limited = plans[0]["portfolio"] in self._with_space
        space = Details(self._connection, plans).space() if limited else []
        return list(portfolio_phrases(details, plans, totals, space))

    def blocks(
        self, scenario: str | None, most: int | None, products: bool = True
    ) -> Iterator[list[str]]:
        """A block for each plan, after one for the totals where products add up."""
        portfolios = self._portfolios(scenario)
        details = Details(self._connection, [plan for plans in portfolios for plan in plans])
        all_totals = {
            row["portfolio"]: row for row in self._rows("from totals where study = $study")
        }
        for plans in portfolios:
            totals = all_totals.get(plans[0]["portfolio"], {})
            money = money_format(plans[0])
            phrases = self._shared_phrases(details, plans, totals)
            if len(plans) > 1 and totals["expected_profit"] is not None:
                yield list(totals_lines(totals, phrases, money))
            # Under a shared limit one product gives way to another, so only the total gain counts.
            shared = totals.get("budget") is not None or plans[0]["portfolio"] in self._with_space
            for plan in plans:
                if not products or scenario not in (None, plan["scenario"], plan["portfolio"]):
                    continue
                if len(plans) > 1:
                    phrases = [] if shared else gain_phrases(details, [plan], money)
                more = self._advice("--scenario", plan["scenario"])
                yield list(plan_lines(details, plan, phrases, most, more))

    def _ranking(self, total: int, feasible: int) -> Iterator[str]:
        ranked = """
            select *, row_number() over (order by expected_profit desc, scenario) as rank
            from plans where study = $study and status <> 'infeasible'
            qualify rank <= $most or rank > count(*) over () - $most order by rank
        """
        table = [["rank", "expected profit", "allocated", "kept back", "scenario", ""]]
        for plan in self._rows(ranked, most=_EXTREMES):
            cells = [count(plan["rank"]), amount(plan["expected_profit"])]
            cells += [count(plan["allocated"]), count(plan["unallocated"]), plan["scenario"]]
            table.append([*cells, "not proved best" if plan["gap"] else ""])
        if feasible:
            yield from columns(table, left=(4, 5), indent=2)
        failed = "from plans where study = $study and status = 'infeasible' limit $most"
        for plan in self._rows(failed, most=_EXTREMES):
            yield f"  {plan['scenario']}: infeasible"
            yield f"    {plan['reason']}"
        left_out = total - min(feasible, 2 * _EXTREMES) - min(total - feasible, _EXTREMES)
        yield f"  Left out: {counted(left_out, 'more scenario')}, and all segments; to see them:"
        yield f"    {self._more or self._advice('--scenario', 'NAME') + '    (or --all)'}"

    def lines(self, scenario: str | None, everything: bool) -> Iterator[str]:
        [counts] = self._rows(
            "select count(*) as total, count(expected_profit) as feasible, "
            "count(distinct portfolio) as portfolios, count(equilibrium) as contested "
            "from plans where study = $study"
        )
        total, feasible = counts["total"], counts["feasible"]
        title = f"Study {self._study}: {counted(total, 'scenario')}"
        if feasible < total:
            title += f", {total - feasible:,} infeasible"
        yield from (title, "=" * len(title))
        whole = everything or scenario is not None
        if whole or total <= SCENARIOS:
            blocks = list(self.blocks(scenario, None if whole else SEGMENTS))
        else:
            few = 0 < counts["portfolios"] <= SCENARIOS
            blocks = list(self.blocks(None, SEGMENTS, products=False)) if few else []
            blocks.append(list(self._ranking(total, feasible)))
        if counts["contested"]:
            blocks.append([f"With a rival, {statements.LOST_CUSTOMERS}."])
        yield from joined(blocks)


def joined(blocks: list[list[str]]) -> Iterator[str]:
    """With a blank line between blocks. A name or a reason cannot start a line of its own."""
    for place, block in enumerate(blocks):
        if place:
            yield ""
        yield from map(one_line, block)


def study_text(
    connection: Connection,
    study: str,
    scenario: str | None = None,
    everything: bool = False,
    more: str | None = None,
) -> str:
    """What `show` prints of a study, without its warnings."""
    return "\n".join(StudyText(connection, study, more).lines(scenario, everything))
