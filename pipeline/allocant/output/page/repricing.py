"""The markdown policy, and the stock running down under it."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from allocant.output.formats import percent
from allocant.output.markdown_rules import NEVER_RAISED, instructions, is_readable
from allocant.output.page import charts
from allocant.output.page.cards import Card, Key
from allocant.output.page.charts import INK, SERIES
from allocant.output.page.study import Study
from allocant.output.words import sentence, short
from allocant.phrases import counted
from allocant.results.lookup import Row

_MOST_POLICIES, _MOST_PERIODS, _MOST_KEYS = 6, 40, 6
_SCHEDULE = """
    from schedule
    where study = $study and scenario = $scenario and segment in (select unnest($segments))
    order by period
"""
_ALL_RULES = "The shipment workbook lists every rule."


def _stock_left(schedule: list[Row]) -> list[float]:
    """At the start of each period, and at the end of the last."""
    last = schedule[-1]
    return [
        *(row["expected_stock"] for row in schedule),
        last["expected_stock"] - last["expected_sales"],
    ]


def _edges(schedule: list[Row]) -> np.ndarray:
    """A period is drawn around its number."""
    return np.arange(len(schedule) + 1) + 0.5


def _before_any_cut(rules: list[Row]) -> list[Row]:
    """Each period's rules for its highest last price, which come first."""
    highest: dict[int, float | None] = {}
    for rule in rules:
        highest.setdefault(rule["period"], rule["last_price"])
    return [rule for rule in rules if rule["last_price"] == highest[rule["period"]]]


def _block(rule: Row, end: int) -> Path:
    """The rule's stocks, from its period up to the period `end`."""
    left, right = rule["period"] - 0.5, end - 0.5
    low, high = rule["stock_from"] - 0.5, rule["stock_to"] + 0.5
    return Path([(left, low), (right, low), (right, high), (left, high), (left, low)], closed=True)


def _policy_picture(
    rules: list[Row], schedule: list[Row], colors: dict[float, str]
) -> tuple[str, list[float]]:
    """The SVG, and the prices in it from the highest down."""
    starts = charts.thinned(range(1, len(schedule) + 1), _MOST_PERIODS)
    ends = dict(zip(starts, [*starts[1:], len(schedule) + 1], strict=True))
    drawn = [rule for rule in _before_any_cut(rules) if rule["period"] in ends]
    axes = charts.plane()
    prices = sorted({rule["price"] for rule in drawn}, reverse=True)
    for price in prices:
        blocks = [_block(rule, ends[rule["period"]]) for rule in drawn if rule["price"] == price]
        axes.add_artist(PathPatch(Path.make_compound_path(*blocks), fc=colors[price], lw=0))
    axes.plot(_edges(schedule), _stock_left(schedule), color=INK)
    axes.set(xlim=(0.5, len(schedule) + 0.5), ylim=(0, max(rule["stock_to"] for rule in drawn)))
    return charts.plane_svg(axes, "Period", "Units left", whole="xy"), prices


def _policy_card(
    study: Study,
    plan: Row,
    row: Row,
    rules: list[Row],
    schedule: list[Row],
    colors: dict[float, str],
) -> Card:
    title = f"Price rules: {short(row['segment'])}"
    subject = study.subject_of(plan)
    # The first period's stock is known, so its rules for other stocks never apply.
    opening = {"period": 1, "last_price": None, "stock_from": 0, "price": row["price"]}
    opening["stock_to"] = row["units"] + row["in_place"]
    rules = [opening, *(rule for rule in rules if rule["period"] > 1)]
    if len({rule["price"] for rule in rules}) == 1:
        return Card(title, subject, f"Charge {study.price(row['price'])} all season.")
    svg, prices = _policy_picture(rules, schedule, colors)
    legend = [
        Key("bar", colors[one], study.price(one)) for one in charts.thinned(prices, _MOST_KEYS)
    ]
    lines = [sentence(phrase) for phrase in instructions(rules, row["price"], study.price)]
    note = sentence(NEVER_RAISED) if plan["repricing"] == "markdown" else ""
    if not is_readable(lines):
        lines, note = lines[:1], _ALL_RULES
    legend.append(Key("line", INK, "Expected stock"))
    return Card(title, subject, svg=svg, legend=legend, note=note, lines=lines)


def _running_down(
    study: Study, plan: Row, stocked: list[Row], schedules: dict[str, list[Row]]
) -> Card:
    axes, legend = charts.plane(), []
    for (segment, schedule), color in zip(schedules.items(), SERIES, strict=False):
        axes.plot(_edges(schedule), _stock_left(schedule), color=color)
        legend.append(Key("line", color, short(segment)))
    axes.set_ylim(bottom=0)
    held = sum(row["units"] + row["in_place"] for row in stocked)
    sold = sum(row["expected_sales"] for row in stocked) / held
    note = ""
    if len(schedules) < len(stocked):
        note = (
            f"This chart and the price rules are of the {len(schedules)} of "
            f"{len(stocked):,} segments with the most stock. {_ALL_RULES}"
        )
    return Card(
        "Stock running down",
        study.subject_of(plan),
        f"Expect to sell {percent(sold)} of {counted(held, 'unit')} "
        f"in {counted(plan['price_periods'], 'period')}.",
        charts.plane_svg(axes, "Period", "Expected units left", whole="x"),
        legend,
        note,
    )


def repricing_cards(study: Study) -> Iterator[Card]:
    if not (plan := study.first_with("price_periods > 1")):
        return
    stocked = [row for row in study.segments_of(plan) if row["units"] + row["in_place"]]
    shown = sorted(stocked, key=lambda row: -row["units"] - row["in_place"])[:_MOST_POLICIES]
    if not shown:
        return
    names = [row["segment"] for row in shown]
    schedules: dict[str, list[Row]] = {name: [] for name in names}
    for period in study.rows(_SCHEDULE, scenario=plan["scenario"], segments=names):
        schedules[period["segment"]].append(period)
    rules = study.details_of([plan]).markdowns(plan["scenario"], names)
    prices = sorted({rule["price"] for own in rules.values() for rule in own}, reverse=True)
    shades = colormaps["Oranges"](np.linspace(0.08, 0.75, len(prices)))
    colors = {price: to_hex(shade) for price, shade in zip(prices, shades, strict=True)}
    for row, name in zip(shown, names, strict=True):
        yield _policy_card(study, plan, row, rules[name], schedules[name], colors)
    yield _running_down(study, plan, stocked, schedules)
