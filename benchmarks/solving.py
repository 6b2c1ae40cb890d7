"""`allocant.solve` against its peers and against T, the plain recursion in C."""

import itertools

import numpy as np

from benchmarks.studies import STUDIES
from benchmarks.timing import time_allocant, time_peer

SAMPLE = 100
"""QuantEcon solves every so-manieth scenario of the grid, and its time is scaled up."""


def report(folder):
    plain = time_peer("plain_c", 1000, folder)
    print(f"T = {plain.seconds:.2f} s\n")
    print("| Work | Seconds | In T | Peak MiB |\n|---|--:|--:|--:|")
    ours = {}
    for name in STUDIES:
        _, seconds, peak = ours[name] = time_allocant(name, folder)
        print(
            f"| {name} | {seconds:.3f} | {seconds / plain.seconds:.2f} | {peak:.0f} |", flush=True
        )
    np.testing.assert_allclose(ours["1,000,020 units"].profit, 46_461_519_347.91, 0, 0.005)

    small, grid, stores = (
        STUDIES[n](folder) for n in ("3,000 units", "104,976 scenarios", "500 stores")
    )
    slopes = list(itertools.product(*grid["grid"]["beta"].values()))[::SAMPLE]
    print(
        "\n| Work | Peer | Its seconds | Its peak MiB | Its time over ours |\n|---|---|--:|--:|--:|"
    )
    for name, peer, every, timing in [
        ("30,000 units", "C", 1, plain._replace(mebibytes=np.nan)),
        ("3,000 units", "QuantEcon", 1, time_peer("quantecon", small, [small["beta"]])),
        ("3,000 units", "didppy", 1, time_peer("didppy", small)),
        ("104,976 scenarios", "QuantEcon", SAMPLE, time_peer("quantecon", grid, slopes)),
        ("500 stores", "HiGHS", 1, time_peer("highs", stores)),
    ]:
        np.testing.assert_allclose(ours[name].profit[::every], timing.profit, 1e-9, 1e-6)
        seconds = timing.seconds * every
        peak = f"{timing.mebibytes:.0f}".replace("nan", "")
        print(f"| {name} | {peer} | {seconds:.2f} | {peak} | {seconds / ours[name].seconds:.0f} |")
    print("\nEvery peer's profit agrees with ours to 1e-9.")
    for large, less in [
        ("1,000,020 units", "100,020 units"),
        ("104,976 scenarios", "10,368 scenarios"),
    ]:
        print(
            f"{large} take {ours[large].seconds / ours[less].seconds:.1f} times as long as {less}."
        )
