"""Features that do not work together are refused, with the field and the reason."""

import pytest

import allocant

BASE = {"stock": 20, "segments": ["a", "b"], "distribution": "poisson", "cost": 4}
BASE |= {"curve": "linear", "alpha": 30, "beta": 1}
LADDER = {"price_min": 6, "price_max": 12, "price_step": 2}
SCARCITY = {"b1": 40, "b2": 10}
FEATURES = {
    "scarcity": SCARCITY,
    "unlimited": {"stock": "unlimited"},
    "allocate_all": {"allocate_all": True},
    "sequential": {"selling": "sequential"},
    "price_group": {"price_group": "all"},
    "price_periods": {"price_periods": 2},
    "budget": {"budget": 50},
    "space_limit": {"space_limit": 8},
    "rival": {"rival": {}, "cross": 0.2},
    "rival_price": {"rival_price": 9, "cross": 0.2},
    "order": {"order": "best"},
    "on_hand": {"on_hand": 2},
    "pack": {"pack": 2},
    "max_units": {"max_units": 12},
    "min_fill_rate": {"min_fill_rate": 0.1},
}
REFUSED = {
    "unlimited": ["scarcity", "allocate_all", "sequential"],
    "price_group": ["scarcity", "sequential"],
    "budget": ["scarcity", "sequential", "rival"],
    "space_limit": ["scarcity", "sequential", "rival"],
    "sequential": ["order", "price_periods", "rival", "on_hand", "pack", "min_fill_rate"],
    "price_periods": ["scarcity", "min_fill_rate", "rival"],
}
WORKING = {
    "unlimited": ["price_group", "price_periods", "budget", "space_limit", "rival", "on_hand"],
    "price_group": ["budget", "space_limit", "rival", "price_periods"],
    "budget": ["price_periods", "rival_price", "space_limit"],
    "space_limit": ["price_periods", "rival_price"],
    "sequential": ["scarcity", "rival_price", "max_units"],
    "on_hand": ["scarcity", "price_periods", "rival"],
}


def pairs(table):
    return [(one, other) for one, others in table.items() for other in others]


def combined(one, other):
    prices = {} if "scarcity" in (one, other) else LADDER
    return BASE | prices | FEATURES[one] | FEATURES[other]


@pytest.mark.parametrize(("one", "other"), pairs(REFUSED))
def test_a_refusal_names_both_features(one, other):
    with pytest.raises(allocant.InputError, match="does not work with") as caught:
        allocant.solve(combined(one, other))
    (fault,) = caught.value.faults
    assert one in fault and other in fault


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("one", "other"), pairs(WORKING))
def test_the_others_give_a_plan_that_its_simulation_bears_out(one, other):
    result = allocant.solve(combined(one, other) | {"simulate": {"draws": 4000}})
    (plan,), (risk,) = result.plans.to_pylist(), result.sql("from risk").to_pylist()
    assert plan["status"] == "optimal" and plan["expected_profit"] > 0
    assert risk["mean_profit"] == pytest.approx(plan["expected_profit"], rel=0.02)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"price_group": "all", "price_step": None}, "needs a `price_step`"),
        ({"price_periods": 2, "price_step": None}, "needs a ladder"),
        ({"price_periods": 2, "distribution": "normal", "cv": 0.2}, "must split into periods"),
        ({"stock": "unlimited", "salvage": 5}, "no end to buying"),
    ],
)
def test_a_feature_says_what_it_needs(fields, message):
    with pytest.raises(allocant.InputError, match=message):
        allocant.solve(BASE | LADDER | fields)
