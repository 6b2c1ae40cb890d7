"""The stored tables of return cells and of warnings."""

from collections.abc import Iterable

import pyarrow as pa

from allocant.notices import Notice, Severity

CELLS = pa.schema(
    [(name, pa.int64()) for name in ("profile", "available", "units")]
    + [(name, pa.float64()) for name in ("price", "expected_profit", "least_packs")]
)


WARNINGS = pa.schema([(name, pa.string()) for name in Notice._fields])


def warnings_table(notices: Iterable[Notice]) -> pa.Table:
    return pa.Table.from_pylist([notice._asdict() for notice in notices], WARNINGS)


def to_notices(table: pa.Table) -> list[Notice]:
    return [Notice(row["message"], Severity(row["severity"])) for row in table.to_pylist()]
