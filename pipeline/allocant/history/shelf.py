"""The price on the shelf, and the controls, in periods in which a series sold nothing.

A price is mostly seen only when something sells. If the periods without sales took the usual price,
every discount would seem to have caused its sale. So a series' price is taken to be

    its store's level  x  the product's price in that period  x  its own departure from these.

The last two change only where several sales in a row agree on it: so many that the file's discounts
on single sales would rarely do so by chance. A change holds from the first of them until the next
change. Each sale thus comes with the wait that follows it, whatever its price, and prices that move
nothing show no elasticity. Where no sales agree, a series that often sells nothing has one price:
its mean. Where the rows without sales have prices, and these show discounts too, all prices stand.
"""

from dataclasses import replace

import numpy as np

from allocant.arrays import Flags, Floats, Integers, sums
from allocant.history.panel import Panel, compacted
from allocant.history.rows import RowLog
from allocant.history.runs import Runs, ratio
from allocant.messages import Severity
from allocant.phrases import counted

_SAME = 0.01  # prices differ by less
_BY_CHANCE = 0.001  # that single discounts pass for a change of price
_FEWEST = 10  # pairs of stores that show whether they agree
_OFTEN = 0.1


def with_shelf_values(panel: Panel, log: RowLog) -> Panel:
    """The panel with a price and controls for each NaN, and without discounts on single sales."""
    controls = np.array([_from_elsewhere(panel, values) for values in panel.controls])
    rival = None if panel.rival_price is None else _from_elsewhere(panel, panel.rival_price)
    return replace(
        panel,
        price=carried_forward(panel, _shelf_prices(panel, log)),
        controls=np.nan_to_num(controls).reshape(panel.controls.shape),
        rival_price=None if rival is None else carried_forward(panel, rival),
    )


def carried_forward(panel: Panel, prices: Floats) -> Floats:
    """A blank takes the price before it. A segment that has none takes one price of a neighbour."""
    filled = panel.runs.filled(prices)
    if not np.isnan(filled).any():
        return filled
    of_product = panel.products.filled(filled[panel.runs.last])
    borrowed = Runs(np.array([len(panel.runs)])).filled(of_product)
    return np.where(np.isnan(filled), panel.runs.each(borrowed), filled)


def _from_elsewhere(panel: Panel, values: Floats) -> Floats:
    """A blank takes that period's value in the chain, product or store, if these agree on one."""
    runs, known = panel.runs, ~np.isnan(values)
    if known.all() or not known.any():
        return values
    seen, filled = values[known], values
    mean = ratio(runs.sum(np.nan_to_num(values)), runs.sum(known))
    variance = np.mean((seen - runs.each(mean)[known]) ** 2)
    for group in (0 * panel.store, panel.products.owner, panel.store):
        cells, cell = compacted(runs.each(group) * panel.span + panel.period)
        witness = np.full(len(cells), np.nan)
        witness[cell[known]] = seen
        others = len(seen) - np.count_nonzero(~np.isnan(witness))
        # Unrelated values would differ by twice the variance.
        if ((seen - witness[cell[known]]) ** 2).sum() < _OFTEN * 2 * variance * others:
            filled = np.where(np.isnan(filled), witness[cell], filled)
    return runs.filled(filled)


def _shelf_prices(panel: Panel, log: RowLog) -> Floats:
    """NaN only for a product that has no price at all."""
    runs, price, known = panel.runs, panel.price, ~np.isnan(panel.price)
    intermittent = runs.mean(panel.units == 0) > _OFTEN
    if (known.all() and not intermittent.any()) or np.nanmin(price) == np.nanmax(price):
        return price
    shelf, needed, listed = _shared_prices(panel)
    observed = known if listed else known & (panel.units > 0)
    departure = np.where(observed, price / shelf, np.nan)
    if not listed:
        usual = runs.each(ratio(runs.sum(np.nan_to_num(departure)), runs.sum(observed), 1))
        if needed:
            usual[observed] = _lasting(departure[observed], runs.owner[observed], needed)
        observed = observed & runs.each(~intermittent)
        departure = np.where(runs.each(intermittent) & ~np.isnan(departure), usual, departure)
    shelf = np.where(observed, price, shelf * np.nan_to_num(runs.filled(departure), nan=1))
    if (single := (panel.units > 0) & (np.abs(price / shelf - 1) > _SAME)).any():
        cause = (
            f"the sales of {counted(single.sum(), 'period')} were at a price that the "
            "product's other sales do not share, and count at its usual price then"
        )
        log.weigh("single_discounts", cause, log.at_stake(panel.units[single]), Severity.NOTE)
    return shelf


def _shared_prices(panel: Panel) -> tuple[Floats, int, bool]:
    """The product's price in each row's period at its store's level.

    The other two results are those of `_sales_needed`.
    """
    runs, price = panel.runs, panel.price
    cells, cell = compacted(runs.each(panel.products.owner) * panel.span + panel.period)
    at = np.flatnonzero(~np.isnan(price))
    at = at[np.argsort(cell[at], kind="stable")]  # each product's prices in order of time
    product = panel.products.owner[runs.owner[at]]
    compared = np.diff(cell[at]) == 0
    if compared.sum() < _FEWEST:
        compared = np.diff(product) == 0

    level = runs.each(_store_levels(panel, at, product, compared))
    relative = price[at] / level[at]
    needed, listed = _sales_needed(relative, product, compared, panel.units[at] > 0)
    shared = np.full(len(cells), np.nan)
    if needed:
        relative = _lasting(relative, product, needed)
        lasting = np.flatnonzero(~np.isnan(relative))[::-1]  # so that a period's first is kept
        shared[cell[at[lasting]]] = relative[lasting]
    by_product = Runs.of(cells // panel.span)
    highest = panel.products.max(runs.max(price / level))
    shared = by_product.filled(shared)
    shelf = level * np.where(np.isnan(shared), by_product.each(highest), shared)[cell]
    return shelf, needed, listed


def _steps(values: Floats) -> Floats:
    """The sign of each change from one value to the next; 0 for next to none."""
    change = values[1:] / values[:-1] - 1
    return np.asarray(np.sign(change) * (np.abs(change) > _SAME))


def _store_levels(panel: Panel, at: Integers, product: Integers, compared: Flags) -> Floats:
    """Each series' highest price, where that explains most differences between stores; else 1."""
    highest, price = panel.products.filled(panel.runs.max(panel.price)), panel.price[at]
    before, after = (
        sums(product[1:], compared & (_steps(values) != 0), len(panel.products))
        for values in (price, price / highest[panel.runs.owner[at]])
    )
    gain = before - 2 * after
    return np.where(panel.products.each(gain + gain.mean() > 0), highest, 1.0)


def _sales_needed(
    prices: Floats, product: Integers, compared: Flags, sold: Flags
) -> tuple[int, bool]:
    """How many sales in a row make a price, and whether periods without sales have true prices.

    If a share q of the sales have a price that differs from both neighbours', then n such sales in
    a row have the chance q^n, and n is the least that makes this under 0.1%. Where q is above one
    half, each store sets its own prices, and n is 0. Periods without sales have true prices if some
    of them are discounted too.
    """
    step, inside = _steps(prices), np.diff(product) == 0
    judged = inside[:-1] & inside[1:] & (compared[:-1] | compared[1:])
    alone, dip = (step[:-1] != 0) & (step[1:] != 0), (step[:-1] < 0) & (step[1:] > 0)

    def share(which: Flags, among: Flags) -> float:
        return float(which[among].mean()) if among.any() else 0.0

    sales, rest = judged & sold[1:-1], judged & ~sold[1:-1]
    single = share(alone, sales)
    listed = not sold.all() and share(dip, rest) >= _OFTEN * share(dip, sales)
    if single > 0.5:
        return 0, listed
    return int(np.ceil(np.log(_BY_CHANCE) / np.log(max(single, _BY_CHANCE)))), listed


def _lasting(values: Floats, owner: Integers, needed: int) -> Floats:
    """Where one owner has `needed` or more like values in a row, the last of them; else NaN."""
    if not len(values):
        return values
    alike = Runs.of(owner, np.r_[0, np.cumsum(_steps(values) != 0)])
    return alike.each(np.where(alike.lengths >= needed, values[alike.last], np.nan))
