"""The distribution of a season's profit."""

from collections.abc import Iterator

from allocant.report.page import charts
from allocant.report.page.cards import Card, Key
from allocant.report.page.charts import BLUE, ORANGE, PALE
from allocant.report.page.study import Row, Study
from allocant.report.page.words import counted, money, named, percent, sentences

_TITLE = "Profit distribution"
_RISK = "from risk where study = $study and scenario = $scenario"


def _spread(risk: Row) -> str:
    loss = risk["loss_probability"]
    if money(risk["profit_sd"]) == "0":
        return f"Every simulated season earns {money(risk['mean_profit'])}."
    return sentences(
        f"Nine seasons in ten earn from {money(risk['profit_p05'])} "
        f"to {money(risk['profit_p95'])}.",
        f"The worst one in twenty averages {money(risk['cvar_05'])}.",
        f"The chance of a loss is {percent(loss)}." if loss else "None made a loss.",
    )


def risk_cards(study: Study) -> Iterator[Card]:
    if not (risk := study.row(_RISK, scenario=study.shown["scenario"])):
        return
    drawn = study.row(
        "from scenarios where scenario in (select scenario from profit_histogram "
        "where study = $study) order by scenario = $shown desc, expected_profit desc, id limit 1"
    )
    note = f"From {counted(risk['draws'], 'simulated season')}."
    if drawn.get("scenario") != study.shown["scenario"]:
        note += " Only a study's first scenarios keep a histogram, and this is not one of them."
        yield Card(_TITLE, study.subject, _spread(risk), note=note)
        if not drawn:
            return
        risk = study.row(_RISK, scenario=drawn["scenario"])
        note = (
            f"Of the scenarios that keep a histogram, {named(study.label(drawn))} earns the most."
        )
    subject = study.label(drawn) if study.subject else ""
    bins = study.rows(
        "from profit_histogram where study = $study and scenario = $scenario order by low",
        scenario=drawn["scenario"],
    )
    if len(bins) == 1:
        yield Card(_TITLE, subject, _spread(risk), note=note)
        return
    axes = charts.plane()
    edges, shares = (
        [bins[0]["low"], *(row["high"] for row in bins)],
        [100 * row["share"] for row in bins],
    )
    axes.axvspan(risk["profit_p05"], risk["profit_p95"], color=PALE, alpha=0.4, linewidth=0)
    axes.stairs(shares, edges, fill=True, color=BLUE, linewidth=0)
    axes.axvline(risk["mean_profit"], color=ORANGE)
    yield Card(
        _TITLE,
        subject,
        _spread(risk),
        charts.plane_svg(axes, "Profit", "% of seasons"),
        [Key("tick", ORANGE, "Mean"), Key("bar", PALE, "Nine seasons in ten")],
        note,
    )
