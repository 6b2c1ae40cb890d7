"""A history's fitted demand, as the lowest layer of a study's segment fields.

Whatever the user sets wins over a fit. But fitted numbers belong together: `alpha` and `beta` mean
nothing under another `curve`. So beside the fields, the layer holds a description of demand that
suits any curve (its mean, elasticity and spread at a reference price), from which `reconcile`
works the fields out again.
"""

from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from allocant.arrays import Flags, Floats, Integers
from allocant.inputs.fixed_price import (
    CALENDAR_FIELDS,
    calendar_fields,
    calendar_findings,
    keep_prices_by_default,
    move_to_fixed_price,
)
from allocant.inputs.layers import (
    INVALID,
    Codec,
    Layer,
    Rank,
    RankedValues,
    ranked,
    stack,
    unset,
    values_of,
)
from allocant.inputs.resolver import Finding, Resolver
from allocant.inputs.sections import Study
from allocant.inputs.segments import Key, Segments
from allocant.inputs.set_fields import read_fields
from allocant.inputs.variants import Catalogue, Variant, variants_by_part
from allocant.messages import Fix, Log, Severity
from allocant.phrases import suggestion
from allocant.readers.cells import encoded
from allocant.readers.names import respell
from allocant.schema.demand import CURVE_FIELDS, DISTRIBUTIONS, split_alpha
from allocant.schema.fields import CHOICES, MINIMUMS, SEGMENT_FIELDS
from allocant.schema.history import History
from allocant.schema.records import numbers

_REFERENCE = ("reference_price", "reference_demand", "elasticity", "demand_cv")
_AS_FITTED = ("curve", "distribution", "rival_price", "cross_elasticity")
"""These are kept a second time, as `fitted_curve` and so on, where no setting reaches them."""
_NOT_DEMAND = ("cost", "current_price", "regular_price")
"""The fitted fields in which a segment's own history counts before the one that it is `like`."""
_TAKEN = {
    *SEGMENT_FIELDS.keys() - {"multipliers"},
    *_REFERENCE,
    *("regular_price", "lowest_price", "highest_price", "cross_elasticity"),
    *("active", "observations", "rate_cv", "chain_cv"),
}
"""The columns of the fits that go into the layer."""


class Fits:
    """A history's table of fits, with a row for each product and segment that it has."""

    def __init__(
        self, table: pa.Table, history: History | None, from_forecast: Flags | None, codec: Codec
    ) -> None:
        """`from_forecast` marks the rows that are from the study's `forecast`, if it has one."""
        self.codec, self.source = codec, "history" if history else "forecast"
        self.distribution_is_chosen = bool(history and history.distribution)
        """Whether the user named the distribution to fit, rather than leave it to the fit."""
        self.curve_is_chosen = bool(history and history.curve)
        products, names = _names(table["product"]), _names(table["segment"])
        self.keys: list[Key] = list(zip(products, names, strict=True))
        self.row_of = {key: row for row, key in enumerate(self.keys)}
        self.segments, self.products = set(names), set(filter(None, products))
        self.catalogue = Catalogue(self.products, list)
        """It takes in the study's tables, once they are read."""
        self.fields = _fitted_fields(table, codec)
        if from_forecast is not None:
            self.fields["own_forecast"] = np.append(from_forecast, np.nan)
        self.as_fitted = table

    @property
    def table(self) -> pa.Table:
        """As it is stored: a segment whose sales have stopped has no demand."""
        table, active = self.as_fitted, pa.array(self.fields["active"][:-1] == 1)
        if not active.false_count and numbers(table, "active").all():
            return table
        columns = {n: pc.if_else(active, table[n], 0.0) for n in ("alpha", "reference_demand")}
        for name, column in (columns | {"active": active}).items():
            table = table.set_column(table.column_names.index(name), table.field(name), column)
        return table

    def rows_of(self, keys: Iterable[Key]) -> Integers:
        """-1 for a key that it lacks, which picks the value of `fields` that is not set."""
        return np.array([self.row_of.get(key, -1) for key in keys], np.int64)

    def demand(self) -> Floats:
        """Each row's mean demand, or 0 where its sales have stopped, to weigh a warning by."""
        return np.nan_to_num(self.fields["reference_demand"] * self.fields["active"])

    def revive(self, rows: Integers) -> None:
        """Count on the demand that these rows had before their sales stopped."""
        self.fields["active"][rows] = 1

    @cached_property
    def variants(self) -> dict[str, list[Variant]]:
        return variants_by_part(sorted(self.products))

    def known_names(self) -> list[str]:
        """All that a `like` may name."""
        names = [name for key in self.keys for name in key if name]
        labels = [one for one in self.catalogue.labelled if self.products_named(one)]
        return list(dict.fromkeys([*names, *self.variants, *labels]))

    def products_named(self, like: str) -> list[str]:
        """The history's product of this name, or those that have it as a part or a label."""
        named = [like] if like in self.products else self.catalogue.named(like)
        return [product for product in named if product in self.products]

    def products_like(self, product: str | None, like: str) -> list[str]:
        """The history's products that a product's `like` may mean, the nearest first."""
        if like in self.products or product is None:
            return [like]
        return [one for one in self.catalogue.counterparts(product, like) if one in self.products]

    def like_for(self, product: str) -> dict[str, str]:
        """The `like` to offer for a new product: one for its whole style, if that is new too."""
        style = self.catalogue.style(product)
        if len(self.catalogue.named(style)) > 1 and not self.products_named(style):
            return {style: "STYLE"}
        return {product: "PRODUCT"}

    @cached_property
    def sold_in(self) -> dict[str | None, list[str]]:
        """Each product's segments."""
        segments: dict[str | None, list[str]] = {}
        for product, name in self.keys:
            segments.setdefault(product, []).append(name)
        return segments

    def selling(self, like: str) -> list[str]:
        """The segments that have sold any of the `products_named` so."""
        names = (name for product in self.products_named(like) for name in self.sold_in[product])
        return list(dict.fromkeys(names))

    def keys_of(self, segments: Segments) -> list[Key]:
        """Each row's key in the history. One without products is taken to be of the only one."""
        if self.products or len(segments.products) > 1:
            return segments.pairs()
        return [(None, name) for name in segments.names]

    def layer(self, segments: Segments, study: Study, log: Log) -> Layer:
        """The fitted fields of each segment; not set for one that the history lacks."""
        rows = self.rows_of(self.keys_of(segments))
        layer = {name: ranked(values[rows], Rank.FITTED) for name, values in self.fields.items()}
        layer["open_factor"] = unset(len(rows))  # It is stored, even if no calendar sets it.
        if self.as_fitted["reference_price"].null_count or "own_forecast" in layer:
            layer["past_price"] = _past_price(segments, study, self.codec, log)
        return layer


def _names(column: pa.ChunkedArray) -> list[Any]:
    """As a list in which equal names are one object, since a chain repeats each very often."""
    different, codes = encoded(column)
    return list(different.to_numpy(zero_copy_only=False)[codes])


def _fitted_fields(table: pa.Table, codec: Codec) -> dict[str, Floats]:
    """A value for each row of the fits, and a last one, not set, which row -1 picks."""
    fields = {"fit": np.arange(len(table), dtype=np.float64)} | calendar_fields(table)
    for name in filter(_TAKEN.__contains__, table.column_names):
        if name in CHOICES:
            cells = table[name].to_pylist()
            codes = {cell: codec.parse(name, cell)[0] for cell in dict.fromkeys(cells)}
            fields[name] = np.array([codes[cell] for cell in cells])
        else:
            fields[name] = numbers(table, name, np.nan)
    fields["current_price"] = numbers(table, "latest_price", np.nan)
    fields |= {f"fitted_{name}": fields[name] for name in _AS_FITTED}
    return {name: np.concatenate([values, [np.nan]]) for name, values in fields.items()}


def _past_price(segments: Segments, study: Study, codec: Codec, log: Log) -> RankedValues:
    """The price of a forecast, or of a history without prices. No case or grid moves it."""
    names, size = ("current_price", "price"), len(segments.names)
    prices = {name: study[name] for name in names if name in study}
    layer = read_fields(prices, segments, Rank.STUDY, codec, log).segment
    layer = stack(layer, segments.segment_fields)
    current, fixed = (values_of(layer, name, size) for name in names)
    return ranked(np.where(np.isnan(current), fixed, current), Rank.FITTED)


def _set_reference_price(segment: Resolver, needs_fit: Flags, from_forecast: Flags) -> Finding:
    """Demand from a history without prices, or from the user's forecast, holds at the study's
    price. So its curve is drawn through it there."""
    past, unpriced = segment.fields["past_price"], ~segment.has("reference_price")
    segment.put(unpriced, "reference_price", 1.0)
    is_known = np.isfinite(past) & (past > 0)
    segment.put((unpriced | from_forecast) & is_known, "reference_price", past)
    lacking = unpriced & needs_fit & np.isnan(past) & (segment.fields["elasticity"] < 0)
    cause = "missing; `elasticity` needs the price at which the history sold"
    return Finding(lacking, "current_price", "missing_field", cause)


def _keep_todays_prices(segment: Resolver, replenished: Flags) -> None:
    """A plan that only moves stock, or follows a calendar or a forecast, reprices nothing unasked.

    Today's price is then the regular one, in case the history ends in a promotion.
    """
    moves_stock = replenished | (segment.fields["transfers"] > 0)
    follows_periods = "open_demand" in segment.fields or "own_forecast" in segment.fields
    keep_prices_by_default(segment, moves_stock | follows_periods)
    keeps_price = segment.among("pricing", "current") & segment.is_fitted("current_price")
    segment.put(keeps_price, "current_price", segment.fields["regular_price"])


def reconcile(
    segment: Resolver,
    fits: Fits,
    keys: list[Key],
    origins: Integers,
    in_periods: Flags,
    on_path: Flags,
) -> Iterator[Finding]:
    """Bring the fitted fields in line with all that is set over them.

    Row i is of the segment `keys[origins[i]]`. The demand of the rows `in_periods` is spread
    over several independent periods. The rows that are replenished or `on_path` have factors that
    last.
    """
    replenished = segment.among("replenish", "ongoing", "season")
    over_time = replenished | on_path

    # Each row gets a fit: its own, or one that it borrows.
    borrows = segment.has("like")
    if borrows.any():
        yield from _borrow(segment, fits, keys, origins)
    needs_fit = ~segment.has("mean") & segment.is_fitted("alpha")
    active = segment.fields["active"]
    if (unknown := needs_fit & ~borrows & np.isnan(active)).any():
        yield _not_in_history(unknown, keys[origins[unknown.argmax()]], fits)
        _mark_reported(segment, unknown)
    yield _lend_spread(segment, fits, segment.has("mean") & np.isnan(active))
    if not fits.distribution_is_chosen:
        yield _split_into_periods(segment, in_periods)

    # The price at which the fitted demand holds, and the one that the plan keeps.
    redrawn = segment.fields["curve"] != segment.fields["fitted_curve"]
    from_forecast = segment.fields["own_forecast"] == 1
    unpriced = ~segment.has("reference_price")
    if "past_price" in segment.fields:
        yield _set_reference_price(segment, needs_fit, from_forecast)
        redrawn |= unpriced | from_forecast
    _keep_todays_prices(segment, replenished)

    # The spread and then the curve, in the terms that the study asks for.
    _restate_spread(segment)
    if over_time.any():
        _split_spread(segment, over_time)
        segment.put(over_time, "mean_is_fitted", needs_fit.astype(np.float64))
    uses_fit = needs_fit & segment.is_fitted("beta") & ((active != 0) | borrows)
    curve_is_chosen = ~segment.is_fitted("curve") | fits.curve_is_chosen
    redrawn |= move_to_fixed_price(segment, uses_fit, curve_is_chosen)
    if "open_demand" in segment.fields:
        selling = (active != 0) | borrows | ~needs_fit
        yield from calendar_findings(segment, selling, replenished, origins)
    _restate_curve(segment, redrawn)

    # A forecast that no history gives a response to price is a plain `mean`.
    flat = uses_fit & from_forecast & unpriced & segment.is_fitted("curve")
    flat &= segment.fields["elasticity"] == 0
    segment.put(flat, "mean", segment.fields["reference_demand"])
    segment.put(flat, "curve", np.nan)
    _send_nothing(segment, (active == 0) & needs_fit & ~borrows)


def _borrow(segment: Resolver, fits: Fits, keys: list[Key], origins: Integers) -> Iterator[Finding]:
    """Give each segment with a `like` its source's fit, with `like_scale` times the demand.

    A `like` names another segment of the same product, or else another product in the same segment,
    or else a part or a label of one, such as its style. A store that has sold the style, but never
    in this size, has no demand for the size. Unlike one whose sales stopped, it may get some.
    """
    likes = segment.fields["like"]
    known = fits.known_names()
    spelling = respell(segment.codec.labels, known)
    names = [spelling[label] for label in segment.codec.labels]
    source, products_like = np.full(len(likes), -1), cache(fits.products_like)
    selling, unsold = cache(fits.selling), np.zeros(len(likes), bool)
    for row in np.flatnonzero(np.isfinite(likes)):
        like = names[int(likes[row])]
        product, store = keys[origins[row]]
        others = products_like(product, like)
        options = [(product, like), *((other, store) for other in others)]
        source[row] = next((fits.row_of[key] for key in options if key in fits.row_of), -1)
        if source[row] < 0 and others and store in selling(like):
            source[row], unsold[row] = fits.row_of[others[0], fits.sold_in[others[0]][0]], True
    found = source >= 0
    for code in np.unique(likes[np.isfinite(likes) & ~found]):
        like = names[int(code)]
        cause = f"the {fits.source} has no store or product {like!r}{suggestion(like, known)}"
        if like in known:
            cause = f"the {fits.source} has no sales of {like!r} for this store and product"
        yield Finding((likes == code) & ~found, "like", "unknown_name", cause)

    for name, fitted in fits.fields.items():
        takes = segment.is_open(name) if name in _NOT_DEMAND else segment.is_fitted(name)
        if name != "on_hand":  # Stock is never borrowed.
            segment.put(found & takes, name, fitted[source])
    scale = np.where(unsold, 0, segment.fields["like_scale"])
    # On a line, beta and cross are in units of demand. On the other curves they are exponents.
    linear = segment.fields["fitted_curve"] == CHOICES["curve"].index("linear")
    scaled = ("alpha", "reference_demand", "beta", "cross", *CALENDAR_FIELDS)
    for name in filter(fits.fields.__contains__, scaled):
        scales = found & (scale != INVALID) & segment.is_fitted(name)
        scales &= linear if name in ("beta", "cross") else True
        segment.put(scales, name, segment.fields[name] * np.where(scales, scale, 1))
    _mark_reported(segment, ~np.isnan(likes) & ~found)


def _not_in_history(rows: Flags, first: Key, fits: Fits) -> Finding:
    """The fault of segments that have neither a fit nor a demand of their own."""
    product, name = first
    if product and product not in fits.products:
        hint = suggestion(product, sorted(fits.products))
        fixes = [Fix("like", fits.like_for(product), "to borrow another product's demand")]
    else:
        hint = "" if name in fits.segments else suggestion(name, sorted(fits.segments))
        fixes = [
            Fix("like", {name: "STORE"}, "to borrow another store's demand"),
            Fix("mean", {name: "UNITS"}, "to give it a forecast"),
        ]
    aside = f" ({hint.removeprefix('; ')})" if hint else ""
    cause = f"not in the {fits.source}{aside}, and has no `like` or `mean`"
    return Finding(rows, None, "not_in_history", cause, tuple(fixes))


def _mark_reported(segment: Resolver, rows: Flags) -> None:
    """Keep the fields that a fit would have given from being reported as missing too."""
    for name in ("curve", "alpha", "beta", "distribution", "cv", "cost", "price_min", "price_max"):
        segment.put(rows & segment.is_open(name), name, INVALID)


def _lend_spread(segment: Resolver, fits: Fits, rows: Flags) -> Finding:
    """A segment that has only a `mean` gets the spread of the history's median segment."""
    rows &= segment.is_open("distribution")
    if rows.any():
        lender = np.argsort(fits.fields["cv"][:-1])[(len(fits.keys) - 1) // 2]
        segment.put(rows, "distribution", fits.fields["distribution"][lender])
        segment.put(rows & segment.is_open("cv"), "cv", fits.fields["cv"][lender])
    cause = f"it is not in the {fits.source}, so its spread is taken from a typical store that is"
    return Finding(rows, "distribution", "spread_borrowed", cause, warning=Severity.LOW)


def _split_into_periods(segment: Resolver, in_periods: Flags) -> Finding:
    """The fit may choose a distribution that is no sum of periods. A gamma stands in for it."""
    indivisible = [name for name, kind in DISTRIBUTIONS.items() if not kind.divisible]
    rows = in_periods & segment.is_fitted("distribution")
    rows &= segment.among("distribution", *indivisible)
    segment.choose(rows, "distribution", "gamma")
    cause = "the fitted one does not split into periods, so it is a gamma of the same spread"
    return Finding(rows, "distribution", "distribution_replaced", cause, warning=Severity.LOW)


def _restate_curve(segment: Resolver, rows: Flags) -> None:
    """Draw these rows' curves through their demand and elasticities at the reference price."""
    price, demand, elasticity, _ = (segment.fields[name] for name in _REFERENCE)
    if not (restated := rows & ~np.isnan(demand)).any():
        return
    rival = segment.fields["fitted_cross_elasticity"], segment.fields["fitted_rival_price"]
    curves = {}
    with np.errstate(all="ignore"):
        for name, through_point in CURVE_FIELDS.items():
            alpha, beta = through_point(demand, elasticity, price)
            alpha, cross = split_alpha(name, alpha, demand, *rival)
            curves[name] = {"alpha": alpha, "beta": beta, "cross": cross}
    chosen = [segment.among("curve", name) for name in curves]
    for name in ("alpha", "beta", "cross"):
        new = np.select(chosen, [curve[name] for curve in curves.values()], INVALID)
        segment.put(restated & segment.is_fitted(name), name, new + 0.0)


def _restate_spread(segment: Resolver) -> None:
    """Another distribution than the fitted one keeps its standard deviation at that price.

    A negative binomial of mean m has the variance m + (cv*m)^2, so its cv^2 is lower by 1/m.
    """
    demand, spread = segment.fields["reference_demand"], segment.fields["demand_cv"]
    if "open_demand" in segment.fields:
        planned = segment.fields["calendar_demand"] + segment.fields["open_demand"]
        demand = np.where(np.isnan(planned), demand, planned)
    distribution = segment.fields["distribution"]
    with np.errstate(all="ignore"):
        rate_spread = np.sqrt(np.fmax(spread**2 - 1 / demand, 0))
    counts = segment.among("distribution", "negative_binomial")
    restated = ~np.isnan(demand) & (distribution != segment.fields["fitted_distribution"])
    segment.put(restated & segment.is_fitted("cv"), "cv", np.where(counts, rate_spread, spread))


def _split_spread(segment: Resolver, rows: Flags) -> None:
    """Over time, demand is a count, and `cv` is only the part of its spread that is the rate's."""
    poisson = segment.among("distribution", "poisson")
    split = rows & segment.is_fitted("cv") & np.isfinite(segment.fields["rate_cv"]) & ~poisson
    segment.put(split, "cv", segment.fields["rate_cv"])
    counted = split | (rows & segment.is_fitted("distribution"))
    segment.choose(counted, "distribution", "negative_binomial")


def _send_nothing(segment: Resolver, stopped: Flags) -> None:
    """A segment whose sales have stopped has no demand, and no rule brings it stock."""
    if not stopped.any():
        return
    for name in ("alpha", "max_units"):
        segment.put(stopped, name, 0.0)
    for name in (*MINIMUMS, "cross"):
        segment.put(stopped & segment.has(name), name, 0.0)
