"""A plan is held against what its segments have lately sold and charged."""

import warnings

import pytest

import allocant
from allocant.notices import HighSeverityWarning
from allocant.workspace.params import read_studies
from tests.inputs.shop import solved, study
from tests.workspaces import PROJECT


def only(made, words):
    (found,) = [text for text in solved(made)[1] if words in text]
    return found


def test_far_demand_is_named_with_both_figures(tmp_path):
    text = only(study(tmp_path, mean={"South": 800}), "far from recent sales")
    assert "'Mug' in 'South' 800 against 50; 'Tea Cup' in 'South' 800 against 200." in text


def test_an_unseen_and_a_far_price_are_named_with_both_figures(tmp_path):
    made = study(tmp_path, price={"North": 11, "South": 10})
    assert "'Mug' in 'North' 11.00 where the highest was 10.00" in only(made, "outside what")
    assert not any("far from" in text for text in solved(made)[1])
    assert "6.00 against 10.00" in only(made | {"price": 6}, "far from the recent one")


def test_the_gravest_come_first_in_the_view_and_have_their_category(tmp_path):
    with pytest.warns(UserWarning) as caught:
        result = allocant.solve(study(tmp_path, mean=900, price=11, stock=5000))
    severities = result.sql("from warnings")["severity"].to_pylist()
    assert severities == ["high", "medium", "low"]
    assert [w.category for w in caught].count(HighSeverityWarning) == 1


def test_the_shipped_sales_study_draws_no_warning(monkeypatch):
    monkeypatch.chdir(PROJECT)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = allocant.solve(read_studies(PROJECT)[0]["sales"] | {"simulate": False})
    assert len(result.sql("from warnings")) == 0
