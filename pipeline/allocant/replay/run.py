"""Replay one study: Allocant, the rule of cover and foresight, for each case and grid point."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from allocant.arrays import Floats, Integers
from allocant.inputs.sections import Study, fit_request, replay_settings
from allocant.messages import Fix, InputError, Log
from allocant.model.problem import Problem
from allocant.phrases import unknown
from allocant.problems.replenishment.stores import to_stores
from allocant.problems.shared_limits import portfolios
from allocant.readers.sheet import Sheet
from allocant.replay.foresight import foresight
from allocant.replay.ledger import Ledger, Rule, Totals, totals
from allocant.replay.past import Actuals, Past
from allocant.replay.planner import Planner, member_keys
from allocant.replay.rule import CoverRule, CoverSetting
from allocant.runtime.cluster import open_workers
from allocant.runtime.console import progress
from allocant.schema.replay import Replay
from allocant.schema.replay_tables import CURVE, ROWS, TOTALS
from allocant.schema.stored import Tables
from allocant.simulation.chain import Chain, Period

_RESAMPLES, _INTERVAL = 2000, (0.05, 0.95)
Played = list[tuple[Chain, Period]]


def _check_problem(problem: Problem, replay: Replay, log: Log) -> None:
    if problem.chosen("replenish", "none").any():
        fixes = [Fix("replenish", "ongoing"), Fix("replenish", "season")]
        cause = "missing; `replay` needs it in every case"
        log.at("field 'replenish'").fault("missing_field", cause, fixes=fixes)
    if problem.markets["elapsed"].any():
        cause = "does not work with `replay`, whose season is the periods that it plays"
        log.at("field 'elapsed'").fault("features_clash", cause)
    products = list(filter(None, problem.scenario_column("product").unique().to_pylist()))
    for name in replay.receipts if isinstance(replay.receipts, dict) else ():
        if name not in products:
            cause = unknown("product", name, products)
            log.at("field 'replay.receipts'").fault("unknown_name", cause)
    log.raise_faults()


def _ledger(problem: Problem, actuals: Actuals, replay: Replay) -> Ledger:
    products, receipts = problem.scenario_column("product").to_pylist(), replay.receipts
    by_market = [
        receipts.get(name, 0) if isinstance(receipts, dict) else receipts for name in products
    ]
    demand = np.rint(np.nan_to_num(actuals.units)).astype(np.int64)
    prices = np.where(np.isnan(actuals.price), problem.field("price_min")[:, None], actuals.price)
    return Ledger(problem, to_stores(problem), demand, prices, np.array(by_market, np.int64))


def _rows(
    ledger: Ledger, past: Past, actuals: Actuals, rule: str, played: Played, forecasts: Floats
) -> Iterator[pa.Table]:
    """A table for each period that a rule played, with a row for each member."""
    problem, count = ledger.problem, len(ledger.records)
    names = {
        name: problem.scenario_column(name).take(problem.market_of())
        for name in ("scenario", "portfolio", "product")
    }
    names |= {"segment": problem.member_column("segment"), "rule": pa.repeat(rule, count)}
    for number, (chain, outcome) in enumerate(played, 1):
        period = past.start + number - 1
        columns = {
            "period": np.full(count, number),
            "date": pa.nulls(count) if past.dates is None else np.full(count, past.dates[period]),
            "shipped": outcome.shipped[0],
            "demand": ledger.demand[:, period],
            "sales": outcome.sales[0],
            "left": chain.shelf[0],
            "profit": outcome.profit[0] + 0.0,
            "write_off": ledger.write_offs(chain)[0][0] * (number == len(played)) + 0.0,
            "forecast": forecasts[:, period],
            "stockout": actuals.stockout[:, period],
        }
        yield pa.table(names | columns, schema=ROWS)


def _interval(gains: Floats) -> tuple[float, float] | tuple[None, None]:
    """For the sum of the products' gains, by the bootstrap. One product gives none."""
    if len(gains) < 2:
        return None, None
    resamples = np.random.default_rng(0).choice(gains, (_RESAMPLES, len(gains)))
    low, high = np.quantile(resamples.sum(1), _INTERVAL)
    return float(low), float(high)


def _portfolios(problem: Problem) -> Iterator[tuple[Integers, Integers]]:
    """Each one's markets and members."""
    return ((rows, problem.member_rows(rows)) for rows in portfolios(problem))


def _sums(
    ledger: Ledger,
    actuals: Actuals,
    periods: range,
    by_rule: dict[str, Totals],
    setting: CoverSetting,
) -> pa.Table:
    """A row for each portfolio and rule: its totals, and its gain over the rule of cover."""
    problem, rows = ledger.problem, []
    for markets, members in _portfolios(problem):
        levels = np.unique(problem.members["service_level"][members])
        is_known = np.isfinite(actuals.units[members])
        has_begun = is_known.cumsum(1) > 0
        shared: dict[str, Any] = {
            "portfolio": problem.scenario_column("portfolio")[markets[0]].as_py(),
            "case_name": problem.scenario_column("case_name")[markets[0]].as_py(),
            "service_level": levels[0] if len(levels) == 1 and levels[0] else None,
            "periods": len(periods),
            "demand": ledger.demand[members][:, periods].sum(),
            "stockouts": actuals.stockout[members][:, periods].sum(),
            "unknown": (has_begun & ~is_known)[:, periods].sum(),
        }
        for rule, of_rule in by_rule.items():
            row = {name: values[0, markets].sum() for name, values in of_rule._asdict().items()}
            row |= {name: round(row[name]) for name in ("shipped", "sales", "left")}
            gains = (of_rule.result - by_rule["cover"].result)[0, markets]
            if rule == "cover":
                row |= {
                    "cover": setting.cover[0, members].mean(),
                    "average": setting.average[members[0]],
                    "seasonal": setting.seasonal[members[0]],
                }
            else:
                row["gain"], (row["gain_low"], row["gain_high"]) = gains.sum(), _interval(gains)
            rows.append(shared | row | {"rule": rule})
    return pa.Table.from_pylist(rows, TOTALS)


def _curve(
    ledger: Ledger, rule: CoverRule, tuned: CoverSetting, periods: range, opening: Chain
) -> pa.Table:
    """The rule at every cover, from the same opening stock."""
    setting, problem = tuned._replace(cover=rule.covers()), ledger.problem
    opening = opening.repeated(len(setting.cover))
    played = ledger.play(rule.rule(setting, periods.start, periods.stop), opening, periods)
    by_market, tables = totals(ledger, played), []
    for markets, members in _portfolios(problem):
        sums = Totals._make(values[:, markets].sum(1) for values in by_market)
        demand = ledger.demand[members][:, periods].sum()
        portfolio = problem.scenario_column("portfolio")[markets[0]]
        columns = {
            "portfolio": pa.repeat(portfolio, len(setting.cover)),
            "cover": setting.cover[:, members].mean(1),
            "profit": sums.profit,
            "write_off": sums.write_off,
            "fill_rate": sums.sales / demand if demand else np.ones(len(setting.cover)),
            "mean_stock": sums.left / len(periods),
        }
        tables.append(pa.table(columns, schema=CURVE))
    return pa.concat_tables(tables)


def replay_study(study: Study, root: Path, sheets: dict[str, Sheet]) -> Tables:
    """The stored tables of a study that has a `replay`. Raises InputError.

    Paths start from `root`, and `sheets` has the files that were read already.
    """
    log = Log()
    replay, request = replay_settings(study, log), fit_request(study, log)
    if replay is None or request is None:
        raise InputError(log.faults)
    with progress("replaying", replay.periods + 1) as report, open_workers() as workers:
        past = Past(request, root, sheets.get("history.file"), replay, log)
        planner, periods = Planner(study, root, sheets, past, workers), range(past.start, past.span)
        _check_problem(planner.problem, replay, log)
        series = past.rows(member_keys(planner.problem, "product"))
        actuals, known = past.actuals.of(series), past.known_before().of(series)
        ledger = _ledger(planner.problem, known, replay)
        rule = CoverRule(ledger, known, replay, past.year)
        setting, opening = rule.tuned(past.start)

        def planned(period: int, chain: Chain) -> Integers:
            report(period - past.start + 1)
            return planner.shipments(period, chain)

        rules: dict[str, Rule] = {
            "allocant": planned,
            "cover": rule.rule(setting, past.start, past.span),
        }
        played = {name: list(ledger.play(one, opening, periods)) for name, one in rules.items()}
    averages, one_period = np.zeros_like(planner.forecasts), setting._replace(cover=np.ones(1))
    for period in periods:
        averages[:, period] = rule.demand(one_period, period, past.start)
    forecasts = {"allocant": planner.forecasts, "cover": averages}
    by_rule = {name: totals(ledger, one) for name, one in played.items()}
    by_rule["foresight"] = foresight(ledger, opening, periods)
    rows = (_rows(ledger, past, actuals, name, played[name], forecasts[name]) for name in played)
    return {
        "replay_rows": pa.concat_tables(table for of_rule in rows for table in of_rule),
        "replay_sums": _sums(ledger, actuals, periods, by_rule, setting),
        "replay_covers": _curve(ledger, rule, setting, periods, opening),
    }
