"""A plan says what it assumes, where that matters."""

import pytest

from tests.inputs import shop
from tests.inputs.shop import warning
from tests.markets import SHOP
from tests.random_markets import solve_quietly


def warnings_of(study):
    return " ".join(solve_quietly(study).sql("from warnings")["message"].to_pylist())


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"price": None, "prices": [8, 10]}, "the highest price always wins"),
        ({"grid": {"price": [8, 10]}}, "a higher one looks better"),
        ({"cases": {"base": {}, "dear": {"price": 12}}}, "a higher one looks better"),
        ({"stock": 500}, "worth their `cost` still"),
        ({"rival": {"stock": 9}}, "the `rival` changes nothing"),
        ({"price": 3}, "each unit sent loses money"),
        ({"on_hand": {"north": -3}}, "on_hand"),
        ({"replenish": "ongoing", "holding_rate": 25}, "25 means 2,500%; for 25%, write 0.25"),
        ({"cases": {"dump": {"salvage_rate": -20}}}, "write -0.2"),
        ({"distribution": "gamma", "cv": 30}, "write 0.3"),
    ],
)
def test_an_assumption_is_named(fields, message):
    assert message in warnings_of(SHOP | fields)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"stock": 500, "unallocated_value": 0},
        {"stock": "unlimited"},
        {"grid": {"cost": [3, 4]}},
    ],
)
def test_a_plain_study_draws_no_warning(fields):
    assert not warnings_of(SHOP | fields)


def test_a_value_that_a_column_overrides_everywhere(tmp_path):
    (table := tmp_path / "stores.csv").write_text("name,mean,cost\na,20,4\nb,35,5\n")
    study = SHOP | {"segments": str(table)}
    assert "overrides the study's value everywhere" in warnings_of(study)
    table.write_text("name,mean,cost\na,20,4\nb,35,\n")
    assert not warnings_of(study)


def test_a_negative_count_is_none():
    plans = [solve_quietly(SHOP | {"on_hand": count}).allocations for count in (-3, 0)]
    assert plans[0].select(["units", "expected_profit"]) == plans[1].select(
        ["units", "expected_profit"]
    )


def test_units_at_stake_count_a_segment_once_under_a_grid():
    made = SHOP | {"on_hand": [-3, -4], "grid": {"price": [8, 10, 12]}}
    assert warning(made, "negative_stock").units == 3 + 4
    assert warning(made, "flat_demand").units == 20 + 35


@pytest.mark.parametrize(
    ("fields", "matters"),
    [
        ({}, True),
        ({"grid": {"price": [9, 10]}}, True),
        ({"price": {"Ash": 9}}, True),
        ({"price": 9, "grid": {"cost": [3, 4]}}, False),
        ({"pricing": "current"}, False),
        ({"replenish": "ongoing"}, False),
    ],
)
def test_elasticity_is_spoken_of_only_where_a_price_is_chosen_or_compared(
    fields, matters, tmp_path
):
    prices = [9, 10, 11] * 4
    rows = [f"Ash,{week},{p},{round(200 * (10 / p) ** 14)}" for week, p in enumerate(prices, 1)]
    rows += [f"Elm,{week},10,{50 + week % 2}" for week in range(1, 13)]
    history = "\n".join(["segment,date,price,units", *rows])
    result = solve_quietly(shop.study(tmp_path, history=history, **fields))
    assert ("vague_elasticity" in [message.code for message in result.messages]) == matters
    notes = result.sql("from fits where segment = 'Elm'")["notes"][0].as_py()
    assert notes.startswith("short history of 12 periods")
    assert ("elasticity" in notes) == matters
