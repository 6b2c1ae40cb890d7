"""Prepacks: the warehouse has cartons of mixed products, beside loose units (`prepacks`).

A carton of prepack k holds a_kp units of product p, and is not opened on the way. With n_sk the
cartons and l_sp the loose units for store s, R_sp its return and h_k the handling cost:

    maximise    sum of R_sp(l_sp + sum over k of a_kp n_sk) - sum of h_k n_sk
    subject to  sum over s of n_sk <= the cartons of k,   sum over s of l_sp <= the loose stock of p
                any budget and space, and each store's rules for all its units of a product

Only the loose units come in multiples of `pack`. The products that cartons link are a family. Each
stock is a shared limit with a multiplier, and the problem then falls apart by store and family.

    packing.py   A group of products as arrays, its limits, and the rule of cartons pro rata.
    mixes.py     The mixes of cartons that are worth trying in a store, at given multipliers.
    solve.py     The dual and the search of `shared_limits` over those mixes, for each group.
"""

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, Integers, components, numbered
from allocant.model.problem import Problem
from allocant.problems import shared_limits
from allocant.schema.records import numbers
from allocant.schema.stored import Additions

_OF_A_PREPACK = {"scenario_id": pa.int64(), "number": pa.int64(), "prepack": pa.string()}
CONTENTS = pa.schema(
    _OF_A_PREPACK | {"units": pa.int64(), "stock": pa.int64(), "handling_cost": pa.float64()}
)
"""A row for each product of a prepack. `number` is the prepack's place in the study."""
CARTONS = pa.schema(
    _OF_A_PREPACK
    | {"segment": pa.string(), "position": pa.int64(), "cartons": pa.int64()}
    | {"units": pa.int64(), "handling_cost": pa.float64()}
)
"""A row for each prepack that a segment gets, under the scenario of its first product."""
ADDITIONS = Additions(
    tables={"contents": CONTENTS, "cartons": CARTONS},
    plans={"loose_stock": pa.int64(), "packed_units": pa.int64(), "handling_cost": pa.float64()},
    allocations={"packed_units": pa.int64(), "handling_cost": pa.float64()},
)


def in_a_prepack(problem: Problem) -> Flags:
    """The markets whose product is in some carton. An earlier release stored no prepacks."""
    if "prepacks" not in problem.stored.scenarios.column_names:
        return np.zeros(len(problem.markets), bool)
    return np.array(problem.scenario_column("prepacks").is_valid())


def applies(problem: Problem) -> Flags:
    """Those that share a budget or space with a packed product are solved with it."""
    packed = in_a_prepack(problem)
    if not packed.any():
        return packed
    return packed | (shared_limits.applies(problem) & problem.any_product(packed))


def by_the_unit(problem: Problem) -> Problem:
    """A product in a prepack may get any number of units, since cartons add to its packs."""
    packed = in_a_prepack(problem)
    if not packed.any():
        return problem
    profiles = problem.member_profiles()
    profiles.records["pack"][packed[problem.market_of()]] = 1
    return problem.with_profiles(profiles)


def contents(problem: Problem) -> pa.Table:
    """`CONTENTS`, with each row's `market`."""
    lists = problem.scenario_column("prepacks").combine_chunks()
    market = lists.value_parent_indices().cast(pa.int64())
    rows = pa.Table.from_struct_array(lists.flatten())
    rows = rows.append_column("scenario_id", problem.scenario_column("scenario_id").take(market))
    return rows.select(CONTENTS.names).append_column("market", market)


def families(problem: Problem) -> Integers:
    """For each market, a number that it shares with those that cartons link it to."""
    family = np.arange(len(problem.markets))
    if not in_a_prepack(problem).any():
        return family
    rows = contents(problem)
    market = rows["market"].to_numpy()
    prepack = numbered(problem.markets["portfolio"][market], rows["number"].to_numpy())
    family[market] = components(market, prepack)
    return numbered(family)


def groups(problem: Problem) -> Integers:
    """For each market, a number that it shares with all that must be planned with it."""
    family = np.where(shared_limits.applies(problem), -1, families(problem))
    return numbered(problem.markets["portfolio"], family)


def handling_costs(solved: pa.Table) -> Floats:
    """For each row of the `outcomes` or the `positions`, of any kind of problem."""
    if "handling_cost" not in solved.column_names:
        return np.zeros(len(solved))
    return numbers(solved, "handling_cost")


def dearest_handling(problem: Problem) -> Floats:
    """For each market, the highest handling cost of a carton that holds its product."""
    dearest = np.zeros(len(problem.markets))
    if in_a_prepack(problem).any():
        rows = contents(problem)
        np.maximum.at(dearest, rows["market"].to_numpy(), rows["handling_cost"].to_numpy())
    return dearest
