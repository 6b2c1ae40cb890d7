"""A chain's sales with any tables beside them, and the stock that was read from those."""

from allocant.messages import Severity, setting
from tests.inputs.shop import history_text
from tests.random_markets import solve_quietly

SALES = {"MUG": {"Elm": 40, "Oak": 20, "Yew": 10}, "JUG": {"Elm": 12, "Oak": 30, "Yew": 6}}
HELD = {"MUG": {"Elm": 70, "Oak": 0, "Yew": 4}, "JUG": {"Elm": 9, "Oak": 2, "Yew": 15}}
STOCK = {(of, at): units for of, stores in HELD.items() for at, units in stores.items()}


def report(header, row, *more):
    """A row for each of STOCK, from a function of the store, the product and the units."""
    return "\n".join([header, *(row(at, of, n) for (of, at), n in STOCK.items()), *more])


def plain_report(header="Store,SKU,On Hand", *more):
    return report(header, lambda at, of, n: f"{at},{of},{n}", *more)


def chain(folder, *tables, sales=SALES, **fields):
    """The first table is the `segments`. Each is its text, or its file's name and its text."""
    paths = []
    for number, table in enumerate(tables):
        name, text = table if isinstance(table, tuple) else (f"t{number}.csv", table)
        (folder / name).write_text(text, encoding="utf-8")
        paths.append(str(folder / name))
    made = {"stock": 500, "cost": 4, "segments": paths[0], "tables": paths[1:] or None}
    if sales:
        # The usual sales have one path in all tests, so that `fitted_once` knows them.
        file = (folder.parent if sales is SALES else folder) / "sales.csv"
        file.write_text(sales if isinstance(sales, str) else history_text(sales))
        made["history"] = {"file": str(file)}
    return {key: value for key, value in (made | fields).items() if value is not None}


class Plan:
    def __init__(self, study):
        self.result = solve_quietly(study)
        self.rows = {(r["product"], r["segment"]): r for r in self.result.allocations.to_pylist()}
        self.stock = {row["product"]: row["stock"] for row in self.result.plans.to_pylist()}
        others = ("constant_prices", "kept_stock")
        self.messages = [one for one in self.result.messages if one.code not in others]
        self.warned = [one.code for one in self.messages if one.severity is not Severity.NOTE]

    def column(self, name):
        return {key: row[name] for key, row in self.rows.items()}

    def message(self, code):
        [found] = [one for one in self.messages if one.code == code]
        return found


def fixed(study, fix):
    """The study with a fix, merged at every depth as `--set` does."""

    def merged(base, changes):
        if not (isinstance(base, dict) and isinstance(changes, dict)):
            return changes
        return base | {key: merged(base.get(key), value) for key, value in changes.items()}

    return merged(study, setting(fix))
