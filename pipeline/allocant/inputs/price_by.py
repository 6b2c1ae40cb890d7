"""`price_by`: the rows that agree in some columns get one `price_group`, across products."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.inputs.layers import INVALID, Codec, Layer, Rank, ranked, values_of
from allocant.inputs.sections import Study
from allocant.inputs.segments import Segments
from allocant.messages import Fix, Log, Severity, weighed
from allocant.phrases import unknown
from allocant.readers.headers import header_key
from allocant.schema.typed import as_typed

_JOIN = " / "
_ROLES = ("product", "name", "price_group")
"""The columns that may be named beside the labels."""


def read_price_by(value: Any, log: Log) -> list[str]:
    """The headers that it names; none where it is not set, or after a fault."""
    if value is None or value == "none":
        return []
    headers = value if isinstance(value, list) else [value]
    if not headers or any(one is None or isinstance(one, dict | list) for one in headers):
        cause = f"must be a header or a list of them, as [Style, Zone], not {value!r}"
        log.fault("invalid_value", cause)
        return []
    return list(map(as_typed, headers))


def _role(header: str, study: Study) -> str | None:
    """That of a column which is no label: by its own name, by `columns`, or by a usual header."""
    from allocant.inputs.tables.keys import header_rank  # The readers are slow to load.

    history = study.get("history") or {}
    for columns in (study.get("columns"), history.get("columns")):
        for role, given in columns.items() if isinstance(columns, dict) else ():
            if role in (*_ROLES, "segment") and header_key(str(given)) == header_key(header):
                return "name" if role == "segment" else str(role)
    if header_key(header) == header_key("price_group"):
        return "price_group"
    return next((role for role in _ROLES[:2] if header_rank(header, role) is not None), None)


def price_groups(
    headers: list[str], study: Study, segments: Segments, layer: Layer, codec: Codec, log: Log
) -> Layer:
    """A label for each row, as `Coat / North`, in place of any `price_group` in `layer`."""
    groups = values_of(layer, "price_group", len(segments.names))
    columns = {
        "product": pa.array([name or "all" for name in segments.products]).take(segments.market),
        "name": pa.array(segments.names),
        "price_group": codec.decode("price_group", np.where(groups == INVALID, np.nan, groups)),
    }
    labels = {header_key(header): text for header, text in segments.other_columns.items()}
    parts, roles = [], []
    for header in headers:
        role = None if header_key(header) in labels else _role(header, study)
        if (text := columns[role] if role else labels.get(header_key(header))) is None:
            known = [*segments.other_columns, "product", "segment"]
            log.fault("unknown_name", unknown("column", header, known))
            return {}
        if (blank := np.array(text.is_null())).any():
            cause = f"{header!r} is blank for {segments.listed(blank)}, "
            cause += "which thus share no price with another product"
            log.warn("blank_price_by", cause, weighed(blank.sum(), len(blank), Severity.MEDIUM))
        parts.append(pc.coalesce(text.cast(pa.string()), columns["product"]))
        roles.append(role)
    if "price_group" not in roles and len(columns["price_group"].unique()) > 1:
        fix = Fix("price_by", [*headers, "price_group"], "to keep those groups apart")
        log.warn("no_effect", "takes the place of `price_group`", Severity.HIGH, fixes=[fix])
    joined = pc.binary_join_element_wise(*parts, _JOIN).dictionary_encode()
    codes = [codec.encode("price_group", label, log) for label in joined.dictionary.to_pylist()]
    return {"price_group": ranked(np.array(codes, np.float64)[joined.indices], Rank.GRID)}
