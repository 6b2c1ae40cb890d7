"""A rolling-origin test of the `fits` rows on public histories, against a log-log regression.

The file is cut at each origin and fitted as a user would fit it. Scores come from scipy.stats and
the pasted fields alone.
"""

import csv
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from scipy import stats

from allocant.fitting.fit import fit_history
from allocant.schema.history import History
from allocant.schema.reading import ReadSettings

LEVELS = (np.arange(500) + 0.5) / 500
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
#: A history, the periods it is cut to, and the CRPS ratio it must stay under.
TRIALS = {
    "avocado 2015-2022": (AVOCADO, None, 0.6),
    "avocado 2019-2022": (AVOCADO_TYPES, None, 1.0),
    "cheese": (CHEESE, None, 1.0),
    "cheese with DISP": (CHEESE_DISPLAY, None, 1.0),
    "cheese, 12 periods": (CHEESE, 12, 1.0),
    "cheese with DISP, 12 periods": (CHEESE_DISPLAY, 12, 1.0),
}


@dataclass(frozen=True)
class Score:
    crps_ratio: float  # of the sums over all forecasts
    scaled_ratio: float  # the same, with each CRPS divided by its segment's mean sales
    coverage: float
    regression_coverage: float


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
    return stats.nbinom(cv**-2, 1 / (1 + mean * cv**2)) if cv else stats.poisson(mean)


def rolling(folder: Path, settings: dict, scratch: Path, periods: int | None = None) -> Score:
    """Score six origins in the last 30% of the periods, each on the next two periods."""
    with (folder / settings["file"]).open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    header = {"price": "price"} | settings["columns"]
    series = defaultdict(list)
    for row in sorted(rows, key=_date):
        if row[header["segment"]] not in settings.get("exclude", []):
            series[row.get(header.get("product")), row[header["segment"]]].append(row)
    series = {key: own[:periods] for key, own in series.items()}

    results = []
    for origin in np.linspace(0, 1, 6):
        cuts = {
            key: round(0.7 * len(own) + origin * (0.3 * len(own) - 2))
            for key, own in series.items()
        }
        with (scratch / settings["file"]).open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(row for key, own in series.items() for row in own[: cuts[key]])
        history = History(**settings | {"exclude": []})
        for fit in fit_history(history, ReadSettings(), scratch).fits.to_pylist():
            key = fit["product"], fit["segment"]
            own, cut = series[key], cuts[key]
            price = np.array([float(row[header["price"]]) for row in own])
            units = np.array([float(row[header["units"]]) for row in own]) * history.unit_scale
            ours = np.maximum(law(fit["distribution"], 1, fit["cv"]).ppf(LEVELS), 0)
            assert fit["distribution"] != "negative_binomial"
            line = np.polyfit(np.log(price[:cut]), np.log(units[:cut]), 1)
            multipliers = units[:cut] / np.exp(np.polyval(line, np.log(price[:cut])))
            cv = multipliers.std(ddof=2) / multipliers.mean()
            theirs = law("gamma", multipliers.mean(), cv).ppf(LEVELS)
            for t in (cut, cut + 1):
                # Unbounded, one near-constant price gives a slope that alone decides the sum.
                bounds = np.log(units[:cut].min() / 2), np.log(units[:cut].max() * 2)
                regression = theirs * np.exp(np.clip(np.polyval(line, np.log(price[t])), *bounds))
                fitted = ours * mean_demand(fit, price[t])
                results.append(
                    [*_score(fitted, units[t]), *_score(regression, units[t]), units[:cut].mean()]
                )
    crps, covered, regression_crps, regression_covered, size = np.transpose(results)
    return Score(
        crps.sum() / regression_crps.sum(),
        (crps / size).sum() / (regression_crps / size).sum(),
        covered.mean(),
        regression_covered.mean(),
    )


def _date(row: dict) -> datetime:
    text = row.get("date", "2000-01-01")
    return datetime.strptime(text, "%m/%d/%y %H:%M" if "/" in text else "%Y-%m-%d")


def _score(quantiles: np.ndarray, units: float) -> tuple[float, bool]:
    """The CRPS, as twice the mean pinball loss, and whether the 90% interval held."""
    crps = 2 * np.mean(((units < quantiles) - LEVELS) * (quantiles - units))
    low, high = np.interp([0.05, 0.95], LEVELS, quantiles)
    return crps, low <= units <= high
