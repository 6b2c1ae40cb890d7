"""Which segments a study with a history plans for: its list or table, joined to the history's.

Two files seldom spell a name alike, so names are matched without case, spacing or punctuation, and
take the history's spelling. A table that lacks the product or the segment counts for all of them.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from allocant.inputs.fitted import Fits
from allocant.inputs.joining import Given
from allocant.inputs.sections import Study, mappings_in
from allocant.inputs.segments import Key, Segments
from allocant.messages import Log, Severity, weighed
from allocant.phrases import line_name, named, plural, some
from allocant.readers.names import ONE_SEGMENT, respell
from allocant.schema.fields import FIELDS, SEGMENT_FIELDS
from allocant.schema.typed import as_typed
from allocant.schema.value_types import Numbers


def wanted_keys(fits: Fits, study: Study) -> list[Key]:
    """The history's segments and products that still sell, or for which the study has values."""
    active = [key for key, sells in zip(fits.keys, fits.fields["active"], strict=False) if sells]
    return _with_mentioned(active, fits, study)


def expanded(listed: Segments, fits: Fits, study: Study) -> list[Key]:
    """The keys of a list or a table. One without products, or segments, has the history's."""
    if listed.products == [None] and fits.products:
        return _for_each_product(listed, wanted_keys(fits, study), fits, study)
    if set(listed.numbers) == {ONE_SEGMENT} and fits.keys[0][1] != ONE_SEGMENT:
        return _for_each_segment(listed, wanted_keys(fits, study), fits)
    return listed.pairs()


def sets_by_position(study: Study) -> bool:
    """Whether the study or a case has a list with a value for each segment."""
    return any(
        name in SEGMENT_FIELDS and not isinstance(FIELDS[name].kind, Numbers)
        for mapping in [study, *mappings_in(study.get("cases"))]
        for name, value in mapping.items()
        if isinstance(value, list)
    )


def with_names_respelt(
    mappings: Sequence[dict[str, Any]], segments: Segments
) -> list[dict[str, Any]]:
    """A study or its cases, with the names in fields such as `cost: {north: 4}` as planned."""

    def is_by_name(key: str, value: Any) -> bool:
        return key in FIELDS and isinstance(value, dict)

    def respelt(values: dict[str, Any]) -> dict[str, Any]:
        """Of two spellings of one name, the exact one wins."""
        exact = {name: value for name, value in values.items() if spelling[name] == name}
        return {spelling[name]: value for name, value in values.items()} | exact

    def at_both_levels(values: dict[str, Any]) -> dict[str, Any]:
        return respelt({n: respelt(v) if isinstance(v, dict) else v for n, v in values.items()})

    by_name = [item[1] for mapping in mappings for item in mapping.items() if is_by_name(*item)]
    if not by_name:
        return list(mappings)
    by_name += [inner for values in by_name for inner in mappings_in(values)]
    known = [*segments.numbers, *filter(None, segments.products)]
    spelling = respell(set().union(*by_name), known)
    return [
        {key: at_both_levels(one) if is_by_name(key, one) else one for key, one in mapping.items()}
        for mapping in mappings
    ]


def _with_mentioned(active: list[Key], fits: Fits, study: Study) -> list[Key]:
    """Stopped segments and products stay, without demand, where the study has values for them."""
    if len(active) == len(fits.keys):
        return active
    mappings = [study, *mappings_in(study.get("cases"))]
    fields = [(name, mapping[name]) for mapping in mappings for name in mapping if name in FIELDS]
    if sets_by_position(study):
        return fits.keys
    by_name = mappings_in([value for _, value in fields]) + mappings_in(study.get("grid"))
    mentioned = respell(set().union(*by_name), fits.segments | fits.products).values()
    stopped = set(mentioned) - {name for key in active for name in key}
    selling = set(active)
    return [key for key in fits.keys if key in selling or stopped.intersection(key)]


def in_spelling_of(
    segments: Collection[str], known_products: Collection[str], listed: Segments
) -> Segments:
    """The list or the table with each name as the other files spell it."""

    def spelling(names: Collection[str], known: Collection[str]) -> dict[str, str]:
        """No two of the names may become one."""
        found, taken = respell(names, known), set(names)
        for name, other in found.items():
            found[name] = name if other in taken else other
            taken.add(found[name])
        return found

    names = spelling(listed.numbers, segments)
    products = spelling(list(filter(None, listed.products)), known_products)
    return replace(
        listed,
        names=[names[name] for name in listed.names],
        products=[product and products[product] for product in listed.products],
    )


def _likes(listed: Segments, fits: Fits) -> list[str | None]:
    """The `like` that the list or the table gives each row."""
    if "like" not in listed.segment_fields:
        return [None] * len(listed.names)
    labels = dict(enumerate(fits.codec.labels))
    return [labels.get(code) for code in listed.segment_fields["like"].values.tolist()]


def _for_each_product(listed: Segments, wanted: list[Key], fits: Fits, study: Study) -> list[Key]:
    """Segments that name no product, once for each product that they sell.

    A new segment sells what its source does, the one that it is `like`, or else everything.
    """
    by_name = study["like"] if isinstance(study.get("like"), dict) else {}
    likes = zip(listed.names, _likes(listed, fits), strict=True)
    typed = [like or str(by_name.get(name, name)) for name, like in likes]
    spelling = respell(typed, fits.segments)
    sources = [spelling[source] for source in typed]
    sold_now = set(wanted)

    def sells(product: str | None, row: int) -> bool:
        source = sources[row]
        sold = sold_now if source == listed.names[row] else fits.row_of
        return source not in fits.segments or (product, source) in sold

    rows, products = range(len(sources)), dict.fromkeys(product for product, _ in wanted)
    pairs = [(product, row) for product in products for row in rows if sells(product, row)]
    pairs = pairs or [(fits.keys[0][0], row) for row in rows]
    return [(product, listed.names[row]) for product, row in pairs]


def _for_each_segment(listed: Segments, wanted: list[Key], fits: Fits) -> list[Key]:
    """Products that name no segment, once for each segment that sells them or their source."""
    selling: dict[str | None, list[str]] = {}
    for product, name in wanted:
        selling.setdefault(product, []).append(name)
    sold_in, all_names = fits.sold_in | selling, list(dict.fromkeys(name for _, name in wanted))
    likes = _likes(listed, fits)
    spelling = respell(filter(None, likes), fits.known_names() if any(likes) else [])
    keys: list[Key] = []
    for product, like in zip(listed.products, likes, strict=True):
        sources = fits.products_named(spelling[like]) if like else [product]
        names = dict.fromkeys(name for source in sources for name in sold_in.get(source, []))
        keys += [(product, name) for name in names or all_names]
    return keys


def warn_of_left_out(
    active: list[Key],
    planned: set[Key],
    fits: Fits,
    chooser: Given | None,
    is_alone: bool,
    log: Log,
) -> None:
    """To leave out a whole product is mostly meant. To leave out one of its segments may not be.

    `chooser` is the list or table that chooses what is planned, and `is_alone` if it is the only
    one.
    """
    absent = [key for key in active if key not in planned]

    def warn(code: str, what: str, keys: list[Key], severity: Severity, is_chosen: bool) -> None:
        demand = fits.fields["reference_demand"][fits.rows_of(keys)]
        leaving = "the tables leave"
        if chooser and is_chosen:
            leaving = f"{chooser.segments.file or '`segments`'} leaves"
        cause = f"{leaving} out the {fits.source}'s {what}"
        units, total = (float(np.nansum(one)) for one in (demand, fits.fields["reference_demand"]))
        severity = severity if severity is Severity.NOTE else weighed(units, total, severity)
        log.warn(code, cause, severity, units=units)

    in_plan = {None, *(product for product, _ in planned)}
    if keys := [key for key in absent if key[0] not in in_plan]:
        products = list(dict.fromkeys(str(product) for product, _ in keys))
        severity = Severity.LOW if is_alone else Severity.MEDIUM
        is_listed = chooser is not None and "product" in chooser.roles
        if chooser and is_listed and not chooser.has(*FIELDS):  # It is there only to choose.
            severity = Severity.NOTE
        warn("products_left_out", named("product", products), keys, severity, is_alone or is_listed)
    if keys := [key for key in absent if key[0] in in_plan]:
        what = some([line_name(*key) for key in keys])
        if not keys[0][0]:
            what = f"{plural(log.noun, len(keys))} {what}"
        warn("segments_left_out", what, keys, Severity.MEDIUM, is_alone)


def add_new_names(segments: Segments, fits: Fits, study: Study, is_chosen: bool) -> Segments:
    """Add the segments, products and styles that a study introduces with `like: {New: Old}`.

    A new style has the products that the tables list for it, or else all the variants of its
    source. They go where the source sold, unless `segments` has chosen where.
    """
    if not isinstance(study.get("like"), dict):
        return segments
    # A nested entry is about one product in some segments, and introduces neither.
    likes = {n: as_typed(like) for n, like in study["like"].items() if not isinstance(like, dict)}
    spelling = respell(likes.values(), fits.known_names())
    for name, like in likes.items():
        source, listed = spelling[like], fits.catalogue.named(name)
        if name in segments.numbers or name in segments.products:
            continue
        if listed:
            planned = set(segments.pairs())
            if not (is_chosen and set(listed) & set(segments.products)):
                stores = [store for store in fits.selling(source) if store in segments.numbers]
                stores = stores or list(segments.numbers)  # So that an unknown source is reported.
                new_keys = ((of, s) for of in listed if of not in fits.products for s in stores)
                segments = segments.extended([key for key in new_keys if key not in planned])
        elif source in fits.segments or not fits.products_named(source):
            sold = [product for product in segments.products if (product, source) in fits.row_of]
            segments = segments.extended([(product, name) for product in sold or segments.products])
        elif source in fits.products or source in fits.variants:
            new = {source: name}
            if source not in fits.products:
                new = {variant.name: variant.renamed(name) for variant in fits.variants[source]}
            keys = [(new[product], segment) for product, segment in fits.keys if product in new]
            segments = segments.extended([k for k in keys if k[1] in segments.numbers] or keys)
    return segments
