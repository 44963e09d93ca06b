"""What a user would build instead: Node-RED with MQTT in, a function node and an InfluxDB write."""

import json
import math
import time
from pathlib import Path

from benchmarks.pipeline import WARM_UP, steady
from benchmarks.rig import OURS, rig
from tests.support.servers import Process, free_port
from tests.support.waiting import wait_for

_FOLDER = Path(__file__).with_name("node-red")
FIELDS = [
    "pressure_kpa", "differential_pressure_kpa", "temperature_c", "ambient_temperature_c", "density_kg_m3", "z",
    "reynolds", "mass_flow_kg_h", "standard_flow_m3_h", "energy_flow_mj_h",
]  # fmt: skip


def _flows(bench):
    broker = {"broker": "127.0.0.1", "port": bench.broker.port, "clientid": "node-red", "cleansession": False}
    influx = {"hostname": "127.0.0.1", "port": bench.influx.port, "protocol": "http", "database": "gasline"}
    function = {"func": (_FOLDER / "orifice.js").read_text(), "initialize": 'context.set("batch", []);', "outputs": 1}
    subscription = {"topic": "field/#", "qos": "1", "datatype": "json", "broker": "broker"}
    return [
        {"id": "tab", "type": "tab"},
        {"id": "broker", "type": "mqtt-broker", "protocolVersion": 4, "keepalive": 60, **broker},
        {"id": "database", "type": "influxdb", "influxdbVersion": "1.x", **influx},
        {"id": "in", "z": "tab", "type": "mqtt in", "wires": [["flow"]], **subscription},
        {"id": "flow", "z": "tab", "type": "function", "wires": [["out"]], **function},
        {"id": "out", "z": "tab", "type": "influxdb batch", "influxdb": "database", "precision": "ms", "wires": []},
    ]


def _node_red(runs, per_message, seconds):
    with rig(runs, per_message) as bench:
        bench.influx.query("CREATE DATABASE gasline")
        (bench.folder / "flows.json").write_text(json.dumps(_flows(bench)))
        settings = {"httpAdminRoot": False, "httpNodeRoot": False, "uiHost": "127.0.0.1", "uiPort": free_port()}
        settings |= {
            "telemetry": {"enabled": False},
            "nodesDir": str(_FOLDER / "node_modules/node-red-contrib-influxdb"),
        }
        (bench.folder / "settings.js").write_text(f"module.exports = {json.dumps(settings)}")
        command = ["node", _FOLDER / "node_modules/node-red/red.js", "-u", bench.folder, bench.folder / "flows.json"]
        node = bench.start("node-red", Process(command, bench.folder / "node-red.log"))
        wait_for(lambda: "Connected to broker" in node.output(), "Node-RED to connect")
        bench.start_load(WARM_UP + seconds + 60)
        time.sleep(WARM_UP)
        start, before = math.ceil(time.time()), bench.cpu_seconds()
        time.sleep(seconds)
        cores = {name: (used - before[name]) / seconds for name, used in bench.cpu_seconds().items()}
        megabytes = bench.megabytes()["node-red"]
        time.sleep(10)
        stored = bench.stored(start, start + seconds)
    print(f"Node-RED on the same load: {stored} of {runs * seconds} points in InfluxDB")
    print(f"  {cores['node-red']:.3f} cores, {megabytes:.0f} MB; influxd {cores['influxd']:.3f} cores")
    return cores["node-red"] * runs * seconds / stored


def compare(runs, per_message, seconds=30):
    cores = steady(runs, per_message, seconds, influxdb=f"fields = {json.dumps(FIELDS)}")
    theirs, ours = _node_red(runs, per_message, seconds), sum(cores[name] for name in OURS)
    print(f"  runs a core: gasline {runs / ours:.0f}, Node-RED {runs / theirs:.0f}, ratio {theirs / ours:.2f}")
