"""Each case's fields, from all the layers that set them."""

from collections import defaultdict
from typing import Any

import numpy as np

from allocant.inputs.assumptions import warn_of_ignored_prices, warn_of_unused_values
from allocant.inputs.expand import Case, Seller
from allocant.inputs.fitted import follow_overrides
from allocant.inputs.grid import Axis, Variations
from allocant.inputs.overrides import read_overrides
from allocant.inputs.resolver import Finding, Resolver
from allocant.inputs.rules import market_findings, segment_findings
from allocant.inputs.segments import Segments
from allocant.inputs.values import Layer, Rank, Values, stack
from allocant.phrases import named, unknown
from allocant.schema.fields import FIELDS, MARKET_FIELDS, SEGMENT_FIELDS

Layers = tuple[Layer, Layer]
"""The market fields, a row a product, and the segment fields, a row a segment."""


class CaseReader:
    """Resolves a study's cases. A finding that several of them share is reported once."""

    def __init__(
        self, study: dict[str, Any], segments: Segments, axes: list[Axis], values: Values
    ) -> None:
        self._segments, self._values = segments, values
        numbers, codes = segments.codes
        on_markets = [axis.field in MARKET_FIELDS for axis in axes]
        on_segments = [
            not on_market if axis.segment is None else codes == numbers.get(axis.segment)
            for axis, on_market in zip(axes, on_markets, strict=True)
        ]
        self.markets = Variations(axes, on_markets, len(segments.products))
        self.variations = Variations(axes, on_segments, len(segments.names))
        market, segment = read_overrides(study, segments, Rank.STUDY, [], values)
        warn_of_unused_values(market | segment, segments, values.faults)
        self._base = stack(market, segments.own_market), stack(segment, segments.own)
        self._rival = self._read_rival(study.get("rival"), Rank.RIVAL, [])
        self._found: dict[tuple[tuple[str, ...], str, bool], list[str]] = defaultdict(list)

    def _read_rival(self, fields: Any, rank: Rank, place: list[str]) -> Layers | None:
        place, faults = [*place, "rival"], self._values.faults
        if fields is None or fields is False or fields == "none":
            return None
        if not isinstance(fields, dict):
            faults.add(
                place, f"must be a mapping of the fields in which it differs, not {fields!r}"
            )
            return None
        for key in fields.keys() - FIELDS.keys():
            faults.add(place, unknown("key", key, FIELDS))
        return read_overrides(fields, self._segments, rank, place, self._values)

    def read(self, name: str, fields: dict[str, Any]) -> Case:
        place = [f"case {name!r}"]
        own = read_overrides(fields, self._segments, Rank.CASE, place, self._values)
        layers = stack(self._base[0], own[0]), stack(self._base[1], own[1])
        rival = self._rival
        if "rival" in fields:
            own_rival = self._read_rival(fields["rival"], Rank.CASE_RIVAL, place)
            if rival and own_rival:
                own_rival = stack(rival[0], own_rival[0]), stack(rival[1], own_rival[1])
            rival = own_rival
        ours = self._seller(name, layers, (), replies=rival is not None)
        if rival is None:
            return Case(name, ours, None)
        layers = stack(layers[0], rival[0]), stack(layers[1], rival[1])
        return Case(name, ours, self._seller(name, layers, ("rival",), replies=True))

    def _seller(self, case: str, layers: Layers, who: tuple[str, ...], replies: bool) -> Seller:
        segments, values = self._segments, self._values
        products, rows = self.markets.rows, self.variations.rows
        market = Resolver(MARKET_FIELDS, self.markets.apply(layers[0]), len(products), values)
        for finding in market_findings(market):
            if finding.rows.any():
                names = [segments.products[row] or "" for row in np.unique(products[finding.rows])]
                self._note(case, who, [named("product", names)] if any(names) else [], finding)
        marked_down = np.isin(segments.market[rows], products[market.fields["price_periods"] > 1])
        layer = self.variations.apply(layers[1])
        layer = follow_overrides(layer, segments, rows, marked_down, values)
        segment = Resolver(SEGMENT_FIELDS, layer, len(rows), values)
        for finding in segment_findings(segment, segments.market[rows], replies):
            if finding.rows.any():
                self._note(case, who, segments.place(np.unique(rows[finding.rows])), finding)
        return Seller(market.fields, segment.fields, market.given("unallocated_value"))

    def _note(self, case: str, who: tuple[str, ...], where: list[str], finding: Finding) -> None:
        """What a rival has in common with us is reported for us alone."""
        place = (*where, f"field {finding.field!r}")
        if case not in self._found.get((place, finding.cause, finding.fatal), []):
            self._found[(*who, *place), finding.cause, finding.fatal].append(case)

    def report(self, name_cases: bool) -> None:
        for (place, cause, fatal), names in self._found.items():
            whole = [named("case", names, 24), *place] if name_cases else list(place)
            if fatal:
                self._values.faults.add(whole, cause)
            else:
                self._values.faults.warn(whole, cause)


def resolve_cases(
    study: dict[str, Any],
    cases: dict[str, Any],
    segments: Segments,
    axes: list[Axis],
    values: Values,
) -> tuple[list[Case], Variations, Variations]:
    """Each case's fields, and the variations of the markets and segments that
    they are given for."""
    reader = CaseReader(study, segments, axes, values)
    resolved = [reader.read(name, fields) for name, fields in (cases or {"base": {}}).items()]
    reader.report(name_cases=bool(cases))
    fields = [case.seller.segment for case in resolved]
    warn_of_ignored_prices(fields, reader.variations.rows, segments, values.faults)
    return resolved, reader.markets, reader.variations
