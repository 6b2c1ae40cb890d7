"""A replay against a plain loop around `allocant.solve`, and against changes to later sales."""

import itertools
import json
import os
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.csv as arrow_csv
import pytest
from scipy import optimize

from allocant import InputError
from allocant.output.streams import Format
from allocant.revisions.comparison import print_comparison
from allocant.revisions.revision import Revision
from allocant.workspace.digests import disk_files
from allocant.workspace.paths import RESULTS
from tests.random_markets import solve_quietly
from tests.replay import vn2
from tests.workspaces import Workspace

WEEKS, LAST = 30, 4
KEYS = list(itertools.product(["Jug", "Mug", "Pot"], ["Ash", "Birch"]))
DATES = np.datetime64("2025-01-06") + 7 * np.arange(WEEKS)
_RNG = np.random.default_rng(0)
PRICES = np.where(_RNG.random((3, WEEKS)) < 0.25, 8.0, 10.0).repeat(2, 0)
UNITS = _RNG.poisson(np.array([[6, 3, 2, 1, 0.5, 9]]).T * (PRICES / 10) ** -3)
STUDY = {"replenish": "ongoing", "lead_time": 1, "cost": 4, "holding_cost": 0.3, "shortage_cost": 1}
STUDY |= {"stock": 12, "pack": 2, "fixed_cost": 0.5}
REPLAY = {"periods": LAST, "receipts": 5}


def table_of(weeks, **matrices):
    weeks = np.array(weeks)
    products, stores = (np.repeat(side, len(weeks)) for side in zip(*KEYS, strict=True))
    columns = {"product": products, "segment": stores, "date": np.tile(DATES[weeks], len(KEYS))}
    return pa.table(columns | {name: values[:, weeks].ravel() for name, values in matrices.items()})


def history(units=UNITS, weeks=WEEKS, **others):
    return {"file": table_of(range(weeks), units=units, price=PRICES, **others)}


def replayed(units=UNITS, replay=None, **fields):
    return solve_quietly(
        STUDY | {"history": history(units), "replay": REPLAY | (replay or {})} | fields
    )


def column(result, name, rule="allocant"):
    """By series and period."""
    query = f"select \"{name}\" from replay where rule = '{rule}' order by product, segment, period"
    return result.sql(query)[0].to_numpy().reshape(len(KEYS), -1)


def totals(result):
    return {row["rule"]: row for row in result.sql("from replay_totals").to_pylist()}


@pytest.fixture(scope="module")
def result():
    return replayed()


@pytest.mark.parametrize(
    "fields",
    [{}, {"replenish": "season", "salvage": 1, "unallocated_value": -2}],
    ids=["ongoing", "season"],
)
def test_it_equals_a_plain_loop_around_solve(fields, tmp_path):
    is_season, (products, stores) = bool(fields), zip(*KEYS, strict=True)
    shelf, coming, stock, profit, shipped = np.full(6, 3), np.full(6, 2), np.full(3, 12), 0.0, []
    for week in range(WEEKS - LAST, WEEKS):
        stock += 5
        arrow_csv.write_csv(table_of(range(week, WEEKS), price=PRICES), tmp_path / "prices.csv")
        state = {"product": products, "name": stores, "on_hand": shelf, "In Transit W+1": coming}
        study = (
            STUDY
            | fields
            | {"segments": pa.table(state), "stock": dict(zip(products[::2], stock, strict=True))}
        )
        study["history"] = history(weeks=week) | {"calendar": str(tmp_path / "prices.csv")}
        plan = solve_quietly(study | ({"periods": WEEKS - week} if is_season else {}))
        shipped.append(units := plan.allocations["units"].to_numpy())
        sales = np.minimum(shelf + coming, UNITS[:, week])
        shelf, coming, stock = shelf + coming - sales, units, stock - units.reshape(3, 2).sum(1)
        profit += (PRICES[:, week] - 4) @ sales - 0.3 * shelf.sum() - 0.5 * np.count_nonzero(units)
        profit -= (UNITS[:, week] - sales).sum()
    result = replayed(replay={"opening": "given"}, on_hand=3, arriving=[2], **fields)
    assert (column(result, "shipped") == np.transpose(shipped)).all() and np.any(shipped)
    ours = totals(result)["allocant"]
    assert ours["profit"] == pytest.approx(profit)
    assert ours["write_off"] == pytest.approx(is_season * (3 * shelf.sum() + 2 * stock.sum()))


@pytest.mark.parametrize("rule", ["allocant", "cover"])
def test_stock_balances_in_every_row_and_all_keep_the_same_limits(result, rule):
    shipped, sales, left = (column(result, name, rule) for name in ("shipped", "sales", "left"))
    assert (left[:, 1:] == left[:, :-1] + shipped[:, :-1] - sales[:, 1:]).all()
    assert (column(result, "demand", rule) == UNITS[:, -LAST:]).all()
    assert ((sales == UNITS[:, -LAST:]) | (left == 0)).all() and not (shipped % 2).any()
    assert (shipped.reshape(3, 2, -1).sum(1).cumsum(1) <= 12 + 5 * np.arange(1, LAST + 1)).all()
    assert ((left + sales)[:, 0] == (column(result, "left") + column(result, "sales"))[:, 0]).all()
    for name in ("shipped", "sales", "left", "profit"):
        assert totals(result)[rule][name] == pytest.approx(column(result, name, rule).sum())


@pytest.mark.parametrize("known", [0, 2])
def test_later_sales_change_no_earlier_decision(result, known):
    """They include a stop, and a figure that cleaning would set aside."""
    units = UNITS.copy()
    units[:, WEEKS - LAST + known :] = np.array([[0, 0, 40, 900, 3, 1]]).T
    changed = replayed(units)
    for rule, name in itertools.product(["allocant", "cover"], ["shipped", "forecast"]):
        before, after = (column(one, name, rule)[:, : known + 1] for one in (result, changed))
        assert (before == after).all()
    assert totals(changed)["cover"]["cover"] == totals(result)["cover"]["cover"]
    assert (column(changed, "demand") == units[:, -LAST:]).all()


def test_the_planners_own_rule_is_a_top_up_to_the_moving_average():
    result = replayed(
        replay={"cover": 3, "average": 4, "opening": "given"}, stock="unlimited", pack=1
    )
    position = np.zeros(len(KEYS))
    for period, week in enumerate(range(WEEKS - LAST, WEEKS)):
        wanted = np.maximum(3 * UNITS[:, week - 4 : week].mean(1) - position, 0)
        shipped = column(result, "shipped", "cover")[:, period]
        assert np.abs(shipped - wanted).max() <= 0.5
        position += shipped - column(result, "sales", "cover")[:, period]


def test_a_short_warehouse_does_not_start_from_more_stock_than_an_ample_one(result):
    ample = replayed(stock="unlimited")
    assert (column(result, "left")[:, 0] == column(ample, "left")[:, 0]).all()


def test_the_rule_keeps_a_budget_too():
    result = replayed(stock="unlimited", budget=40)
    for rule in ("allocant", "cover"):
        assert 0 < 4 * column(result, "shipped", rule).sum(0).max() <= 40


def test_foresight_is_the_optimum_of_a_linear_programme():
    result = replayed(replay={"opening": "given", "receipts": 1}, stock=3)
    demand, worth = UNITS[:, 1 - LAST :], PRICES[:, 1 - LAST :] - 4 + 1
    by_then = np.kron(np.eye(3), np.tile(np.tri(LAST - 1), 2))
    bounds = [(0, most) for most in demand.ravel()]
    best = optimize.linprog(
        -worth.ravel(), by_then, np.tile(3 + np.arange(1, LAST), 3), bounds=bounds
    )
    found = totals(result)
    assert found["foresight"]["profit"] == pytest.approx(-best.fun - UNITS[:, -LAST:].sum())
    assert found["foresight"]["profit"] >= max(
        found[rule]["profit"] for rule in ("allocant", "cover")
    )


def test_a_series_that_begins_during_the_replay_gets_stock_only_after_it_has_sold():
    sales = history()["file"]
    begun = (sales["product"].to_numpy() != "Jug") | (sales["date"].to_numpy() >= DATES[-3])
    result = replayed(history={"file": sales.filter(begun)}, stock="unlimited")
    for rule in ("allocant", "cover"):
        shipped = column(result, "shipped", rule)[:2]
        assert not shipped[:, :2].any() and shipped[:, 2].all()


def test_stockouts_are_counted_and_a_grid_is_charged_one_holding_cost():
    out = np.zeros(UNITS.shape, bool)
    out[0, [3, -1, -2]] = True
    result = replayed(
        history=history(stockout=out), stock="unlimited", grid={"service_level": [0.6, 0.99]}
    )
    low, high = result.sql("from replay_totals where rule = 'allocant'").to_pylist()
    assert low["stockouts"] == 2 and (low["service_level"], high["service_level"]) == (0.6, 0.99)
    assert low["mean_stock"] < high["mean_stock"] and low["fill_rate"] < high["fill_rate"]
    assert (
        len(set(result.sql("from replay_totals where rule = 'cover'")["profit"].to_pylist())) == 1
    )


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"replay": {"periods": WEEKS}}, "short_history"),
        ({"replay": {"periods": 0}}, "invalid_value"),
        ({"replay": {"receipts": {"Cup": 3}}}, "unknown_name"),
        ({"replenish": None}, "missing_field"),
        ({"cases": {"a": {}, "b": {"replenish": "none"}}}, "missing_field"),
    ],
)
def test_what_cannot_be_replayed_is_refused(fields, code):
    with pytest.raises(InputError) as refusal:
        replayed(**fields)
    assert code in {message.code for message in refusal.value.messages}


@pytest.mark.parametrize(
    ("columns", "known"),
    [
        ([], None),
        (["price"], "prices"),
        (["promotion"], "promotions"),
        (["price", "promotion"], "prices and promotions"),
    ],
)
def test_it_is_said_to_know_only_what_the_history_has(columns, known):
    matrices = {"price": PRICES, "promotion": (PRICES < 10).astype(int)}
    file = table_of(range(WEEKS), units=UNITS, **{name: matrices[name] for name in columns})
    controls = [name for name in columns if name != "price"]
    text = replayed(history={"file": file, "controls": controls}, price=10)._repr_html_()
    assert f"knew the {known} of" in text if known else "knew" not in text


def test_the_command_names_the_winner_first_and_writes_its_files(allocant, tmp_path):
    arrow_csv.write_csv(history()["file"], tmp_path / "sales.csv")
    words = ["replay", "--history", "sales.csv", "--cost", 4, "--replenish", "ongoing", "--last", 3]
    rows = allocant(tmp_path, *words, "--format", "json").json
    ours, rules = (
        sum(row["profit"] for row in rows if row["rule"] == rule) for rule in ("allocant", "cover")
    )
    out = allocant(
        tmp_path, *words, "-o", "replay.html", "-o", "replay.xlsx", "-o", "replay.csv"
    ).out
    winner = "Allocant" if ours > rules else "the rule of cover"
    assert out.startswith(
        f"Over the last 3 weeks, {winner} would have earned {abs(ours - rules):,.2f}"
    )
    shown, folded = (tmp_path / "replay.html").read_text().split('<details class="plan">')
    assert "Stock against service" in shown and "Weeks of cover" in shown
    assert shown.count('class="headline"') == folded.count('class="headline"') == 1
    assert "Replay by product" in openpyxl.load_workbook(tmp_path / "replay.xlsx").sheetnames
    assert len((tmp_path / "replay.csv").read_text().splitlines()) == 1 + len(rows)
    assert "--last" in allocant(tmp_path, *words[:-2], code=2).err


def test_in_a_workspace_it_is_cached_measured_and_compared(tmp_path, monkeypatch, capsys, slow):
    from allocant.replay import run

    runs, replay_study = [], run.replay_study
    monkeypatch.setattr(run, "replay_study", lambda *given: runs.append(1) or replay_study(*given))
    study = STUDY | {"history": {"file": "data/inputs/sales.csv"}, "replay": REPLAY}
    other = {
        "stock": 5,
        "segments": ["a"],
        "mean": 3,
        "distribution": "poisson",
        "price": 2,
        "cost": 1,
    }
    (tmp_path / "data/inputs").mkdir(parents=True)
    arrow_csv.write_csv(history()["file"], tmp_path / "data/inputs/sales.csv")
    workspace = Workspace(tmp_path).build({"past": study, "other": other})
    metrics = json.loads((tmp_path / "data/summary/metrics.json").read_text())
    assert metrics["past"]["replay"]["base"]["profit"] == round(
        totals(replayed())["allocant"]["profit"], 2
    )
    runs.clear()
    workspace.build({"past": study | {"currency": "$"}, "other": other | {"stock": 2}})
    assert not runs
    shutil.copytree(tmp_path / RESULTS, tmp_path / "before")
    workspace.build({"past": study | {"holding_cost": 2}, "other": other})
    assert runs
    revisions = (
        Revision(name, tmp_path / folder, {"past": study}, disk_files(tmp_path))
        for name, folder in (("old", "before"), ("new", RESULTS))
    )
    print_comparison(*revisions, studies=[], style=Format.table, everything=False, segments=False)
    assert f"{metrics['past']['replay']['base']['profit']:,.2f}" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.skipif("ALLOCANT_REAL_DATA" not in os.environ, reason="ALLOCANT_REAL_DATA is not set")
def test_vn2s_benchmark_costs_what_is_published_and_a_window_beats_it():
    contest, start = vn2.Contest(Path(os.environ["ALLOCANT_REAL_DATA"])), vn2.STARTS[1]
    assert [contest.benchmark(cover) for cover in (4, 3.25)] == pytest.approx([4455, 4080], abs=0.5)
    best_cover = contest.play(start, 3.25, contest.opening(start))[1]
    assert vn2.score(solve_quietly(contest.study(start))) < best_cover
