"""Forecasts of the public histories from rolling origins.

A history is cut at each origin, written out and fitted as a user would fit it. Scores come from
scipy.stats and the columns of `fits` alone.
"""

import csv
from pathlib import Path

import numpy as np
from scipy import stats

from allocant.forecast.fit import fit_history
from allocant.schema.history import History
from allocant.schema.reading import ReadSettings
from tests.forecast.public import SalesMatrix
from tests.random_markets import solve_quietly

LENGTHS = (1, 4, 13)
LEVELS = (np.arange(200) + 0.5) / 200
AVOCADO = {
    "file": "HAB_data_2015to2022.csv",
    "columns": {"segment": "region", "units": "units_sold"},
    "exclude": ["Total_US"],
    "unit_scale": 1_000_000,
}
AVOCADO_TYPES = {
    "file": "HABdata_2019_2022.csv",
    "columns": {"segment": "region", "product": "type", "units": "units_sold"},
    "exclude": ["Total_US"],
}
CHEESE = {
    "file": "cheese.csv",
    "columns": {"segment": "RETAILER", "units": "VOLUME", "price": "PRICE"},
}
CHEESE_DISPLAY = CHEESE | {"controls": ["DISP"]}


def mean_demand(fit: dict, price: float) -> float:
    alpha, beta = fit["alpha"], fit["beta"]
    if fit["curve"] == "power":
        return alpha * price**-beta
    if fit["curve"] == "exponential":
        return alpha * np.exp(-beta * price)
    return np.maximum(alpha - beta * price, 1e-9)


def law(distribution: str, mean: float, cv: float):
    if distribution == "gamma":
        return stats.gamma(cv**-2, scale=mean * cv**2)
    if distribution == "lognormal":
        return stats.lognorm(np.sqrt(np.log1p(cv**2)), scale=mean / np.sqrt(1 + cv**2))
    if distribution == "normal":
        return stats.norm(mean, mean * cv)
    return stats.nbinom(cv**-2, 1 / (1 + mean * cv**2)) if np.all(cv) else stats.poisson(mean)


def by_law(rows: list[dict], means, method: str, at) -> np.ndarray:
    """A method of each row's law, such as its `cdf`, at one or more values for each row."""
    kinds = [(row["distribution"], row["cv"] > 0) for row in rows]
    means, cvs = np.asarray(means), np.array([row["cv"] for row in rows])
    at = np.broadcast_to(at, (len(rows), np.shape(at)[-1]))
    found = np.empty(at.shape)
    for kind in set(kinds):
        same = np.array([one == kind for one in kinds])
        demand = law(kind[0], means[same, None], cvs[same, None])
        found[same] = getattr(demand, method)(at[same])
    return found


def _write(sales: SalesMatrix, path: Path, periods: range, columns: dict[str, np.ndarray]) -> None:
    """A row wherever the first column has a value."""
    filled = np.isfinite(next(iter(columns.values())))
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["date", "product", "segment", *columns])
        for period in periods:
            for segment in np.flatnonzero(filled[:, period]):
                cells = [values[segment, period] for values in columns.values()]
                writer.writerow([sales.dates[period], *sales.keys[segment], *cells])


def write_history(sales: SalesMatrix, origin: int, length: int, scratch: Path) -> History:
    """The sales before `origin`, and a calendar of the season's real prices and controls."""
    controls = dict(zip(sales.source.controls, sales.controls, strict=True))
    past, planned = {"units": sales.units}, {"price": sales.price} | controls
    if sales.censored is not None:
        past = {"units": np.fmax(sales.units, sales.censored), "stockout": np.isnan(sales.units)}
        planned = {}
    _write(sales, scratch / "sales.csv", range(origin), past | planned)
    if planned:
        _write(sales, scratch / "calendar.csv", range(origin, origin + length), planned)
    calendar = "calendar.csv" if planned else None
    return History(file="sales.csv", periods=length, controls=tuple(controls), calendar=calendar)


def season_rows(fits: list[dict], sales: SalesMatrix, origin: int, length: int) -> list[dict]:
    """The rows of `fits`, each with the season's real `price` and `sold`, and its `mean` there.

    Periods that the file lacks are not counted.
    """
    by_key, season = (
        {(fit["product"], fit["segment"]): fit for fit in fits},
        slice(origin, origin + length),
    )
    rows = []
    for key, price, units in zip(sales.keys, sales.price, sales.units, strict=True):
        fit, present = by_key[key], np.isfinite(units[season])
        mean = np.dot(fit["period_means"], present) * fit["active"]
        real = {"price": price[season][present].mean() if present.any() else np.nan}
        rows.append(fit | real | {"sold": np.nansum(units[season]), "mean": mean})
    return rows


def fit_season(sales: SalesMatrix, origin: int, length: int, scratch: Path) -> list[dict]:
    history = write_history(sales, origin, length, scratch)
    fits = fit_history(history, ReadSettings(), scratch).fits
    return season_rows(fits.to_pylist(), sales, origin, length)


def quantiles(rows: list[dict]) -> np.ndarray:
    """Of each row's demand, at LEVELS."""
    return np.maximum(by_law(rows, [max(row["mean"], 1e-9) for row in rows], "ppf", LEVELS), 0)


def scores(
    forecast: np.ndarray, sales: SalesMatrix, origin: int, length: int, segments
) -> np.ndarray:
    """Of these segments' quantiles: the CRPS, the newsvendor loss at a critical ratio of 0.9, and
    whether the 90% interval held. Losses are over the segment's mean sales, and NaN if it has
    had none, or if the file lacks the whole season."""
    units = sales.units[segments]
    sold = np.nansum(units[:, origin : origin + length], axis=1)
    size = (
        length
        * np.nansum(units[:, :origin], 1)
        / np.maximum(np.isfinite(units[:, :origin]).sum(1), 1)
    )
    excess = forecast - sold[:, None]
    crps = 2 * np.mean(((excess > 0) - LEVELS) * excess, axis=1)
    low, stock, high = np.transpose([np.interp([0.05, 0.9, 0.95], LEVELS, q) for q in forecast])
    newsvendor = ((stock > sold) - 0.9) * (stock - sold)
    covered = (low <= sold) & (sold <= high)
    scored = np.isfinite(units[:, origin : origin + length]).any(axis=1) & (size > 0)
    size = np.where(scored, size, 1)
    return np.where(scored, [crps / size, newsvendor / size, covered], np.nan)


def profit_place(rows: list[dict], correlation: float) -> int:
    """Plan one product's rows at their real prices, with ample stock and a cost of half the price.

    Gives -1, 0 or 1 as the plan's real profit is below, in or above its simulated 90% interval.
    """
    rows = [row for row in rows if row["sold"] > 0]
    segments = [
        {"name": row["segment"], "cost": row["price"] / 2, "pack": int(row["mean"] // 1000) + 1}
        | {name: row[name] for name in ("mean", "distribution", "cv", "price")}
        for row in rows
    ]
    stock = min(round(2 * sum(row["mean"] for row in rows)), 10**9)  # the most that a study takes
    study = {"stock": stock, "segments": segments}
    result = solve_quietly(study | {"simulate": {"draws": 2000, "correlation": correlation}})
    profit = sum(
        row["price"] * (min(row["sold"], units) - units / 2)
        for row, units in zip(rows, result.allocations["units"].to_pylist(), strict=True)
    )
    (risk,) = result.sql("from risk").to_pylist()
    rounding = 1e-9 * abs(profit)
    return int(profit > risk["profit_p95"] + rounding) - int(profit < risk["profit_p05"] - rounding)
