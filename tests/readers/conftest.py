import pytest

from allocant.readers.reader import read_table
from allocant.schema.reading import ReadSettings

KNOWN = ["name", "product", "cost", "mean", "min_units", "multipliers", "date", "promo"]


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as the file `t.csv`."""

    def read(content, **settings):
        path = tmp_path / "t.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, KNOWN, ReadSettings(**settings), label="t.csv")

    return read


@pytest.fixture
def column(read):
    """A sheet with these cells under one header, in a file that hints at no decimal mark."""

    def column(header, cells, **settings):
        return read(f"name\t{header}\n" + "".join(f"a\t{cell}\n" for cell in cells), **settings)

    return column
