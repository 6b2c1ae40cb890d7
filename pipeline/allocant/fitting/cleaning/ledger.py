"""The account of what was done to a history's rows."""

from dataclasses import dataclass, field

import numpy as np

from allocant.arrays import Integers
from allocant.fitting.runs import Runs
from allocant.notices import Notice, Severity
from allocant.phrases import counted

_SHOWN = 12


def listed(items: list[str], count: int) -> str:
    """The first few of `count` items."""
    shown = items[:_SHOWN]
    return ", ".join(shown) + (", ..." if count > len(shown) else "")


@dataclass
class Ledger:
    file: str
    warnings: list[Notice] = field(default_factory=list)

    def warn(self, text: str, severity: Severity = Severity.MEDIUM) -> None:
        self.warnings.append(Notice(f"{self.file}: {text}", severity))

    def rows(self, numbers: Integers, fate: str, advice: str = "") -> None:
        """Report the fate of the rows with these numbers, if there are any."""
        if len(numbers):
            self.warn(f"{counted(len(numbers), 'row')} {fate} ({_ranges(numbers)}){advice}")


def _ranges(numbers: Integers) -> str:
    numbers = np.sort(numbers)
    runs = Runs.of(numbers - np.arange(len(numbers)))
    ends = zip(numbers[runs.first[:_SHOWN]], numbers[runs.last[:_SHOWN]], strict=True)
    ranges = [f"{first}" if first == last else f"{first}-{last}" for first, last in ends]
    return f"row{'s' * (len(numbers) > 1)} {listed(ranges, len(runs))}"
