"""One study, step by step, to its checked scenarios.

A step that finds a fault logs it, and the next goes on as far as it can. The user thus hears of all
faults at once.
"""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from allocant.inputs.cases import has_one_price, resolve_cases
from allocant.inputs.chain import planned_segments
from allocant.inputs.fitted import Fits
from allocant.inputs.grid import read_grid
from allocant.inputs.joining import Given
from allocant.inputs.layers import Codec
from allocant.inputs.matching import in_spelling_of, with_names_respelt
from allocant.inputs.prepacks import matched, read_prepacks, with_prepacks
from allocant.inputs.scenarios import scenario_tables
from allocant.inputs.sections import (
    FitRequest,
    Study,
    as_mapping,
    check_keys,
    check_section,
    fit_request,
    has_fits,
    has_tables,
    read_settings,
    replay_settings,
    segment_noun,
)
from allocant.inputs.segments import NO_LABELS, Segments, listed_segments
from allocant.inputs.set_fields import rows_given
from allocant.inputs.unsold import restate_stopped
from allocant.messages import Fix, InputError, Log, Message
from allocant.runtime import limits
from allocant.schema.fields import FIELDS
from allocant.schema.fits import FITS, without_price_notes
from allocant.schema.history import BARELY_SEEN
from allocant.schema.reading import Frame
from allocant.schema.scenarios import Scenarios
from allocant.schema.simulation import Simulation
from allocant.schema.stored import warnings_table

if TYPE_CHECKING:
    from allocant.readers.sheet import Sheet

SECTIONS = (
    *("segments", "columns", "cases", "grid", "history", "read", "rival", "simulate"),
    *("currency", "tables", "files", "warehouse", "forecast", "prepacks", "replay", "price_by"),
)
"""The keys of a study that are no fields."""

Fitter = Callable[[FitRequest], tuple[pa.Table, Iterable[Message], pa.Table]]
"""Gives a history's fits, warnings and labels, by fitting it or from a stored fit."""

_NO_FITS = FITS.empty_table()
_LONGEST_CURRENCY = 8
_BYTES_A_MEMBER = 900
"""The memory that reading takes for each segment of each scenario."""
_BYTES_A_FIT = 1_600
"""What a fitted segment adds, since it has a fit, a profile and a return table of its own."""
_EXPLAIN_MISSING = (
    *("misspelt_header", "ignored_column", "no_price_column", "possible_column", "chain_total"),
)
"""The codes of the warnings that give the likely reason why a field is missing."""
_ABOUT_ELASTICITY = {"steep_elasticity", "vague_elasticity", "constant_prices"}
"""The codes of a fit's warnings that say nothing where no price is chosen or compared."""


def read_study(
    study: Any, root: Path, fit: Fitter, log: Log, sheets: dict[str, "Sheet"] | None = None
) -> tuple[Scenarios, Simulation | None]:
    """Check a study and multiply it out. Raises one InputError that lists every fault.

    Paths start from `root`. `sheets` has the tables that were read already, by the study's key
    for each, and `log` may hold messages from the caller. Places start inside the study: the
    caller adds its name.
    """
    if not isinstance(study, dict):
        raise InputError(Message("invalid_value", f"must be a mapping of fields, not {study!r}"))
    codec, log.noun = Codec(), segment_noun(study)
    check_keys(study, [*FIELDS, *SECTIONS], log)
    cases = _read_cases(study, log)
    currency = _read_currency(study.get("currency"), log)
    simulation = _read_simulation(study.get("simulate"), log)
    replay_settings(study, log)

    prepacks = read_prepacks(study, root, log)
    sheets = {} if sheets is None else sheets
    fits, labels = _fit(study, root, fit, sheets, codec, log)
    tables, segments = _read_tables(study, root, fits, sheets, codec, log), None
    if tables is not None and (fits or not has_fits(study)):
        segments, study = planned_segments(tables, fits, labels, study, log)
    if segments is None:
        _check_single_values(study, cases, codec, log)
        raise InputError(log.faults)

    if study.get("prepacks") is not None:
        prepacks = matched(prepacks, segments, log)
    cases = dict(zip(cases, with_names_respelt(list(cases.values()), segments), strict=True))
    grid = read_grid(as_mapping(study.get("grid"), log.at("field 'grid'")), segments, codec, log)
    _check_size(segments, max(len(cases), 1) * grid.size, simulation, log)
    resolved = resolve_cases(study, cases, segments, fits, grid, codec, log)
    if any(fault.code == "missing_field" for fault in log.faults):
        log.faults += [warning for warning in log.warnings if warning.code in _EXPLAIN_MISSING]
    log.raise_faults()
    fitted = _NO_FITS
    if fits:
        # A calendar's prices move demand by the elasticity, even where the plan's price is fixed.
        one_price = has_one_price(resolved, grid) and "open_demand" not in fits.fields
        answered = _answered_warnings(study, segments) | (_ABOUT_ELASTICITY if one_price else set())
        log.warnings[:] = [warning for warning in log.warnings if warning.code not in answered]
        fitted = without_price_notes(fits.table) if one_price else fits.table

    multiplied = scenario_tables(resolved, segments, grid, currency, codec)
    multiplied["scenarios"] = with_prepacks(multiplied["scenarios"], prepacks, log)
    log.raise_faults()
    scenarios = Scenarios(
        **multiplied,
        labels=segments.labels(),
        fits=fitted,
        warnings=warnings_table(log.warnings),
    )
    names = scenarios.scenarios["scenario"]
    if pc.count_distinct(names).as_py() < len(names):
        cause = "two plans get the same name; take the / out of case or product names"
        raise InputError(Message("repeated_name", cause))
    return scenarios, simulation


def _read_cases(study: Study, log: Log) -> dict[str, dict[str, Any]]:
    cases = {}
    for name, fields in as_mapping(study.get("cases"), log.at("field 'cases'")).items():
        at_case = log.at(f"case {name!r}")
        cases[name] = as_mapping(fields, at_case)
        check_keys(cases[name], [*FIELDS, "rival", "price_by"], at_case)
    return cases


def _read_currency(value: Any, log: Log) -> str | None:
    if value is None:
        return None
    if isinstance(value, str) and len(value) <= _LONGEST_CURRENCY and value.isprintable():
        return value.strip() or None
    wanted = f"a sign or code of up to {_LONGEST_CURRENCY} characters, such as '$' or 'EUR'"
    log.at("field 'currency'").fault("invalid_value", f"must be {wanted}, not {value!r}")
    return None


def _read_simulation(value: Any, log: Log) -> Simulation | None:
    if value is None or value is False:
        return None
    return check_section(Simulation, "simulate", {} if value is True else value, log)


def _fit(
    study: Study, root: Path, fit: Fitter, sheets: dict[str, "Sheet"], codec: Codec, log: Log
) -> tuple[Fits | None, pa.Table]:
    """The fits of a history and a forecast, and the history's labels. None after a fault."""
    table, labels, forecast, from_forecast = _NO_FITS, NO_LABELS, None, None
    request = fit_request(study, log)
    if not has_fits(study) or (study.get("history") is not None and not request):
        return None, labels
    try:
        if study.get("forecast") is not None:
            from allocant.inputs.tables.forecast import read_forecast

            forecast = read_forecast(study, root, request, sheets)
            request = request and forecast.for_its_periods(request)
        if request:
            table, warnings, labels = fit(request)
            log.warnings += warnings
        if forecast:
            from allocant.inputs.own_forecast import known_names, with_forecast

            known = known_names(study, root, sheets, table)
            apart = Log(warnings=log.warnings)  # Its faults are raised.
            table, from_forecast = with_forecast(table, forecast, known, apart)
    except InputError as error:
        log.faults += error.messages
        return None, labels
    fits = Fits(table, request.history if request else None, from_forecast, codec)
    if forecast:
        restate_stopped(fits, log)
    return fits, labels


def _answered_warnings(study: Study, segments: Segments) -> set[str]:
    """The codes of the fit's warnings that the study has answered, which the fit cannot know."""
    answered, borrows = set(), rows_given("like", [study], segments)
    barely_seen = segments.segment_fields["observations"].values <= BARELY_SEEN
    if barely_seen.any() and borrows[barely_seen].all():
        answered.add("short_history")
    has_spread = rows_given("cv", [study], segments) | rows_given("sd", [study], segments)
    if has_spread.all() or study.get("distribution") in ("poisson", "empirical"):
        answered |= {"assumed_spread", "independent_periods"}
    return answered


def _read_tables(
    study: Study,
    root: Path,
    fits: Fits | None,
    sheets: Mapping[str, "Sheet"],
    codec: Codec,
    log: Log,
) -> list[Given] | None:
    """What the study's list of segments and its tables give; None after a fault."""
    entry = study.get("segments")
    is_table = isinstance(entry, str | Frame)
    tables: list[Given] | None = []
    if is_table or has_tables(study):
        # A study that lists its segments need not wait for the readers to load.
        from allocant.inputs.tables.reading import read_tables

        tables = read_tables(study, root, fits, sheets, codec, log)
    else:
        read_settings(study, log)
        for key in ("columns", "files"):
            if study.get(key) is not None:
                cause = "is for a table in `segments`; a history's headers go in `history.columns`"
                log.at(f"field {key!r}").fault("misplaced_key", cause)
    if isinstance(entry, list) and entry:
        listed = listed_segments(entry, codec, log)
        listed = in_spelling_of(fits.segments, (), listed) if fits else listed
        return None if tables is None else [Given(listed, ["name"], is_first=True), *tables]
    fixes = [Fix("segments", ["NAME"]), Fix("segments", "FILE")]
    if entry is not None and not is_table:
        cause = f"{entry!r} names no {log.noun}s"
        log.at("field 'segments'").fault("invalid_value", cause, fixes=fixes)
    elif tables == [] and not has_fits(study):
        log.at("field 'segments'").fault("missing_field", "missing", fixes=fixes)
    else:
        return tables
    return None


def _check_single_values(study: Study, cases: dict[str, Any], codec: Codec, log: Log) -> None:
    """Report what can be told of the fields while the segments are unknown."""
    of_cases = [(fields, log.at(f"case {name!r}")) for name, fields in cases.items()]
    for fields, at_source in [(study, log), *of_cases]:
        for name, value in fields.items():
            if name in FIELDS and not isinstance(value, dict | list):
                codec.encode(name, value, at_source)


def _check_size(segments: Segments, copies: int, simulation: Simulation | None, log: Log) -> None:
    """Refuse `copies` of the segments if they are past a limit, before they are allocated."""
    before, members = len(log.faults), copies * len(segments.names)
    split = "thin out the grid, or split the study"

    def check(count: int, limit: int, what: str, advice: str, *fixes: Fix) -> None:
        if count > limit:
            cause = f"{count:,} {what} are over the limit of {limit:,}; {advice}"
            log.fault("too_large", cause, fixes=fixes)

    check(int(segments.sizes.max()), limits.SEGMENTS, f"{log.noun}s for one product", "merge some")
    check(copies * len(segments.products), limits.SCENARIOS, "scenarios", split)
    check(members, limits.ALLOCATIONS, f"{log.noun}s over all scenarios", split)
    if simulation:
        fewer = Fix("simulate.draws", max(limits.DRAWS // members, 2), "to simulate less")
        check(members * simulation.draws, limits.DRAWS, "draws of demand", split, fewer)
    fitted = len(segments.names) * ("reference_demand" in segments.segment_fields)
    needed = members * _BYTES_A_MEMBER + fitted * _BYTES_A_FIT
    if len(log.faults) == before and needed > limits.memory():
        log.fault("too_large", limits.too_large(needed, split))
    if len(log.faults) > before:
        log.raise_faults()
