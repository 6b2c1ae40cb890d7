"""The Python interface: what a `Result` shows, and that it can be shared and sent."""

import doctest
import pickle
import pydoc
from concurrent.futures import ThreadPoolExecutor

import pytest

import allocant
from allocant.messages import Severity, setting
from allocant.results.database import VIEWS
from allocant.runtime import memory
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


def test_results_that_are_read_in_turn_keep_their_own_views():
    results = {stock: allocant.solve(SHOP | {"stock": stock}) for stock in (7, 9)}
    for query in ("select stock from PLANS", 'select max(stock) from "stock_curve"'):
        assert [result.sql(query)[0][0].as_py() for result in results.values()] == [7, 9]


def test_what_a_query_makes_stays_with_its_result():
    one, other = allocant.solve(SHOP), allocant.solve(SHOP)
    assert len(one.sql("from plans")) == 1
    one.sql("from plans; create table kept as from allocations")
    assert len(one.sql("from kept join plans using (scenario)")) == 2
    with pytest.raises(allocant.InputError, match="kept does not exist"):
        other.sql("from kept join plans using (scenario)")


@pytest.mark.parametrize(
    "query",
    [
        "select name from (show tables) where name <> 'plans'",
        "select table_name from information_schema.tables where table_name <> 'plans'",
        "select view_name from duckdb_views() where view_name <> 'plans'",
    ],
)
def test_the_first_query_finds_all_views_in_the_catalog(query):
    assert set(allocant.solve(SHOP).sql(query)[0].to_pylist()) >= set(VIEWS) - {"plans"}


def test_memory_that_the_caller_holds_is_not_the_studys_to_release(monkeypatch):
    collections = []
    monkeypatch.setattr(memory, "_resident_bytes", lambda: 2**33)
    monkeypatch.setattr(memory.gc, "collect", lambda: collections.append(1))
    allocant.solve(SHOP)
    assert not collections
    memory.release_memory()
    assert collections


def test_solve_can_be_found_and_its_example_holds():
    assert {"solve", "Result"} <= set(dir(allocant))
    assert ">>> result = allocant.solve(" in pydoc.render_doc(allocant)
    [example] = doctest.DocTestFinder().find(allocant.solve)
    assert doctest.DocTestRunner().run(example).failed == 0


def test_a_result_reads_as_its_plan_and_keeps_its_warnings(tmp_path):
    certain = {"distribution": "normal", "cv": 0, "price": 10, "cost": 4, "stock": 7}
    with pytest.warns(UserWarning, match="negative count"):
        result = allocant.solve(certain | {"segments": ["<b>"], "mean": 9, "on_hand": -1})
    assert "negative count" in result.warnings[0]
    assert "42.00" in repr(result) and "<b>" in str(result)
    result.report(tmp_path / "plan.html")
    for html in (result._repr_html_(), (tmp_path / "plan.html").read_text()):
        assert "&lt;b&gt;" in html and "negative count" in html


def test_errors_and_warnings_are_records_and_word_their_fixes_as_python(tmp_path):
    (file := tmp_path / "t.csv").write_text("Store,Shop,mean,cost\na,x,3,4\n")
    study = SHOP | {"segments": file}
    with pytest.raises(allocant.InputError) as caught:
        allocant.solve(study)
    [fault], [text] = caught.value.messages, caught.value.faults
    assert fault.code == "ambiguous_column" and "`'columns': {'name': 'Shop'}`" in text
    with pytest.warns(UserWarning, match="`'grid': {'cost': ") as issued:
        result = allocant.solve(study | {"stock": 2} | setting(fault.fixes[1]))
    [message], [notice] = result.messages, result.notices
    assert (message.code, message.place) == ("no_effect", ("field 'cost'",))
    assert notice == (result.warnings[0], Severity.MEDIUM)
    assert [str(one.message) for one in issued] == [f"study 'study': {notice.message}"]
