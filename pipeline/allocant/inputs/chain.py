"""Which segments are planned, where a list, some tables and a history each name their own.

A list or a table in `segments` that has no stock in place chooses among the history's. A stock
report does not: it omits what a store has none of, and lists what never sold.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Floats, sums
from allocant.inputs.fitted import Fits
from allocant.inputs.joining import PLACE_COUNTS, STOCK_IN_PLACE, Given, with_labels, with_tables
from allocant.inputs.layers import Rank, ranked, stack
from allocant.inputs.matching import (
    add_new_names,
    expanded,
    sets_by_position,
    wanted_keys,
    warn_of_left_out,
    with_names_respelt,
)
from allocant.inputs.sections import Study, field_sources, typed_fields
from allocant.inputs.segments import Key, Segments, of_keys
from allocant.inputs.unsold import (
    DEMAND_FIELDS,
    revive_sold_out,
    settle_unsold,
    warn_of_misspelt_lists,
    with_no_demand,
)
from allocant.inputs.variants import Catalogue
from allocant.inputs.warehouse import with_none_where_omitted, without_warehouses
from allocant.messages import Fix, Log, weighed
from allocant.phrases import named
from allocant.readers.names import ONE_SEGMENT
from allocant.schema.fields import PRICE_FIELDS


def planned_segments(
    tables: Sequence[Given], fits: Fits | None, labels: pa.Table, study: Study, log: Log
) -> tuple[Segments | None, Study]:
    """The segments with all their fields, and the study with its names spelt as theirs.

    The segments are None after a fault.
    """
    before, given, typed = len(log.faults), tables, typed_fields(field_sources(study))
    tables, warehouses = without_warehouses(tables, study, fits, "stock" in typed, log)
    only = tables[0] if len(tables) == 1 and tables[0].is_first else None
    reports = [table for table in tables if _is_report(table, fits)]
    chooser = _chooser(tables, stands_alone=bool(only) and not reports)
    if fits:
        listed = [product for table in tables for product in table.segments.products]
        fits.catalogue = Catalogue(
            [*listed, *sorted(fits.products)],
            lambda: [*(table.segments.labels() for table in given), labels],
        )
        revive_sold_out(fits, tables, reports, log)
    if len(log.faults) > before:
        return None, study
    if only and not fits:
        return only.segments, with_names_respelt([study], only.segments)[0]

    # Choose the lines, and join the tables to them.
    if fits:
        keys = _beside_history(tables, chooser, reports, fits, study)
    else:
        keys = _without_history(tables, chooser)
    if not (keys := [key for key in keys if key[1] not in warehouses]):
        log.fault("no_match", f"the study's files have no {log.noun} and product in common")
        return None, study
    segments = of_keys(keys)
    if fits:
        [study] = with_names_respelt([study], segments)
        segments = add_new_names(segments, fits, study, is_chosen=chooser is not None)
    segments = with_labels(with_tables(segments, tables, log), labels)

    # A line that every stock report omits has no stock.
    omitted = np.full(len(segments.names), bool(reports))
    for report in reports:
        omitted &= report.rows_of(segments) < 0
    segments = _with_inherited(segments, omitted, reports)
    if "stock" not in typed:
        segments = with_none_where_omitted(segments, tables, log)

    # Leave out the lines that cannot be planned, and say what that loses.
    unsold, unwanted = np.zeros((2, len(omitted)), bool)
    keys = fits.keys_of(segments) if fits else []
    if fits and (reports or not only or only.roles == ["product"]):
        warn_of_misspelt_lists(tables, fits, log)
        unsold, unwanted = settle_unsold(segments, keys, omitted, tables, fits, study, log)
    elif not fits:
        _warn_of_unplanned(reports, segments, chooser, log)
    demand = _demand(segments, keys, fits)
    unwanted |= _unpriced(segments, unsold if only else ~unwanted, demand, typed, fits, log)
    if fits:
        wanted = [key for key in wanted_keys(fits, {}) if key[1] not in warehouses]
        warn_of_left_out(wanted, set(keys), fits, chooser, bool(only), log)
    _warn_of_omitted(segments, omitted & ~unwanted, demand, reports, fits, log)
    segments = segments.only(~unwanted)

    # The fits go under the tables' fields.
    [study] = with_names_respelt([study], segments)
    if fits:
        fitted = fits.layer(segments, study, log)
        fitted = with_no_demand(fitted, segments, unsold[~unwanted])
        segments.segment_fields = stack(fitted, segments.segment_fields)
    return segments, study


def _chooser(tables: Sequence[Given], stands_alone: bool) -> Given | None:
    """The list or table in `segments`, unless it is a table of stock that gives no demand."""
    first = next((table for table in tables if table.is_first), None)
    if first and first.segments.file and first.has("stock", *STOCK_IN_PLACE):
        return first if first.has(*DEMAND_FIELDS) or stands_alone else None
    return first


def _is_report(table: Given, fits: Fits | None) -> bool:
    """Whether it gives each segment's stock on hand of each product, and not its demand."""
    has_products = "product" in table.roles or not fits or len(fits.products) <= 1
    is_table = bool(table.segments.file) and "name" in table.roles
    return is_table and has_products and table.has("on_hand") and not table.has("mean", "alpha")


def _beside_history(
    tables: Sequence[Given],
    chooser: Given | None,
    reports: Sequence[Given],
    fits: Fits,
    study: Study,
) -> list[Key]:
    """A product that no table lists is left out of a plan that has a stock report."""
    if chooser and ("name" in chooser.roles or len(tables) == 1):
        return expanded(chooser.segments, fits, study)
    leading = [table for table in tables if table.has(*DEMAND_FIELDS) or _is_report(table, fits)]
    keys = [key for table in leading for key in expanded(table.segments, fits, study)]
    wanted = wanted_keys(fits, study)
    listed = {p for table in tables if "product" in table.roles for p in table.segments.products}
    if not fits.products and len(listed) == 1:
        product = next(iter(listed))
        wanted, keys = ([(product, name) for _, name in several] for several in (wanted, keys))
    if reports and sets_by_position(study):
        wanted = []
    elif reports and listed:
        listed |= set(study["stock"]) if isinstance(study.get("stock"), dict) else set()
        wanted = [key for key in wanted if key[0] in listed]
    keys = list(dict.fromkeys(keys + wanted))
    if chooser and fits.products:
        chosen = set(chooser.segments.products)
        keys = [key for key in keys if key[0] in chosen]
    return keys


def _without_history(tables: Sequence[Given], chooser: Given | None) -> list[Key]:
    """The keys of the tables that have the demand, or else of all; each name with each product."""
    leading = [table for table in tables if table.has(*DEMAND_FIELDS)] or tables
    keys = [key for table in leading if len(table.roles) == 2 for key in table.segments.pairs()]
    if not keys:
        ordered = sorted(tables, key=lambda table: not table.has(*DEMAND_FIELDS))
        names = next((t.segments.numbers for t in ordered if "name" in t.roles), [ONE_SEGMENT])
        products = next((t.segments.products for t in ordered if "product" in t.roles), [None])
        keys = [(product, name) for product in products for name in names]
    keys = list(dict.fromkeys(keys))
    if chooser and keys:
        rows = chooser.rows_of(everything := of_keys(keys))
        keys = everything.pairs()
        keys = [keys[row] for row in np.argsort(rows, kind="stable") if rows[row] >= 0]
    return keys


def _with_inherited(segments: Segments, omitted: Flags, reports: Sequence[Given]) -> Segments:
    """An omitted row takes what the report says of its product, or of its store, in other rows."""
    if not omitted.any():
        return segments
    fields = dict(segments.segment_fields)
    for name in {name for report in reports for name in report.segments.segment_fields}:
        values = fields[name].values
        filled = np.flatnonzero(~np.isnan(values))[::-1]
        options = []
        for key in (segments.market, segments.row_numbers):
            first = np.full(key.max() + 1, np.nan)
            first[key[filled]] = values[filled]
            options.append(first[key])
        agreeing = [one for one in options if (one[filled] == values[filled]).all()]
        agreeing += options[:1] if name in ("cost", "price") else []
        is_of_its_row = name in (*PLACE_COUNTS, *DEMAND_FIELDS, "like_scale", "max_units")
        if name == "current_units" or (agreeing and not is_of_its_row):
            inherited = np.where(omitted, 0.0 if is_of_its_row else agreeing[0], np.nan)
            fields[name] = fields[name].under(ranked(inherited, Rank.SEGMENT))
    return replace(segments, segment_fields=fields)


def _demand(segments: Segments, keys: list[Key], fits: Fits | None) -> Floats:
    """Each row's mean demand, as far as it is known, to weigh a warning by."""
    if fits:
        return fits.demand()[fits.rows_of(keys)]
    if "mean" in segments.segment_fields:
        return segments.counts("mean")
    return np.ones(len(segments.names))


def _unpriced(
    segments: Segments, among: Flags, demand: Floats, typed: set[str], fits: Fits | None, log: Log
) -> Flags:
    """The rows of the products that lack a cost or a price, where only the tables give those."""
    unpriced = np.zeros(len(among), bool)
    others = {"cost": ("transfers",), "price": PRICE_FIELDS[1:]}
    for name, fitted in (("cost", "cost"), ("price", "price_min")):
        is_fitted = fits and not np.isnan(fits.fields[fitted]).all()
        is_given = (typed | segments.segment_fields.keys()).intersection(others[name])
        if name in typed or is_given or is_fitted or name not in segments.segment_fields:
            continue
        filled = sums(segments.market, ~np.isnan(segments.segment_fields[name].values) * 1.0)
        lacking = (filled == 0)[segments.market] & among & ~unpriced
        if not filled.any():
            continue
        unpriced |= lacking
        if units := float(demand[lacking].sum()):
            products = [str(segments.products[m]) for m in np.unique(segments.market[lacking])]
            cause = f"no table has a `{name}` for {named('product', products, 4)}"
            cause += ": it is not planned"
            fix = Fix(name, name.upper(), "to give one where the tables have none")
            log.warn("unpriced", cause, weighed(units, demand.sum()), fixes=[fix], units=units)
    return unpriced


def _warn_of_omitted(
    segments: Segments,
    omitted: Flags,
    demand: Floats,
    reports: Sequence[Given],
    fits: Fits | None,
    log: Log,
) -> None:
    if units := float(demand[omitted].sum()):
        has_counts = fits and not np.isnan(fits.fields["on_hand"]).all()
        stock = "what the history last shows" if has_counts else "0"
        cause = f"has no row for {segments.listed(omitted)}: each is planned with {stock} on hand"
        at_report = log.at(reports[0].segments.file)
        at_report.warn("omitted_rows", cause, weighed(units, demand.sum()), units=units)


def _warn_of_unplanned(
    reports: Sequence[Given], segments: Segments, chooser: Given | None, log: Log
) -> None:
    """Without a history, a report's row that has no forecast may be a misspelt one that has."""
    planned = Given(segments, ["name", "product"])
    for report in reports if chooser is None or chooser.has(*DEMAND_FIELDS) else ():
        rows, on_hand = report.segments, report.segments.counts("on_hand")
        by = planned._replace(roles=report.roles) if len(segments.products) == 1 else planned
        stray = (by.rows_of(rows) < 0) & (on_hand > 0)
        if stray.any() and (len(report.roles) == 2 or len(segments.products) == 1):
            units = float(on_hand[stray].sum())
            cause = f"there is no demand for {rows.listed(stray)}: that stock is left aside"
            log.at(rows.file).warn("never_sold", cause, weighed(units, on_hand.sum()), units=units)
