"""Read params.yaml as DVC does (YAML 1.2), keeping how each number was typed."""

from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.constructor import SafeConstructor
from ruamel.yaml.error import YAMLError

from allocant.errors import InputError
from allocant.schema.typed import as_typed, plain
from allocant.workspace.paths import NAME_RULE, PARAMS, STUDY_NAME


class _Whole(int):
    typed: str


class _Decimal(float):
    typed: str


class _Constructor(SafeConstructor):
    def number(self, node: Any) -> _Whole | _Decimal:
        whole = node.tag.endswith("int")
        read = self.construct_yaml_int(node) if whole else self.construct_yaml_float(node)
        value = _Whole(read) if whole else _Decimal(read)
        value.typed = node.value
        return value


for _tag in ("int", "float"):
    _Constructor.add_constructor(f"tag:yaml.org,2002:{_tag}", _Constructor.number)
_Constructor.add_constructor("tag:yaml.org,2002:timestamp", SafeConstructor.construct_yaml_str)


def parse_params(text: str | bytes) -> Any:
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor = _Constructor
    try:
        return yaml.load(text)
    except YAMLError as error:
        if isinstance(text, bytes) and isinstance(fault := error.__context__, UnicodeDecodeError):
            line = text.count(b"\n", 0, fault.start) + 1
            raise InputError(f"{PARAMS}, line {line}: is not UTF-8; save it as UTF-8") from None
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        cause = getattr(error, "problem", None) or " ".join(str(error).split())
        raise InputError(f"{PARAMS}{place}: not valid YAML: {cause}") from None
    except (RecursionError, TypeError, ValueError) as error:
        raise InputError(f"{PARAMS}: not valid YAML: {error}") from None


def read_studies(root: Path) -> tuple[dict[str, Any], list[str]]:
    """The studies of a workspace by name, and the faults in the file around them."""
    try:
        params = parse_params((root / PARAMS).read_bytes())
    except OSError as error:
        raise InputError(f"{root / PARAMS}: cannot be read: {error.strerror}") from None
    studies = params.get("studies") if isinstance(params, dict) else None
    if not isinstance(studies, dict) or not studies:
        raise InputError(f"{PARAMS}: needs `studies`, a mapping of names to one study or more")
    faults = [f"{PARAMS}: unknown key {key!r}; all is set under `studies`" for key in params]
    faults.pop(list(params).index("studies"))
    seen: set[str] = set()
    for name in studies:
        place = f"{PARAMS}: study {as_typed(name)!r}"
        if not isinstance(name, str):
            faults.append(f"{place}: DVC skips a name that is not text; put it in quotes")
        elif not STUDY_NAME.fullmatch(name):
            faults.append(f"{place}: {NAME_RULE}")
        elif name.lower() in seen:
            faults.append(f"{place}: differs from another study's name only in letter case")
        seen.add(str(name).lower())
    return plain(studies), faults
