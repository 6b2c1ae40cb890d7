"""What overrides do to the baselines. `test_review.py` checks their plans by enumeration."""

import pytest

from tests.random_markets import solve_quietly

SHOP = {"segments": ["a", "b"], "mean": [8, 3], "distribution": "poisson", "stock": 20}
SHOP |= {"price": 10, "cost": 4, "pack": 2}
KINDS = [{}, {"replenish": "ongoing"}, {"replenish": "season", "periods": 3}]


def baseline(study, rule):
    [row] = solve_quietly(study).sql(f"from baselines where rule = '{rule}'").to_pylist()
    return row


@pytest.mark.parametrize("fields", KINDS)
@pytest.mark.parametrize(("own", "breaks"), [([8, 2], None), ([8, 5], "pack")])
def test_your_own_plan_is_held_to_the_rules_and_not_to_the_overrides(fields, own, breaks):
    study = SHOP | fields | {"override": {"b": 5}, "current_units": own}
    assert baseline(study, "current")["breaks"] == breaks


@pytest.mark.parametrize("fields", KINDS)
def test_an_override_that_repeats_the_plan_costs_nothing(fields):
    planned = solve_quietly(SHOP | fields).allocations["units"][1].as_py()
    study = SHOP | fields | {"override": {"b": planned}}
    assert baseline(study, "no_overrides")["gain"] == pytest.approx(0, abs=0.01)


def test_a_top_ups_override_costs_what_the_same_units_do_as_your_own_plan():
    study = SHOP | {"replenish": "ongoing"}
    forced = study | {"override": {"b": 12}}
    own = study | {"current_units": solve_quietly(forced).allocations["units"].to_pylist()}
    cost = baseline(own, "current")["gain"]
    assert cost > 1 and baseline(forced, "no_overrides")["gain"] == pytest.approx(-cost)
