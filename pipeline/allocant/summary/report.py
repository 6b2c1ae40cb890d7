"""All that a report says of one study, in the order in which it is read."""

from collections.abc import Iterator
from typing import NamedTuple

from allocant.summary.alternatives import comparison_charts, grid_charts, scenario_tables
from allocant.summary.baselines import OWN_PLAN, gain_charts
from allocant.summary.charts import Chart
from allocant.summary.curves import fit_charts, stock_charts
from allocant.summary.overview import Overview, opened_overview
from allocant.summary.plan import PlanSummary
from allocant.summary.plans import Row
from allocant.summary.records import Column, Figure, Table, Unit, filled
from allocant.summary.replay import ReplaySummary
from allocant.summary.risk import risk_charts
from allocant.summary.study import StudySummary
from allocant.summary.warnings import WarningGroup, warning_groups
from allocant.summary.words import sentence

_MOST_PRODUCTS = 50
_MOST_DETAILED = 600
"""A longer table has the decision alone."""
_FIRST_WITH_KIND = """
    from study_plans
    where status <> 'infeasible' and portfolio = (
        select min_by(portfolio, id) from study_plans
        where status <> 'infeasible' and list_contains(kinds, $kind)
    )
    order by id
"""


class Report(NamedTuple):
    name: str
    currency: str | None
    headline: str
    detail: str
    scope: str
    among: str
    """The scope in a few words."""
    figures: list[Figure]
    tables: list[Table]
    """Those to act on."""
    warnings: list[WarningGroup]
    charts: list[Chart]
    other_tables: list[Table]
    replay: ReplaySummary


def _own_gain(lead: PlanSummary, plan: Row) -> float | None:
    product = lead.of_product(plan)
    baselines = product.baselines if product.plans else []
    return next((one.gain for one in baselines if one.rule == OWN_PLAN), None)


def _product_tables(lead: PlanSummary) -> Iterator[Table]:
    if 1 < len(lead.plans) <= _MOST_PRODUCTS:
        table = lead.product_table()
        gains = [_own_gain(lead, plan) for plan in lead.products.rows]
        columns = [*table.columns, Column("Gain over your plan", gains, Unit.MONEY)]
        yield table._replace(columns=filled(column.unless_zero() for column in columns))


def _kinds_charts(overview: Overview) -> Iterator[Chart]:
    """Of the leading plan, or else of the first that has the kind."""
    kinds = list(overview.lead.kinds)
    for wanted in overview.study.kinds:
        if wanted.__name__ in overview.counts.kinds and wanted not in map(type, kinds):
            rows = overview.views.rows(_FIRST_WITH_KIND, kind=wanted.__name__)
            kinds += [kind for kind in overview.study.summary(rows).kinds if type(kind) is wanted]
    for kind in kinds:
        yield from kind.charts(overview.subject(kind.plans.shown))


def _charts(overview: Overview) -> Iterator[Chart]:
    if plans := overview.lead.plans:
        subject = overview.subject(overview.shown).plan
        of_all = overview.describe(f"{len(plans):,} products") if len(plans) > 1 else subject
        yield from gain_charts(plans, overview.lead.baselines, of_all)
        yield from _kinds_charts(overview)
        yield from stock_charts(overview)
        yield from comparison_charts(overview)
        yield from grid_charts(overview)
        yield from risk_charts(plans, subject)
    yield from fit_charts(overview)


def study_report(study: StudySummary, most_rows: int, brief: bool = False) -> Report:
    """A `brief` one has no charts, and only the tables of the decision."""
    with opened_overview(study) as overview:
        lead = overview.lead
        lines = min(lead.plans.total("segments"), most_rows)
        tables = [] if brief else list(_product_tables(lead))
        tables += lead.tables(most_rows, detailed=lines <= _MOST_DETAILED)
        return Report(
            study.name,
            overview.shown["currency"],
            overview.headline(),
            overview.detail(),
            overview.scope(),
            sentence(overview.among()),
            lead.key_figures() if lead.plans else [],
            [table._replace(subject=overview.describe(grid=False)) for table in tables],
            warning_groups(overview),
            [] if brief else list(_charts(overview)),
            [] if brief else list(scenario_tables(overview)),
            ReplaySummary(study.views),
        )
