"""What a history says of its products and segments besides their sales, as a style or a region."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Integers
from allocant.readers.cells import distinct
from allocant.readers.composite import constant_labels
from allocant.readers.recognition import Layout, candidates
from allocant.readers.sheet import Sheet
from allocant.readers.usual_headers import VARIANTS
from allocant.readers.usual_values import are_colours, are_sizes
from allocant.schema.fits import LABELS


def read_labels(sheet: Sheet, layout: Layout) -> pa.Table:
    """The parts of composite names, and the unused columns that a product or a segment fixes.

    A column that both fix describes the one that has fewer names, unless that has only one.
    """
    roles = [role for role in ("product", "segment") if role in layout.header]
    unused, tables = layout.unused(), [LABELS.empty_table()]
    roles = [role for role in roles if unused or role in layout.parts]
    names = {role: sheet.column(layout.header[role]).coded for role in roles}
    counts = {role: len(names[role][0]) for role in roles}
    for role in sorted(roles, key=lambda role: (counts[role] == 1, counts[role])):
        parts = constant_labels(sheet, names[role], layout.parts.get(role, []), check=False)
        others = constant_labels(sheet, names[role], unused)
        taken = others["header"].unique().to_pylist()
        unused = [header for header in unused if header not in taken]
        found = pa.concat_tables([parts, others])
        keys = dict.fromkeys(("product", "segment"), pa.nulls(len(found), pa.string()))
        cells = keys | {role: found["name"], "header": found["header"], "value": found["value"]}
        tables.append(pa.table(cells, schema=LABELS))
    return pa.concat_tables(tables)


def labels_of(labels: pa.Table, products: pa.Array, segments: pa.Array) -> pa.Table:
    """The labels of these products and segments alone."""
    of_product = pc.is_in(labels["product"], products.drop_null())
    return labels.filter(pc.or_(of_product, pc.is_in(labels["segment"], segments)))


def styles(labels: pa.Table, products: pa.Array) -> Integers | None:
    """A number for the style of each of these products; None if nothing tells.

    A style is the finest label that groups the products, other than a size or a colour. Without
    one, it is what stands before a size or a colour in names such as `TEE-Red-S`.
    """
    names, product = distinct(products)
    of_products = labels.filter(labels["product"].is_valid())
    options = []
    for header in of_products["header"].unique().to_pylist():
        of_header = of_products.filter(pc.equal(of_products["header"], header))
        values = dict(
            zip(of_header["product"].to_pylist(), of_header["value"].to_pylist(), strict=True)
        )
        if not (candidates([header], VARIANTS) or _are_variants(values.values())):
            options.append([values.get(name, name) for name in names])
    stems = names
    while names and _are_variants(stem.rpartition("-")[2] for stem in stems if "-" in stem):
        stems = [stem.rpartition("-")[0] or stem for stem in stems]
    grouping = [option for option in (stems, *options) if len(set(option)) < len(names)]
    if not grouping:
        return None
    return np.unique(max(grouping, key=lambda one: len(set(one))), return_inverse=True)[1][product]


def _are_variants(cells: Iterable[str]) -> bool:
    texts = sorted(set(cells))
    return are_sizes(texts) or are_colours(texts)
