"""Other solvers on the same work. Each gives (profit, seconds)."""

import subprocess
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import linalg, sparse, special, stats

from tests.portfolios import whole_model


def plain_c(factor, folder):
    program = folder / "plain_recursion"
    source = Path(__file__).with_name("plain_recursion.c")
    subprocess.run(["cc", "-O3", "-march=native", source, "-o", program], check=True)
    return tuple(map(float, subprocess.check_output([program, str(factor)]).split()[:2]))


def _paper_terms(study, beta):
    """The price and the ceiling of demand for each stock level."""
    states = np.arange(study["stock"] + 1)
    price = study["cost"] * (study["b1"] + states) / (study["b2"] + states)
    return price, np.maximum(study["alpha"] - beta * price, 1e-300)


def quantecon(study, slopes):
    """A DiscreteDP of state-action pairs for each segment, for each list of slopes in turn.

    That is its quickest form here: one problem with the segment in its state sweeps all four
    segments' pairs four times.
    """
    from quantecon.markov import DiscreteDP

    warnings.filterwarnings("ignore", "infinite horizon")
    began, profits, size = time.perf_counter(), [], study["stock"] + 1
    states, units = np.tril_indices(size)
    pairs = np.arange(len(units) + 1)
    moves = sparse.csr_matrix((np.ones(len(units)), states - units, pairs), (len(units), size))
    for betas in slopes:
        values, policy = np.zeros(size), np.empty((len(betas), size), int)
        for position in reversed(range(len(betas))):
            price, ceiling = (part[states] for part in _paper_terms(study, betas[position]))
            reach = np.minimum(units, ceiling)
            returns = (price - study["salvage"]) * (reach - reach * reach / (2 * ceiling))
            returns -= (study["cost"] - study["salvage"]) * units
            problem = DiscreteDP(returns, moves, 1.0, states, units)
            values = problem.bellman_operator(values, sigma=policy[position])
        profits.append(values[-1])
    return np.array(profits), time.perf_counter() - began


def didppy(study):
    import didppy as dp

    began = time.perf_counter()
    model = dp.Model(maximize=True, float_cost=True)
    position = model.add_element_var(model.add_object_type(5), target=0)
    left = model.add_element_var(model.add_object_type(study["stock"] + 1), target=study["stock"])
    terms = np.array([_paper_terms(study, beta) for beta in study["beta"]])
    price, ceiling = (model.add_float_table(terms[:, n].tolist())[position, left] for n in (0, 1))
    for units in range(study["stock"] + 1):
        reach = dp.min(ceiling, float(units))
        own = (price - study["salvage"]) * (reach - reach * reach / (2 * ceiling))
        own -= float((study["cost"] - study["salvage"]) * units)
        cost = own + dp.FloatExpr.state_cost()
        effects = [(position, position + 1), (left, left - units)]
        model.add_transition(dp.Transition(str(units), cost, [left >= units], effects))
    model.add_base_case([position == 4])
    profit = dp.ForwardRecursion(model, quiet=True).search().cost
    return profit, time.perf_counter() - began


def _store_table(study, store):
    """Units and returns at the best price, up to the store's own best quantity."""
    alpha, beta, cv, pack, fixed = (
        study[name][store] for name in ("alpha", "beta", "cv", "pack", "fixed_cost")
    )
    price = np.arange(study["price_min"], study["price_max"] + 1.0, study["price_step"])[:, None]
    mean, shape, units = alpha * price**-beta, cv**-2, np.arange(0, 1000, pack)
    x = units * shape / mean
    sales = mean * special.gammainc(shape + 1, x) + units * special.gammaincc(shape, x)
    returns = ((price - study["salvage"]) * sales).max(0) - fixed * (units > 0)
    returns -= (study["cost"] - study["salvage"]) * units
    return units[: returns.argmax() + 1], returns[: returns.argmax() + 1]


def highs(study):
    """A multiple-choice knapsack at zero gap. Only the solve is timed, not the tables."""
    import highspy

    tables = [_store_table(study, store) for store in range(len(study["segments"]))]
    units, returns = (np.concatenate(part) for part in zip(*tables, strict=True))
    solver, columns = highspy.Highs(), np.arange(len(units))
    for option, value in {"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}.items():
        solver.setOptionValue(option, value)
    solver.addVars(len(units), np.zeros(len(units)), np.ones(len(units)))
    solver.changeColsCost(len(units), columns, -returns)
    solver.changeColsIntegrality(len(units), columns, [highspy.HighsVarType.kInteger] * len(units))
    solver.addRow(0, study["stock"], len(units), columns, units.astype(float))
    for own in np.split(columns, np.cumsum([len(table[0]) for table in tables])[:-1]):
        solver.addRow(1, 1, len(own), own, np.ones(len(own)))
    began = time.perf_counter()
    solver.run()
    return -solver.getObjectiveValue(), time.perf_counter() - began


def highs_whole(study, table, seconds):
    """The whole model under shared limits. The profit is NaN if HiGHS has no plan in that time."""
    began = time.perf_counter()
    profit, _ = whole_model(study, table, mip_rel_gap=5e-4, time_limit=seconds)
    return np.nan if profit is None else profit, time.perf_counter() - began


def revmng(study):
    """Its exact recursion. It rounds demand to the nearest unit, so its profit differs a little."""
    from revmng import optimal_protection_levels

    began = time.perf_counter()
    fares = zip(study["price"], study["mean"], strict=True)
    classes = [(fare, mean, study["cv"] * mean) for fare, mean in fares]
    profit = optimal_protection_levels(classes, study["stock"]).expected_revenue
    return profit, time.perf_counter() - began


def quantecon_policy(study):
    """One store's free repricing as a DiscreteDP over its stock, its matrices included."""
    from quantecon.markov import DiscreteDP, backward_induction

    warnings.filterwarnings("ignore", "infinite horizon")
    began, size, periods = time.perf_counter(), study["on_hand"] + 1, study["price_periods"]
    stock, prices = np.arange(size), study["prices"]
    revenues, moves = np.empty((size, len(prices))), np.empty((size, len(prices), size))
    for step, (price, lift) in enumerate(zip(prices, study["lifts"], strict=True)):
        demand = stats.poisson(study["mean"] * lift / periods)
        moves[:, step] = linalg.toeplitz(demand.pmf(stock), np.zeros(size))
        moves[:, step, 0] = demand.sf(stock - 1)
        revenues[:, step] = price * (stock - moves[:, step] @ stock)
    values, _ = backward_induction(DiscreteDP(revenues, moves, 1.0), periods)
    return values[0, -1], time.perf_counter() - began
