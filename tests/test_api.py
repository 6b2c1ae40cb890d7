"""A `Result` can be shared between threads and sent to another process."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import allocant
from tests.markets import SHOP


def test_queries_from_several_threads_and_a_copy_after_them():
    result = allocant.solve(SHOP | {"stock": 1000})  # Large enough that its curve waits.

    def query(number):
        return result.sql(f"select max(stock) + {number} as n from stock_curve")["n"][0].as_py()

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(query, range(64))) == list(range(1000, 1064))
    copy = pickle.loads(pickle.dumps(result))
    assert copy.sql("from stock_curve") == result.sql("from stock_curve")
    assert copy.allocations == result.allocations


def test_a_copy_solves_its_own_curve():
    copy = pickle.loads(pickle.dumps(allocant.solve(SHOP | {"stock": 1000})))
    assert copy.sql("select max(stock) as n from stock_curve")["n"].to_pylist() == [1000]
