"""What a planner should know of a fit: its warnings, and the notes on each segment."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from allocant.arrays import Flags, Integers, numbered
from allocant.forecast.demand import Estimates
from allocant.history.lifetimes import last_sales, shortest_silence
from allocant.history.runs import ratio
from allocant.history.sales import Sales
from allocant.messages import Fix, Log, Message, Severity, noted_if_low, weighed
from allocant.phrases import counted, figure, is_slip, some
from allocant.schema.history import History

_STEEPEST = -7.0  # the steepest brand in the public histories, a promoted tuna, is at -6.5
_CLEAR, _VAGUE = 0.3, 0.8  # standard errors of the elasticity
_SHORT = 20  # periods
_SHOWN = 5
_FIXED_PRICE = Fix("price", "PRICE", "to plan at a fixed price")


def fit_warnings(sales: Sales, estimates: Estimates, history: History) -> list[Message]:
    """Of ended sales, weak evidence and suspect settings, each weighed by the units at stake."""
    warnings = [
        *_ended_sales(sales, history),
        *_empty_end(sales, history),
        *_weak_evidence(sales, history),
        *_weak_elasticities(sales, estimates, history),
        *_suspect_settings(sales, history),
    ]
    total = float(sales.panel.units.sum()) * history.unit_scale
    return [_weighed(warning, total).within(sales.label) for warning in warnings]


def _weighed(warning: Message, total: float) -> Message:
    """A warning below has the severity that it would have if it concerned all the units."""
    if warning.units is None or warning.severity is Severity.NOTE:
        return warning
    if warning.code == "short_history":  # see `_short_history_severity`
        return warning
    return replace(warning, severity=weighed(warning.units, total, warning.severity))


def _units(sales: Sales, series: Flags, history: History) -> float:
    """What these series sold over the history."""
    return float(sales.panel.runs.sum(sales.panel.units)[series].sum()) * history.unit_scale


def _names(sales: Sales, series: Flags, detail: Callable[[int], str] | None = None) -> str:
    """Those of these series that sold the most, by name, and a count of the rest."""
    at = np.flatnonzero(series)
    shown = at[np.argsort(-sales.panel.runs.sum(sales.panel.units)[at], kind="stable")[:_SHOWN]]
    names = [f"{sales.name(i)} ({detail(i)})" if detail else sales.name(i) for i in shown]
    return some(names + [""] * (len(at) - len(shown)), _SHOWN)  # the rest are only counted


def _ended_sales(sales: Sales, history: History) -> Iterator[Message]:
    """Series whose last periods have no sales: stopped, sold out or paused."""
    panel, last = sales.panel, last_sales(sales.panel)

    def last_sale(i: int) -> str:
        period = f"in period {last[i] + 1}" if sales.dates is None else sales.dates[last[i]]
        return f"last sale {period}"

    if (stopped := ~sales.active).any():
        # Among hundreds of slow sellers a few always fall silent. A whole store does not.
        units, total = _units(sales, stopped, history), _units(sales, panel.sold, history)
        all_open = len(sales.segments.filter(sales.active).unique()) == len(sales.segments.unique())
        few = weighed(units, total) is Severity.LOW and all_open
        yield Message(
            "sales_stopped",
            f"no stock goes to {_names(sales, stopped, last_sale)}, whose sales have stopped; "
            "`fits.active` marks each",
            Severity.NOTE if few else Severity.MEDIUM,
            fixes=(Fix("history.inactive", "keep", "to plan for them all the same"),),
            units=units,
        )

    sold_last = panel.runs.max(np.where(panel.units > 0, panel.period, -1))
    long_out = panel.stockout[panel.runs.last] & (last - sold_last >= shortest_silence(sales.axis))
    if (sold_out := sales.sold_out | (long_out & sales.active & panel.sold)).any():
        yield Message(
            "sold_out",
            f"there has been no stock to sell for {_names(sales, sold_out)}, so the plan counts "
            "on the demand from before",
            units=_units(sales, sold_out, history),
        )

    absent = panel.period.max() - panel.period[panel.runs.last]
    paused = sales.active & ~sold_out & panel.sold & (absent >= shortest_silence(sales.axis))
    if paused.any() and history.inactive == "drop":
        names = _names(sales, paused, lambda i: counted(absent[i], "period"))
        yield Message(
            "sales_paused",
            f"the history ends without rows for {names}; that may be a pause, so the plan counts "
            "on them",
            fixes=(Fix("history.exclude", [*history.exclude, "NAME"], "if one has closed"),),
            units=_units(sales, paused, history),
        )


def _empty_end(sales: Sales, history: History) -> Iterator[Message]:
    """The whole history's last periods have no sales."""
    panel, last = sales.panel, last_sales(sales.panel)
    if last.max() < 0:
        cause = "nothing was ever sold, so no demand is forecast"
        yield Message("nothing_sold", cause, Severity.HIGH)
        return
    # Some exports list the coming periods, with zeros.
    empty = int(panel.period.max() - last.max())
    selling = np.bincount(panel.period, panel.units)[: last.max() + 1] > 0
    if empty >= 2 and selling[-4 * empty :].all():
        yield Message(
            "empty_last_periods",
            f"nothing at all sold in the last {counted(empty, 'period')}, which pulls the forecast "
            "down; remove their rows if they are not over yet",
            Severity.HIGH,
            units=_units(sales, sales.active, history),
        )


def _weak_evidence(sales: Sales, history: History) -> Iterator[Message]:
    """Series whose sales say little of their demand."""
    if (barely_seen := sales.barely_seen & sales.active).any():
        yield Message(
            "short_history",
            f"only a period or two of history for {_names(sales, barely_seen)}, so demand is "
            "limited to that of a typical store, with a wide spread; mend the name if it is "
            "mistyped",
            _short_history_severity(sales, barely_seen, history),
            fixes=(Fix("like", {"NAME": "OTHER"}, "if it is new"),),
            units=_units(sales, barely_seen, history),
        )
    if (sold_out := sales.active & (sales.panel.runs.sum(~sales.panel.stockout) == 0)).any():
        yield Message(
            "always_sold_out",
            f"stock ran out in every period for {_names(sales, sold_out)}, so demand may be far "
            "above the fit",
            Severity.HIGH,
            units=_units(sales, sold_out, history),
        )


def _short_history_severity(sales: Sales, barely_seen: Flags, history: History) -> Severity:
    """High for a name that may be a slip, however little it sold. Others are weighed.

    A chain always has a few products that a store has only just begun to sell.
    """

    def new_and_known(names: pa.Array) -> tuple[list[str], list[str]]:
        known = names.filter(~barely_seen).drop_null().unique().to_pylist()
        return sorted(set(names.drop_null().unique().to_pylist()) - set(known)), known

    new, known = new_and_known(sales.products)
    slips = (
        is_slip(name, other) and re.findall(r"\d+", name) == re.findall(r"\d+", other)
        for name in new[:_SHOWN]
        for other in known
    )
    if new_and_known(sales.segments)[0] or any(slips):
        return Severity.HIGH
    severity = weighed(
        _units(sales, barely_seen, history), _units(sales, sales.panel.sold, history)
    )
    return severity if new else noted_if_low(severity)


def _weak_elasticities(sales: Sales, estimates: Estimates, history: History) -> Iterator[Message]:
    panel, varies = sales.panel, sales.panel.price_varies
    elasticity, error = estimates["elasticity"], estimates["elasticity_se"]
    if (steep := sales.active & ~np.isnan(error) & (elasticity < _STEEPEST)).any():
        names = _names(sales, steep, lambda i: figure(elasticity[i]))
        control = Fix("history.controls", [*history.controls, "HEADER"], "if a column does")
        yield Message(
            "steep_elasticity",
            f"the elasticity is hard to believe for {names}. Prices may follow order size, or "
            "promotions that no control records",
            Severity.HIGH,
            fixes=(control, _FIXED_PRICE),
            units=_units(sales, steep, history),
        )

    # Where no segment's prices teach it, the elasticity is mostly the prior's.
    wide_range = panel.sold & (panel.runs.max(panel.price) > 1.1 * panel.runs.min(panel.price))
    if wide_range.any() and (error[varies] > _VAGUE).all():
        yield Message(
            "vague_elasticity",
            "the history says little about the elasticity, whose standard error is "
            f"{np.min(error[varies]):.1f} or more, so the planned prices are a guess",
            fixes=(_FIXED_PRICE,),
            units=_units(sales, varies, history),
        )

    if history.elasticity is None and sales.priced and panel.sold.any() and not varies.any():
        when = "to try others between `price_min` and `price_max`"
        yield Message(
            "constant_prices",
            "no price ever varies, so elasticity cannot be learned; each store is planned at its "
            "price",
            Severity.NOTE,
            fixes=(Fix("history.elasticity", "NUMBER", when),),
            units=_units(sales, panel.sold, history),
        )


def _suspect_settings(sales: Sales, history: History) -> Iterator[Message]:
    """Settings that have no effect, or that the file seems to need."""
    panel = sales.panel
    if history.elasticity is not None and panel.price_varies[panel.sold].all():
        cause = "`elasticity` is not used, since every store's price varies"
        yield Message("unused_elasticity", cause)
    for name, values in zip(history.controls, panel.controls, strict=True):
        if (panel.runs.min(values) == panel.runs.max(values)).all():
            cause = f"control {name!r} never changes within a store, so it has no effect"
            yield Message("constant_control", cause, Severity.LOW)
    if history.unit_scale == 1 and panel.units.mean() < 50 and (panel.sale_size != 1).all():
        yield Message(
            "fractional_sales",
            "sales are small fractions, while plans are in whole units",
            Severity.HIGH,
            fixes=(
                Fix("history.unit_scale", 1_000, "if the file counts thousands"),
                Fix("history.unit_scale", 1_000_000, "if millions"),
            ),
            units=_units(sales, panel.sold, history),
        )


class _Note(NamedTuple):
    applies: Flags
    text: str
    periods: Integers | None = None
    """They fill the text's braces."""


def _sales_notes(sales: Sales, fitted: Estimates) -> list[_Note]:
    panel, runs, sold = sales.panel, sales.panel.runs, sales.panel.sold
    stockouts, capped = runs.sum(panel.stockout).astype(np.int64), fitted["capped_periods"]
    absent = panel.period.max() - panel.period[runs.last]
    short = "short history of {}" + (", pooled with the other stores" if len(runs) > 1 else "")
    always = stockouts == runs.lengths
    some_stockouts = "stockout in {}, when demand may have been above the sales"
    return [
        _Note(~sales.active, "its sales have stopped, so it gets no stock"),
        _Note(~panel.carried, "never sold, so no demand is forecast"),
        _Note(~sold & panel.carried, "never sold here, but other sizes of its style have"),
        _Note(sold & (runs.lengths < _SHORT), short, runs.lengths),
        _Note((stockouts > 0) & ~always, some_stockouts, stockouts),
        _Note(always, "stockout in every period, so demand may be far above this fit"),
        _Note(sold & (capped > 0), "outlying high sales capped in {}", capped),
        _Note(sales.active & (absent > 0), "no rows in the history's last {}", absent),
    ]


def _price_notes(sales: Sales, fitted: Estimates, history: History) -> list[_Note]:
    panel, varies = sales.panel, sales.panel.price_varies
    assumed = panel.sold & ~varies & (history.elasticity is not None)
    fixed = panel.sold & ~varies & ~assumed & sales.priced
    in_product = np.bincount(panel.product, varies)[panel.product] > 0
    unlearned = "no price ever varies, so elasticity cannot be learned"
    if varies.any():
        unlearned = "price never changed, so its elasticity cannot be learned: pooled from the "
        unlearned += "other products"
    borrowed = "price never changed: elasticity pooled from the other stores"
    source = "a default of -1.5" if varies.sum() == 1 else "the other stores"
    rising = varies & (fitted["unpooled_elasticity"] > 0)
    own_precision = ratio(1 - fitted["pooled_share"], fitted["elasticity_se"] ** 2)
    vague = varies & ~rising & (fitted["pooled_share"] > 0.5) & (own_precision < _CLEAR**-2)
    against = f"its own sales rise with price: elasticity pooled with {source} and kept below zero"
    inelastic = "demand is inelastic, so the best price is likely to be the upper bound"
    return [
        _Note(assumed, "the elasticity is assumed"),
        _Note(fixed & ~in_product, f"{unlearned}; planned at that price"),
        _Note(fixed & in_product, f"{borrowed}; planned at that price"),
        _Note(rising, against),
        _Note(vague, f"its own prices say little: elasticity mostly pooled from {source}"),
        _Note(varies & (fitted["elasticity"] > -1), inelastic),
    ]


def _written(notes: list[_Note]) -> pa.Array:
    """Each series' notes as one text. Few series differ, so each distinct text is written once."""
    applying = np.packbits([note.applies for note in notes], axis=0)
    counts = [note.applies * note.periods for note in notes if note.periods is not None]
    kind = numbered(*applying, *counts)
    texts = [
        "; ".join(
            text if periods is None else text.format(counted(periods[i], "period"))
            for applies, text, periods in notes
            if applies[i]
        )
        for i in np.unique(kind, return_index=True)[1]
    ]
    return pa.array(texts, pa.string()).take(kind)


def note_columns(sales: Sales, fitted: Estimates, history: History) -> dict[str, pa.Array]:
    """`notes` and `sales_notes` of `fits`."""
    of_sales, of_price = _sales_notes(sales, fitted), _price_notes(sales, fitted, history)
    return {"notes": _written(of_sales + of_price), "sales_notes": _written(of_sales)}


def warn_of_assumptions(sales: Sales, fitted: Estimates, log: Log) -> None:
    """Say where the forecast rests on a peak that was seen once, and where a bound decides it."""
    means = fitted["period_means"].sum(axis=1, dtype=np.float64) * sales.active
    if units := float(fitted["from_peak"][sales.active].sum()):
        cause = (
            "sales had a peak at this time last year, which the history shows only once. It is "
            f"assumed to come again, and adds {figure(units)} units to the forecast; if it was a "
            "one-off, mark its periods in a column of `controls`"
        )
        log.warn("peak_assumed", cause, weighed(units, means.sum(), Severity.MEDIUM), units=units)
    if (bounded := np.flatnonzero(fitted["bounded"] & sales.active)).size:
        units, largest = float(means[bounded].sum()), int(bounded[means[bounded].argmax()])
        cause = (
            f"the forecast was far above anything sold so far in {counted(len(bounded), 'line')}"
            f", such as {sales.name(largest)}, and is cut back to a few times the best sales"
        )
        severity = noted_if_low(weighed(units, means.sum(), Severity.MEDIUM))
        log.warn("forecast_bounded", cause, severity, units=units)
