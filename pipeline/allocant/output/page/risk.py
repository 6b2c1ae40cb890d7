"""The distribution of a season's profit."""

from collections.abc import Iterator

from allocant.output.formats import MoneyFormat, is_zero, percent
from allocant.output.page import charts
from allocant.output.page.cards import Card, Key
from allocant.output.page.charts import BLUE, ORANGE, PALE
from allocant.output.page.study import Study
from allocant.output.statements import correlation_phrase
from allocant.output.words import sentences
from allocant.phrases import counted
from allocant.results.lookup import Row

_MEASURES = {
    "profit_p95": "A good season",
    "profit_p50": "A typical season",
    "profit_p05": "A bad season",
    "cvar_05": "The worst 1 in 20",
}


def _spread(risk: Row, money: MoneyFormat) -> str:
    loss = risk["loss_probability"]
    if is_zero(risk["profit_sd"]):
        return f"Every simulated season earns {money(risk['mean_profit'])}."
    return sentences(
        f"Nine seasons in ten earn from {money(risk['profit_p05'])} "
        f"to {money(risk['profit_p95'])}.",
        f"The worst one in twenty averages {money(risk['cvar_05'])}.",
        f"The chance of a loss is {percent(loss)}." if loss else "None made a loss.",
    )


def _histogram(risk: Row, bins: list[Row]) -> str:
    axes = charts.plane()
    edges = [bins[0]["low"], *(row["high"] for row in bins)]
    axes.axvspan(risk["profit_p05"], risk["profit_p95"], color=PALE, alpha=0.4, linewidth=0)
    axes.stairs([100 * row["share"] for row in bins], edges, fill=True, color=BLUE, linewidth=0)
    axes.axvline(risk["mean_profit"], color=ORANGE)
    return charts.plane_svg(axes, "Profit", "% of seasons")


def risk_cards(study: Study) -> Iterator[Card]:
    if not (risk := study.row("from risk where study = $study and scenario = $shown")):
        return
    note = f"From {counted(risk['draws'], 'simulated season')}. This {correlation_phrase(risk)}."
    card = Card("Good and bad seasons", study.subject, _spread(risk, study.money), note=note)
    bins = study.rows(
        "from profit_histogram where study = $study and scenario = $shown order by low"
    )
    if len(bins) > 1:
        legend = [Key("tick", ORANGE, "Average"), Key("bar", PALE, "Nine seasons in ten")]
        card = card._replace(svg=_histogram(risk, bins), legend=legend)
    elif not bins:
        amounts = [risk[name] for name in _MEASURES]
        svg = charts.bars_svg([*_MEASURES.values()], amounts, [False, True, False, False])
        card = card._replace(svg=svg)
    yield card
