"""What a study and its files leave open: what must be asked for, and what can be assumed.

Stock, cost, price and demand decide the plan, and no default for them would be honest, so they are
asked for. A spread of demand, the season's length and salvage are assumed, with a warning.
"""

import shlex
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from allocant.commands.planning.contents import FITTED, Contents, history_contents, tables_contents
from allocant.commands.planning.request import RequestedStudy, with_case_values
from allocant.history.layout import open_history
from allocant.inputs.layers import WAIVING_FLAGS, Codec
from allocant.inputs.own_forecast import known_names, series_keys
from allocant.inputs.sections import (
    FitRequest,
    Study,
    field_sources,
    fit_request,
    has_fits,
    has_tables,
    mappings_in,
    plans_path,
    typed_fields,
    typed_values,
)
from allocant.inputs.tables.forecast import read_forecast
from allocant.inputs.tables.keys import KnownNames
from allocant.messages import Fix, InputError, Log, Message, Severity, as_option, weighed
from allocant.output.terminal.layout import columns
from allocant.phrases import counted, some
from allocant.readers.sheet import Sheet
from allocant.schema.demand import ASSUMED_CV, DISTRIBUTIONS
from allocant.schema.fields import FIELDS
from allocant.schema.fits import FITS
from allocant.schema.typed import as_typed
from allocant.summary.periods import period_name

_OPTIONS = {"stock": "--stock", "cost": "--cost", "price": "--price", "history.file": "--history"}
"""The answers that have an option of their own."""


class Preview:
    """Looks at the headers of a study's files, before anything is fitted or solved.

    It adds each file that it reads to the request's `sheets`.
    """

    def __init__(self, requested: RequestedStudy, ample_stock: bool = False) -> None:
        """With `ample_stock`, a warehouse of which nothing is said is never short."""
        _, study, self._options, sheets = requested
        self._study, log = study, Log()
        self._history = self._table = Contents()
        if request := fit_request(study, log):
            if "history.file" not in sheets:
                sheets["history.file"] = open_history(*request, Path())
            self._history = history_contents(sheets["history.file"], request.history)
        if study.get("forecast") is not None and not log.faults:
            self._history = _with_forecast(self._history, study, request, sheets)
        self._typed = typed_fields(field_sources(study) + mappings_in(study.get("segments")))
        self._given = self._typed | self._history.fields
        log.raise_faults()
        self._has_table = isinstance(study.get("segments"), str) or has_tables(study)
        if self._has_table:
            self._table = tables_contents(study, self._history, sheets)
        self._given |= self._table.fields
        self._replenish = set(typed_values(study, "replenish")) - {"none"}
        self._waived = _waived(study, self._table)
        has_stock = "stock" in self._given or bool(study.get("warehouse"))
        self._assumes_stock = ample_stock and not has_stock
        if self._assumes_stock:
            self._study, self._given = study | {"stock": "unlimited"}, self._given | {"stock"}
        self._products = self._table.products or self._history.products

    def check(self) -> None:
        """Raise all that is lacking at once: the columns to name, and the fields to give."""
        faults = [*self._table.faults, *self._history.faults]
        if questions := list(self._questions()):
            raise Questions(faults, questions)
        if faults:
            raise InputError(faults)

    def _questions(self) -> Iterator[Message]:
        """The first fix of each is its usual answer."""

        def ask(what: str, *fixes: Fix) -> Message:
            offered = self._table.offers.get(fixes[0].key, ())
            return Message("missing_field", what, fixes=(*fixes, *offered))

        given = self._given | self._waived
        if "stock" not in given and not any(map(self._study.get, ("warehouse", "prepacks"))):
            fixes = [Fix("stock", "N")]
            if len(self._products) > 1:
                fixes.append(Fix("stock", {self._products[0]: "N"}, "for one product"))
            yield ask("the units to share out, or `unlimited` to learn how many to buy", *fixes)
        if "cost" not in given:
            yield ask("the cost of a unit", Fix("cost", "C"))
        keeps_price = "current_price" in given and ("pricing" in given or self._replenish)
        if not (keeps_price or given & {"price", "price_min", "price_max", "prices", "b1", "b2"}):
            what, fixes = "the selling price", [Fix("price", "P")]
            if "alpha" in given:
                what += ", or a `price_min` and a `price_max` to choose it between"
                fixes.append(Fix("prices", ["LOW", "HIGH"], "to choose from a list"))
            yield ask(what, *fixes)
        if given & {"mean", "curve"}:
            return
        if "alpha" in given:
            what = "the curve of alpha and beta: linear, ceiling, power or exponential"
            yield ask(what, Fix("curve", "CURVE"))
        elif self._has_table:
            yield ask(
                "past sales",
                Fix("history.file", "FILE"),
                Fix("columns.mean", "HEADER", "if a column here is a forecast"),
                Fix("columns.units", "HEADER", "if it is past sales"),
            )

    def assumed_spread(self) -> Study:
        """The fields that give demand a spread, as far as the study has none."""
        distribution, given = self._study.get("distribution"), self._given
        if has_fits(self._study):
            return {}
        if "distribution" not in given and "multipliers" in given:
            return {"distribution": "empirical"}
        assumed: Study = {}
        over_time = self._replenish or plans_path(self._study)
        if "distribution" not in given:
            # Without a figure, a count's own variance is what keeps slow sellers in stock.
            has_spread = given & {"cv", "sd"} and not over_time
            distribution = "gamma" if has_spread else "negative_binomial"
            assumed["distribution"] = distribution
        spreads = {"cv", "sd", "period_cv"} if over_time else {"cv", "sd"}
        needing = [name for name, kind in DISTRIBUTIONS.items() if kind.spread == "needed"]
        if distribution in needing and not (self._typed | self._table.filled) & spreads:
            assumed["cv"] = ASSUMED_CV
        return assumed

    def completed_study(self) -> Study:
        """The study with its assumed spread, and with options that win over whole columns.

        A study's value only fills a column's blanks. Where there are none, or where an option
        names its segments or products, the value therefore goes into the cases.
        """
        study = self._study | self.assumed_spread()
        in_cases = set().union(*mappings_in(study.get("cases")))
        names = sorted(self._options & self._table.fields - in_cases)
        winning = [n for n in names if n in self._table.filled or isinstance(study[n], dict)]
        fields = {name: study.pop(name) for name in winning}
        return with_case_values(study, fields)

    def assumptions(self, fits: pa.Table) -> list[Message]:
        """A warning for each assumption. `fits` are those of the study's history, if it has one."""
        log, study, is_top_up = Log(), self._study, self._replenish == {"ongoing"}
        self._warn_of_spread(log)
        has_length = study.get("forecast") is not None or self._typed & {"periods", "replay"}
        is_open = not (has_length or self._replenish or plans_path(study))
        if len(fits) and is_open and "periods" not in study["history"]:
            cause = f"the stock is assumed to be for {_one_period(fits)}"
            fix = Fix("history.periods", "N", "to plan for more")
            log.warn("assumed_periods", cause, fixes=[fix])
        if not self._given & {"salvage", "salvage_rate", "selling"} and not is_top_up:
            cause = "a unit that a store does not sell is assumed to be worth nothing"
            fix = Fix("salvage", "VALUE", "if it can still be sold")
            log.warn("assumed_salvage", cause, Severity.NOTE, fixes=[fix])
        self._warn_of_stock(log)
        return log.warnings

    def _warn_of_spread(self, log: Log) -> None:
        spread = self.assumed_spread()
        if "cv" in spread:
            has_some = self._given & {"cv", "sd"}
            where = "some rows have no spread" if has_some else "no spread is given"
            cause = f"{where}, so the forecast is assumed to be off by about {ASSUMED_CV:.0%}"
            fix = Fix("cv", 0.2, "to change that without a column `cv`")
            severity = weighed(self._table.without_spread, 1, Severity.MEDIUM)
            log.warn("assumed_spread", cause, severity, fixes=[fix])
        elif spread:
            cause = f"demand is assumed to be {spread['distribution']}"
            fix = Fix("distribution", "NAME", "to change that")
            log.warn("assumed_distribution", cause, Severity.NOTE, fixes=[fix])

    def _warn_of_stock(self, log: Log) -> None:
        if self._assumes_stock:
            cause = "the warehouse is assumed never to be short"
            opening = Fix("stock", "N", "for what it opens with")
            receipts = Fix("replay.receipts", "N", "for each period's")
            log.warn("assumed_stock", cause, Severity.LOW, fixes=[opening, receipts])
        stock, cases = self._study.get("stock"), mappings_in(self._study.get("cases"))
        with_own_stock = set().union(*mappings_in([case.get("stock") for case in cases]))
        products = [name for name in self._products if name not in with_own_stock]
        if "stock" in self._options and isinstance(stock, int) and stock and len(products) > 1:
            each = f"{counted(len(products), 'product')} ({some(products, 3)})"
            cause = f"a stock of {stock:,} is taken for each of {each}"
            fix = Fix("stock", {products[0]: "N"}, "to give one its own without a column `stock`")
            log.warn("stock_for_each_product", cause, fixes=[fix], units=stock * len(products))


def _with_forecast(
    history: Contents, study: Study, request: FitRequest | None, sheets: dict[str, Sheet]
) -> Contents:
    """What a forecast gives, beside the history if there is one."""
    forecast = read_forecast(study, Path(), request, sheets)
    if request:
        return history
    in_tables = known_names(study, Path(), sheets, FITS.empty_table())
    keys = series_keys(forecast, in_tables, Log((forecast.label,)))
    products, names = (sorted(set(filter(None, side))) for side in zip(*keys, strict=True))
    known = {"name": KnownNames(names), "product": KnownNames(products)}
    return Contents(FITTED, products=products, known=known)


def _waived(study: Study, table: Contents) -> set[str]:
    """The fields that a flag makes needless, if it may be on anywhere.

    Where it turns out to be off, they are reported as missing once the study is read.
    """
    waived: set[str] = set()
    for flag in WAIVING_FLAGS:
        typed = map(as_typed, typed_values(study, flag))
        if flag in table.fields or any(Codec().parse(flag, text)[0] > 0 for text in typed):
            waived.update(FIELDS[flag].waives)
    return waived


def _one_period(fits: pa.Table) -> str:
    """The length of a history's period, in words."""
    if not (days := fits["period_days"][0].as_py()):
        return "one period of the history"
    length = f"one {name}" if (name := period_name(days)) else f"{days:.0f} days"
    return f"{length}, the history's period"


class Questions(InputError):
    """All that a plan lacks. It prints as a table, and ends with the command to type."""

    def __init__(self, faults: list[Message], questions: list[Message]) -> None:
        super().__init__([*faults, *questions], as_option)
        self._faults, self._questions = faults, questions

    def __str__(self) -> str:
        rows = []
        for question in self._questions:
            answer, *others = question.fixes
            option = _OPTIONS.get(answer.key)
            typed = f"{option} {answer.value}" if option else f"--set {answer.key}={answer.value}"
            rows.append((typed, replace(question, fixes=tuple(others)).text(as_option)))
        command = shlex.join(["allocant", *sys.argv[1:]])
        fixes = (fault.fixes[0] for fault in self._faults if fault.fixes)
        mends = [as_option(fix).removeprefix("add ") for fix in fixes]
        lines = [
            *(fault.text(as_option) for fault in self._faults),
            "the plan needs what the files do not say:",
            *columns(rows, left=(0, 1), indent=2),
            "With your own values in place of the capitals, run:",
            f"  {' '.join([command, *mends, *(typed for typed, _ in rows)])}",
        ]
        return "\n".join(lines)
