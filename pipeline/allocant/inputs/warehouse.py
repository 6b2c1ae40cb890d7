"""The `stock` to share out, from the warehouse's own list or its rows in a stock report."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from allocant.arrays import Floats, firsts, sums
from allocant.inputs.fitted import Fits
from allocant.inputs.joining import Given, picked
from allocant.inputs.layers import Rank, ranked
from allocant.inputs.sections import Study, named_warehouses
from allocant.inputs.segments import Segments, by_product
from allocant.messages import Log, Severity
from allocant.phrases import named, some, unknown
from allocant.readers.names import ONE_SEGMENT, respell

_OF_THE_PRODUCT = ("cost", "price", "pack")
"""What a warehouse's row says of a product in any store."""


def without_warehouses(
    tables: Sequence[Given], study: Study, fits: Fits | None, has_stock: bool, log: Log
) -> tuple[list[Given], set[str]]:
    """The tables, with the warehouses' rows as tables of `stock`, and those warehouses' names.

    A warehouse that is only assumed yields to a study that `has_stock`.
    """
    typed = named_warehouses(study)
    names = {name for table in tables for name in table.warehouses}
    if typed:
        known = {n for table in tables if "name" in table.roles for n in table.segments.numbers}
        known |= fits.segments if fits else set()
        names = {name for name, found in respell(known, typed).items() if found in typed}
        for stray in sorted(set(typed) - set(respell(names, typed).values())):
            cause = unknown(log.noun, stray, sorted(known))
            log.at("field 'warehouse'").fault("unknown_name", cause)
    stores, stocks = [], []
    for table in tables:
        own = table.segments
        inside = np.array([name in names for name in own.numbers])[own.row_numbers]
        if not inside.any():
            stores.append(table)
            continue
        if not inside.all():
            stores.append(table._replace(segments=own.only(~inside)))
        if table.has("on_hand") and (typed or not has_stock):
            roles = [role for role in table.roles if role != "name"]
            pooled, places = _pooled(own.only(inside)), sorted(names & own.numbers.keys())
            stocks.append(Given(pooled, roles, warehouses=places, name=table.name))
    if typed and fits and not stocks:
        stocks = _from_history(fits, names)
    places = [name for table in stocks for name in table.warehouses]
    if len(set(places)) == len(places):
        _add_up(stocks, log)
    lists = [one for one in stores if one.named_as_warehouse and one.roles == ["product"]]
    _add_up([one for one in lists if one.has("stock")], log)
    return _surest_stock_first(stocks, stores, log), names


def _pooled(rows: Segments) -> Segments:
    """A row a product, with all that is on hand and not reserved. Stock in transit cannot leave."""
    on_hand, reserved = (sums(rows.market, rows.counts(name)) for name in ("on_hand", "reserved"))
    stock = ranked((on_hand - reserved).clip(0), Rank.SEGMENT)
    first, count = firsts(rows.sizes), len(rows.products)
    fields = {n: one.take(first) for n, one in rows.segment_fields.items() if n in _OF_THE_PRODUCT}
    names, market = [ONE_SEGMENT] * count, np.arange(count)
    return Segments(names, rows.products, market, fields, {"stock": stock}, rows.file)


def _from_history(fits: Fits, names: Collection[str]) -> list[Given]:
    rows = [row for row, (_, name) in enumerate(fits.keys) if name in names]
    if np.isnan(on_hand := fits.fields["on_hand"][rows]).all():
        return []
    products, market = by_product([fits.keys[row][0] for row in rows])
    fields = {"on_hand": ranked(on_hand, Rank.SEGMENT)}
    warehouses = Segments([fits.keys[row][1] for row in rows], products, market, fields).grouped()
    return [Given(_pooled(warehouses), ["product"] if fits.products else [])]


def _surest_stock_first(stocks: list[Given], tables: list[Given], log: Log) -> list[Given]:
    """A product list's count may be the whole chain's, so any other `stock` is taken before it.

    A list of products that no other table counts, such as a new style's, stands by itself.
    """

    def is_product_list(table: Given) -> bool:
        return table.roles == ["product"] and table.has("stock") and table.has("cost", "price")

    surer = [one for one in (*stocks, *tables) if one.has("stock") and not is_product_list(one)]
    reports = [one for one in tables if len(one.roles) == 2 and one.has("on_hand")]
    kept = []
    for table in tables:
        listed = table.segments
        if is_product_list(table):
            in_stores, stock = _in_stores(table, reports), listed.market_fields["stock"].values
            is_total = (in_stores > 0).any() and (in_stores == stock)[in_stores > 0].mean() >= 0.9
            elsewhere = np.any([one.markets_of(listed) >= 0 for one in surer], axis=0)
            if (has_other := (elsewhere & ~np.isnan(stock)).any()) and not is_total:
                _warn_of_lost_stock(listed, np.where(elsewhere, 0, stock - in_stores), log)
            if has_other or is_total:
                why = "another table gives that" if has_other else "it is the stores' sum"
                cause = f"its count is not taken as the warehouse's stock, since {why}"
                log.at(listed.file).warn("chain_total", cause, Severity.NOTE)
                fields = {n: one for n, one in listed.market_fields.items() if n != "stock"}
                table = table._replace(segments=replace(listed, market_fields=fields))
            elif table.stock_warning and in_stores.any() and not (stock < in_stores).any():
                log.warnings.append(table.stock_warning)
        kept.append(table)
    return [*stocks, *kept]


def _warn_of_lost_stock(listed: Segments, units: Floats, log: Log) -> None:
    """Of a product list's `units` that neither the stores nor the warehouse's list have."""
    if (lost := units > 0).any():
        products = named("product", [str(listed.products[at]) for at in np.flatnonzero(lost)], 4)
        cause = (
            f"its stock of {products} is not planned, since the warehouse's own list has no row "
            "for it; add one there if the warehouse has it"
        )
        log.at(listed.file).warn("stock_not_planned", cause, Severity.HIGH, units=units[lost].sum())


def _in_stores(table: Given, reports: Sequence[Given]) -> Floats:
    """What the reports have on hand of each of the table's products."""
    on_hand = np.zeros(len(table.segments.products))
    for report in reports:
        lines = report.segments
        totals = sums(lines.market, np.nan_to_num(lines.segment_fields["on_hand"].values))
        on_hand += np.nan_to_num(picked(totals, report.markets_of(table.segments)))
    return on_hand


def _add_up(tables: list[Given], log: Log) -> None:
    """Give each of several warehouses' lists the stock of them all. A copy counts once."""
    lists = [table.segments for table in tables]
    stocks = [
        dict(zip(listed.products, np.nan_to_num(listed.market_fields["stock"].values), strict=True))
        for listed in lists
    ]
    stocks = [stock for number, stock in enumerate(stocks) if stock not in stocks[:number]]
    if len(stocks) < 2:
        return
    for listed in lists:
        total = [sum(stock.get(product, 0) for stock in stocks) for product in listed.products]
        pooled = ranked(np.array(total), Rank.SEGMENT)
        listed.market_fields = listed.market_fields | {"stock": pooled}
    files = some([listed.file for listed in lists], 4)
    log.warn("warehouses_added", f"the stock in {files} is added up, as one warehouse's")


def with_none_where_omitted(segments: Segments, tables: Sequence[Given], log: Log) -> Segments:
    """A list of the warehouse's stock omits what it has none of."""
    lists = [table for table in tables if table.has("stock") and "name" not in table.roles]
    if not lists or not (omitted := np.isnan(segments.market_fields["stock"].values)).any():
        return segments
    products = [str(segments.products[market]) for market in np.flatnonzero(omitted)]
    cause = f"has no stock of {named('product', products, 4)}, so that is 0"
    log.at(lists[0].segments.file).warn("no_warehouse_stock", cause, Severity.NOTE)
    stock = ranked(np.nan_to_num(segments.market_fields["stock"].values), Rank.SEGMENT)
    return replace(segments, market_fields=segments.market_fields | {"stock": stock})
