"""Fitted demand as the lowest layer of a study's segment fields."""

import numpy as np
import pyarrow as pa

from allocant.arrays import Floats, Integers
from allocant.inputs.segments import Segments, by_product
from allocant.inputs.values import Column, Layer, Rank, Values, given, stack
from allocant.phrases import named
from allocant.schema.demand import CURVE_FIELDS
from allocant.schema.fields import CHOICES, SEGMENT_FIELDS

_REFERENCE = ("reference_price", "reference_demand", "elasticity", "demand_cv")


def _fitted_column(fits: pa.Table, name: str, values: Values) -> Floats:
    if name in _REFERENCE or pa.types.is_floating(fits[name].type):
        return np.array(fits[name].fill_null(np.nan).to_numpy())
    return np.array([values.parse(name, cell)[0] for cell in fits[name].to_pylist()], np.float64)


def _spread_over(listed: Segments, keys: list[tuple[str | None, str]]) -> Segments:
    """Segments that name no product, once for each product of the history that has them."""
    numbers = listed.codes[0]
    products, market = by_product([product for product, name in keys if name in numbers])
    rows = np.array([numbers[name] for _, name in keys if name in numbers], np.int64)
    if not len(rows):
        return listed
    order = np.lexsort((rows, market))
    spread = listed.take(rows[order], products, market[order])
    for name, column in listed.own_market.items():
        spread.own_market[name] = column.take(np.zeros(len(products), np.int64))
    return spread


def with_fits(listed: Segments | None, fits: pa.Table, values: Values) -> Segments:
    """The history's segments, or the listed ones, with their fitted fields beneath their own."""
    keys = list(zip(fits["product"].to_pylist(), fits["segment"].to_pylist(), strict=True))
    if listed is None:
        products, market = by_product([product for product, _ in keys])
        order = np.argsort(market, kind="stable")
        listed = Segments([keys[row][1] for row in order], products, market[order])
    elif listed.products == [None] and fits["product"].null_count == 0:
        if strangers := sorted(set(listed.names) - {name for _, name in keys}):
            values.faults.add([named("segment", strangers)], "not in the history, for any product")
        listed = _spread_over(listed, keys)
    numbers = {key: row for row, key in enumerate(keys)}
    wanted = zip((listed.products[market] for market in listed.market), listed.names, strict=True)
    rows = np.array([numbers.pop(key, -1) for key in wanted])
    if numbers:
        left_out = named("segment", list(dict.fromkeys(name for _, name in numbers)))
        values.faults.warn([], f"`segments` leaves out the history's {left_out}")
    fitted = {
        name: np.append(_fitted_column(fits, name, values), np.nan)[rows]
        for name in fits.column_names
        if name in SEGMENT_FIELDS or name in _REFERENCE
    }
    fitted |= {f"fitted_{name}": fitted[name] for name in ("curve", "distribution")}
    listed.fits = fits
    listed.own = stack(
        {name: given(part, Rank.FITTED) for name, part in fitted.items()}, listed.own
    )
    return listed


def follow_overrides(layer: Layer, segments: Segments, rows: Integers, values: Values) -> Layer:
    """Restate fitted numbers where the study picks another curve or distribution than the fit.

    The new curve has the fitted demand and elasticity at the reference price, and the new
    distribution has the fitted standard deviation there.
    """
    if "fitted_curve" not in layer:
        return layer
    price, demand, elasticity, spread = (layer[name].values for name in _REFERENCE)
    with np.errstate(all="ignore"):
        curves = {name: fields(demand, elasticity, price) for name, fields in CURVE_FIELDS.items()}
        rate_spread = np.sqrt(np.fmax(spread**2 - 1 / demand, 0))
    curve, law = layer["curve"].values, layer["distribution"].values
    chosen = [curve == CHOICES["curve"].index(name) for name in curves]
    count = law == CHOICES["distribution"].index("negative_binomial")
    restated = {
        "alpha": ("curve", np.select(chosen, [alpha for alpha, _ in curves.values()], np.nan)),
        "beta": ("curve", np.select(chosen, [beta for _, beta in curves.values()], np.nan)),
        "cv": ("distribution", np.where(count, rate_spread, spread)),
    }
    layer = dict(layer)
    for name, (choice, new) in restated.items():
        old, ranks = layer[name]
        differs = layer[choice].values != layer[f"fitted_{choice}"].values
        layer[name] = Column(np.where(differs & (ranks == Rank.FITTED), new + 0.0, old), ranks)
    return layer
