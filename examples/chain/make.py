"""Make a synthetic clothing chain, and write the four exports that its systems would.

    python examples/chain/make.py FOLDER [--stores 10] [--styles 7] [--seed 1]

A style comes in two colours and four sizes. A product's sales in a store and week are Poisson, with
the mean

    popularity * traffic * local taste * size share * season * (price / full price)^-ELASTICITY.

Each store has its own size curve, and each style its own season. Promotions cut a style's price for
two weeks, and a few colours are marked down for good. No shelf was ever empty, so sales are demand.

FOLDER/next-monday gets the exports of a week later: that week's sales, and both stock files anew.
"""

import argparse
import csv
from datetime import date, datetime, timedelta
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xlsxwriter

FIRST_WEEK, WEEKS, COMING_WEEKS = date(2025, 1, 6), 60, 26
ELASTICITY = 2.0
SALES_HEADER = "Week,Store,SKU,Qty Sold,Unit Price"
SIZES = ["S", "M", "L", "XL"]
COLOURS = ["Black", "Navy", "White", "Olive", "Grey", "Red"]
PLACES = "Airport Bridge Castle Dockside Eastgate Forum Garden Harbour Island Junction".split()  # noqa: SIM905
GARMENTS = [  # name, full price, case pack, weekly units of a colour in a store, week of its peak
    ("Tee", 14.99, 3, 4.0, 26),
    ("Jeans", 59.99, 1, 1.4, 38),
    ("Jumper", 44.99, 2, 1.0, 50),
    ("Shirt", 34.99, 1, 1.2, 18),
    ("Coat", 119.99, 1, 0.6, 47),
    ("Shorts", 24.99, 2, 0.9, 27),
    ("Hoodie", 39.99, 1, 1.1, 8),
]


class Product(NamedTuple):
    sku: str
    style: str
    colour: str
    size: str
    cost: float
    price: float
    """Today's, after any markdown."""
    pack: int


class Chain(NamedTuple):
    """Arrays run over products, then stores, then weeks."""

    products: list[Product]
    stores: list[str]
    prices: np.ndarray
    """By product and past week."""
    sales: np.ndarray
    demand: np.ndarray
    """The true mean in each of the coming weeks, at today's prices."""
    on_hand: np.ndarray
    in_transit: np.ndarray
    warehouse: np.ndarray


def _numbered(names: list[str], number: int) -> str:
    """`Tee`, and `Tee 2` once the names run out."""
    turn, place = divmod(number, len(names))
    return f"{names[place]} {turn + 1}" if turn else names[place]


def make_chain(stores: int = 10, styles: int = 7, seed: int = 1) -> Chain:
    random = np.random.RandomState(seed)  # Its draws are the same in every version of NumPy.
    weeks = np.arange(WEEKS + COMING_WEEKS)
    traffic = random.lognormal(0, 0.45, (stores, 1))
    usual_size = random.normal(1.4, 0.35, stores)
    size_shares = np.exp(-0.4 * (np.arange(len(SIZES))[:, None] - usual_size) ** 2)
    size_shares /= size_shares.sum(0)

    products, prices, means = [], [], []
    for number in range(styles):
        _, full, pack, popularity, peak = GARMENTS[number % len(GARMENTS)]
        style = _numbered([garment[0] for garment in GARMENTS], number)
        cost = round(full * random.uniform(0.35, 0.45), 2)
        season = 1 + random.uniform(0.2, 0.5) * np.cos(2 * np.pi * (weeks - peak) / 52)
        promoted = np.ones(len(weeks))
        for start in random.choice(WEEKS - 4, 3, replace=False):
            promoted[start : start + 2] = random.choice([0.7, 0.8])
        for colour in random.choice(COLOURS, 2, replace=False):
            markdown = random.randint(WEEKS - 10, WEEKS - 3) if random.rand() < 0.2 else len(weeks)
            price = np.round(full * np.where(weeks < markdown, promoted, 0.7)) - 0.01
            taste = random.lognormal(0, 0.3) * random.gamma(16, 1 / 16, (stores, 1))
            mean = popularity * traffic * taste * season * (price / full) ** -ELASTICITY
            for size, share in zip(SIZES, size_shares, strict=True):
                sku = f"{101 + number}-{colour[:3].upper()}-{size}"
                products.append(Product(sku, style, colour, size, cost, round(price[-1], 2), pack))
                prices.append(price[:WEEKS])
                means.append(mean * share[:, None])

    past, demand = np.split(np.array(means), [WEEKS], axis=2)
    rate, packs = demand[:, :, 0], np.array([one.pack for one in products])
    on_hand = random.poisson(rate * random.gamma(1.5, 1.5, rate.shape))
    in_transit = packs[:, None] * (random.rand(*rate.shape) < 0.1 * np.minimum(rate, 1))
    weeks_in_warehouse = random.uniform(0.5, 8, len(products))
    warehouse = packs * np.ceil(rate.sum(1) * weeks_in_warehouse / packs).astype(int)
    names, sales = [_numbered(PLACES, number) for number in range(stores)], random.poisson(past)
    return Chain(products, names, np.array(prices), sales, demand, on_hand, in_transit, warehouse)


def _write_csv(file: Path, header: str, rows) -> None:
    with file.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows([header.split(","), *rows])


def _write_stock(chain: Chain, folder: Path) -> None:
    skus = [one.sku for one in chain.products]
    counts = zip(chain.on_hand.T.flat, chain.in_transit.T.flat, strict=True)
    rows = [(*at, *held) for at, held in zip(product(chain.stores, skus), counts, strict=True)]
    _write_csv(folder / "stock.csv", "Store,SKU,On Hand,In Transit", rows)
    rows = zip(skus, chain.warehouse, strict=True)
    _write_csv(folder / "warehouse.csv", "SKU,Warehouse Stock", rows)


def write_exports(chain: Chain, folder: Path) -> None:
    """Weekly sales without zero rows in a file a year, the stock, the products, the warehouse."""
    folder.mkdir(parents=True, exist_ok=True)
    skus, years = [one.sku for one in chain.products], {}
    for week, store, item in np.argwhere(chain.sales.T):
        monday = FIRST_WEEK + timedelta(weeks=int(week))
        sold = chain.sales[item, store, week], f"{chain.prices[item, week]:.2f}"
        years.setdefault(monday.year, []).append((monday, chain.stores[store], skus[item], *sold))
    for year, rows in years.items():
        _write_csv(folder / f"sales-{year}.csv", SALES_HEADER, rows)

    _write_stock(chain, folder)
    with xlsxwriter.Workbook(folder / "products.xlsx") as book:
        book.set_properties({"created": datetime(2026, 3, 2), "comments": "Synthetic data"})
        sheet = book.add_worksheet("Products")
        header = ["SKU", "Style", "Colour", "Size", "Unit Cost", "Retail Price", "Case Pack"]
        for number, row in enumerate([header, *chain.products]):
            sheet.write_row(number, 0, row)
        sheet.autofit()


def write_next_monday(chain: Chain, folder: Path, seed: int = 1) -> None:
    """The exports of a week later. The stores sold what they could of that week's demand.

    The warehouse topped each up to three weeks of demand while its stock lasted, which is now in
    transit, and received a week's demand itself.
    """
    rate, packs = chain.demand[:, :, 0], np.array([[one.pack] for one in chain.products])
    held = chain.on_hand + chain.in_transit
    sold = np.minimum(np.random.RandomState(seed).poisson(rate), held)
    wanted = packs * np.ceil(np.maximum(3 * rate - held, 0) / packs).astype(int)
    sent = np.diff(np.minimum(wanted.cumsum(1), chain.warehouse[:, None]), prepend=0)
    received = packs[:, 0] * np.ceil(rate.sum(1) / packs[:, 0]).astype(int)
    warehouse = chain.warehouse - sent.sum(1) + received

    folder.mkdir(parents=True, exist_ok=True)
    _write_stock(chain._replace(on_hand=held - sold, in_transit=sent, warehouse=warehouse), folder)
    monday = FIRST_WEEK + timedelta(weeks=WEEKS)
    rows = [
        (monday, store, one.sku, units, f"{one.price:.2f}")
        for store, sales in zip(chain.stores, sold.T, strict=True)
        for one, units in zip(chain.products, sales, strict=True)
        if units
    ]
    _write_csv(folder / f"sales-{monday}.csv", SALES_HEADER, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write a synthetic chain's exports.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--stores", type=int, default=10)
    parser.add_argument("--styles", type=int, default=7, help="Each has eight products.")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    made = make_chain(options.stores, options.styles, options.seed)
    write_exports(made, options.folder)
    write_next_monday(made, options.folder / "next-monday", options.seed)
