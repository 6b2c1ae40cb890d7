"""A rival, against the enumeration of both sellers' plans."""

import itertools

import numpy as np
import pytest

import allocant
from tests import reference
from tests.markets import PAPER
from tests.random_markets import as_study, by_scenario, solve_quietly

DUOPOLY = {"segments": ["town"], "curve": "linear", "alpha": 100, "beta": 4, "cross": 2}
DUOPOLY |= {"distribution": "normal", "cv": 0.3, "cost": 10, "salvage": 2, "rival": {}}
DUOPOLY |= {"price_min": 15, "price_max": 40, "price_step": 0.5}


@pytest.mark.parametrize("ladder", [{"price_step": 1}, {"price_step": None}])
def test_bertrands_prices(ladder):
    study = DUOPOLY | {"alpha": 54_000, "beta": 2000, "cross": 1000, "cv": 0, "cost": 0} | ladder
    result = solve_quietly(study | {"salvage": 0, "stock": 10**6, "price_min": 1})
    for view in ("allocations", "rival_allocations"):
        assert result.sql(f"from {view}")["price"][0].as_py() == pytest.approx(18, abs=1e-3)
    assert result.plans["rival_regret"].to_pylist() == [0]


def test_ample_stock_gives_one_equilibrium_and_little_stock_two():
    result = solve_quietly(DUOPOLY | {"grid": {"stock": [200, 40]}})
    ample, _ = result.plans.to_pylist()
    assert result.plans["equilibrium"].to_pylist() == ["found", "several"]
    assert [ample["expected_profit"], ample["rival_profit"]] == pytest.approx(
        [611.2757] * 2, abs=5e-5
    )
    for view in ("allocations", "rival_allocations"):
        rows = result.sql(f"select units, price, rival_price from {view}").to_pydict()
        assert rows == {"units": [57, 40], "price": [24.5, 29], "rival_price": [24.5, 29]}


def test_without_cross_the_plan_is_the_papers():
    result = solve_quietly(PAPER | {"cross": 0, "rival": {"stock": 9}})
    alone = solve_quietly(PAPER)
    assert result.allocations.select(["units", "price"]) == alone.allocations.select(
        ["units", "price"]
    )
    (plan,) = result.plans.to_pylist()
    same = [
        plan[name] for name in ("expected_profit", "uncontested_profit", "profit_ignoring_reply")
    ]
    assert same == pytest.approx([1_393_228.48] * 3, abs=0.005)


def test_what_competition_and_ignoring_the_reply_cost():
    study = DUOPOLY | {"stock": 200, "rival_price": 33}
    (plan,) = solve_quietly(study).plans.to_pylist()
    segment = {f: study[f] for f in study.keys() - {"rival", "segments", "stock"}} | {
        "pricing": "optimal"
    }

    def best_reply(rival_price):
        own = segment | {"rival_price": rival_price}
        prices = reference.ladder(segment)
        table = np.array([reference.profit(own, prices, units) for units in range(40, 110)])
        units, step = np.unravel_index(table.argmax(), table.shape)
        return units + 40, prices[step], table.max()

    units, price, _ = best_reply(33)
    naive = reference.profit(segment | {"rival_price": best_reply(price)[1]}, price, units)[0]
    assert plan["uncontested_profit"] == pytest.approx(best_reply(40)[2])
    assert plan["profit_ignoring_reply"] == pytest.approx(naive)


def random_game(rng):
    """Two segments with fixed costs, which is what leaves some games without an equilibrium."""
    scarce = rng.random() < 0.2

    rule = {"pricing": "optimal", "prices": [3, 5, 7]}
    if scarce:
        rule = {"pricing": "scarcity", "b1": 8, "b2": 2}
    rule |= {"curve": "linear", "distribution": "poisson", "cost": 1.5}
    ranges = {"alpha": (1, 6), "beta": (0.6, 1.2), "cross": (0.2, 0.9), "fixed_cost": (0, 6)}

    def seller():
        segments = [rule | {f: rng.uniform(*ranges[f]) for f in ranges} for _ in range(2)]
        return {"stock": int(rng.integers(2, 6)), "segments": segments}

    return seller(), seller()


def plans_of(seller):
    """Every (units, prices), where a segment that gets nothing lists its highest price."""
    for units in itertools.product(range(seller["stock"] + 1), repeat=2):
        if sum(units) <= seller["stock"]:
            left = [seller["stock"], seller["stock"] - units[0]]
            choices = [
                [1.5 * (8 + k) / (2 + k)] if "b1" in own else own["prices"][0 if y else -1 :]
                for own, y, k in zip(seller["segments"], units, left, strict=True)
            ]
            yield from ((units, prices) for prices in itertools.product(*choices))


def payoffs(seller, own_plans, other_plans):
    """[own plan, other's plan]"""
    total = 0
    for slot, segment in enumerate(seller["segments"]):
        units, prices = np.array([[plan[0][slot], plan[1][slot]] for plan in own_plans]).T
        rival, of_plan = np.unique([prices[slot] for _, prices in other_plans], return_inverse=True)
        mean = np.maximum(
            segment["alpha"] + segment["cross"] * rival - segment["beta"] * prices[:, None], 0
        )
        sales = sum(reference.count_tails(j, mean) * (units > j)[:, None] for j in range(6))
        total += (
            prices[:, None] * sales[:, of_plan]
            - (1.5 * units + segment["fixed_cost"] * (units > 0))[:, None]
        )
    return total


def place_of(rows, plans):
    found = tuple(row["units"] for row in rows), [row["price"] for row in rows]
    return next(
        n for n, plan in enumerate(plans) if plan[0] == found[0] and np.allclose(plan[1], found[1])
    )


def test_every_equilibrium_is_one_and_every_regret_is_exact():
    rng = np.random.default_rng(4)
    games = [random_game(rng) for _ in range(150)]
    study, rivals = (as_study([game[side] for game in games]) for side in (0, 1))
    for name, case in study["cases"].items():
        case["rival"] = rivals["cases"][name]
    result = solve_quietly(study)
    rows = [
        by_scenario(result.sql(f"from {view}")) for view in ("allocations", "rival_allocations")
    ]
    kinds = set()
    for plan, (we, they) in zip(result.plans.to_pylist(), games, strict=True):
        our_plans, their_plans = list(plans_of(we)), list(plans_of(they))
        ours = payoffs(we, our_plans, their_plans)
        theirs = payoffs(they, their_plans, our_plans).T
        stable = (ours >= ours.max(0) - 1e-9) & (theirs >= theirs.max(1)[:, None] - 1e-9)
        i = place_of(rows[0][plan["scenario"]], our_plans)
        j = place_of(rows[1][plan["scenario"]], their_plans)
        assert [plan["expected_profit"], ours[i, j]] == pytest.approx(
            [ours[:, j].max()] * 2, abs=1e-9
        )
        assert plan["rival_profit"] == pytest.approx(theirs[i, j], abs=1e-9)
        assert plan["rival_regret"] == pytest.approx(theirs[i].max() - theirs[i, j], abs=1e-9)
        assert stable[i, j] == (plan["equilibrium"] != "none_found")
        assert plan["equilibrium"] != "several" or stable.sum() > 1
        kinds.add((plan["equilibrium"], min(stable.sum(), 2)))
    assert kinds >= {("found", 1), ("several", 2), ("none_found", 0)}


def test_a_case_can_change_the_rival_or_do_without():
    cases = {
        "cheap": {"rival": {"cost": 5}},
        "alone": {"rival": None, "rival_price": 30},
        "same": {},
    }
    result = solve_quietly(DUOPOLY | {"stock": 200, "rival": {"stock": 50}, "cases": cases})
    rows = result.sql("select case_name, cost, available from rival_allocations").to_pydict()
    assert rows == {"case_name": ["cheap", "same"], "cost": [5, 10], "available": [50, 50]}
    assert result.allocations["rival_price"][1].as_py() == 30


def test_a_rival_without_a_plan_is_explained():
    (plan,) = solve_quietly(DUOPOLY | {"stock": 200, "rival": {"min_units": 300}}).plans.to_pylist()
    assert plan["status"] == "infeasible" and plan["reason"].startswith("the rival has no plan")
    with pytest.raises(allocant.InputError, match="rival, field 'cost'"):
        allocant.solve(DUOPOLY | {"stock": 200, "rival": {"cost": -1}})
