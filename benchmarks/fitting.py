"""Forecast quality, recovery of a known truth, and speed of fitting sales histories.

ALLOCANT_REAL_DATA=FOLDER python -m benchmarks.fitting [public] [synthetic] [speed]
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from allocant.fitting.fit import fit_history
from allocant.schema.history import History
from allocant.schema.reading import ReadSettings
from benchmarks import fitting_speed
from tests.fitting.plans import earned_share
from tests.fitting.rolling import TRIALS, rolling
from tests.fitting.synthetic import MARKETS, synthetic, true_elasticity


def public(scratch: Path) -> None:
    if not (folder := os.environ.get("ALLOCANT_REAL_DATA")):
        print("Skipped: ALLOCANT_REAL_DATA does not name the folder of public sales histories.")
        return
    print(
        "| History | CRPS ratio | Scaled | Coverage | Regression's coverage |"
        "\n|---|---|---|---|---|"
    )
    for name, (settings, periods, _) in TRIALS.items():
        score = rolling(Path(folder), settings, scratch, periods)
        print(
            f"| {name} | {score.crps_ratio:.2f} | {score.scaled_ratio:.2f} "
            f"| {score.coverage:.0%} | {score.regression_coverage:.0%} |"
        )


def known_truth(scratch: Path) -> None:
    print("| Market | Elasticity bias | Its scatter | Stated error | Scarce stock | Ample stock |")
    print("|---|---|---|---|---|---|")
    for name, market in MARKETS.items():
        history = synthetic(0, 1000, **market)
        settings = History(file=history.write(scratch / "sales.csv").name, controls=["promotion"])
        fits = fit_history(settings, ReadSettings(), scratch).fits
        true = map(true_elasticity, history.truth, fits["reference_price"].to_pylist())
        errors = fits["elasticity"].to_numpy() - list(true)
        scarce, ample = (
            [earned_share(synthetic(seed, **market), scratch, supply) for seed in range(10)]
            for supply in (0.8, 3)
        )
        print(
            f"| {name} | {errors.mean():+.3f} | {errors.std():.2f} "
            f"| {fits['elasticity_se'].to_numpy().mean():.2f} "
            f"| {np.mean(scarce):.1%} ({min(scarce):.1%}) "
            f"| {np.mean(ample):.1%} ({min(ample):.1%}) |"
        )


def main(parts: list[str] | None = None) -> None:
    reports = {"public": public, "synthetic": known_truth, "speed": fitting_speed.report}
    with tempfile.TemporaryDirectory() as scratch:
        for part in parts or reports:
            reports[part](Path(scratch))
            print()


if __name__ == "__main__":
    main(sys.argv[1:])
