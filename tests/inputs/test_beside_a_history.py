"""A table or a list of segments beside a history, closed stores, and `like`."""

import pytest

from allocant.forecast.fit import fit_history
from allocant.inputs.study import read_study
from allocant.messages import Log, setting
from allocant.schema.typed import plain
from tests.inputs.shop import SALES, demands, error, faults, history_text, solved, study, warning
from tests.messages import codes
from tests.random_markets import solve_quietly

pytestmark = pytest.mark.usefixtures("fitted_once")
ALL = {(p, s): units for p, stores in SALES.items() for s, units in stores.items()}


def about(expected):
    return pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("header", ["Store", "name"])
def test_packs_come_from_the_table_and_demand_from_the_history(tmp_path, header):
    table = (
        f"{header},SKU,Case Pack\nnorth,MUG,7\nSouth ,mug,9\nNORTH,tea-cup,11\nsouth,TeaCup,13\n"
    )
    plan, _ = solved(study(tmp_path, table))
    assert {key: row["expected_demand"] for key, row in plan.items()} == about(ALL)
    assert [row["pack"] for row in plan.values()] == [7, 9, 11, 13]


def test_codes_match_without_their_leading_zeros(tmp_path):
    history = history_text({"0042": {"007": 100, "010": 50}})
    found = demands(study(tmp_path, "name,product\n7,42\n10,42\n", history))
    assert found == about({("0042", "007"): 100, ("0042", "010"): 50})


@pytest.mark.parametrize(
    ("table", "packs"),
    [
        ("name,pack\nNorth,2\nSouth,3\n", [2, 3, 2, 3]),
        ("SKU,pack\nMug,2\nTea Cup,3\n", [2, 2, 3, 3]),
    ],
)
def test_a_table_of_stores_or_of_products_counts_for_all_of_the_other(tmp_path, table, packs):
    plan, _ = solved(study(tmp_path, table))
    assert [plan[key]["pack"] for key in ALL] == packs


def test_a_row_that_matches_nothing_is_one_clear_fault(tmp_path):
    (fault,) = faults(study(tmp_path, "name,product\nNorth,Mug\nSuoth,Mug\n"))
    assert "store 'Suoth'" in fault and "row 3" in fault
    assert "not in the history" in fault and "did you mean 'South'?" in fault


def test_what_the_table_leaves_out_is_named(tmp_path):
    made = study(tmp_path, "name,product\nNorth,Mug\n")
    products, segments = warning(made, "products_left_out"), warning(made, "segments_left_out")
    assert "product 'Tea Cup'" in products.cause and "'Mug' in 'South'" in segments.cause
    assert (products.units, segments.units) == about((30 + 200, 50))


def test_stock_that_counts_for_each_product_is_at_stake(tmp_path):
    made = study(tmp_path, "name,on_hand\nNorth,7\nSouth,9\n")
    assert warning(made, "count_copied").units == 7 + 9


@pytest.mark.parametrize(
    ("row", "source", "key"),
    [("Kiosk,Mug", "South", ("Mug", "Kiosk")), ("South,Jug", "Mug", ("Jug", "South"))],
)
def test_the_fix_for_a_new_name_lends_it_a_demand(tmp_path, row, source, key):
    made = study(tmp_path, f"name,product\nNorth,Mug\n{row}\n")
    (fault,) = error(made).messages
    like = dict.fromkeys(setting(fault.fixes[0])["like"], source)
    assert demands(made | {"like": like})[key] == about(50)


def test_a_closed_store_and_a_dead_product_are_not_planned(tmp_path):
    for ended in "South", "Mug":
        found = demands(study(tmp_path, history=history_text(ends=[ended])))
        assert found == about({key: units for key, units in ALL.items() if ended not in key})


@pytest.mark.parametrize(
    "fields",
    [{"cost": {"North": 4, "south": 3}}, {"cost": [4, 3]}, {"table": "name,product\nSouth,Mug\n"}],
)
def test_a_closed_store_that_the_study_names_gets_nothing(tmp_path, fields):
    made = study(tmp_path, history=history_text(ends=["South"]), min_units=5, **fields)
    row = solved(made)[0]["Mug", "South"]
    assert (row["units"], row["expected_demand"]) == (0, 0)


def test_inactive_keep_plans_for_it(tmp_path):
    made = study(tmp_path, history=history_text(ends=["South"]))
    made["history"]["inactive"] = "keep"
    assert demands(made) == about(ALL)


@pytest.mark.parametrize("curve", [None, "linear"])
def test_like_adds_a_store_and_a_product(tmp_path, curve):
    like, scale = {"Airport": "north", "Jug": "Mug"}, {"Airport": 0.5, "Jug": 3}
    found = demands(study(tmp_path, like=like, like_scale=scale, curve=curve))
    new = {("Mug", "Airport"): 50, ("Tea Cup", "Airport"): 15}
    assert found == about(ALL | new | {("Jug", "North"): 300, ("Jug", "South"): 150})


def test_a_table_gives_a_new_product_like_a_dead_one_and_a_store_of_its_own(tmp_path):
    table = "name,product,like,mean,distribution,price\nSouth,Jug,Mug,,,\nKiosk,Jug,,12,poisson,9\n"
    found = demands(study(tmp_path, table, history_text(ends=["Mug"])))
    assert found == about({("Jug", "South"): 50, ("Jug", "Kiosk"): 12})


def test_like_differs_by_case(tmp_path):
    cases = {"low": {"like": {"New": "South"}}, "high": {"like_scale": {"New": 2}}}
    made = study(tmp_path, history=history_text({"Mug": SALES["Mug"]}), like={"New": "North"})
    for name, expected in {"low": 50, "high": 200}.items():
        assert demands(made | {"cases": {name: cases[name]}})["Mug", "New"] == about(expected)


def test_like_needs_a_source(tmp_path):
    (fault,) = faults(study(tmp_path, like={"New": "Nrth"}))
    assert "field 'like'" in fault and "did you mean 'North'?" in fault
    alone = {"segments": ["a"], "like": "b", "mean": 1, "distribution": "poisson", "price": 2}
    assert "no `history`" in faults(alone | {"stock": 1, "cost": 1})[0]


def test_without_prices_demand_is_that_at_the_studys_price(tmp_path):
    history = "\n".join(["segment,date,units", *(f"A,{w},{200 + (-1) ** w}" for w in range(1, 21))])
    made = study(tmp_path, history=history, price=10, cases={"dear": {"price": 20}})
    assert demands(made) == about({(None, "A"): 200})
    made["history"]["elasticity"] = -2
    assert demands(made) == about({(None, "A"): 50})
    del made["price"]
    assert "needs the price at which the history sold" in faults(made)[0]


def test_an_assumed_elasticity_gives_the_textbook_markup(tmp_path):
    made = study(tmp_path, price_min=5, price_max=20, cv=0, distribution="normal", stock=10**5)
    made["history"] |= {"elasticity": -2, "unit_scale": 100}
    plan, warned = solved(made)
    assert plan["Mug", "North"]["price"] == about(8)  # cost * e / (1 + e)
    assert any("where the lowest was 10.00" in text for text in warned)


def test_markdowns_take_a_gamma_for_a_fitted_distribution_that_does_not_split(tmp_path):
    def backtest_chooses_lognormal(request):
        history = request.history.model_copy(update={"distribution": "lognormal"})
        fitted = fit_history(history, request.read, tmp_path)
        return fitted.fits, [], fitted.labels

    def profiles(made, log):
        return read_study(plain(made), tmp_path, backtest_chooses_lognormal, log)[0].profiles

    made = study(tmp_path, prices=[6, 8, 10], price_periods=3, cases={"a": {}, "b": {"cost": 5}})
    made["history"]["elasticity"] = -2
    log = Log()
    assert profiles(made, log) == profiles(made | {"distribution": "gamma"}, Log())
    assert codes(log.warnings) == ["distribution_replaced"]


def test_markdowns_refuse_a_chosen_distribution_that_does_not_split(tmp_path):
    made = study(tmp_path, prices=[6, 8, 10], price_periods=3)
    assert "must split into periods" in faults(made | {"distribution": "lognormal"})[0]
    made["history"]["distribution"] = "lognormal"
    assert "must split into periods" in faults(made)[0]


SIZES = {
    "Tee-Red-S": {"North": 20, "South": 30},
    "Tee-Red-M": {"North": 60},
    "Tee-Blue-M": {"North": 90, "South": 40},
}


def test_a_new_style_gets_each_size_of_the_one_that_it_is_like(tmp_path):
    made = study(
        tmp_path, history=history_text(SIZES), like={"Polo": "tee"}, like_scale={"Polo": 2}
    )
    new = {key: units for key, units in demands(made).items() if key[0].startswith("Polo")}
    expected = {
        (product.replace("Tee", "Polo"), store): 2 * units
        for product, stores in SIZES.items()
        for store, units in stores.items()
    }
    assert new == about(expected)


@pytest.mark.parametrize("where", ["table", "study"])
def test_a_listed_variant_borrows_its_own_size_and_if_it_can_its_colour(tmp_path, where):
    rows = ["North,Polo,Green,S", "North,Polo,Red,M", "South,Polo,Red,M"]
    like = "Tee" if where == "table" else ""
    table = "\n".join(["Store,Style,Colour,Size,like", *(f"{row},{like}" for row in rows)])
    made = study(tmp_path, table, history_text(SIZES), like=None if like else {"Polo": "Tee"})
    made["columns"] = {"product": ["Style", "Colour", "Size"]}
    assert list(demands(made).values()) == about([20, 60, 40])


def test_a_size_that_the_source_lacks_borrows_no_other(tmp_path):
    table = "name,product,like\nNorth,Polo-Red-XL,Tee\n"
    refusal = error(study(tmp_path, table, history_text(SIZES)))
    assert codes(refusal.messages) == ["unknown_name"]


def test_current_pricing_keeps_the_regular_price_and_like_borrows_no_stock(tmp_path):
    rows = [f"Mug,North,{week},{7 if week > 18 else 10},50,{500 - week}" for week in range(1, 21)]
    history = "\n".join(["product,segment,date,price,units,on_hand", *rows])
    plan, _ = solved(study(tmp_path, history=history, pricing="current", like={"New": "North"}))
    assert [(row["price"], row["on_hand"]) for row in plan.values()] == [(10, 480), (10, 0)]


@pytest.mark.parametrize("given", [0.25, {"Mug": 0.25}])
def test_a_studys_chain_cv_wins_over_the_fits_of_several_products(tmp_path, given):
    made = study(tmp_path, replenish="season", periods=2, chain_cv=given)
    plans = solve_quietly(made).sql("select chain_cv from plans where product = 'Mug'")
    assert plans.to_pylist() == [{"chain_cv": 0.25}]
