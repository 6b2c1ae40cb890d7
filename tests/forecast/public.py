"""The public sales histories as matrices, read without any of Allocant's code."""

import csv
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np

_DATE_FORMATS = ("%Y-%m-%d", "%m/%d/%y %H:%M", "%m/%d/%y")


@dataclass(frozen=True)
class Source:
    file: str
    columns: dict[str, str] = field(default_factory=dict)  # as in `history.columns`
    controls: tuple[str, ...] = ()
    days: int | None = 7  # in a period; None if the file has no dates
    unit_scale: float = 1
    in_stock: str | None = None  # a file of flags; then both have a column a week, and no prices


_AVOCADO = {"segment": "region", "units": "units_sold"}
_CHEESE = {"segment": "RETAILER", "units": "VOLUME", "price": "PRICE"}
_CAFE = {"segment": "STORE", "product": "SELL_ID", "date": "CALENDAR_DATE"}
SOURCES = {
    "Avocado 2015-2022": Source("HAB_data_2015to2022.csv", _AVOCADO, unit_scale=1e6),
    "Avocado 2019-2022": Source("HABdata_2019_2022.csv", _AVOCADO | {"product": "type"}),
    "Cafe": Source("cafe.csv", _CAFE | {"price": "PRICE", "units": "QUANTITY"}, days=1),
    "Cheese": Source("cheese.csv", _CHEESE, days=None),
    "Cheese, with displays": Source("cheese.csv", _CHEESE, ("DISP",), days=None),
    "Juice": Source("juice.csv"),
    "Juice, with promotions": Source("juice.csv", controls=("deal", "feat")),
    "Tuna": Source("tuna.csv"),
    "Tuna, with displays": Source("tuna.csv", controls=("disp",)),
    "VN2": Source("vn2/Week 0 - 2024-04-08 - Sales.csv", in_stock="vn2/Week 0 - In Stock.csv"),
}


@dataclass(frozen=True)
class SalesMatrix:
    """S segments in T periods, with NaN where the file has no row or the shelf was empty."""

    source: Source
    keys: list[tuple[str, str]]  # (S,) product and segment
    dates: np.ndarray  # (T,) or the periods' numbers
    price: np.ndarray  # (S, T)
    units: np.ndarray  # (S, T)
    controls: np.ndarray  # (C, S, T)
    censored: np.ndarray | None = None  # (S, T) what sold in the periods out of stock

    @property
    def products(self) -> np.ndarray:
        return np.unique([product for product, _ in self.keys], return_inverse=True)[1]


def read_sales(folder: Path, source: Source) -> SalesMatrix:
    """A period's first row counts. Without dates, all segments end in the same period."""
    if source.in_stock:
        return _read_weeks_across(folder, source)
    header = {role: role for role in ("product", "segment", "date", "price", "units")}
    header |= source.columns
    series = {}
    with (folder / source.file).open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            if row[header["segment"]] != "Total_US":
                key = row.get(header["product"], "all"), row[header["segment"]]
                series.setdefault(key, []).append(row)
    keys = sorted(series)
    if source.days:
        days = [np.array([_date(row[header["date"]]) for row in series[key]]) for key in keys]
        first = min(own.min() for own in days)
        periods = [np.rint((own - first).astype(int) / source.days).astype(int) for own in days]
        dates = first + source.days * np.arange(max(own.max() for own in periods) + 1)
    else:
        dates = 1 + np.arange(max(map(len, series.values())))
        periods = [np.arange(len(dates) - len(series[key]), len(dates)) for key in keys]
    names = [header["price"], header["units"], *source.controls]
    values = np.full((len(names), len(keys), len(dates)), np.nan)
    for segment, key in enumerate(keys):
        for period, row in zip(periods[segment][::-1], series[key][::-1], strict=True):
            values[:, segment, period] = [float(row[name]) for name in names]
    return SalesMatrix(source, keys, dates, values[0], values[1] * source.unit_scale, values[2:])


def _read_weeks_across(folder: Path, source: Source) -> SalesMatrix:
    def cells(name: str) -> tuple[list[str], dict]:
        header, *rows = csv.reader((folder / name).read_text().splitlines())
        return header[2:], {(product, store): weeks for store, product, *weeks in rows}

    (dates, sales), (_, flags) = cells(source.file), cells(source.in_stock)
    keys = sorted(sales)
    sold = np.array([sales[key] for key in keys], float)
    in_stock = np.array([flags[key][: len(dates)] for key in keys]) == "True"
    units, censored = np.where(in_stock, sold, np.nan), np.where(in_stock, np.nan, sold)
    dates, no_controls = np.array(dates, "datetime64[D]"), np.empty((0, *sold.shape))
    return SalesMatrix(source, keys, dates, np.ones_like(sold), units, no_controls, censored)


def _date(text: str) -> np.datetime64:
    for form in _DATE_FORMATS:
        try:
            return np.datetime64(datetime.strptime(text, form), "D")
        except ValueError:
            continue
    raise ValueError(f"{text!r} is not a date")


def origins(sales: SalesMatrix, count: int = 8, longest: int = 13) -> list[int]:
    """Where seasons start: spread over the second half, clear of weeks that the file lacks."""
    present = np.isfinite(sales.units).any(axis=0)
    starts = range(len(present) // 2, len(present) - longest + 1)
    usable = [start for start in starts if present[start - 1 : start + longest].all()]
    return sorted({usable[round(place)] for place in np.linspace(0, len(usable) - 1, count)})


def set_aside(sales: SalesMatrix) -> np.ndarray:
    """Every second product, and every second cheese retailer. Tune on the others."""
    place = np.arange(len(sales.keys)) if sales.source.file == "cheese.csv" else sales.products
    return place % 2 == 1
