"""The one error that bad input raises."""

from collections.abc import Iterable


class InputError(ValueError):
    """Input that Allocant cannot use. Each of `faults` names a place and a cause."""

    def __init__(self, faults: str | Iterable[str]) -> None:
        self.faults = [faults] if isinstance(faults, str) else list(dict.fromkeys(faults))
        super().__init__(self.faults)

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        return "\n  - ".join([f"{len(self.faults)} faults in the input:", *self.faults])
