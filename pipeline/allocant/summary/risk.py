"""The distribution of a season's profit, from a plan's row of `risk` if it was simulated."""

from collections.abc import Iterator

from allocant.phrases import counted, plural
from allocant.summary.charts import (
    BLUE,
    ORANGE,
    PALE,
    Boxes,
    ByRow,
    Chart,
    Guide,
    Plane,
    money_bars,
)
from allocant.summary.formats import MoneyFormat, is_zero, percent
from allocant.summary.plans import Plans, Row
from allocant.summary.records import Figure, Listing, Unit
from allocant.summary.words import sentences, unmarked

_MEASURES = {
    "profit_p95": "A good season",
    "profit_p50": "A typical season",
    "profit_p05": "A bad season",
    "cvar_05": "The worst 1 in 20",
}


def _basis(risk: Row, plans: Plans) -> str:
    """What the range rests on. Results without a `correlation` were drawn with none."""
    correlation, chain_cv = risk.get("correlation"), risk.get("chain_cv")
    places = plural(plans.noun, 2)
    if chain_cv:
        return f"assumes that the stores move together, by a `chain_cv` of {chain_cv:.2g}"
    if chain_cv == 0:
        return "assumes independent stores; if they move together, set `chain_cv`"
    if not correlation:
        return f"assumes independent {places}; if they move together, set `simulate.correlation`"
    return f"assumes a correlation of {correlation:.2g} between {places} (`simulate.correlation`)"


def _range(risk: Row, money: MoneyFormat) -> str:
    return f"in ten earn from {money(risk['profit_p05'])} to {money(risk['profit_p95'])}"


def range_listings(plans: Plans) -> list[Listing]:
    return [
        Listing(f"nine simulated seasons {_range(risk, plans.money)}", [_basis(risk, plans)])
        for risk in plans.view("risk").records()
        if risk["profit_p05"] is not None
    ]


def range_figures(plans: Plans) -> Iterator[Figure]:
    for risk in plans.view("risk").records():
        yield Figure("One season in 20 earns less than", risk["profit_p05"], Unit.MONEY)
        yield Figure("One season in 20 earns more than", risk["profit_p95"], Unit.MONEY)
        yield Figure("That range", unmarked(_basis(risk, plans)))


def _spread(risk: Row, money: MoneyFormat) -> str:
    loss = risk["loss_probability"]
    if is_zero(risk["profit_sd"]):
        return f"Every simulated season earns {money(risk['mean_profit'])}."
    return sentences(
        f"Nine seasons {_range(risk, money)}.",
        f"The worst one in twenty averages {money(risk['cvar_05'])}.",
        f"The chance of a loss is {percent(loss)}." if loss else "None made a loss.",
    )


def _drawing(risk: Row, bins: list[Row]) -> ByRow | Plane | None:
    if not bins:  # A large study stores no histograms.
        return money_bars([*_MEASURES.values()], [risk[name] for name in _MEASURES], strong=1)
    marks: list[Guide | Boxes] = [
        Guide(risk["profit_p05"], PALE, "Nine seasons in ten", until=risk["profit_p95"]),
        Boxes([(row["low"], row["high"], 0, 100 * row["share"]) for row in bins], BLUE),
        Guide(risk["mean_profit"], ORANGE, "Average"),
    ]
    return Plane("Profit", "% of seasons", marks, y_limits=(0, None)) if len(bins) > 1 else None


def risk_charts(plans: Plans, subject: str) -> Iterator[Chart]:
    shown = Plans(plans.study, [plans.shown])
    for risk in shown.view("risk").records():
        yield Chart(
            "Good and bad seasons",
            subject,
            _spread(risk, plans.money),
            _drawing(risk, shown.view("profit_histogram").records()),
            f"From {counted(risk['draws'], 'simulated season')}. This {_basis(risk, plans)}.",
        )
