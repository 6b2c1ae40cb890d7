"""One study's mapping to its checked scenarios."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant import limits
from allocant.errors import InputError
from allocant.inputs.expand import Case, Layout, expand
from allocant.inputs.faults import Faults, named, unknown
from allocant.inputs.fields import FIELDS, MARKET_FIELDS, Simulation
from allocant.inputs.fitted import follow_overrides, with_fits
from allocant.inputs.grid import Axis, Variations, read_grid
from allocant.inputs.overrides import read_overrides
from allocant.inputs.rules import Settler
from allocant.inputs.sections import FitRequest, fit_request, read_settings
from allocant.inputs.segments import Segments, listed_segments, table_segments
from allocant.inputs.size import check_count, check_markets
from allocant.inputs.values import Layer, Rank, Values, stack, unset
from allocant.model.arrays import Floats
from allocant.scenarios import Scenarios

SECTIONS = ("segments", "cases", "grid", "history", "read", "simulate")
Fitter = Callable[[FitRequest], tuple[pa.Table, Iterable[str]]]
"""Gives the table of fits and the warnings for a history."""


def _mapping(value: Any, place: list[str], faults: Faults) -> dict[str, Any]:
    if value is not None and not isinstance(value, dict):
        faults.add(place, f"must be a mapping, not {value!r}")
    return value if isinstance(value, dict) else {}


def _check_keys(keys: Iterable[str], known: list[str], place: list[str], faults: Faults) -> None:
    for key in keys:
        if key not in known:
            faults.add(place, unknown("key", key, known))


def _read_segments(
    study: dict[str, Any], root: Path, fit: Fitter, values: Values
) -> Segments | None:
    faults, entry, segments = values.faults, study.get("segments"), None
    request, read = fit_request(study, faults), read_settings(study, faults)
    try:
        if isinstance(entry, list) and entry:
            segments = listed_segments(entry, values)
        elif isinstance(entry, str):
            segments = table_segments(entry, root, read, values) if read else None
        elif entry is not None or study.get("history") is None:
            cause = "missing" if entry is None else f"{entry!r} names no segments"
            faults.add(["field 'segments'"], f"{cause}; give a list of them or a table's path")
        if study.get("history") is None or (entry is not None and segments is None):
            return segments
        if request:
            fits, warnings = fit(request)
            faults.warnings += warnings
            return with_fits(segments, fits, values)
    except InputError as error:
        faults.adopt(error.faults)
    return None


def _check_without_segments(study: dict[str, Any], cases: dict[str, Any], values: Values) -> None:
    """Report what can be told of the fields while the segments are unknown."""
    places = [([], study), *(([f"case {name!r}"], fields) for name, fields in cases.items())]
    for place, fields in places:
        for name, value in fields.items():
            if name in FIELDS and not isinstance(value, dict | list):
                values.check(name, value, place)


def _settle_market(layer: Layer, size: int) -> dict[str, Floats]:
    fields = {name: layer.get(name, unset(size)).values for name in MARKET_FIELDS}
    for name, default in (("order", 0), ("allocate_all", 0), ("unallocated_value", 0)):
        fields[name] = np.where(np.isnan(fields[name]), default, fields[name])
    return fields


def _settle_cases(
    study: dict[str, Any],
    cases: dict[str, Any],
    segments: Segments,
    axes: list[Axis],
    values: Values,
) -> tuple[list[Case], Variations, Variations]:
    """Each case's fields. A finding that several cases share is reported once."""
    numbers, codes = segments.codes
    on_markets = [axis.field in MARKET_FIELDS for axis in axes]
    on_segments = [
        not on_market if axis.segment is None else codes == numbers.get(axis.segment)
        for axis, on_market in zip(axes, on_markets, strict=True)
    ]
    markets = Variations(axes, on_markets, len(segments.products))
    variations = Variations(axes, on_segments, len(segments.names))
    base_market, base_segment = read_overrides(study, segments, Rank.STUDY, [], values)
    settled, found = [], defaultdict(list)
    for name, fields in (cases or {"base": {}}).items():
        own = read_overrides(fields, segments, Rank.CASE, [f"case {name!r}"], values)
        market_layer = markets.apply(stack(base_market, segments.own_market, own[0]))
        market = _settle_market(market_layer, len(markets.rows))
        if len(lacking := np.unique(markets.rows[np.isnan(market["stock"])])):
            products = [segments.products[row] or "" for row in lacking]
            where = (named("product", products),) if any(products) else ()
            found[(*where, "field 'stock'"), "missing", True].append(name)
        layer = follow_overrides(variations.apply(stack(base_segment, segments.own, own[1])))
        settler = Settler(layer, len(variations.rows), [len(listed) for listed in values.lists])
        for rows, field, cause, fatal in settler.settle():
            place = (*segments.place(np.unique(variations.rows[rows])), f"field {field!r}")
            found[place, cause, fatal].append(name)
        settled.append(Case(name, market, settler.fields))
    for (place, cause, fatal), names in found.items():
        whole = [named("case", names, 24), *place] if cases else list(place)
        if fatal:
            values.faults.add(whole, cause)
        else:
            values.faults.warnings.append(f"{', '.join(whole)}: {cause}")
    return settled, markets, variations


def _lay_out(
    segments: Segments, points: int, markets: Variations, variations: Variations
) -> Layout:
    product, point = np.divmod(np.arange(len(segments.products) * points), points)
    sizes = segments.sizes[product]
    row = np.arange(sizes.sum()) + (segments.starts[product] - np.cumsum(sizes) + sizes).repeat(
        sizes
    )
    return Layout(
        product, point, markets.at(product, point), row, variations.at(row, point.repeat(sizes))
    )


def read_study(
    study: Any, root: Path, fit: Fitter, faults: Faults
) -> tuple[Scenarios, Simulation | None]:
    """Check a study and multiply it out. Raises one InputError that lists every fault."""
    if not isinstance(study, dict):
        raise InputError(f"{faults.study}: must be a mapping of fields, not {study!r}")
    values = Values(faults)
    _check_keys(study, [*FIELDS, *SECTIONS], [], faults)
    cases = dict(_mapping(study.get("cases"), ["field 'cases'"], faults))
    for name, fields in cases.items():
        cases[name] = _mapping(fields, [f"case {name!r}"], faults)
        _check_keys(cases[name], list(FIELDS), [f"case {name!r}"], faults)
    asked = study.get("simulate")
    simulation = None
    if asked is not None and asked is not False:
        simulation = faults.section(Simulation, "simulate", {} if asked is True else asked)
    segments = _read_segments(study, root, fit, values)
    if segments is None:
        _check_without_segments(study, cases, values)
        raise InputError(faults.faults)
    axes = read_grid(_mapping(study.get("grid"), ["field 'grid'"], faults), segments, values)
    points = math.prod(len(axis.values) for axis in axes)
    if not check_count(segments, max(len(cases), 1) * points, simulation, faults):
        faults.raise_any()
    settled, markets, variations = _settle_cases(study, cases, segments, axes, values)
    if (
        most := max(np.nan_to_num(c.market["stock"], posinf=0).max() for c in settled)
    ) > limits.STOCK:
        cause = f"{most:,.0f} units are over the limit of {limits.STOCK:,}"
        faults.add(["field 'stock'"], f"{cause}; count in a larger unit, such as cases")
    if faults.faults:  # A misspelt header is the likely cause of a missing field.
        faults.adopt(warning for warning in faults.warnings if "did you mean" in warning.lower())
        faults.raise_any()
    scenarios = expand(
        settled, _lay_out(segments, points, markets, variations), segments, axes, values
    )
    names = scenarios.scenarios["scenario"]
    if pc.count_distinct(names).as_py() < len(names):
        faults.add([], "two scenarios get the same name; take the / out of case or product names")
    check_markets(scenarios, faults)
    faults.raise_any()
    return scenarios, simulation
