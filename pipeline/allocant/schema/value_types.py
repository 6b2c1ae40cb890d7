"""The types of value that fields hold: how each is checked, stored and given to a kernel."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
import pyarrow as pa
from pydantic import (
    BeforeValidator,
    StringConstraints,
    TypeAdapter,
    WrapValidator,
)

from allocant.schema.checks import (
    IS_COUNT,
)
from allocant.schema.typed import as_typed


class ValueType:
    stored: pa.DataType
    in_kernel: type | None = None
    """Its type in a kernel's record; None if a record cannot hold it."""

    def __init__(self, annotation: Any) -> None:
        self._annotation = annotation

    @cached_property
    def checker(self) -> TypeAdapter[Any]:
        """Validates one value, and gives its JSON Schema."""
        return TypeAdapter(self._annotation)


class Number(ValueType):
    stored, in_kernel = pa.float64(), np.float64


class Count(ValueType):
    stored, in_kernel = pa.int64(), np.int64

    def __init__(self, annotation: Any) -> None:
        super().__init__(Annotated[annotation, IS_COUNT])


UNBOUNDED = 2**50
"""More units than any field can be given. It stands for `unlimited`."""


def or_unlimited(value: object, check: Callable[[object], int]) -> int:
    is_word = isinstance(value, str) and value.strip().lower() == "unlimited"
    return UNBOUNDED if is_word else check(value)


class Stock(Count):
    """A count, or the word `unlimited`."""

    def __init__(self, annotation: Any) -> None:
        typed = annotation | Literal["unlimited"]
        check = WrapValidator(or_unlimited, json_schema_input_type=typed)
        super().__init__(Annotated[annotation, check])


class Flag(ValueType):
    stored, in_kernel = pa.bool_(), np.bool_

    def __init__(self) -> None:
        super().__init__(bool)


class Choice(ValueType):
    """One of some words. A kernel gets its place among them."""

    stored, in_kernel = pa.string(), np.int8

    def __init__(self, words: Iterable[str]) -> None:
        self.words = list(words)
        super().__init__(Literal[*self.words])


class Numbers(ValueType):
    """A list that is one value, and not a value for each segment."""

    stored = pa.list_(pa.float64())


def _as_text(value: object) -> object:
    return value if isinstance(value, dict | list) else as_typed(value)


class Label(ValueType):
    """A name of the user's, as typed."""

    stored = pa.string()

    def __init__(self) -> None:
        text = StringConstraints(strip_whitespace=True, min_length=1)
        super().__init__(Annotated[str, text, BeforeValidator(_as_text)])
