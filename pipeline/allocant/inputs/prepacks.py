"""A study's `prepacks`, checked against its products and written into its scenarios.

Each product's scenarios list the prepacks that hold it. Their `stock` becomes all of its units,
loose and packed, so that only the method that plans cartons has to tell the two apart.
"""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.inputs.layers import Rank, ranked, stack
from allocant.inputs.sections import Study, check_section
from allocant.inputs.segments import Segments
from allocant.inputs.variants import Catalogue
from allocant.messages import InputError, Log
from allocant.phrases import unknown
from allocant.readers.names import respell
from allocant.runtime import limits
from allocant.schema.prepacks import Prepack
from allocant.schema.value_types import UNBOUNDED

Prepacks = dict[str, Prepack]
_IN_PREPACKS = pa.list_(
    pa.struct(
        {"number": pa.int64(), "prepack": pa.string(), "units": pa.int64()}
        | {"stock": pa.int64(), "handling_cost": pa.float64()}
    )
)
"""A scenario's column `prepacks`. An unlimited `stock` is null."""


def _is_table(entry: Any) -> bool:
    """A prepack may be named `file`, and is then a mapping."""
    return not isinstance(entry, dict) or not isinstance(entry.get("file", {}), dict)


def read_prepacks(study: Study, root: Path, log: Log) -> Prepacks:
    """Those that have no fault."""
    if (entry := study.get("prepacks")) is None:
        return {}
    if _is_table(entry):
        from allocant.inputs.tables.prepacks import read_prepack_table

        try:
            entry = read_prepack_table(study, root, log)
        except InputError as error:
            log.faults += error.messages
            return {}
    checked = {
        name: check_section(Prepack, f"prepacks.{name}", one, log) for name, one in entry.items()
    }
    return {name: prepack for name, prepack in checked.items() if prepack}


def matched(prepacks: Prepacks, segments: Segments, log: Log) -> Prepacks:
    """The prepacks with their products as the plan names them.

    A product in a carton needs no loose `stock`, so `segments` gains a default of 0 for it.
    """
    products = [product for product in segments.products if product]
    spelling = respell({name for one in prepacks.values() for name in one.contents}, products)
    known, catalogue = set(products), Catalogue(products, lambda: [segments.labels()])
    spelling |= {
        name: catalogue.described(name) for name in spelling if spelling[name] not in known
    }
    respelt = {}
    for name, prepack in prepacks.items():
        contents: dict[str, int] = defaultdict(int)
        for product, units in prepack.contents.items():
            if units:
                contents[spelling[product]] += units
        at_prepack = log.at(f"prepack {name!r}")
        if not contents:
            at_prepack.fault("empty_prepack", "its `contents` have no units")
        for product in [product for product in contents if product not in known][:1]:
            cause = unknown("product", product, products) if products else "no product is named"
            at_prepack.fault("unknown_name", f"{cause}. All in a carton must be planned")
        respelt[name] = prepack.model_copy(update={"contents": dict(contents)})
    packed = {product for prepack in respelt.values() for product in prepack.contents}
    packed |= known if log.faults else set()  # A faulty prepack may hold any of them.
    none = np.array([0 if product in packed else np.nan for product in segments.products])
    segments.market_fields = stack(segments.market_fields, {"stock": ranked(none, Rank.FITTED)})
    return respelt


def with_prepacks(scenarios: pa.Table, prepacks: Prepacks, log: Log) -> pa.Table:
    """With the columns `prepacks` and `loose_stock`, and the packed units in `stock`."""
    if not prepacks:
        return scenarios
    holding: dict[str, list[dict[str, Any]]] = defaultdict(list)
    packed: dict[str, float] = defaultdict(float)
    for number, (name, prepack) in enumerate(prepacks.items()):
        stock = None if prepack.stock == UNBOUNDED else prepack.stock
        row = {"number": number, "prepack": name, "handling_cost": prepack.handling_cost}
        for product, units in prepack.contents.items():
            holding[product].append(row | {"units": units, "stock": stock})
            packed[product] += np.inf if stock is None else units * stock
    place = pc.index_in(scenarios["product"], pa.array(holding))
    more = pa.array(packed.values()).take(place).fill_null(0).to_numpy()
    unlimited = scenarios["unlimited"].to_numpy() | np.isinf(more)
    total = np.where(unlimited, UNBOUNDED, scenarios["stock"].to_numpy() + more).astype(np.int64)
    if (over := (total > limits.STOCK) & ~unlimited).any():
        product = scenarios["product"][over.argmax()].as_py()
        cause = f"{total[over][0]:,} units of {product!r} are over the limit of {limits.STOCK:,}"
        log.at("field 'prepacks'").fault("too_large", cause)
    columns = {
        "stock": total,
        "unlimited": unlimited,
        "unallocated_value": np.where(unlimited, 0.0, scenarios["unallocated_value"]),
        "loose_stock": pc.if_else(scenarios["unlimited"], None, scenarios["stock"]),
        "prepacks": pa.array(holding.values(), _IN_PREPACKS).take(place),
    }
    return pa.table(dict(zip(scenarios.column_names, scenarios.columns, strict=True)) | columns)
