"""The segments that a plan leaves short of their minimums."""

from collections.abc import Iterator

from allocant.arrays import Flags
from allocant.phrases import counted
from allocant.summary.kind import Kind
from allocant.summary.plans import StudyViews
from allocant.summary.records import Figure, Statement, Table, Unit, stated
from allocant.summary.segments import name_columns
from allocant.summary.words import listed


class Shortfalls(Kind):
    @staticmethod
    def applies(study: StudyViews) -> Flags:
        return study.plans_in("shortfalls")

    def statements(self) -> Iterator[Statement]:
        rows = self.plans.view("shortfalls")
        segments = rows.take(rows.ranked("short")).distinct("segment")
        units = counted(round(rows.total("short")), "unit")
        yield stated(f"{units} short of the minimums, in {listed(segments)}", "It is")

    def figures(self) -> Iterator[Figure]:
        short = round(self.plans.view("shortfalls").total("short"))
        yield Figure("Units short of the minimums", short, Unit.COUNT)

    def sheets(self) -> Iterator[Table]:
        rows = self.plans.view("shortfalls")
        columns = [
            *name_columns(self.plans, rows),
            rows.column("Needed", "needed", Unit.COUNT, summed=True),
            rows.column("Units", "units", Unit.COUNT, summed=True),
            rows.column("Short", "short", Unit.COUNT, summed=True),
        ]
        yield Table("Short of minimums", columns)
