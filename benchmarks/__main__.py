"""`make bench` runs every part; `make bench ONLY="solving cluster"` runs some. Needs Linux."""

import sys
import tempfile
from pathlib import Path

from benchmarks import (
    assortment,
    cluster,
    false_alarms,
    fitting,
    outputs,
    prepacks,
    replay,
    replenishment,
    solving,
    startup,
    styles,
    sweep,
)

PARTS = {"solving": solving.report, "cluster": cluster.report, "startup": startup.report}
PARTS["fitting"] = lambda _: fitting.main()
PARTS["false_alarms"] = false_alarms.report
PARTS["assortment"] = assortment.report
PARTS["outputs"] = outputs.report
PARTS["zipkin"], PARTS["seasons"] = replenishment.zipkin, replenishment.seasons
PARTS["replenishment"] = replenishment.speed
PARTS["replay"], PARTS["replay_speed"] = replay.public, replay.speed
PARTS["styles"] = styles.report
PARTS["prepacks"] = prepacks.report
PARTS["sweep"] = sweep.report

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        print(f"\n## {part}\n", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            PARTS[part](Path(folder))
