"""`make bench` runs every case but `soak`; `make bench ARGS="mqtt replay"` runs those named."""

import subprocess
import sys

from benchmarks import calculation, node_red, pipeline

CASES = {
    "calculation": calculation.cycle,
    "replay": calculation.replay,
    "mqtt": lambda: pipeline.steady(5000, 1),
    "gateways": lambda: pipeline.steady(10_000, 10),
    "scaling": lambda: [pipeline.steady(runs, 10, 60) for runs in (100, 1000)],
    "catch-up": lambda: [pipeline.catch_up(victim) for victim in ("compute", "ingest", "influxd")],
    "opcua": lambda: subprocess.run([sys.executable, "-m", "benchmarks.opcua"], check=True),
    "node-red": lambda: [node_red.compare(5000, 1), node_red.compare(10_000, 10)],
    "soak": lambda: pipeline.steady(10_000, 10, 1800),
}

if unknown := set(sys.argv[1:]) - CASES.keys():
    sys.exit(f"there is no case {min(unknown)}; choose from {', '.join(CASES)}")
for case in sys.argv[1:] or [name for name in CASES if name != "soak"]:
    CASES[case]()
    sys.stdout.flush()
