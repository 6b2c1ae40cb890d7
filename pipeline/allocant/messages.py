"""The one record of every error and warning, and its three wordings.

A `Message` holds its facts apart: a code that programs and tests can rely on, the place, the cause,
the units at stake, and each fix as a setting. Only `Message.text` joins them into a sentence, in
the words of whoever reads it: params.yaml, `allocant plan` or Python. No code reads that sentence.
"""

import json
import re
import shlex
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

STORE = "store"
"""What a message calls a segment, unless the study's segments are fare classes or the like."""


class Severity(StrEnum):
    """From the gravest down."""

    HIGH = "high"
    """The plan may be wrong to ship until this is looked into."""
    MEDIUM = "medium"
    """Something was assumed or left out, and it moves the plan."""
    LOW = "low"
    """Little is at stake, or it needs no action if it is right."""
    NOTE = "note"
    """No warning at all: how the input was read, as which columns were taken."""


_HIGH_SHARE, _MEDIUM_SHARE = 0.05, 0.005


def weighed(units: float, total: float, at_most: Severity = Severity.HIGH) -> Severity:
    """The severity of a cause that puts so many of all the units at stake.

    A warning about three rows in thousands then cannot drown one about half the plan.
    """
    if units >= _HIGH_SHARE * total:
        return at_most
    medium = units >= _MEDIUM_SHARE * total and at_most is not Severity.LOW
    return Severity.MEDIUM if medium else Severity.LOW


def noted_if_low(severity: Severity) -> Severity:
    """For a cause that a few of many segments show by chance, where a slight share is only a
    note."""
    return Severity.NOTE if severity is Severity.LOW else severity


@dataclass(frozen=True)
class Fix:
    """A setting of the study that mends a message's cause."""

    key: str
    """Its path from the top of the study, as `history.columns.date`. A name of the user's may hold
    a dot, so it goes into the value: `Fix("history.keep", {"Status": ["paid"]})`."""
    value: Any
    """Anything that JSON can hold. A word in capitals stands for what only the user knows."""
    when: str = ""
    """The words that lead up to it, as `if they are real` or `to keep them`."""


Wording = Callable[[Fix], str]
"""Words a fix as an order, which works as it is printed."""

_BARE_WORD = re.compile(r"[^\W\d][\w./ -]*(?<! )")
_UNPRINTABLE = re.compile(r"[\x7f-\x9f]")
"""JSON takes these as they are, and YAML only as escapes."""
_YAML_WORDS = {"true", "false", "null"}


def _yaml(value: Any) -> str:
    """In YAML's flow style, with quotes only where text needs them."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    if isinstance(value, str) and _BARE_WORD.fullmatch(value) and value.lower() not in _YAML_WORDS:
        return value
    text = json.dumps(value, ensure_ascii=False)
    return _UNPRINTABLE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def setting(fix: Fix) -> dict[str, Any]:
    """The part of a study that a fix sets: `{"history": {"outliers": "keep"}}`."""
    value = fix.value
    for part in reversed(fix.key.split(".")):
        value = {part: value}
    return dict(value)


def in_yaml(fix: Fix) -> str:
    return f"set `{_yaml(setting(fix))[1:-1]}`"


def in_python(fix: Fix) -> str:
    return f"set `{repr(setting(fix))[1:-1]}`"


def as_option(fix: Fix) -> str:
    return f"add --set {shlex.quote(f'{fix.key}={_yaml(fix.value)}')}"


@dataclass(frozen=True)
class Message:
    """An error, if an `InputError` carries it, and otherwise a warning."""

    code: str
    """Names the kind of cause, as `repeated_rows`. Messages with one code differ only in detail."""
    cause: str
    severity: Severity = Severity.MEDIUM
    place: tuple[str, ...] = ()
    """From the outside in, as `("stores.csv", "row 4", "column 'Cost'")`."""
    fixes: tuple[Fix, ...] = ()
    """Any one of them will do."""
    units: float | None = None
    """The units of sales, demand or stock at stake, if they can be counted."""

    def within(self, *place: str) -> "Message":
        return replace(self, place=(*place, *self.place))

    def text(self, wording: Wording = in_yaml) -> str:
        text = f"{', '.join(self.place)}: {self.cause}" if self.place else self.cause
        for number, fix in enumerate(self.fixes):
            if fix.when:
                text += f"; {fix.when}, {wording(fix)}"
            else:
                text += f", or {wording(fix)}" if number else f"; {wording(fix)}"
        return text


def gravest_first(messages: Iterable[Message]) -> list[Message]:
    """Messages of one severity keep their order."""
    return sorted(messages, key=lambda message: list(Severity).index(message.severity))


class InputError(ValueError):
    """Input that Allocant cannot use. Each of `faults` names a place and a cause.

    `messages` holds the same faults as records.
    """

    def __init__(
        self, faults: str | Message | Iterable[str | Message], wording: Wording = in_yaml
    ) -> None:
        listed = [faults] if isinstance(faults, str | Message) else faults
        records = (Message("input", one) if isinstance(one, str) else one for one in listed)
        distinct = {one.text(wording): replace(one, severity=Severity.HIGH) for one in records}
        self.faults = list(distinct)
        self.messages = list(distinct.values())
        super().__init__(self.faults)

    def within(self, *place: str, wording: Wording = in_yaml) -> "InputError":
        return InputError((message.within(*place) for message in self.messages), wording)

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        return "\n  - ".join([f"{len(self.faults)} faults in the input:", *self.faults])


@dataclass
class Log:
    """Gathers faults and warnings, so that a user hears of all of them at once."""

    place: tuple[str, ...] = ()
    """It starts the place of all that `fault` and `warn` add."""
    faults: list[Message] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)
    noun: str = STORE
    """What its messages call a segment."""

    def at(self, *place: str) -> "Log":
        """A log that adds to the same lists, from further in."""
        return replace(self, place=(*self.place, *place))

    def fault(self, code: str, cause: str, *, fixes: Sequence[Fix] = ()) -> None:
        self.faults.append(Message(code, cause, Severity.HIGH, self.place, tuple(fixes)))

    def warn(
        self,
        code: str,
        cause: str,
        severity: Severity = Severity.MEDIUM,
        *,
        fixes: Sequence[Fix] = (),
        units: float | None = None,
    ) -> None:
        message = Message(code, cause, severity, self.place, tuple(fixes), units)
        if message not in self.warnings:
            self.warnings.append(message)

    def add_faults(self, faults: Iterable[Message]) -> None:
        """Those that it has already are not added again."""
        self.faults += [fault for fault in faults if fault not in self.faults]

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(self.faults)
