"""Read and write params.yaml.

It is read as DVC reads it (YAML 1.2), but each number remembers how it was typed, since a number
can be a name: store `007` is not store `7`.
"""

import io
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.constructor import SafeConstructor
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode
from ruamel.yaml.representer import SafeRepresenter

from allocant.messages import InputError, Message
from allocant.schema.typed import FromCell, as_typed, plain
from allocant.workspace.paths import NAME_RULE, PARAMS, STUDY_NAME

WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
"""Names that no folder may have on Windows."""
_ON_WINDOWS = os.name == "nt"
ALIASED_VALUES = 1_000_000
"""The most values that YAML aliases may add to those that are written out."""


class _Integer(int):
    typed: str
    """Its text in the file, which `as_typed` gives back."""


class _Decimal(float):
    typed: str


class _Date(str):
    """A date without quotes."""


class _Constructor(SafeConstructor):
    def construct_document(self, node: Node) -> Any:
        _check_aliases(node)
        return super().construct_document(node)

    def number(self, node: Any) -> _Integer | _Decimal:
        is_integer = node.tag.endswith("int")
        read = self.construct_yaml_int(node) if is_integer else self.construct_yaml_float(node)
        value = _Integer(read) if is_integer else _Decimal(read)
        value.typed = node.value
        return value

    def date(self, node: Any) -> _Date:
        return _Date(node.value)


for _tag in ("int", "float"):
    _Constructor.add_constructor(f"tag:yaml.org,2002:{_tag}", _Constructor.number)
_Constructor.add_constructor("tag:yaml.org,2002:timestamp", _Constructor.date)


def _children(node: Node) -> list[Node]:
    if isinstance(node, MappingNode):
        return [child for pair in node.value for child in pair]
    return node.value if isinstance(node, SequenceNode) else []


def _check_aliases(top: Node) -> None:
    """Refuse aliases that would expand without end, or into very many values."""
    sizes: dict[int, int | None] = {}  # None while a node's children are being counted.

    def expanded_size(node: Node) -> int:
        if id(node) not in sizes:
            sizes[id(node)] = None
            sizes[id(node)] = 1 + sum(map(expanded_size, _children(node)))
        size = sizes[id(node)]
        if size is None:
            cause = f"the alias *{node.anchor} stands inside its own anchor"
            raise InputError(Message("endless_alias", cause, place=_line(node.start_mark)))
        return size

    if expanded_size(top) - len(sizes) > ALIASED_VALUES:
        cause = (
            f"its aliases repeat more than {ALIASED_VALUES:,} values; "
            "use cases, a grid or a segments table"
        )
        raise InputError(Message("too_many_aliases", cause))


def _line(mark: Any) -> tuple[str, ...]:
    """The place of one of the parser's marks, if there is one."""
    return (f"line {mark.line + 1}",) if mark else ()


def _yaml_fault(text: str | bytes, error: YAMLError) -> Message:
    if isinstance(text, bytes) and isinstance(error.__context__, UnicodeDecodeError):
        line = text.count(b"\n", 0, error.__context__.start) + 1
        return Message("not_utf8", "is not UTF-8; save it as UTF-8", place=(f"line {line}",))
    cause = getattr(error, "problem", None) or " ".join(str(error).split())
    place = _line(getattr(error, "problem_mark", None))
    return Message("invalid_yaml", f"not valid YAML: {cause}", place=place)


def parse_params(text: str | bytes, label: str = PARAMS) -> Any:
    """The values in a YAML text. `label` names the text in messages."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor = _Constructor
    try:
        return yaml.load(text)
    except YAMLError as error:
        raise InputError(_yaml_fault(text, error)).within(label) from None
    except InputError as error:
        raise error.within(label) from None
    except (RecursionError, TypeError, ValueError) as error:
        fault = Message("invalid_yaml", f"not valid YAML: {error}", place=(label,))
        raise InputError(fault) from None


class _Representer(SafeRepresenter):
    """Writes numbers as they were typed and dates in quotes, with no anchors."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def number(self, value: _Integer | _Decimal) -> Node:
        kind = "int" if isinstance(value, int) else "float"
        return self.represent_scalar(f"tag:yaml.org,2002:{kind}", value.typed)


_Representer.add_representer(_Integer, _Representer.number)
_Representer.add_representer(FromCell, _Representer.represent_int)
_Representer.add_representer(_Decimal, _Representer.number)
_Representer.add_representer(_Date, lambda representer, date: representer.represent_str(str(date)))


def params_text(studies: dict[str, Any]) -> str:
    """A params.yaml that `parse_params` reads back as these studies."""
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.Representer = _Representer
    yaml.default_flow_style, yaml.allow_unicode = False, True
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.dump({"studies": studies}, text)
    return text.getvalue()


def _unquoted_dates(value: Any) -> Iterator[str]:
    """Those that DVC fails on. It passes over a key that is not text, and all under it."""
    if isinstance(value, _Date):
        yield value
    elif isinstance(value, list):
        for item in value:
            yield from _unquoted_dates(item)
    elif isinstance(value, dict):
        for key, item in value.items():
            if type(key) is str:
                yield from _unquoted_dates(item)


def unquoted_date_faults(root: Path) -> list[Message]:
    """The dates in params.yaml that stop DVC before it runs any stage that could report them."""
    try:
        dates = dict.fromkeys(_unquoted_dates(parse_params((root / PARAMS).read_bytes())))
    except (InputError, OSError):
        return []
    causes = (f'DVC cannot read the date {date}; quote it, as "{date}"' for date in dates)
    return [Message("unquoted_date", cause, place=(PARAMS,)) for cause in causes]


def _is_reserved(name: str) -> bool:
    return _ON_WINDOWS and bool(WINDOWS_DEVICES.fullmatch(name))


def is_usable_name(name: str) -> bool:
    """Whether a study's name can stand in a command and name a folder."""
    return bool(STUDY_NAME.fullmatch(name)) and not _is_reserved(name)


def _name_faults(names: Iterable[Any]) -> Iterator[Message]:
    seen: set[str] = set()
    for name in names:
        cause = None
        if type(name) is not str:
            cause = "DVC skips a name that is not text; put it in quotes"
        elif not STUDY_NAME.fullmatch(name):
            cause = NAME_RULE
        elif _is_reserved(name):
            cause = "Windows allows no folder of this name; choose another"
        elif name.lower() in seen:
            cause = "differs from another study's name only in letter case"
        if cause:
            yield Message("bad_study_name", cause, place=(f"{PARAMS}: study {as_typed(name)!r}",))
        seen.add(str(name).lower())


def read_studies(root: Path) -> tuple[dict[str, Any], list[Message]]:
    """The studies of a workspace by name, and the faults in the file around them."""
    file = root / PARAMS
    try:
        params = parse_params(file.read_bytes())
    except OSError as error:
        cause = f"cannot be read: {error.strerror}"
        raise InputError(Message("unreadable_file", cause, place=(str(file),))) from None
    studies = params.get("studies") if isinstance(params, dict) else None
    if not isinstance(studies, dict) or not studies:
        cause = "needs `studies`, a mapping of names to one study or more"
        raise InputError(Message("no_studies", cause, place=(PARAMS,)))
    strays = [
        Message("unknown_key", f"unknown key {key!r}; all is set under `studies`", place=(PARAMS,))
        for key in params
        if key != "studies"
    ]
    return plain(studies), [*strays, *_name_faults(studies)]
