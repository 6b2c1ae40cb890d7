"""The one reader of users' tables: CSV, TSV, xlsx and Parquet, as people save them."""

from importlib import import_module
from typing import TYPE_CHECKING

from allocant.inputs.tables.headers import header_key
from allocant.inputs.tables.settings import ReadSettings

if TYPE_CHECKING:
    from allocant.inputs.tables.reader import read_table
    from allocant.inputs.tables.sheet import Sheet
else:

    def __getattr__(name):
        # A study without a table needs ReadSettings, and should not wait for pyarrow.
        if module := {"read_table": "reader", "Sheet": "sheet"}.get(name):
            return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = ["ReadSettings", "Sheet", "header_key", "read_table"]
