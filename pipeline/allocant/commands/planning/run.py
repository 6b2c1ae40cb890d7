"""Solve the requested study as the stages would, and deliver its plan.

A plan goes to standard output, to any files, and to a new workspace that gives the same plan.
The solver and the outputs are imported late, so that a question need not wait for them to load.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from allocant.commands.planning.preview import Preview, Questions
from allocant.commands.planning.request import Request, requested_study
from allocant.commands.planning.saving import save_workspace
from allocant.inputs.sections import Study
from allocant.messages import InputError, Log, Message, as_option
from allocant.output.export.targets import check_target, followed
from allocant.output.streams import Format, print_lines
from allocant.readers.files import matching_files
from allocant.runtime.console import print_messages, say
from allocant.runtime.memory import release_memory
from allocant.workspace import scaffold
from allocant.workspace.digests import named_files

if TYPE_CHECKING:
    from allocant.api import Result


class Delivery(NamedTuple):
    """The arguments that say where the plan goes."""

    outputs: list[Path]
    style: Format
    save: Path | None
    scenario: str | None
    everything: bool
    is_replay: bool = False
    """It is the replay that goes there, and not today's plan."""


def run_plan(request: Request, delivery: Delivery) -> None:
    """Every message names its fixes as options, and leaves out the name of the only study."""
    name = ""
    try:
        requested = requested_study(request)
        name = requested.name
        if delivery.is_replay and requested.study.get("replay") is None:
            cause = "say how many periods to play, as in --last 12"
            raise InputError(Message("missing_option", cause))
        _check_delivery(delivery, [*map(Path, request.files), *_input_files(requested.study)])
        preview = Preview(requested, ample_stock=delivery.is_replay)
        preview.check()
        from allocant.api import solved_study

        study = preview.completed_study()
        result = solved_study(study, name, requested.sheets, preview.assumptions)
    except Questions:
        raise
    except InputError as error:
        of_study = f"study {name!r}"
        places = ((one, tuple(at for at in one.place if at != of_study)) for one in error.messages)
        raise InputError((replace(one, place=place) for one, place in places), as_option) from None
    release_memory()
    # Files come first, so that nothing that happens to a terminal or a pipe leaves an old one.
    printing = (_replay_printing if delivery.is_replay else _printing)(result, name, delivery)
    done: list[str] = []
    try:
        done += _written_outputs(result, name, delivery)
        if delivery.save:
            done.append(save_workspace(delivery.save, name, study, preview.assumed_spread()))
    finally:
        print_messages(result.messages, wording=as_option)
        for line in done:
            say(line)
    printing()


def _input_files(study: Study) -> list[Path]:
    return list(matching_files(Path(), [path for _, path in named_files(study)]).values())


def _check_delivery(delivery: Delivery, inputs: list[Path]) -> None:
    """Refuse a target before any work is done for it."""
    for file in delivery.outputs:
        from allocant.output.export.shipment_file import SUFFIXES

        check_target(file, (*SUFFIXES, ".html"), replace=True)
        log = Log((str(file),))
        if file.exists() and any(source.exists() and file.samefile(source) for source in inputs):
            log.fault("output_is_input", "is an input of this plan; give -o another name")
        if delivery.save and followed(file).is_relative_to(followed(delivery.save)):
            log.fault("output_in_workspace", "lies in the folder of --save, which must be empty")
        log.raise_faults()
    if delivery.save:
        scaffold.check_new(delivery.save)


def _printing(result: "Result", name: str, delivery: Delivery) -> Callable[[], None]:
    """Gives the function that prints the plan. A wrong --scenario is refused at once."""
    from allocant.output.export.shipment_file import choose_plan
    from allocant.output.rows import print_rows
    from allocant.output.terminal.text import study_text

    scenario = delivery.scenario
    with result.reading() as connection:
        chosen = None if scenario is None else choose_plan(connection, name, scenario)
        if delivery.style is Format.table:
            more = "add --all, or -o plan.xlsx"
            text = study_text(connection, name, scenario, delivery.everything, more=more)
            return partial(print_lines, text.split("\n"))
        rows = result.allocations if chosen is None else chosen.rows("allocations")
    return partial(print_rows, rows, delivery.style)


def _replay_printing(result: "Result", name: str, delivery: Delivery) -> Callable[[], None]:
    from allocant.output.rows import print_rows
    from allocant.output.terminal.text import replay_lines

    if delivery.style is not Format.table:
        return partial(print_rows, result.sql("from replay"), delivery.style)
    with result.reading() as connection:
        return partial(print_lines, replay_lines(connection, name, delivery.everything))


def _written_outputs(result: "Result", name: str, delivery: Delivery) -> Iterator[str]:
    """Writes each file, and yields what to say of it."""
    from allocant.output.export import shipment_file

    notes = []
    for file in delivery.outputs:
        if file.suffix.lower() == ".html":
            result.report(file)
        elif delivery.is_replay:
            with result.reading() as connection:
                shipment_file.write_replay(connection, name, file)
        else:
            with result.reading() as connection:
                plan = shipment_file.choose_plan(connection, name, delivery.scenario)
                shipment_file.write_shipments(plan, file, replace=True)
            notes = shipment_file.shipment_notes(plan)
        yield f"Wrote {file}."
    yield from notes
