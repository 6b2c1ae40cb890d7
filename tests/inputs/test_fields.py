"""Fields that stand in for others, and values by product."""

import numpy as np
import pyarrow as pa
import pytest

import allocant
from allocant.commands.planning.overrides import read_overrides
from allocant.schema.reading import ReadSettings
from allocant.workspace.params import params_text
from tests import reference
from tests.messages import codes
from tests.random_markets import as_study, random_market, solve_quietly

CHAIN = pa.table(
    {
        "product": ["Tea", "Tea", "Jam", "Jam"],
        "name": ["North", "St. Ives", "North", "St. Ives"],
        "mean": [9, 5, 7, 3],
        "Zone": ["a", "b", "a", "b"],
    }
)
STUDY = {"segments": CHAIN, "stock": 50, "distribution": "poisson", "price": 20, "cost": 4}


def column(name, **fields):
    return solve_quietly(STUDY | fields).allocations[name].to_pylist()


def test_reserved_units_and_holding_costs_agree_with_enumeration():
    rng = np.random.default_rng(20)
    markets = [random_market(rng, 3, 4, ["fixed", "ladder", "scarcity"]) for _ in range(25)]
    for segment in (segment for market in markets for segment in market["segments"]):
        segment |= {"on_hand": int(rng.integers(0, 7)), "reserved": int(rng.integers(0, 6))}
        segment["holding_cost"] = rng.uniform(0, 3)
    profits = solve_quietly(as_study(markets)).plans["expected_profit"].fill_null(-np.inf)
    expected = [reference.enumerate_plans(market)[0] for market in markets]
    assert profits.to_pylist() == pytest.approx(expected, rel=1e-8, abs=1e-7)


def test_reserved_units_cannot_be_transferred():
    moved = column(
        "units",
        transfers=True,
        stock=0,
        mean=[0, 30],
        on_hand=[10, 0],
        reserved=[4, 0],
        segments=["a", "b"],
    )
    assert moved == [-6, 6]


def test_rates_are_shares_of_each_products_cost():
    fields = {"cost": {"Tea": 4, "Jam": 10}, "salvage_rate": 0.5, "holding_rate": 0.1}
    assert column("salvage", **fields) == [2, 2, 5, 5]
    assert column("holding_cost", **fields) == pytest.approx([0.4, 0.4, 1, 1])
    assert column("salvage", **fields, cases={"a": {"salvage": 1}}) == [1] * 4
    with pytest.raises(allocant.InputError, match="not both"):
        allocant.solve(STUDY | {"salvage": 1, "salvage_rate": 0.5})


def test_current_pricing_keeps_the_current_price_or_else_the_fixed_one():
    assert column("price", pricing="current", current_price={"Tea": 18}) == [18, 18, 20, 20]
    with pytest.raises(allocant.InputError) as caught:
        allocant.solve(STUDY | {"pricing": "current", "price": None})
    assert [message.fixes[0].key for message in caught.value.messages] == ["current_price"]


@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        ({"Tea": 1, "Jam": 2}, [1, 1, 2, 2]),
        ({"North": 3, "Tea": 1, "Jam": 2}, [3, 1, 3, 2]),
        ({"Tea": {"North": 5}, "North": 3, "St. Ives": 2}, [5, 2, 3, 2]),
        ({"Jam.St. Ives": 6, "Tea": 1, "Jam": 2}, [1, 1, 2, 6]),
    ],
)
def test_the_narrowest_name_wins(cost, expected):
    assert column("cost", cost=cost) == expected


def test_a_header_given_as_a_label_is_warned_of_and_the_fix_takes_the_column():
    study = STUDY | {"price_group": "Zone"}
    (message,) = (one for one in solve_quietly(study).messages if one.code == "header_as_label")
    assert (message.fixes[0].key, message.fixes[0].value) == ("columns.price_group", "Zone")
    mended = solve_quietly(study | {"columns": {"price_group": "Zone"}})
    assert mended.allocations["price_group"].to_pylist() == ["a", "b", "a", "b"]
    assert "header_as_label" not in codes(mended.messages)


def test_a_warning_is_weighed_by_its_units():
    def severity(on_hand):
        messages = solve_quietly(STUDY | {"on_hand": on_hand}).messages
        return next(one.severity for one in messages if one.code == "negative_stock")

    assert (severity([-1, 900]), severity([-90, 900])) == ("low", "medium")


def test_a_market_field_takes_a_part_of_a_name_but_the_stock_does_not():
    sizes = {"product": ["TEE-S", "TEE-M", "CAP-S"], "name": ["North"] * 3, "mean": [1] * 3}
    study = STUDY | {"segments": pa.table(sizes)}
    plans = solve_quietly(study | {"allocate_all": {"TEE-M": False, "TEE": True}}).plans
    assert [units == 50 for units in plans["allocated"].to_pylist()] == [True, False, False]
    with pytest.raises(allocant.InputError, match="'TEE' names 2 products; give the stock of each"):
        allocant.solve(study | {"stock": {"TEE": 9, "CAP-S": 5}})


def test_both_names_of_a_pair_may_be_spelt_otherwise():
    assert column("units", override={"tea": {"st ives": 31}})[1] == 31


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Nrth,Tea", "unknown store 'Nrth'; did you mean 'North'?"),
        ("North,Taa", "unknown product 'Taa'"),
        ("West,Tea", "'Tea' is not planned in 'West'"),
    ],
)
def test_an_unknown_name_among_overrides_is_told_at_its_row(line, cause, allocant, tmp_path):
    (tmp_path / "s.csv").write_text("Store,Product,Forecast\nNorth,Tea,9\nWest,Jam,5\n")
    (tmp_path / "typed.csv").write_text(f"Store,Product,Override\nWest,Jam,2\n{line},4\n")
    words = ["plan", "s.csv", "--stock", 30, "--cost", 4, "--price", 10, "--overrides", "typed.csv"]
    assert f"typed.csv, row 3: {cause}" in allocant(tmp_path, *words, code=2).err


def test_overrides_from_a_file_are_saved_as_numbers(tmp_path):
    (file := tmp_path / "typed.csv").write_text("Store,Override\nWest,2\n")
    text = params_text({"a": {"override": read_overrides(str(file), ReadSettings())}})
    assert text.endswith("override:\n      West: 2\n")
