"""`make bench` runs every case but `soak`; `make bench ARGS="mqtt replay"` runs those named."""

import subprocess
import sys

from benchmarks import calculation, node_red, pipeline

EIGHT_FIELDS = """fields = ["pressure_kpa", "differential_pressure_kpa", "temperature_c", "standard_flow_m3_h", \
"energy_flow_mj_h", "flow_uncertainty_pct", "temperature_error_k", "flow_error_pct"]"""

CASES = {
    "calculation": calculation.cycle,
    "replay": calculation.replay,
    "mqtt": lambda: pipeline.steady(5000, 1),
    "gateways": lambda: [pipeline.steady(10_000, 10, influxdb=fields) for fields in ("", EIGHT_FIELDS)],
    "scaling": lambda: [pipeline.steady(runs, 10, 30, EIGHT_FIELDS) for runs in (100, 1000)],
    "catch-up": lambda: [pipeline.catch_up(victim) for victim in ("compute", "ingest", "influxd")],
    "opcua": lambda: subprocess.run([sys.executable, "-m", "benchmarks.opcua"], check=True),
    "modbus": lambda: subprocess.run([sys.executable, "-m", "benchmarks.modbus"], check=True),
    "thermowell": lambda: subprocess.run([sys.executable, "-m", "benchmarks.thermowell"], check=True),
    "statement": lambda: subprocess.run([sys.executable, "-m", "benchmarks.statement"], check=True),
    "node-red": lambda: [node_red.compare(5000, 1), node_red.compare(10_000, 10)],
    "soak": lambda: pipeline.steady(10_000, 10, 1800, EIGHT_FIELDS),
}

if unknown := set(sys.argv[1:]) - CASES.keys():
    sys.exit(f"there is no case {min(unknown)}; choose from {', '.join(CASES)}")
for case in sys.argv[1:] or [name for name in CASES if name != "soak"]:
    CASES[case]()
    sys.stdout.flush()
