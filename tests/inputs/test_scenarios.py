"""How a study's defaults, segments, cases, grid and products combine."""

import contextlib

import numpy as np
import pytest

import allocant
from allocant.inputs.study import read_study
from allocant.messages import Log
from allocant.workspace.params import parse_params
from tests.markets import PAPER, SHOP
from tests.random_markets import solve_quietly
from tests.workspaces import PROJECT

SALES = {"file": PROJECT / "data/inputs/sales.csv", "controls": ["promotion"]}


def column(study, name):
    return solve_quietly(study).allocations[name].to_pylist()


def test_grid_beats_case_beats_segment_beats_study():
    segments = ["a", {"name": "b", "cost": 2}, {"name": "c", "cost": 2}, {"name": "d", "cost": 2}]
    study = SHOP | {"segments": segments, "mean": 9, "cost": [1, 1, 1, 1]}
    study |= {"cases": {"x": {"cost": {"c": 3, "d": 3}}}, "grid": {"cost": {"d": [4]}}}
    assert column(study, "cost") == [1, 2, 3, 4]


def test_the_nearer_of_two_ways_to_say_a_thing_wins():
    study = PAPER | {"cv": 0.2, "mean": {"s2": 4}, "cases": {"x": {"sd": {"s3": 1}}}}
    rows = solve_quietly(study).allocations
    assert rows["cv"].to_pylist() == [0.2, 0.2, None, 0.2]
    assert rows["curve"].to_pylist() == ["ceiling", None, "ceiling", "ceiling"]


def test_a_grid_point_is_solved_as_it_would_be_alone():
    grid = {"stock": [7, 30], "beta": {"s3": [1e-5, 5e-5], "s1": [3e-5, 9e-5]}, "b1": [30, 50]}
    result = allocant.solve(PAPER | {"grid": grid, "cases": {"a": {}, "b": {"alpha": 25}}})
    assert len(result.plans) == 32
    name = "b/b1=50/beta[s1]=3e-05/beta[s3]=5e-05/stock=7"
    alone = PAPER | {"alpha": 25, "b1": 50, "beta": [3e-5, 6e-5, 5e-5, 2e-5], "stock": 7}
    found = result.sql(f"select expected_profit from plans where scenario = '{name}'")
    assert found == allocant.solve(alone).plans.select(["expected_profit"])
    axes = result.sql(f"select field, segment, number from grid where scenario = '{name}'")
    assert [tuple(row.values()) for row in axes.to_pylist()] == [
        ("b1", None, 50),
        ("beta", "s1", 3e-5),
        ("beta", "s3", 5e-5),
        ("stock", None, 7),
    ]


def test_a_range_includes_its_stop_and_has_no_float_dust():
    study = SHOP | {"grid": {"cv": {"start": 0.1, "stop": 0.3, "step": 0.1}}}
    names = allocant.solve(study).plans["scenario"].to_pylist()
    assert names == ["base/cv=0.1", "base/cv=0.2", "base/cv=0.3"]


def test_a_grid_may_vary_the_rule_and_a_list_is_one_value():
    study = SHOP | {"multipliers": [0.5, 1.5], "grid": {"distribution": ["poisson", "empirical"]}}
    assert column(study, "multipliers") == [None, None, [0.5, 1.5], [0.5, 1.5]]
    assert column(study, "cv") == [None] * 4


def test_names_stay_as_typed_and_numbers_may_come_from_numpy():
    typed = parse_params("{segments: [007, 1.10, no, 2024-01-01], mean: {007: 8e1}}")
    study = SHOP | typed | {"cases": {1: {"mean": np.arange(4)}}, "stock": np.int64(9)}
    assert column(study, "segment") == ["007", "1.10", "no", "2024-01-01"]
    assert column(study | {"cost": "4e0"}, "scenario") == ["1"] * 4


@pytest.mark.parametrize(
    ("stock_column", "stock", "expected"),
    [("stock", 99, [5, 7]), ("note", {"tea": 1, "jam": 2}, [1, 2]), ("note", 4, [4, 4])],
)
def test_a_table_holds_a_market_a_product(tmp_path, stock_column, stock, expected):
    file = tmp_path / "stores.csv"
    file.write_text(
        f"Product,Name,Mean,Distribution,{stock_column}\n"
        "tea,007,4,Negative Binomial,5\njam,007,3,,7\ntea,NA,2,,\n"
    )
    result = allocant.solve(SHOP | {"segments": file, "stock": stock})
    assert result.plans["scenario"].to_pylist() == ["base/tea", "base/jam"]
    assert result.plans["stock"].to_pylist() == expected
    assert result.allocations["segment"].to_pylist() == ["007", "NA", "007"]
    assert result.allocations["distribution"].to_pylist() == ["negative_binomial", "gamma", "gamma"]


def test_salvage_above_cost_is_solved_with_a_warning():
    with pytest.warns(UserWarning, match="store 'south', field 'salvage': 5 is above `cost`"):
        result = allocant.solve(SHOP | {"salvage": {"south": 5}, "stock": 500})
    assert result.plans["unallocated"].to_pylist() == [0]


@pytest.mark.usefixtures("fitted_once")
def test_fitted_fields_can_be_pasted_and_give_way_to_the_studys():
    study = {"history": SALES, "stock": 1500, "cost": 2}
    result = solve_quietly(study)
    fields = "segment as name, curve, alpha, beta, distribution, cv, price_min, price_max"
    pasted = {"segments": result.sql(f"select {fields} from fits").to_pylist()}
    assert column(pasted | {"stock": 1500, "cost": 2}, "units") == column(study, "units")
    own = solve_quietly(study | {"price": 4, "sd": 9, "segments": ["Coast", "Central"]}).allocations
    assert own.select(["segment", "pricing", "cv", "sd"]).to_pylist() == [
        {"segment": name, "pricing": "fixed", "cv": None, "sd": 9} for name in ("Coast", "Central")
    ]


@pytest.mark.parametrize("curve", ["ceiling", "linear", "power", "exponential"])
@pytest.mark.usefixtures("fitted_once")
def test_another_curve_keeps_the_fitted_demand_and_elasticity(curve):
    study = {"history": SALES, "stock": 1500, "cost": 2, "distribution": "gamma"}
    fits = solve_quietly(study).sql("from fits")
    rows = solve_quietly(study | {"curve": curve, "price": fits["reference_price"].to_pylist()})
    for name, fitted in (("expected_demand", "reference_demand"), ("elasticity", "elasticity")):
        assert rows.allocations[name].to_numpy() == pytest.approx(fits[fitted].to_numpy())


@pytest.mark.parametrize(
    ("fields", "stocks", "lacking"),
    [
        ({"transfers": True}, [0, 0], []),
        ({"transfers": True, "stock": {"Jam": 4}}, [0, 4], []),
        ({"transfers": False}, None, ["products 'Tea', 'Jam'"]),
        ({"transfers": {"Tea": True}}, None, ["product 'Jam'"]),
        ({"cases": {"stay": {}, "move": {"transfers": True}}}, None, ["case 'stay'"]),
        ({"grid": {"transfers": [True]}}, [0, 0], []),
        (
            {"transfers": True, "grid": {"transfers": [True, False]}},
            None,
            ["products 'Tea', 'Jam'"],
        ),
    ],
)
def test_a_flag_waives_fields_only_where_it_is_on(tmp_path, fields, stocks, lacking):
    (tmp_path / "t.csv").write_text("product,name,mean\nTea,a,3\nJam,a,4\n")
    study, log = {"segments": "t.csv", "distribution": "poisson", "price": 9} | fields, Log()
    with contextlib.suppress(allocant.InputError):
        scenarios, _ = read_study(study, tmp_path, None, log)
        assert scenarios.scenarios["stock"].to_pylist() == stocks
        assert scenarios.profiles["cost"].to_pylist() == [None, None]
    assert [(fault.place[0], fault.place[-1]) for fault in log.faults] == [
        (place, f"field {name!r}") for place in lacking for name in ("stock", "cost")
    ]
