"""All that a report says of one study, in the order in which it is read."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from allocant.summary.alternatives import comparison_charts, grid_charts, scenario_tables
from allocant.summary.baselines import gain_charts
from allocant.summary.charts import Chart
from allocant.summary.curves import fit_charts, stock_charts
from allocant.summary.overview import Overview
from allocant.summary.plan import PlanSummary
from allocant.summary.records import Figure, Table
from allocant.summary.replay import ReplaySummary
from allocant.summary.risk import risk_charts
from allocant.summary.sizes import styles
from allocant.summary.study import StudySummary
from allocant.summary.warnings import WarningGroup, warning_groups
from allocant.summary.words import sentence

_MOST_TOTALS, _MOST_EXCEPTIONS = 5000, 8


class Report(NamedTuple):
    name: str
    currency: str | None
    dates: str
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
    """Those to look something up in."""
    replay: ReplaySummary


def _tables(lead: PlanSummary, most_rows: int, brief: bool) -> tuple[list[Table], list[Table]]:
    """Those to read, and those to look something up in. Of a long plan, the lines are the second.

    So are its products, unless they are the decision or no styles sum them up.
    """
    if not lead.plans:
        return [], []
    if brief or not lead.plans.is_long:
        products = [lead.product_table()] if lead.leads_with_products or not brief else []
        return [
            *(one.head(range(one.length), most_rows, "product") for one in products),
            *lead.tables(most_rows),
        ], []
    products = [lead.leading_products(_MOST_TOTALS)]
    review = lead.review_tables(_MOST_TOTALS, _MOST_EXCEPTIONS)
    lines = [table for one in lead.decisions for table in one.tables(most_rows, detailed=False)]
    if lead.leads_with_products or not styles(lead.plans):
        return [*products, *review], lines
    return review, [*lines, *products]


def _kinds_charts(overview: Overview) -> Iterator[Chart]:
    """Of the leading plan, or else of the first that has the kind."""
    kinds, study = list(overview.lead.kinds), overview.study
    for wanted, has_kind in study.plans_by_kind.items():
        places = np.flatnonzero(has_kind & study.is_feasible)
        if len(places) and wanted not in map(type, kinds):
            kinds += [kind for kind in study.portfolio_at(places[0]).kinds if type(kind) is wanted]
    for kind in kinds:
        yield from kind.charts(overview.subject(kind.plans.shown))


def _charts(overview: Overview) -> Iterator[Chart]:
    plans = overview.lead.plans
    is_chain = len(plans) > 1 and plans.is_long  # One product says little of it.
    if plans:
        subject = overview.subject(overview.shown).plan
        of_all = overview.describe(f"{len(plans):,} products") if len(plans) > 1 else subject
        yield from gain_charts(plans, overview.lead.baselines, of_all, overview.lead.ships_later)
        yield from _kinds_charts(overview)
        if not is_chain:
            yield from stock_charts(overview)
        yield from comparison_charts(overview)
        yield from grid_charts(overview)
        yield from risk_charts(plans, subject)
    if not is_chain:
        yield from fit_charts(overview)


def study_report(study: StudySummary, most_rows: int, brief: bool = False) -> Report:
    """A `brief` one has no charts, and only the tables of the decision."""
    overview = Overview(study)
    lead = overview.lead
    subject = overview.describe(grid=False)
    tables, others = (
        [table._replace(subject=subject) for table in part if table.length]
        for part in _tables(lead, most_rows, brief)
    )
    return Report(
        study.name,
        overview.shown["currency"],
        lead.dates() if lead.plans else "",
        overview.headline(),
        overview.detail(),
        overview.scope(),
        sentence(overview.among()),
        lead.key_figures() if lead.plans else [],
        tables,
        warning_groups(overview),
        [] if brief else list(_charts(overview)),
        [] if brief else [*others, *scenario_tables(overview)],
        ReplaySummary(study.views),
    )
