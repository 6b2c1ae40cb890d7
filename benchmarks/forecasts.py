"""Forecasts of the public histories beside the peers', and how often the intervals come true.

The peers take about an hour. ALLOCANT_PEER_CACHE may name a folder that keeps their forecasts.
"""

import os
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean

from benchmarks.count_peers import COUNT_PEERS
from benchmarks.forecast_peers import PEERS, compared_segments
from tests.forecast.public import SOURCES, SalesMatrix, origins, read_sales, set_aside
from tests.forecast.rolling import LENGTHS, fit_season, profit_place, quantiles, scores

ORIGINS = 24
"""A chain promotes in all its stores at once, so more stores do not make up for few origins."""


class Trial(NamedTuple):
    """One history at one length of season."""

    ratios: np.ndarray  # of the CRPS and of the newsvendor loss, to the best peer's
    ratios_aside: np.ndarray  # the same on the segments that were set aside; NaN if none
    best_peer: str
    coverage: float
    places: list[tuple[int, int]]  # of each chain's profit: as fitted, and if independent


def peer_quantiles(sales: SalesMatrix, cache: Path) -> dict[str, np.ndarray]:
    """Each peer's quantiles by origin, length, compared segment and level; kept in `cache`."""
    if not cache.exists():
        segments = compared_segments(sales)
        quantiles = {
            name: [peer(sales, origin, segments) for origin in origins(sales, ORIGINS)]
            for name, peer in (COUNT_PEERS if sales.source.in_stock else PEERS).items()
        }
        np.savez(cache, **quantiles)
    return dict(np.load(cache))


def _trial(sales: SalesMatrix, length: int, peers: dict[str, np.ndarray], scratch: Path) -> Trial:
    everyone, compared = np.arange(len(sales.keys)), compared_segments(sales)
    ours, theirs, places = [], [], []
    for number, origin in enumerate(origins(sales, ORIGINS)):
        rows = fit_season(sales, origin, length, scratch)
        ours.append(scores(quantiles(rows), sales, origin, length, everyone))
        forecasts = [peer[number, LENGTHS.index(length)] for peer in peers.values()]
        theirs.append([scores(each, sales, origin, length, compared) for each in forecasts])
        for _, product in groupby(rows, itemgetter("product")):
            chain = list(product)
            # Without prices, as in VN2, there is no profit.
            if not sales.source.in_stock and sum(row["sold"] > 0 for row in chain) > 1:
                places.append(
                    (profit_place(chain, chain[0]["correlation"]), profit_place(chain, 0))
                )
    ours, theirs = np.array(ours), np.array(theirs)

    def ratios(chosen: np.ndarray) -> np.ndarray:
        if not chosen.any():
            return np.full(2, np.nan)
        best = np.nanmean(theirs[:, :, :2, chosen], axis=(0, 3)).min(axis=0)
        return np.nanmean(ours[:, :2, compared[chosen]], axis=(0, 2)) / best

    return Trial(
        ratios=ratios(np.ones(len(compared), bool)),
        ratios_aside=ratios(set_aside(sales)[compared]),
        best_peer=list(peers)[np.nanmean(theirs[:, :, 0], axis=(0, 2)).argmin()],
        coverage=np.nanmean(ours[:, 2]),
        places=places,
    )


def _row(name: str, ratios: np.ndarray, coverage: list[float], peers: str = "") -> None:
    crps, newsvendor = (", ".join(f"{value:.2f}" for value in loss) for loss in ratios.T)
    covered = ", ".join(f"{share:.0%}" for share in coverage)
    print(f"| {name} | {crps} | {peers} | {newsvendor} | {covered} |", flush=True)


def _chains(trials: list[list[Trial]]) -> None:
    print("\n| Periods | Seasons | Inside | Below | Inside, if independent | Below |")
    print("|---|---|---|---|---|---|")
    for place, length in enumerate(LENGTHS):
        places = np.array([pair for history in trials for pair in history[place].places])
        shares = (f"{np.mean(drawn == where):.0%}" for drawn in places.T for where in (0, -1))
        print(f"| {length} | {len(places)} | {' | '.join(shares)} |")


def report(scratch: Path) -> None:
    if not (folder := os.environ.get("ALLOCANT_REAL_DATA")):
        print("Skipped: ALLOCANT_REAL_DATA does not name the folder of public sales histories.")
        return
    cache = Path(os.environ.get("ALLOCANT_PEER_CACHE", scratch))
    cache.mkdir(parents=True, exist_ok=True)
    print("| History | CRPS | Its best peer | Newsvendor loss | Inside the 90% interval |")
    print("|---|---|---|---|---|")
    trials = []
    for name, source in SOURCES.items():
        sales = read_sales(Path(folder), source)
        peers = peer_quantiles(sales, cache / f"{name}, {ORIGINS} origins.npz")
        own = [_trial(sales, length, peers, scratch) for length in LENGTHS]
        ratios, _, best, coverage, _ = zip(*own, strict=True)
        _row(name, np.array(ratios), coverage, ", ".join(best))
        trials.append(own)

    def across(field: str) -> np.ndarray:
        return np.array([[getattr(trial, field) for trial in history] for history in trials])

    _row("Mean", gmean(across("ratios")), across("coverage").mean(axis=0))
    _row("Mean of those set aside", gmean(across("ratios_aside"), nan_policy="omit"), [])
    _chains(trials)
