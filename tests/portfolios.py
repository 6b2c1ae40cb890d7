"""Synthetic products that share a budget and space, and their whole model for HiGHS."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import optimize, sparse, stats


def as_table(markets, folder):
    """Markets with equally many segments, as the products of one study."""
    rows = [
        {"product": f"p{number}", "name": f"s{slot}", **segment}
        for number, market in enumerate(markets)
        for slot, segment in enumerate(market["segments"])
    ]
    names = dict.fromkeys(name for row in rows for name in row)
    table = pa.table({name: [row.get(name) for row in rows] for name in names})
    pq.write_table(table, file := folder / "products.parquet")
    fields = ("stock", "allocate_all", "unallocated_value")
    by_product = {f: {f"p{n}": market[f] for n, market in enumerate(markets)} for f in fields}
    return {"segments": str(file), **by_product}


def random_chain(products, stores, folder, seed=1):
    """A study with packs and fixed costs, in which stock, space and the budget all bind."""
    rng, count = np.random.default_rng(seed), products * stores
    product, store = np.divmod(np.arange(count), stores)
    mean = rng.uniform(0.5, 1.5, products)[product] * rng.uniform(15, 70, stores)[store]
    mean *= rng.uniform(0.7, 1.3, count)
    cost = rng.uniform(3, 12, products).round(2)[product]
    space = rng.choice([0.5, 1, 2], products)[product]
    table = {
        "product": product,
        "name": store,
        "mean": mean,
        "cv": rng.uniform(0.2, 0.6, count),
        "cost": cost,
        "price": (cost * rng.uniform(1.8, 3, products)[product]).round(2),
        "salvage": 0.2 * cost,
        "pack": rng.choice([2, 3, 4, 6], count),
        "fixed_cost": rng.uniform(10, 60, count),
        "space": space,
        "space_limit": (np.bincount(store, mean * space) * rng.uniform(0.6, 1, stores)).round()[
            store
        ],
        "stock": (np.bincount(product, mean) * rng.uniform(0.55, 1, products)).astype(int)[product],
    }
    pq.write_table(pa.table(table), file := folder / "chain.parquet")
    return {
        "segments": str(file),
        "distribution": "gamma",
        "budget": 0.62 * (mean @ cost).round(),
    }, table


def whole_model(study, table, **options):
    """The best profit that HiGHS finds with a variable for each quantity, and its bound."""
    cell, packs = np.nonzero(
        np.arange(400) * table["pack"][:, None] <= 2.5 * table["mean"][:, None]
    )
    own = {name: column[cell] for name, column in table.items()}
    units, shape = packs * own["pack"], own["cv"] ** -2
    scale = own["mean"] / shape
    sales = own["mean"] * stats.gamma.cdf(units, shape + 1, scale=scale)
    sales += units * stats.gamma.sf(units, shape, scale=scale)
    profit = own["price"] * sales + own["salvage"] * (units - sales) - own["cost"] * units
    profit -= own["fixed_cost"] * (units > 0)

    def rows(row, weights):
        return sparse.csr_array((weights, (row, np.arange(len(row)))))

    def limit(name, by):
        return table[name][np.unique(table[by], return_index=True)[1]]

    constraints = [
        optimize.LinearConstraint(rows(cell, np.ones(len(cell))), 1, 1),
        optimize.LinearConstraint(rows(own["product"], units), ub=limit("stock", "product")),
        optimize.LinearConstraint(
            rows(own["name"], units * own["space"]), ub=limit("space_limit", "name")
        ),
        optimize.LinearConstraint(rows(0 * cell, units * own["cost"]), ub=study["budget"]),
    ]
    options = {"mip_rel_gap": 0} | options
    found = optimize.milp(
        -profit, constraints=constraints, integrality=1, bounds=(0, 1), options=options
    )
    return (None, None) if found.x is None else (-found.fun, -found.mip_dual_bound)


SIZES = ["XS", "S", "M", "L", "XL"]
CARTONS = {"small": [2, 3, 2, 1, 0], "even": [1, 2, 3, 2, 1], "large": [0, 1, 2, 3, 2]}


def random_styles(styles, stores, seed=1, season=45):
    """A study in which each store has its own size curve, and a style is bought in three cartons
    and up to a quarter loose. A typical store sells `season` units of a style."""
    rng = np.random.default_rng(seed)
    traffic, usual_size = rng.lognormal(0, 0.45, stores), rng.normal(2, 0.5, stores)
    shares = np.exp(-0.35 * (np.arange(len(SIZES))[:, None] - usual_size) ** 2)
    shares /= shares.sum(0)
    rows, prepacks = [], {}
    for style in range(styles):
        mean = season * rng.lognormal(0, 0.3) * traffic * rng.gamma(16, 1 / 16, stores) * shares
        price, bought, loose = rng.uniform(20, 90), rng.uniform(0.7, 1.3), rng.uniform(0, 0.25)
        names = [f"S{style}-{size}" for size in SIZES]
        rows += [
            {"product": name, "name": f"s{store}", "mean": means[store], "price": round(price, 2)}
            | {"cost": round(0.4 * price, 2), "salvage": round(0.15 * price, 2)}
            | {"stock": int(loose * bought * means.sum())}
            for name, means in zip(names, mean, strict=True)
            for store in range(stores)
        ]
        for (name, units), share in zip(CARTONS.items(), rng.dirichlet([8, 16, 8]), strict=True):
            prepacks[f"S{style} {name}"] = {
                "contents": dict(zip(names, units, strict=True)),
                "stock": round(share * (1 - loose) * bought * mean.sum() / sum(units)),
                "handling_cost": 1.5,
            }
    study = {"segments": pa.Table.from_pylist(rows), "prepacks": prepacks}
    return study | {"distribution": "negative_binomial", "cv": 0.3}


def zoned_chain(folder, seed):
    """10 products in 12 stores, with a price to choose in each of three zones, and with packs that
    are large beside a store's space."""
    study, table = random_chain(10, 12, folder, seed)
    price = table.pop("price")
    del table["fixed_cost"]
    table |= {"alpha": table.pop("mean") / 2 * price**2, "price_group": table["name"] % 3}
    table |= {"price_min": (0.7 * price).round(), "price_max": (1.5 * price).round()}
    table |= {"pack": 6 + 6 * (table["product"] % 2), "stock": table["stock"] // 2}
    table["space_limit"] = (0.35 * table["space_limit"]).round()
    study |= {"segments": pa.table(table), "budget": study["budget"] / 2}
    return study | {"curve": "power", "beta": 2, "price_ending": 0.99}
