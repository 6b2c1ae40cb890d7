"""Small histories written out and fitted."""

import os
from pathlib import Path

import numpy as np
import pytest

from allocant.forecast.fit import Fit, fit_history
from allocant.schema.history import History
from allocant.schema.reading import ReadSettings
from tests.history.synthetic import Synthetic
from tests.messages import fixes, with_code

HEADER = "date,segment,price,units"
START = np.datetime64("2023-01-02")


def fit(folder: Path, content: Synthetic | list, header: str = HEADER, **settings) -> Fit:
    """Fit a synthetic history, or rows of cells."""
    path = folder / "sales.csv"
    if isinstance(content, Synthetic):
        content.write(path)
    else:
        path.write_text("\n".join([header, *(",".join(map(str, row)) for row in content)]))
    return fit_history(History(file=path.name, **settings), ReadSettings(), folder)


def series(name: str, price, units, *more, days: int = 7) -> list[list]:
    """Rows of one segment; any column may be one value for all."""
    columns = [column.tolist() for column in np.broadcast_arrays(price, units, *more)]
    dates = START + days * np.arange(len(columns[0]))
    return [[date, name, *cells] for date, *cells in zip(dates, *columns, strict=True)]


def market(seed: int, periods: int = 60, mean: float = 300) -> tuple[np.ndarray, np.ndarray]:
    """Prices from 3 to 5, and sales of `mean` at a price of 4 with an elasticity of -2."""
    rng = np.random.default_rng(seed)
    price = np.round(rng.uniform(3, 5, periods), 2)
    return price, rng.poisson(mean * (price / 4) ** -2 * rng.gamma(100, 0.01, periods))


def by_segment(result: Fit) -> dict[str, dict]:
    return {row["segment"]: row for row in result.fits.to_pylist()}


def warning(result: Fit, words: str) -> str:
    (found,) = [one.text() for one in result.warnings if words in one.text()]
    return found


def advice(result: Fit, code: str) -> list[tuple]:
    """The key and value of each fix that the one warning with this code offers."""
    return fixes(with_code(result.warnings, code))


def real_data() -> Path:
    if not (folder := os.environ.get("ALLOCANT_REAL_DATA")):
        pytest.skip("ALLOCANT_REAL_DATA does not name the folder of public sales histories")
    return Path(folder)
