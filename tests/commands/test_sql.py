import csv
import io
import re
import subprocess
import sys

import pytest

from tests.commands.studies import ODD_NAMES

pytestmark = pytest.mark.slow

NAMES = "select segment from allocations where study = 'odd' order by position"


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("'nan'::double", None),
        ("'-inf'::double", None),
        ("0.1::double + 0.2::double", 0.30000000000000004),
        ("sum(9007199254740993)", 9007199254740993),
        ("1.25", 1.25),
        ("date '2024-02-29'", "2024-02-29"),
        ("timestamp '2024-02-29 10:30:00'", "2024-02-29 10:30:00"),
        ("interval 3 day", "3 days"),
        ("[1 / 3, 'inf'::double, null]", [1 / 3, None, None]),
        ("{'a': [1.5], 'b': date '2024-01-01'}", {"a": [1.5], "b": "2024-01-01"}),
        ("map {'k': true}", {"k": True}),
        ("null", None),
    ],
)
def test_json_is_valid_for_any_type(allocant, built, expression, value):
    done = allocant(built.root, "sql", f"select {expression} as x", "--format", "json")
    assert done.json == [{"x": value}]


def test_json_keeps_columns_of_one_name(allocant, built):
    done = allocant(built.root, "sql", "select 1 a, 2 a, 3 a_1", "--format", "json")
    assert done.json == [{"a": 1, "a_2": 2, "a_1": 3}]


@pytest.mark.parametrize("query", ["from plans limit 0", "create table t (a int)"])
def test_no_rows_are_an_empty_array(allocant, built, query):
    assert allocant(built.root, "sql", query, "--format", "json").json == []


def test_only_the_table_is_cut_and_it_says_so(allocant, built):
    query = "from range(2500)"
    assert len(allocant(built.root, "sql", query, "--format", "json").json) == 2500
    assert len(allocant(built.root, "sql", query, "--format", "csv").out.splitlines()) == 2501
    out, err = allocant(built.root, "sql", query)
    assert len(out.splitlines()) == 1001
    assert "The first 1,000 of 2,500 rows" in err


def test_the_table(allocant, built):
    query = "select scenario, expected_profit, reason from plans limit 1"
    assert allocant(built.root, "sql", query).out.splitlines() == [
        "scenario  expected_profit  reason",
        "1a          1393228.47956  null",
    ]


def test_names_stay_text(allocant, built):
    done = allocant(built.root, "sql", NAMES, "--format", "json")
    assert [row["segment"] for row in done.json] == ODD_NAMES
    assert "\x1b" not in done.out + allocant(built.root, "sql", NAMES).out
    rows = csv.reader(io.StringIO(allocant(built.root, "sql", NAMES, "--format", "csv").out))
    assert [name for (name,) in rows] == ["segment", "'=1+1", *ODD_NAMES[1:]]


def test_csv_on_a_terminal_spells_out_escapes(allocant, built, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert r"\x1b[2Jgone" in allocant(built.root, "sql", NAMES, "--format", "csv").out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["from planz"], 'Did you mean "plans"'),
        (["select 1", "--with", "HEAD"], "as in old=HEAD"),
        (["select 1", "--with", 'a"b=HEAD'], "as in old=HEAD"),
        (["select 1", "--with", "main=HEAD"], "is taken"),
        (["select 1", "--rev=--all"], "is not a revision"),
    ],
)
def test_bad_input(allocant, built, words, message):
    assert message in allocant(built.root, "sql", *words, code=2).err


def test_a_closed_pipe_is_quiet(built):
    command = [sys.executable, "-m", "allocant"]
    command += ["sql", "from range(500000)", "--format", "csv"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=built.root, text=True, **pipes) as process:
        assert process.stdout.readline() == "range\n"
        process.stdout.close()
        assert not re.search("pipe|error", process.stderr.read(), re.IGNORECASE)
