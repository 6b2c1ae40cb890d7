"""Each case's final fields, from all the layers that set them.

From the bottom up, the layers are a fit, the study, the segments' list or table, the case and the
grid. A rival is the same market with its own fields on top of those.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from allocant.arrays import Flags, Floats, Integers
from allocant.inputs.fitted import Fits, reconcile
from allocant.inputs.grid import ParameterGrid
from allocant.inputs.layers import MODES, Codec, FieldValues, Rank
from allocant.inputs.over_time import choose_on_paths, follows_path
from allocant.inputs.price_by import price_groups, read_price_by
from allocant.inputs.resolver import Finding, Resolver
from allocant.inputs.rules import resolve_markets, resolve_segments
from allocant.inputs.sections import Study, check_keys
from allocant.inputs.segments import Segments
from allocant.inputs.set_fields import Layers, read_fields
from allocant.messages import Fix, Log, Message, Severity, weighed
from allocant.phrases import named
from allocant.readers.headers import header_key
from allocant.schema.fields import FIELDS, MARKET_FIELDS, SEGMENT_FIELDS
from allocant.schema.fits import forecast_periods
from allocant.schema.history import History
from allocant.schema.stored import BY_PERIOD
from allocant.schema.value_types import Label

_MOST_NAMED_CASES = 24


class Seller(NamedTuple):
    """One seller's final fields, over the grid's expanded rows of markets and of segments."""

    market: FieldValues
    segment: FieldValues
    values_kept_stock: Flags
    """Whether the user gave the market an `unallocated_value`."""


class Case(NamedTuple):
    name: str
    seller: Seller
    rival: Seller | None
    price_by: list[str]
    """The headers; if there are any, price groups reach across products."""


def resolve_cases(
    study: Study,
    cases: dict[str, Any],
    segments: Segments,
    fits: Fits | None,
    grid: ParameterGrid,
    codec: Codec,
    log: Log,
) -> list[Case]:
    """The final fields of each of `cases`. A study without any has one, called `base`."""
    study = _without_headers(study, study, segments, log)
    cases = {name: _without_headers(fields, study, segments, log) for name, fields in cases.items()}
    reader = _CaseReader(study, segments, fits, grid, codec, log)
    resolved = [reader.read(name, fields) for name, fields in (cases or {"base": {}}).items()]
    for message, is_fault, names in reader.found.values():
        if cases:
            message = message.within(named("case", names, _MOST_NAMED_CASES))
        (log.faults if is_fault else log.warnings).append(message)
    _warn_of_flat_demand(resolved, grid.segments.origins, segments, log)
    return resolved


def has_one_price(cases: list[Case], grid: ParameterGrid) -> bool:
    """Whether each segment has a fixed price, which is the same in every case and grid point."""
    origins = grid.segments.origins
    first = cases[0].seller.segment["price"][np.searchsorted(origins, origins)]
    return all((case.seller.segment["price"] == first).all() for case in cases)


def _without_headers(
    fields: dict[str, Any], study: Study, segments: Segments, log: Log
) -> dict[str, Any]:
    """`price_group: Zone` is one group of that name, where the column `Zone` was probably meant.

    That is warned of. Once `columns` takes that column for the field, the label is left out.
    """
    kept, columns = dict(fields), study.get("columns")
    for name, value in fields.items():
        if not (name in FIELDS and isinstance(FIELDS[name].kind, Label) and isinstance(value, str)):
            continue
        filled = (h for h, cells in segments.other_columns.items() if cells.null_count < len(cells))
        if isinstance(columns, dict) and header_key(str(columns.get(name))) == header_key(value):
            del kept[name]
        elif header_key(value) in map(header_key, filled):
            cause = f"{value!r} is taken as one label for all {log.noun}s, and not as that column"
            fix = Fix(f"columns.{name}", value, f"for each {log.noun}'s own")
            log.at(f"field {name!r}").warn("header_as_label", cause, Severity.HIGH, fixes=[fix])
    return kept


def _usual_periods(study: Study, fits: Fits | None) -> int:
    """The default of `periods`. Under `ongoing`, a history may have been fitted for more."""
    if fits is None:
        return 1
    if study.get("forecast") is None:
        return int(History.model_validate(study["history"]).periods)
    return forecast_periods(fits.table)


class _Found(NamedTuple):
    """A message, and all the cases that it holds for, so that it is said once."""

    message: Message
    is_fault: bool
    cases: list[str]


@dataclass
class _CaseReader:
    """Holds what a study's cases share: the layers beneath them, and what is found in them."""

    study: Study
    segments: Segments
    fits: Fits | None
    grid: ParameterGrid
    codec: Codec
    log: Log

    def __post_init__(self) -> None:
        study, segments, log = self.study, self.segments, self.log
        self._keys = self.fits.keys_of(segments) if self.fits else []
        of_study = read_fields(study, segments, Rank.STUDY, self.codec, log)
        _warn_of_overridden(of_study, segments, self.grid, log)
        self._base = of_study.under(Layers(segments.market_fields, segments.segment_fields))
        self._rival = self._read_rival(study.get("rival"), Rank.RIVAL, log)
        self.found: dict[tuple[tuple[str, ...], str], _Found] = {}
        """By place and cause."""

    def read(self, name: str, fields: dict[str, Any]) -> Case:
        log = self.log.at(f"case {name!r}")
        layers = self._base.under(read_fields(fields, self.segments, Rank.CASE, self.codec, log))
        rival = self._rival
        if "rival" in fields:
            of_case = self._read_rival(fields["rival"], Rank.CASE_RIVAL, log)
            rival = rival.under(of_case) if rival and of_case else of_case
        layers, price_by = self._with_price_by(name, fields, layers)
        ours = self._resolve(name, layers, (), rival is not None, bool(price_by))
        theirs = None
        if rival:
            theirs = self._resolve(name, layers.under(rival), ("rival",), True, bool(price_by))
        return Case(name, ours, theirs, price_by)

    def _with_price_by(
        self, case: str, fields: dict[str, Any], layers: Layers
    ) -> tuple[Layers, list[str]]:
        """The layers with the price groups of the case's `price_by`, or else of the study's."""
        log = Log(("field 'price_by'",))
        if headers := read_price_by(fields.get("price_by", self.study.get("price_by")), log):
            study, segments, codec = self.study, self.segments, self.codec
            groups = price_groups(headers, study, segments, layers.segment, codec, log)
            layers = layers.under(Layers({}, groups))
        for message in (*log.faults, *log.warnings):
            self._add(message, message in log.faults, case)
        return layers, headers

    def _read_rival(self, fields: Any, rank: int, log: Log) -> Layers | None:
        log = log.at("rival")
        if fields is None or fields is False or fields == "none":
            return None
        if not isinstance(fields, dict):
            cause = f"must be a mapping of the fields in which it differs, not {fields!r}"
            log.fault("invalid_value", cause)
            return None
        check_keys(fields, FIELDS, log)
        return read_fields(fields, self.segments, rank, self.codec, log)

    def _resolve(
        self, case: str, layers: Layers, seller: tuple[str, ...], has_rival: bool, across: bool
    ) -> Seller:
        """Apply the rules to one seller's layers. `seller` starts the place of what they find, and
        `across` says that price groups reach across products."""
        segments, grid, codec = self.segments, self.grid, self.codec
        place = partial(segments.place, noun=self.log.noun)
        products, rows = grid.markets.origins, grid.segments.origins
        modes = filter(layers.market.__contains__, MODES)
        of_market = {name: layers.market[name].take(segments.market) for name in modes}
        layer = grid.segments.expand(layers.segment | of_market)
        segment = Resolver(SEGMENT_FIELDS, layer, len(rows), codec)
        market = Resolver(MARKET_FIELDS, grid.markets.expand(layers.market), len(products), codec)
        on_path = follows_path(layers.segment, segment, segments.market, rows)
        repriced, has_path = market.fields["price_periods"] > 1, market.nowhere
        if on_path.any():
            choose_on_paths(segment, on_path)
            has_path = repriced & np.isin(products, segments.market[rows[on_path]])

        findings = resolve_markets(market, _usual_periods(self.study, self.fits), has_path)
        self._record(findings, products, segments.product_place, case, seller)
        if self.fits:
            in_periods = np.isin(segments.market[rows], products[repriced]) & ~on_path
            findings = reconcile(segment, self.fits, self._keys, rows, in_periods, on_path)
            self._record(findings, rows, place, case, seller)
            fitted = np.zeros(len(segments.products))
            np.fmax.at(fitted, segments.market[rows], segment.fields["chain_cv"])
            lacking = (market.has("periods") | has_path) & ~market.has("chain_cv")
            market.put(lacking, "chain_cv", fitted[products])
        cause = "there is no `history` to borrow demand from"
        no_source = Finding(segment.has("like") & (not self.fits), "like", "no_history", cause)
        scope = np.zeros_like(rows) if across else segments.market[rows]  # of a price group
        of_rules = resolve_segments(segment, scope, has_rival, on_path)
        self._record([no_source, *of_rules], rows, place, case, seller)
        for name in segment.fields.keys() - {*SEGMENT_FIELDS, *BY_PERIOD}:
            del segment.fields[name]
        return Seller(market.fields, segment.fields, market.given("unallocated_value"))

    def _record(
        self,
        findings: Iterable[Finding],
        origins: Integers,
        place_of: Callable[[Integers], tuple[str, ...]],
        case: str,
        seller: tuple[str, ...],
    ) -> None:
        """Turn findings into messages. What a rival has in common with us is said of us alone."""
        for finding in findings:
            if not np.count_nonzero(finding.rows):
                continue
            message = _message(finding, origins, place_of)
            ours = self.found.get((message.place, message.cause))
            if ours is None or case not in ours.cases[-1:]:
                self._add(message.within(*seller), finding.warning is None, case)

    def _add(self, message: Message, is_fault: bool, case: str) -> None:
        new = _Found(message, is_fault, [])
        cases = self.found.setdefault((message.place, message.cause), new).cases
        if case not in cases[-1:]:
            cases.append(case)


def _message(
    finding: Finding, origins: Integers, place_of: Callable[[Integers], tuple[str, ...]]
) -> Message:
    """A row that the grid repeats is named once, and its units are counted once.

    A warning is weighed by its share of the units or, if it counts none, of the rows. One that
    holds for all of many rows names none.
    """
    rows, first = np.unique(origins[finding.rows], return_index=True)
    is_general = finding.warning and len(rows) == len(np.unique(origins)) > 3
    place = () if is_general else place_of(rows)
    if finding.field:
        place += (f"field {finding.field!r}",)
    weights = np.ones(len(origins)) if finding.units is None else finding.units
    weights = np.where(np.isfinite(weights), weights, 0)
    units = None if finding.units is None else float(weights[finding.rows][first].sum())
    severity = Severity.HIGH
    if finding.warning:
        severity = weighed(weights[finding.rows].sum(), weights.sum(), at_most=finding.warning)
    return Message(finding.code, finding.cause, severity, place, finding.fixes, units)


def _warn_of_overridden(study: Layers, segments: Segments, grid: ParameterGrid, log: Log) -> None:
    """A study's value that every segment overrides is a what-if that does nothing."""
    varied = {axis.field for axis in grid.axes}
    source = f"the column in {segments.file}" if segments.file else f"every {log.noun}'s own value"
    for name, (_, ranks) in (study.market | study.segment).items():
        of_rows = segments.market_fields if name in study.market else segments.segment_fields
        if name in of_rows and name not in varied and (of_rows[name].ranks > ranks).all():
            cause = f"{source} overrides the study's value everywhere, so it changes nothing"
            fix = Fix(f"grid.{name}", ["VALUE"], "to try another")
            log.at(f"field {name!r}").warn("no_effect", cause, fixes=[fix])


def _warn_of_flat_demand(
    cases: list[Case], origins: Integers, segments: Segments, log: Log
) -> None:
    """A `mean` is the same at every price, so to choose or compare prices on it misleads."""

    def field(name: str) -> Floats:
        return np.concatenate([case.seller.segment[name] for case in cases])

    def warn(rows: Flags, cause: str) -> None:
        if rows.any():
            cause += ", unless a `curve`, or `prices` with `lifts`, says how demand responds"
            finding = Finding(rows, "mean", "flat_demand", cause, (), Severity.HIGH, mean)
            log.warnings.append(_message(finding, origins, partial(segments.place, noun=log.noun)))

    mean, price = field("mean"), field("price")
    flat = (mean > 0) & np.isfinite(mean) & np.isnan(field("lifts"))
    if not flat.any():
        return
    origins = np.tile(origins, len(cases))
    chosen = (field("price_min") < field("price_max")) | ~np.isnan(field("prices"))
    warn(flat & chosen, "it is the same at every price, so the highest price always wins")
    fixed = flat & np.isfinite(price)
    compared = fixed & np.isfinite(field("current_price")) & (field("current_price") != price)
    compared[fixed] |= _at_several_prices(origins[fixed], mean[fixed], price[fixed])
    warn(compared, "it is the same at every price that is tried, so a higher one looks better")


def _at_several_prices(origins: Integers, means: Floats, prices: Floats) -> Flags:
    """Where the same segment is given the same mean at another price."""
    order = np.lexsort((prices, means, origins))
    same_mean = (np.diff(origins[order]) == 0) & (np.diff(means[order]) == 0)
    several = np.zeros(len(origins), bool)
    several[order[1:]] = same_mean & (np.diff(prices[order]) > 0)
    return several
