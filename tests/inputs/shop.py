"""A small chain with a history, solved with its warnings at hand."""

import warnings

import pytest

import allocant
from tests.random_markets import solve_quietly

SALES = {"Mug": {"North": 100, "South": 50}, "Tea Cup": {"North": 30, "South": 200}}
WEEKS = 20


def history_text(sales=SALES, ends=()):
    """Steady sales, a unit up or down, at a price of 10. What `ends` names stops halfway."""
    lines = ["product,segment,date,price,units"]
    for product, stores in sales.items():
        for store, units in stores.items():
            weeks = WEEKS // 2 if {product, store} & set(ends) else WEEKS
            lines += [f"{product},{store},{w + 1},10,{units + (-1) ** w}" for w in range(weeks)]
    return "\n".join(lines)


def study(folder, table=None, history=None, **fields):
    # The usual sales have one path in all tests, so that `fitted_once` knows them.
    file = folder / "sales.csv" if history else folder.parent / "shop-sales.csv"
    file.write_text(history or history_text())
    made = {"history": {"file": file}, "stock": 1000, "cost": 4} | fields
    if table:
        (folder / "stores.csv").write_text(table)
        made["segments"] = folder / "stores.csv"
    return {key: value for key, value in made.items() if value is not None}


def solved(study):
    """The allocations by product and segment, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rows = allocant.solve(study).allocations.to_pylist()
    return {(r["product"], r["segment"]): r for r in rows}, [str(w.message) for w in caught]


def demands(study):
    return {key: row["expected_demand"] for key, row in solved(study)[0].items()}


def error(study):
    with pytest.raises(allocant.InputError) as caught:
        allocant.solve(study)
    return caught.value


def faults(study):
    return error(study).faults


def warning(study, code):
    """The study's one warning with this code."""
    [found] = [one for one in solve_quietly(study).messages if one.code == code]
    return found


def settings(message):
    return [(fix.key, fix.value) for fix in message.fixes]
