"""The rows of a chain's tables for which its history has no sales, or no recent ones.

A row that never sold has no demand, and gets no shipment. One whose sales stopped may be closed or
only sold out. A history cannot tell those apart, but the stock on hand can.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from allocant.arrays import Flags
from allocant.inputs.fitted import Fits
from allocant.inputs.joining import Given, picked
from allocant.inputs.layers import Layer, Rank, ranked
from allocant.inputs.sections import Study, field_sources
from allocant.inputs.segments import Key, Segments, listed_keys, of_keys
from allocant.inputs.set_fields import rows_given
from allocant.messages import Fix, Log, Severity, weighed
from allocant.phrases import figure, is_slip, named, some, suggestion
from allocant.schema.records import numbers

DEMAND_FIELDS = ("like", "mean", "alpha")
"""Any of these gives a segment a demand of its own."""
_MOST_COMPARED = 300
"""More unknown names than this are a catalogue, and not slips."""


def settle_unsold(
    segments: Segments,
    keys: list[Key],
    omitted: Flags,
    tables: Sequence[Given],
    fits: Fits,
    study: Study,
    log: Log,
) -> tuple[Flags, Flags]:
    """The rows that have no sales and no demand of their own, and the rows to leave out.

    Those are the ones that also hold nothing, and the `omitted` ones of which another row may be a
    misspelling: their stock is then not known.
    """
    unsold = (fits.rows_of(keys) < 0) & ~_has_demand(segments, study)
    if unsold.all():  # The refusal of such rows says more.
        return ~unsold, ~unsold
    in_place = segments.counts("on_hand") + segments.counts("in_transit")
    misspelt, meant_rows = _near_misses(segments, keys, unsold, omitted, fits, log)
    new_names = np.array([name not in fits.segments for name in segments.numbers])
    is_new = new_names[segments.row_numbers]
    said = unsold & ~misspelt & ((in_place > 0) | is_new)
    waiting, stock = _unsold_stock(segments, unsold, tables, fits)
    if said.any() or waiting:
        units = float(in_place[said].sum()) + sum(waiting.values())
        what = [segments.listed(said)] if said.any() else []
        what += [f"the warehouse's {named('product', list(waiting), 4)}"] if waiting else []
        cause = f"the {fits.source} has no sales of {' or '.join(what)}"
        cause += f", with a stock of {figure(units)}: nothing is sent there"
        product, name = keys[said.argmax()] if said.any() else (next(iter(waiting)), "")
        like: dict[str, Any] = {name: "STORE"}
        if product and product not in fits.products:
            like = fits.like_for(product)
        elif product and name in fits.segments:
            like = {product: like}
        severity = weighed(units, in_place.sum() + stock, Severity.MEDIUM)
        known = {None, *fits.products}
        # That a slow seller has yet to sell in some store is nothing odd.
        strangers = (keys[r][0] not in known for r in np.flatnonzero(said))
        if severity is Severity.LOW and not (waiting or is_new[said].any() or any(strangers)):
            severity = Severity.NOTE
        fix = Fix("like", like, "to borrow another's demand")
        log.warn("never_sold", cause, severity, fixes=[fix], units=units)
    return unsold, (unsold & ~said & ~misspelt) | meant_rows


def _has_demand(segments: Segments, study: Study) -> Flags:
    """The rows to which a table or the study gives a demand."""
    given = [rows_given(name, field_sources(study), segments) for name in DEMAND_FIELDS]
    return np.asarray(np.any(given, axis=0))


def _unsold_stock(
    segments: Segments, unsold: Flags, tables: Sequence[Given], fits: Fits
) -> tuple[dict[str, float], float]:
    """The warehouse's units of each product that has no demand anywhere, and all of its units."""
    selling = fits.products | {segments.products[m] for m in np.unique(segments.market[~unsold])}
    for table in tables:
        if table.roles == ["product"] and table.has("stock"):
            listed = table.segments
            units = np.nan_to_num(listed.market_fields["stock"].values, posinf=0)
            pairs = zip(listed.products, units.tolist(), strict=True)
            return {str(p): n for p, n in pairs if n and p not in selling}, float(units.sum())
    return {}, 0.0


def _near_misses(
    segments: Segments, keys: list[Key], unsold: Flags, omitted: Flags, fits: Fits, log: Log
) -> tuple[Flags, Flags]:
    """The unsold rows whose name is nearly that of an omitted one, and those omitted rows.

    Codes that differ in a digit are different, and so are names that stand beside each other.
    """
    misspelt, meant_rows = np.zeros((2, len(keys)), bool)
    pairs = []
    for side, known in enumerate((fits.products, fits.segments)):
        strangers: dict[str, dict[str | None, int]] = defaultdict(dict)
        for row in np.flatnonzero(unsold).tolist():
            if (name := keys[row][side]) and name not in known:
                strangers[name][keys[row][1 - side]] = row
        if not strangers or len(strangers) > _MOST_COMPARED:
            continue
        absent: dict[str, dict[str | None, int]] = defaultdict(dict)
        for row in np.flatnonzero(omitted & ~unsold).tolist():
            absent[str(keys[row][side])][keys[row][1 - side]] = row
        by_digits = defaultdict(list)
        for name in absent:
            by_digits[re.sub(r"\D", "", name)].append(name)
        for name, rows in strangers.items():
            for meant in by_digits[re.sub(r"\D", "", name)]:
                shared = rows.keys() & absent[meant].keys()
                if not shared:
                    continue
                sold = {o for o in rows if ((o, meant) if side else (meant, o)) in fits.row_of}
                if sold <= shared and _is_near(name, meant):
                    misspelt[list(rows.values())] = True
                    meant_rows[[absent[meant][other] for other in shared]] = True
                    pairs.append(f"{name!r} may be {meant!r}")
    if pairs:
        cause = (
            f"{some(pairs, 4)}, which has sales and no row of stock; neither gets a shipment until "
            "the name is corrected, or that row is added"
        )
        rows_of_fits = fits.rows_of(compress(keys, meant_rows))
        units = float(np.nansum(fits.fields["reference_demand"][rows_of_fits]))
        log.at(segments.file).warn("near_miss", cause, Severity.HIGH, units=units)
    return misspelt, meant_rows


def _is_near(name: str, meant: str) -> bool:
    """`TEE-XS` is another size than `TEE-S`, and no slip."""
    stems = {re.sub(r"[-_ /]\w{1,3}$", "-", one) for one in (name, meant)}
    return len(stems) > 1 and bool(suggestion(name, [meant]))


def warn_of_misspelt_lists(tables: Sequence[Given], fits: Fits, log: Log) -> None:
    """Warn if a list of products or of stores lacks one, and has a name that is nearly its."""
    for table in tables:
        listed, by_name = table.segments, table.roles == ["name"]
        if len(table.roles) != 1 or table.has("on_hand", *DEMAND_FIELDS):
            continue
        names = set(listed.numbers) if by_name else set(filter(None, listed.products))
        known = fits.segments if by_name else fits.products
        strangers, absent = sorted(names - known), sorted(known - names)
        if len(strangers) * len(absent) > _MOST_COMPARED**2:
            continue
        digits = {name: re.sub(r"\D", "", name) for name in (*strangers, *absent)}
        if pairs := [
            f"{name!r} may be {meant!r}"
            for name in strangers
            for meant in absent
            if digits[name] == digits[meant] and is_slip(name, meant) and _is_near(name, meant)
        ]:
            cause = f"{some(pairs, 4)}, which has sales and is not in this list"
            log.at(listed.file).warn("near_miss", cause, Severity.HIGH)


def with_no_demand(fitted: Layer, segments: Segments, unsold: Flags) -> Layer:
    """The fitted fields, with the unsold rows as ones whose sales have stopped.

    Such a row still needs a price and a distribution. It takes those of its product, if it can.
    """
    sold = np.flatnonzero(~np.isnan(fitted["active"].values))
    if not unsold.any() or not len(sold):
        return fitted
    example = np.full(len(segments.products), sold[0])
    example[segments.market[sold[::-1]]] = sold[::-1]
    source = np.where(unsold, example[segments.market], np.arange(len(unsold)))
    layer = {name: one.take(source) for name, one in fitted.items()}
    for name in ("active", "reference_demand", "on_hand"):
        layer[name] = ranked(np.where(unsold, 0, layer[name].values), Rank.FITTED)
    return layer


def revive_sold_out(
    fits: Fits, tables: Sequence[Given], reports: Sequence[Given], log: Log
) -> None:
    """Sales that stopped alone, where a table shows nothing on hand, stopped for want of stock."""
    stopped = np.flatnonzero(numbers(fits.as_fitted, "may_be_sold_out"))
    counted = [table for table in tables if table.has("on_hand")]
    if not (len(stopped) and counted):
        return
    silent = of_keys([fits.keys[row] for row in stopped])
    in_place = np.full(len(stopped), 0.0 if reports else np.nan)
    listed = np.ones(len(stopped), bool)
    for table in counted:
        on_hand = table.segments.segment_fields["on_hand"].values
        in_place = np.fmax(in_place, picked(on_hand, table.rows_of(silent)))
    if reports:  # A product that no report lists is not planned, so its stock is not known.
        listed = np.any([one.markets_of(silent)[silent.market] >= 0 for one in reports], axis=0)
    if not (empty := listed & (in_place <= 0)).any():
        return
    rows = fits.rows_of(compress(silent.pairs(), empty))
    fits.revive(rows)
    demand = fits.demand()
    units = float(demand[rows].sum())
    cause = (
        f"sales ended and nothing is on hand for {silent.listed(empty)}. That is taken as sold "
        "out, so the plan counts on the demand from before"
    )
    fix = Fix("max_units", {silent.names[empty.argmax()]: 0}, "if it is to get no more")
    if product := silent.products[silent.market[empty.argmax()]]:
        fix = replace(fix, value={product: fix.value})
    severity = weighed(units, demand.sum(), Severity.MEDIUM)
    log.warn("taken_as_sold_out", cause, severity, fixes=[fix], units=units)
    restate_stopped(fits, log)


def restate_stopped(fits: Fits, log: Log) -> None:
    """The fit's warning of stopped sales, for those that the study still takes as stopped."""
    stopped = np.flatnonzero(fits.fields["active"] == 0)
    for warning in [one for one in log.warnings if one.code == "sales_stopped"]:
        log.warnings.remove(warning)
        if len(stopped):
            names = listed_keys([fits.keys[row] for row in stopped])
            cause = f"no stock goes to {names}, whose sales have stopped; `fits.active` marks each"
            demand = np.nan_to_num(fits.fields["reference_demand"])
            units = float(demand[stopped].sum())
            at_most = weighed(units, demand.sum(), Severity.MEDIUM)
            severity = Severity.NOTE if warning.severity is Severity.NOTE else at_most
            log.warnings.append(replace(warning, cause=cause, severity=severity, units=units))
