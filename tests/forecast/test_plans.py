"""From a history to a plan, through `allocant.solve`."""

import numpy as np
import pytest

import allocant
from tests.forecast.plans import earned_share
from tests.forecast.rolling import AVOCADO, AVOCADO_TYPES, CHEESE_DISPLAY
from tests.history.files import real_data
from tests.history.synthetic import MARKETS, synthetic

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("name", ["promotions", "stockouts", "all three", "8 units a week"])
def test_plan_earns_97_percent_of_the_true_plan(tmp_path, name):
    assert 0.97 <= earned_share(synthetic(0, **MARKETS[name]), tmp_path) <= 1 + 1e-6


@pytest.mark.parametrize(
    ("history", "market", "segments"),
    [
        (AVOCADO, {"stock": 30_000_000, "pack": 48, "cost": 0.6}, 8),
        (
            AVOCADO_TYPES,
            {"stock": {"Conventional": 30_000_000, "Organic": 1_200_000}, "pack": 48, "cost": 0.6},
            16,
        ),
        (CHEESE_DISPLAY, {"stock": 300_000, "pack": 12, "cost": 1.5}, 88),
    ],
    ids=["avocado", "avocado types", "cheese"],
)
@pytest.mark.slow
def test_public_history_gives_a_sensible_plan(history, market, segments):
    history = history | {"file": str(real_data() / history["file"])}
    result = allocant.solve(market | {"history": history})
    assert set(result.plans["status"].to_pylist()) == {"optimal"}
    assert (result.plans["allocated"].to_numpy() <= result.plans["stock"].to_numpy()).all()
    plan = {
        name: result.allocations[name].to_numpy()
        for name in ("units", "price", "price_min", "price_max", "expected_demand", "elasticity")
    }
    assert len(plan["units"]) == result.sql("select * from fits").num_rows == segments
    assert not (plan["units"] % market["pack"]).any()
    assert ((plan["price_min"] <= plan["price"]) & (plan["price"] <= plan["price_max"])).all()
    assert (plan["elasticity"] < 0).all()
    assert np.abs(plan["units"] / plan["expected_demand"] - 1).max() < 0.6
