"""One price across products, and one path of prices, against enumeration and the simulation."""

import re

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats

import allocant
from allocant.output.streams import Format
from allocant.problems.styles.ladders import PathRules, all_paths, count_paths
from allocant.revisions.comparison import print_comparison
from allocant.revisions.revision import Revision
from allocant.workspace.digests import disk_files
from allocant.workspace.paths import RESULTS
from tests import reference_styles as reference
from tests.messages import fixes, with_code
from tests.random_markets import solve_quietly
from tests.workspaces import Workspace

WORKED = {"segments": ["a", "b"], "mean": [1.5, 4], "on_hand": [6, 3], "stock": 0, "cost": 5}
WORKED |= {"prices": [20, 14, 8], "lifts": [1, 1.7, 3.4], "salvage": 1, "distribution": "poisson"}
WORKED |= {"price_periods": 3, "price_group": "all"}
UNSURE = WORKED | {"distribution": "negative_binomial", "cv": 0.5}


def column(result, query):
    return result.sql(query)[0].to_pylist()


def path_of(result):
    return column(result, "select expected_price from schedule where segment = 'a'")


def profit_of(result):
    return sum(result.plans["expected_profit"].to_pylist())


def random_style(rng, periods, zones, prices=3, stores=3):
    """The study's own fields, and the rows of its table."""
    ladder = np.sort(rng.choice(np.arange(4, 30), prices, replace=False))[::-1]
    lifts = (ladder[0] / ladder) ** rng.uniform(0.8, 2.2)
    shared = {"prices": ladder.tolist(), "lifts": lifts.tolist(), "price_periods": periods}
    shared |= {
        "cost": 6,
        "salvage": int(rng.integers(-1, 6)),
        "cv": float(rng.choice([0, 0.3, 0.7])),
    }
    optional = {"shortage_cost": 2, "unallocated_value": -5, "fixed_cost": 4, "min_shipment": 2}
    if periods > 1:
        optional |= {"repricing": "free", "max_markdowns": int(rng.integers(2))}
        optional |= {"period_shares": rng.uniform(0.2, 2, periods).tolist()}
    shared |= {name: value for name, value in optional.items() if rng.random() < 0.3}
    rows = []
    for size in "SM":
        stock = int(rng.choice([0, 3, 6, 10]))
        for store in range(stores):
            row = {"product": size, "name": f"s{store}", "group": f"zone {store % zones}"}
            row |= {"stock": stock, "mean": rng.uniform(0.3, 5), "on_hand": int(rng.integers(1, 6))}
            row |= {"pack": int(rng.choice([1, 1, 2, 3])), "max_units": int(rng.choice([3, 20]))}
            rows.append(row)
    return shared, rows


def solved(shared, rows, **more):
    study = {"segments": pa.Table.from_pylist(rows), "distribution": "negative_binomial"}
    elapsed = {"elapsed": len(shared["past_prices"])} if "past_prices" in shared else {}
    return solve_quietly(study | {"price_by": ["group"]} | shared | elapsed | more)


def enumerated(shared, rows):
    return reference.profits([shared | row for row in rows])


def choice_of(result, periods):
    """Each group's one path."""
    source = "schedule join allocations using (scenario, segment)" if periods > 1 else "allocations"
    prices = "list(expected_price order by period)" if periods > 1 else "list(price)"
    query = f"""
        select distinct price_group, {prices} as path from {source}
        group by price_group, scenario, segment order by price_group
    """
    return tuple(map(tuple, result.sql(query)["path"].to_pylist()))


def check(shared, rows, tolerance=1e-8):
    profits, result = enumerated(shared, rows), solved(shared, rows)
    best = pytest.approx(max(profits.values()), rel=tolerance, abs=1e-8)
    assert set(result.plans["status"].to_pylist()) == {"optimal"}
    assert profit_of(result) == best
    assert profits[choice_of(result, shared["price_periods"])] == best
    return profits, result


def test_the_worked_path():
    result = solve_quietly(WORKED)
    assert path_of(result) == [20, 20, 14]
    assert profit_of(result) == pytest.approx(88.699208, abs=1e-6)
    assert result.plans["status"].to_pylist() == ["optimal"]
    means = column(result, "select mean from forecasts where segment = 'a'")
    assert means == pytest.approx([0.5, 0.5, 0.85])
    assert "open at 20.00; cut to 14.00 in period 3; about 4 of 9 units" in str(result)


@pytest.mark.parametrize("seed", range(24))
def test_one_price_for_a_style_or_its_zones_is_the_best(seed):
    check(*random_style(np.random.default_rng(seed), 1, 1 + seed % 3, prices=4))


@pytest.mark.parametrize("distribution", ["normal", "lognormal", "uniform"])
def test_on_a_long_ladder_one_price_earns_what_the_best_fixed_one_does(distribution):
    _, rows = random_style(np.random.default_rng(2), 1, 1)
    rows = [
        row | {"stock": 40, "max_units": 40, "alpha": 9 * row.pop("mean"), "mean": None}
        for row in rows
    ]
    study = {"curve": "exponential", "beta": 0.1, "cost": 6, "cv": 0.4, "min_fill_rate": 0.9}
    study |= {"distribution": distribution}
    shared = solved(study, rows, price_min=5, price_max=40, price_step=0.1)
    each = solved(study, rows, price_by=None, grid={"price": {"start": 5, "stop": 40, "step": 0.1}})
    assert [profit_of(shared)] == pytest.approx(
        column(each, "select max(expected_profit) from totals")
    )


@pytest.mark.parametrize("seed", range(30))
def test_a_path_is_the_best_and_its_baseline_the_best_level_one(seed, monkeypatch):
    monkeypatch.setattr("allocant.problems.styles.options._FEW_PATHS", 100 * (seed % 2))
    zones = 1 + (seed % 3 == 0)
    shared, rows = random_style(np.random.default_rng(seed), 4 if zones == 1 else 2, zones)
    profits, result = check(shared, rows)
    level = [profit for one, profit in profits.items() if all(len(set(path)) == 1 for path in one)]
    baseline = column(result, "select sum(expected_profit) from baselines where rule = 'one_price'")
    assert baseline == pytest.approx([max(level)])


@pytest.mark.parametrize("seed", range(4))
def test_hundreds_of_paths_are_screened_without_losing_the_best(seed):
    shared, rows = random_style(np.random.default_rng(seed), 7 - 2 * (seed % 2), 1, 5 - seed % 2, 2)
    shared |= {"max_markdowns": 3, "repricing": "free" if seed % 2 else "markdown"}
    check(shared, rows)


@pytest.mark.parametrize("seed", range(6))
def test_planning_again_learns_and_never_raises_the_price(seed):
    rng = np.random.default_rng(seed)
    shared, rows = random_style(rng, 5, 1, prices=4)
    past = shared["prices"][:2]
    shared |= {"past_prices": past, "current_price": past[-1], "cv": 0.5}
    check(shared, [row | {"sold": int(rng.integers(5))} for row in rows])


@pytest.mark.parametrize("seed", range(3))
def test_a_chain_factor_is_integrated_out(seed):
    shared, rows = random_style(np.random.default_rng(seed), 3, 1, stores=2)
    check(shared | {"chain_cv": 0.4}, rows, tolerance=1e-4)


@pytest.mark.parametrize("periods", [1, 3])
def test_all_must_go(periods):
    shared, rows = random_style(np.random.default_rng(5), periods, 1)
    rows = [row | {"stock": 30, "pack": 1, "max_units": 30} for row in rows]
    check(shared | {"allocate_all": True}, rows)


@pytest.mark.parametrize("seed", range(6))
def test_a_shared_price_keeps_to_a_budget(seed):
    shared, rows = random_style(np.random.default_rng(seed), 1, 1 + seed % 2)
    check(shared | {"budget": 25}, [row | {"on_hand": 0, "stock": 6} for row in rows])


@pytest.mark.parametrize("periods", [1, 3])
def test_soft_minimums_that_fall_short_in_one_size_leave_one_price(periods):
    shared, rows = random_style(np.random.default_rng(1), periods, 1, stores=2)
    shared.pop("min_shipment", None)
    rows = [row | {"pack": 1, "stock": 1 if row["product"] == "S" else 8} for row in rows]
    # Sending the one unit to either store is as good as the minimums can be met.
    ways = [
        [row | {"min_units": int(n != left_out)} for n, row in enumerate(rows)]
        for left_out in (0, 1)
    ]
    best = max(max(enumerated(shared, way).values()) for way in ways)
    result = solved(shared, rows, min_units=1, minimums="soft")
    assert profit_of(result) == pytest.approx(best) and len(choice_of(result, periods)) == 1

    hard = solved(shared, rows, min_units=1)
    alone = max(enumerated(shared | {"min_units": 1}, rows[2:]).values())
    assert hard.plans["expected_profit"].to_pylist() == [None, pytest.approx(alone)]


def test_a_search_that_is_cut_short_states_a_gap_that_holds(monkeypatch):
    monkeypatch.setattr("allocant.problems.styles.search.MOST_TRIALS", 0)
    monkeypatch.setattr("allocant.problems.styles.search._MOST_CUTS", 1)
    monkeypatch.setattr("allocant.problems.styles.search._BEAM", 1)
    gaps = []
    for seed in range(8):
        shared, rows = random_style(np.random.default_rng(seed), 1, 3, prices=4)
        rows = [row | {"on_hand": 0, "stock": 7} for row in rows]
        result, best = solved(shared, rows), max(enumerated(shared, rows).values())
        plan, profit = result.plans.to_pylist()[0], profit_of(result)
        assert profit - 1e-8 <= best <= profit + plan["gap"] * abs(profit) + 1e-8
        assert (plan["status"] == "feasible") == (plan["gap"] > 0)
        gaps.append(plan["gap"])
    assert max(gaps) > 0


@pytest.mark.parametrize("may_rise", [False, True])
@pytest.mark.parametrize(("cuts", "current"), [(4, None), (1, None), (2, 3), (2, 9), (0, 4)])
def test_the_paths_are_those_that_the_rules_allow(may_rise, cuts, current):
    prices = np.array([one for one in (4, 3, 2, 1) if may_rise or one <= (current or 4)])
    rules = PathRules(len(prices), 4, cuts, may_rise, (prices >= (current or 0)).sum() - 1)
    expected = list(reference.paths(prices, 4, "free" if may_rise else "markdown", cuts, current))
    assert list(map(tuple, prices[all_paths(rules)])) == expected
    assert count_paths(rules) == len(expected)


@pytest.mark.parametrize(
    "fields",
    [
        {"stock": 9, "pack": 2, "fixed_cost": 2, "shortage_cost": 1, "unallocated_value": -2},
        {"stock": "unlimited", "chain_cv": 0.4, "period_cv": 0.4, "mean": [9, 20]},
        {
            "chain_cv": 0.4,
            "price_periods": 6,
            "elapsed": 2,
            "sold": [1, 3],
            "on_hand": [6, 0],
            "stock": 4,
        },
        {"distribution": "gamma", "mean": [900, 3000], "on_hand": [2000, 3500], "cv": 0.1},
    ],
    ids=["rules", "spreads", "again", "fast"],
)
def test_the_simulation_bears_a_path_out(fields):
    result = solve_quietly(UNSURE | fields | {"simulate": {"draws": 40_000}})
    [risk] = result.sql("from risk").to_pylist()
    assert risk["mean_profit"] == pytest.approx(profit_of(result), abs=4 * risk["mean_profit_se"])
    sales = column(
        result, "select sum(expected_sales) from schedule group by segment order by segment"
    )
    assert sales == pytest.approx(result.allocations["expected_sales"].to_pylist())


def test_with_noise_in_the_periods_the_screening_loses_no_path(monkeypatch):
    study = UNSURE | {"price_periods": 9, "stock": 12, "period_cv": 0.8, "chain_cv": 0.2}
    study |= {"mean": [5, 8], "on_hand": [14, 3], "period_shares": [*range(9, 0, -1)]}
    screened = solve_quietly(study)
    monkeypatch.setattr("allocant.problems.styles.options._FEW_PATHS", 10**6)
    assert path_of(screened) == path_of(solve_quietly(study))


def test_an_empty_shelf_teaches_that_demand_was_at_least_its_sales():
    study = UNSURE | {
        "price_periods": 4,
        "elapsed": 2,
        "sold": [0, 3],
        "on_hand": [6, 0],
        "lifts": [1, 1, 1],
    }
    rates = np.linspace(1e-6, 12, 20_000)
    posterior = stats.gamma(4, scale=1 / 4).pdf(rates) * stats.poisson.sf(2, 2 * rates)
    demand = solve_quietly(study).allocations["expected_demand"][1].as_py()
    assert demand == pytest.approx(2 * np.average(rates, weights=posterior), rel=1e-4)


def test_a_sold_out_style_is_not_marked_down():
    assert (
        path_of(solve_quietly(WORKED | {"mean": 400, "stock": 5, "price_periods": 9})) == [20] * 9
    )


def test_a_segment_outside_the_group_follows_a_path_of_its_own():
    result = solve_quietly(WORKED | {"price_group": {"a": "all"}})
    rows = [
        WORKED | {"product": name, "group": name, "mean": mean, "on_hand": on_hand, "cv": 0}
        for name, mean, on_hand in (("a", 1.5, 6), ("b", 4, 3))
    ]
    assert profit_of(result) == pytest.approx(max(reference.profits(rows).values()))


def test_the_planners_own_plan_holds_its_price():
    study = WORKED | {"on_hand": 0, "stock": 9, "current_units": [2, 5], "current_price": 14}
    result = solve_quietly(study)
    own = sum(
        reference.returns(study | {"mean": mean, "cv": 0}, [14] * 3, 9)[units]
        for mean, units in ((1.5, 2), (4, 5))
    )
    assert column(
        result, "select expected_profit from baselines where rule = 'current'"
    ) == pytest.approx([own])
    assert path_of(result)[0] == 20 and min(column(result, "select gain from baselines")) > -1e-9


SIZES = {"Store": list("ABAB"), "Style": ["Coat"] * 4, "Size": list("SSMM"), "Zone": list("NSNS")}
SIZES |= {"On Hand": [40, 30, 5, 2]}
COAT = {
    "segments": pa.table(SIZES),
    "columns": {"product": ["Style", "Size"]},
    "stock": 0,
    "cost": 38,
}
COAT |= {"mean": 10, "prices": [99, 69, 49], "lifts": [1, 1.9, 3.2], "distribution": "poisson"}


@pytest.mark.parametrize(
    ("price_by", "groups"),
    [
        ("style", ["Coat"] * 4),
        (["Style", "Zone"], ["Coat / N", "Coat / S"] * 2),
        (["product", "Zone"], ["Coat-S / N", "Coat-S / S", "Coat-M / N", "Coat-M / S"]),
        (["segment"], list("ABAB")),
        (["Store"], list("ABAB")),
    ],
)
def test_what_price_by_may_name(price_by, groups):
    rows = solve_quietly(COAT | {"price_by": price_by}).allocations.to_pylist()
    assert [row["price_group"] for row in rows] == groups
    assert len({(row["price_group"], row["price"]) for row in rows}) == len(set(groups))


def test_a_case_may_have_its_own_price_by():
    cases = {"style": {}, "free": {"price_by": None}}
    result = solve_quietly(COAT | {"price_by": "Style", "cases": cases})
    query = "select count(distinct price) from allocations group by case_name order by case_name"
    assert column(result, query) == [2, 1]


@pytest.mark.parametrize(
    ("study", "code", "field"),
    [
        (COAT | {"price_by": ["Stile"]}, "unknown_name", "price_by"),
        (COAT | {"price_by": {"Style": 1}}, "invalid_value", "price_by"),
        (COAT | {"price_by": "Style", "rival": {}}, "features_clash", "price_by"),
        (
            COAT | {"price_by": "Style", "prices": {"Coat-S": [1, 2, 3], "Coat-M": [4, 5, 6]}},
            "no_shared_price",
            "price_group",
        ),
        (
            COAT | {"price_by": "Style", "price_periods": {"Coat-S": 2, "Coat-M": 3}},
            "conflicting_fields",
            "price_periods",
        ),
        (WORKED | {"budget": 50}, "features_clash", "budget"),
        (WORKED | {"min_fill_rate": 0.5}, "features_clash", "min_fill_rate"),
        (WORKED | {"replenish": "season", "periods": 3}, "features_clash", "replenish"),
        (WORKED | {"price_group": None, "max_markdowns": 1}, "features_clash", "max_markdowns"),
        (WORKED | {"elapsed": 3}, "conflicting_fields", "elapsed"),
        (WORKED | {"elapsed": 1, "past_prices": [20, 14]}, "wrong_length", "past_prices"),
        (WORKED | {"current_price": 7}, "no_path", "current_price"),
        (WORKED | {"current_price": 19, "max_markdowns": 0}, "no_path", "current_price"),
        (WORKED | {"price_periods": 20, "repricing": "free"}, "too_many_paths", "price_periods"),
    ],
)
def test_refusals(study, code, field):
    with pytest.raises(allocant.InputError) as caught:
        allocant.solve(study)
    assert f"field {field!r}" in with_code(caught.value.messages, code).place


def test_a_guess_at_the_past_prices_is_warned_of():
    result = solve_quietly(UNSURE | {"elapsed": 1, "sold": 1, "current_price": 14})
    [(key, _)] = fixes(with_code(result.messages, "assumed_past_prices"))
    assert key == "past_prices" and max(path_of(result)) <= 14


def test_a_product_lists_price_is_todays_and_not_a_fixed_one():
    result = solve_quietly(WORKED | {"price": 14, "on_hand": 1, "mean": 50})
    assert path_of(result) == [14] * 3 and result.plans["price_cuts"].to_pylist() == [0]


def test_a_unit_that_is_free_to_buy_is_not_bought_without_end():
    result = solve_quietly(UNSURE | {"stock": "unlimited", "salvage": 5})
    assert profit_of(result) == pytest.approx(5 * 9 + (14 - 5) * 1.7 * 5.5)
    assert result.plans["allocated"][0].as_py() < 1000


def test_compare_lines_up_the_paths_of_two_weeks(tmp_path, capsys):
    revisions = []
    for name, fields in {"old": {}, "new": {"elapsed": 1, "on_hand": [6, 0]}}.items():
        studies = {"coat": WORKED | fields}
        root = Workspace(tmp_path / name).build(studies).root
        revisions.append(Revision(name, root / RESULTS, studies, disk_files(root)))
    print_comparison(*revisions, studies=[], style=Format.table, everything=False, segments=False)
    # Store a alone sells 0.5 a period for 20, 0.85 for 14 or 1.7 for 8, and has units to spare.
    assert re.findall(r"^ +all +(\d) +(\S+) \S+ (\S+)", capsys.readouterr().out, re.M) == [
        ("2", "20.00", "8.00"),
        ("3", "14.00", "8.00"),
    ]
