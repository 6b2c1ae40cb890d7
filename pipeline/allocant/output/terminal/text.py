"""A summary as text for a person, kept short by saying what is left out and how to see it."""

import shlex
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import starmap

from allocant.output.formats import cell_texts
from allocant.output.terminal.layout import columns, one_line
from allocant.phrases import counted
from allocant.problems.summary import summarise
from allocant.results.database import Connection
from allocant.runtime.console import tagged
from allocant.summary.formats import count
from allocant.summary.plan import PlanSummary, is_unproved
from allocant.summary.plans import Row, StudyViews
from allocant.summary.records import Column, Listing, Statement, Table, Unit
from allocant.summary.replay import ReplaySummary
from allocant.summary.risk import range_listings
from allocant.summary.study import NOT_PROVED, StudySummary
from allocant.summary.words import capitalised, uncapitalised

SCENARIOS = 12
"""A study with more is summarised."""
ROWS = 12
"""A table with more shows those with the most units."""
_HEADING, _SCREENS = 6, 80
"""About the lines above a plan's rows, and those of two screens."""
_WIDTH = 110
"""A table drops its spare columns to fit this, or a terminal that is wider."""
_BRIEF_ROWS = 6
_EXTREMES = 3
_WARNINGS = 20
Block = list[str]
"""Lines that stand together, under a heading."""


def _statement_lines(statements: Iterable[Statement]) -> Iterator[str]:
    return (f"  {statement.phrase}" for statement in statements if statement.phrase)


def _listing_lines(listings: Iterable[Listing], more: str) -> Iterator[str]:
    """`more` says how to see what is left out."""
    for title, lines, is_left_out in listings:
        yield f"  {title}; to see them:" if is_left_out else f"  {title}"
        yield from (f"    {line}" for line in ([more] if is_left_out else lines))


def _aligned(shown: Sequence[Column]) -> list[str]:
    """A row's remarks stand at its end."""
    texts = [
        [one.header if one.is_label else uncapitalised(one.header), *cell_texts(one, cents=True)]
        for one in shown
    ]
    left = [place for place, one in enumerate(shown) if one.unit is Unit.TEXT]
    for remarks in filter(None, (one.remarks for one in shown)):
        left.append(len(texts))
        texts.append(["", *(remark or "" for remark in remarks)])
    lines = list(columns(zip(*texts, strict=True), left, indent=2))
    room = max(_WIDTH, shutil.get_terminal_size().columns if sys.stdout.isatty() else 0)
    spare = next((one for one in shown if one.is_spare), None)
    if spare and max(map(len, lines)) > room:
        return _aligned([one for one in shown if one is not spare])
    return lines


def _table_lines(tables: Iterable[Table], more: str) -> Iterator[str]:
    for place, table in enumerate(table for table in tables if table.length):
        if place:
            yield f"  {uncapitalised(table.title)}:"
        yield from _aligned(table.columns)
        if table.left_out:
            yield from _listing_lines([Listing(f"and {table.left_out}", is_left_out=True)], more)
        yield from _statement_lines(table.notes)


def _named(text: str, *names: str) -> str:
    """The only plan of a study has no name."""
    name = ", ".join(filter(None, names))
    return f"{name}: {text}" if name else capitalised(text)


def _infeasible_block(study: StudyViews, plan: Row, *names: str) -> Block:
    return [_named("infeasible", *names, study.label(plan["scenario"])), f"  {plan['reason']}"]


def _heading(summary: PlanSummary, *names: str) -> Block:
    return [
        _named(summary.sales_phrase(), *names),
        *(f"  {result}" for result in summary.results()),
        *_statement_lines(summary.statements()),
    ]


def _totals_block(portfolio: PlanSummary) -> Block:
    products = len(portfolio.plans)
    which = "both products" if products == 2 else f"all {products:,} products"
    if portfolio.failed:
        which = f"{counted(products, 'product')} with a plan"
    name = portfolio.plans.study.label(portfolio.plans.shown["portfolio"])
    return _heading(portfolio, name, which if name else f"For {which}")


def _has_totals(portfolio: PlanSummary) -> bool:
    return len(portfolio.plans) > 1 and not portfolio.failed


def _plan_block(summary: PlanSummary, most: int | None, more: str, *names: str) -> Block:
    study = summary.products.study
    if summary.failed:
        return _infeasible_block(study, summary.failed[0], *names)
    return [
        *_heading(summary, *names, study.label(summary.plans.shown["scenario"])),
        *_listing_lines(range_listings(summary.plans), more),
        *_table_lines(summary.tables(most), more),
        *_listing_lines(summary.listings(everything=most is None), more),
    ]


def _show_command(study: StudySummary, scenario: str) -> str:
    return shlex.join(["allocant", "show", study.name, "--scenario", scenario])


def _plan_blocks(
    study: StudySummary, scenario: str | None, most: int | None, more: str | None
) -> Iterator[Block]:
    """A block for each plan, after one for the totals where products add up."""
    for portfolio in study.portfolios(scenario):
        if _has_totals(portfolio):
            advice = more or _show_command(study, portfolio.plans.shown["portfolio"])
            products = [portfolio.product_table()] if portfolio.leads_with_products else []
            tables = _table_lines([*products, *portfolio.portfolio_tables(most)], advice)
            yield [*_totals_block(portfolio), *tables]
        for plan in portfolio.products.rows:
            if scenario in (None, plan["scenario"], plan["portfolio"]):
                advice = more or _show_command(study, plan["scenario"])
                yield _plan_block(portfolio.of_product(plan), most, advice)


def _ranking_block(
    study: StudySummary, ranking: Table, failed: list[Row], left_out: str, more: str
) -> Block:
    return [
        *_table_lines([ranking], more),
        *(f"  {line}" for plan in failed for line in _infeasible_block(study.views, plan)),
        *_listing_lines([Listing(f"Left out: {left_out}", is_left_out=True)], more),
    ]


def _summarised_blocks(study: StudySummary, more: str | None) -> Iterator[Block]:
    """The totals of a few portfolios, and then the best, worst and infeasible scenarios."""
    if study.counts.portfolios <= SCENARIOS:
        for portfolio in filter(_has_totals, study.portfolios()):
            advice = more or _show_command(study, portfolio.plans.shown["portfolio"])
            yield [*_totals_block(portfolio), *_table_lines(portfolio.highlights(ROWS), advice)]
    name = "NAME" if study.views.has_cases else "base/NAME"
    more = more or f"{_show_command(study, name)}    (or --all)"
    extremes, failed = study.extremes(_EXTREMES), study.infeasible(_EXTREMES)
    others = counted(study.counts.scenarios - extremes.length - len(failed), "more plan")
    yield _ranking_block(study, extremes, failed, f"{others}, and every line", more)


def _is_long(portfolio: PlanSummary) -> bool:
    """Whether the blocks of its products would fill more than a screen or two."""
    lines = sum(min(plan["segments"] or 0, ROWS) + _HEADING for plan in portfolio.products.rows)
    return lines > _SCREENS


def _chain_blocks(study: StudySummary, portfolio: PlanSummary, more: str | None) -> Iterator[Block]:
    """One plan of many products: its totals, and a line for each of the leading products."""
    more = more or shlex.join(["allocant", "show", study.name, "--all"])
    products, failed = Table("Products", []), portfolio.failed[:_EXTREMES]
    if portfolio.plans:
        products = portfolio.leading_products(ROWS)._replace(left_out="")
        yield [*_totals_block(portfolio), *_table_lines(portfolio.highlights(ROWS), more)]
    others = len(portfolio.products) - products.length - len(failed)
    which = f"{counted(others, 'more product')}, and every line" if others else "every line"
    yield _ranking_block(study, products, failed, which, more)


def _joined(blocks: Iterable[Block]) -> Iterator[str]:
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
    """What `show` prints of a study, without its warnings.

    `more` says where to see what is left out, in place of another `show`.
    """
    summary = summarise(connection, study)
    counts = summary.counts
    title = f"Study {study}"
    if counts.scenarios > 1:
        title += f": {counted(counts.scenarios, 'plan' if counts.portfolios > 1 else 'product')}"
    if counts.feasible < counts.scenarios:
        title += f", {counts.scenarios - counts.feasible:,} infeasible"
    if everything or scenario is not None:
        blocks = list(_plan_blocks(summary, scenario, None, more))
    elif counts.portfolios == 1 < counts.scenarios and _is_long(only := summary.portfolio_at(0)):
        blocks = list(_chain_blocks(summary, only, more))
    elif counts.scenarios <= SCENARIOS:
        blocks = list(_plan_blocks(summary, None, ROWS, more))
    else:
        blocks = list(_summarised_blocks(summary, more))
    blocks += [[caveat.phrase] for caveat in summary.caveats() if caveat.phrase]
    if replay := ReplaySummary(summary.views):
        blocks.append([replay.headline(), *_table_lines(replay.totals(), "")])
    return "\n".join([title, "=" * len(title), *_joined(blocks)])


def replay_lines(connection: Connection, study: str, everything: bool) -> list[str]:
    """What `replay` prints."""
    replay = ReplaySummary(summarise(connection, study).views)
    products = replay.by_product(None if everything else _BRIEF_ROWS)
    tables = [*replay.totals(), *([replay.by_period()] if everything else []), products]
    details = [f"  {sentence}" for sentence in replay.details()]
    return list(_joined([[replay.headline(), *details], list(_table_lines(tables, ""))]))


def study_warnings(connection: Connection, study: str, everything: bool) -> list[str]:
    """The gravest first."""
    rows = summarise(connection, study).views.warnings
    notices = [(row["message"], row["severity"]) for row in rows]
    if len(notices) > _WARNINGS and not everything:
        more = counted(len(notices) - _WARNINGS, "more warning")
        notices[_WARNINGS:] = [(f'{more}; `allocant sql "from warnings"` lists them', None)]
    return [tagged(f"study {study!r}: {message}", severity) for message, severity in notices]


def _first_plan(study: StudySummary) -> tuple[PlanSummary, Row]:
    """The first that is feasible, if any is, and its portfolio."""
    place = int(study.is_feasible.argmax())
    portfolio, [name] = study.portfolio_at(place), study.views.index.take([place])["scenario"]
    return portfolio, next(row for row in portfolio.products.rows if row["scenario"] == name)


def _outline_cells(study: StudySummary, portfolio: PlanSummary, plan: Row) -> list[str]:
    infeasible = study.counts.scenarios - study.counts.feasible
    warnings = sum(row["severity"] != "low" for row in study.views.warnings)
    remarks = [
        f"{infeasible:,} infeasible" if infeasible else "",
        NOT_PROVED if is_unproved(plan) else "",
        counted(warnings, "warning") if warnings else "",
    ]
    amounts = ["no plan", ""]
    if plans := portfolio.plans:
        sales, margin, _, _ = plans.outcome
        amounts = [plans.money(sales), "" if margin is None else plans.money(margin)]
    remark = ", ".join(filter(None, remarks))
    return [study.name, count(study.counts.scenarios), *amounts, remark]


def brief_lines(connection: Connection, studies: list[str]) -> Iterator[str]:
    """A workspace on about one screen: a line for each study, and the first plan of them all."""
    summaries = [summarise(connection, study) for study in studies]
    firsts = [(study, *_first_plan(study)) for study in summaries]
    header = ["study", "plans", "first plan's sales", "margin", ""]
    yield from columns([header, *starmap(_outline_cells, firsts)], left=(0, 4))
    study, portfolio, plan = next((one for one in firsts if one[0].counts.feasible), firsts[0])
    more = _show_command(study, plan["scenario"])
    block = _plan_block(portfolio.of_product(plan), _BRIEF_ROWS, more, study.name)
    yield ""
    yield from _joined([block, ["For a study's plans and warnings: allocant show STUDY"]])
