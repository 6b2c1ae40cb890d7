"""Large studies stay short, and say what they leave out."""

import pytest

from tests.output.page.studies import Markup

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def page(large):
    return Markup(large.read_text(encoding="utf-8"))


def test_the_page_stays_small(large):
    assert large.stat().st_size < 450_000


def test_500_stores(page):
    stores = page.study("stores")
    units = stores.card("Units against demand")
    assert sum(text.startswith("Store ") for text in units.texts) == 12
    assert "The 12 of 500 stores that get the most units." in units.texts
    assert stores.card("Units in all 500 stores").html.count("fill-opacity") == 500
    assert "Worked out at 41 levels" in stores.card("Profit against stock").text
    assert {f"Store {n}" for n in range(500)} <= set(stores.texts)


def test_1000_products(page):
    products = page.study("products")
    assert "of the 22,982 units of 1,000 products" in products.text
    assert "Products 1,000 lines" in products.text and "Totals by store" in products.texts
    risk = products.card("Good and bad seasons")
    assert risk.texts[1] == "Product 665"
    assert "A bad season" in risk.texts
    assert {f"Product {n}" for n in range(1000)} <= set(products.texts)


def test_100000_scenarios(page):
    sweep = page.study("sweep")
    assert "In one what-if of 100,000, send the one unit" in sweep.text
    assert "expected profit of 100 over" in sweep.text
    assert "cost = 1, price = 101 and stock = 1, the first of 100,000" in sweep.text
    price = sweep.card("What if: price").text
    assert "moves profit by up to 199." in price
    assert "Draws 119 of the 200 values." in price
    assert "Table: the best 50 of 100,000 plans" in sweep.texts
