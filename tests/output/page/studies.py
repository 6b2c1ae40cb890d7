"""Synthetic studies that are awkward to show, and a way to read the page made from them."""

import contextlib
import csv
import math
import re
from html.parser import HTMLParser

from allocant.stages.report import report
from tests.markets import PAPER, SHOP
from tests.workspaces import Workspace

LONG = "Northern " + "W" * 150 + " outlet 7"
NAMES = ["<b>", "=1+1", "O'Brien; --", "$5 to $9", "_first", "東京の店", "</svg><script>", LONG]
ONE = {"stock": 10, "segments": ["only"], "mean": 8, "distribution": "normal", "cv": 0}
ONE |= {"price": 10, "cost": 4}
"""Demand is certain: 8 units earn 6 each."""
FREE = {"curve": "linear", "distribution": "gamma", "cv": 0.3, "cost": 4}
FREE |= {"price_min": 5, "price_max": 12, "price_step": 1}
DRAWS = {"simulate": {"draws": 200, "seed": 1}}

AWKWARD = {
    "paper": PAPER | {"cases": {"1a": {}, "1b": {"beta": PAPER["beta"][::-1]}}},
    "order": PAPER | {"beta": PAPER["beta"][::-1], "order": "best"},
    "names": SHOP
    | {
        "segments": NAMES,
        "mean": 9,
        "cases": {name: {"stock": 40 + n} for n, name in enumerate(NAMES[-6:])},
    },
    "one": ONE | DRAWS,
    "infeasible": ONE | {"min_units": 20, "grid": {"stock": {"start": 1, "stop": 13, "step": 1}}},
    "no_stock": ONE | {"stock": 0},
    "no_demand": ONE | {"mean": 0},
    "loss": ONE | {"price": 3, "min_units": 5, "cv": 0.5} | DRAWS,
    "packs": ONE
    | {"segments": [{"name": "a", "pack": 4}, {"name": "b", "pack": 3}], "allocate_all": True},
    "grid": ONE
    | {
        "min_units": 3,
        "grid": {"stock": [2, 4, 6], "price": [5, 10], "allocate_all": [False, True]},
    },
    "products": {"segments": "data/inputs/products.csv", "distribution": "normal", "cv": 0}
    | {"cost": 4, "cases": {"low": {"price": 5}, "high": {"price": 10}}},
    "fitted": {"history": {"file": "data/inputs/sales.csv"}, "stock": 100, "cost": 1},
}


def write_csv(root, name, header, rows):
    (root / "data/inputs").mkdir(parents=True, exist_ok=True)
    with (root / "data/inputs" / name).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([header.split(), *rows])


def awkward(root):
    products = [("hat", "a", 10, 6, 0), ("hat", "b", 10, 2, 0), ("cap", "a", 5, 7, 0)]
    products.append(("boot", "a", 1, 3, 2))
    write_csv(root, "products.csv", "product name stock mean min_units", products)
    prices = [4 + week % 5 / 2 for week in range(15)]
    sales = [
        (name, price, round(size * price**-2 * (1 + 0.03 * math.sin(week))))
        for name, size in (("<i>", 8000), ("b", 4000))
        for week, price in enumerate(prices)
    ]
    write_csv(root, "sales.csv", "segment price units", sales)
    return Workspace(root).build(AWKWARD)


def large(root):
    rows = [(f"Store {n}", 20 + n * 7 % 61, 1 + n % 13 / 4) for n in range(500)]
    write_csv(root, "stores.csv", "name alpha beta", rows)
    rows = [
        (f"Product {n}", name, 5 + n % 37, 20 + n % 23, 1 + n % 7 / 4)
        for n in range(1000)
        for name in ("north", "south")
    ]
    write_csv(root, "products.csv", "product name stock alpha beta", rows)
    spans = {"stock": (1, 5), "price": (101, 300), "cost": (1, 100)}
    grid = {name: {"start": low, "stop": high, "step": 1} for name, (low, high) in spans.items()}
    return Workspace(root).build(
        {
            "stores": FREE | DRAWS | {"segments": "data/inputs/stores.csv", "stock": 6000},
            "products": FREE | DRAWS | {"segments": "data/inputs/products.csv"},
            "sweep": ONE | {"segments": ["a", "b"], "grid": grid},
        }
    )


def write_report(workspace):
    with contextlib.chdir(workspace.root):
        report()
    return workspace.root / "data/report.html"


class Markup(HTMLParser):
    """`texts` holds each run of text, and `tags` the name of each element."""

    def __init__(self, html):
        super().__init__()
        self.html, self.texts, self.tags = html, [], set()
        self.feed(html)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts += filter(None, [data.strip()])

    def study(self, name):
        return Markup(re.search(f'<section id="{name}">.*?</section>', self.html, re.S)[0])

    def cards(self, title):
        found = map(Markup, re.findall("<figure>.*?</figure>", self.html, re.S))
        return [card for card in found if card.texts[0] == title]

    def card(self, title):
        (card,) = self.cards(title)
        return card
