"""A stored column with its meaning, which the docs repeat."""

import pyarrow as pa

TEXT, NUMBER, COUNT = pa.string(), pa.float64(), pa.int64()


def column(name: str, kind: pa.DataType, doc: str) -> pa.Field:
    return pa.field(name, kind, metadata={"doc": doc})
