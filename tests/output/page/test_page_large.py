"""Large studies stay short, and say what they leave out."""

import pytest

from tests.output.page.studies import Markup


@pytest.fixture(scope="module")
def page(large):
    return Markup(large.read_text(encoding="utf-8"))


def test_the_page_stays_small(large):
    assert large.stat().st_size < 300_000


def test_500_stores(page):
    stores = page.study("stores")
    units = stores.card("Units against demand")
    assert sum(text.startswith("Store ") for text in units.texts) == 12
    assert "The 12 of 500 segments that get the most units." in units.texts
    assert stores.card("Units in all 500 segments").html.count("fill-opacity") == 500
    assert "Only 41 levels were solved." in stores.card("Profit against stock").text
    assert {f"Store {n}" for n in range(500)} <= set(stores.texts)


def test_1000_products(page):
    products = page.study("products")
    assert "of the 22,982 units of 1,000 products" in products.text
    assert "The 9 highest and 3 lowest of 1,000." in products.card("Profit by product").text
    risk = products.card("Profit distribution")
    assert risk.texts[1] == "Product 665"
    assert "5th percentile" in risk.texts
    assert "keep a histogram, and this is not one of them" in risk.text


def test_100000_scenarios(page):
    sweep = page.study("sweep")
    assert "Send all 5 units" in sweep.text
    assert "expected profit of 1,495." in sweep.text
    assert "cost = 1, price = 300 and stock = 5, which earns the most of the 100,000" in sweep.text
    price = sweep.card("Grid: profit against price").text
    assert "moves profit by up to 995." in price
    assert "Draws 119 of the 200 values." in price
    assert "Table: the best 50 of 100,000 scenarios" in sweep.texts
