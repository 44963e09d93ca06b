"""The dashboards, and their queries against an InfluxDB that `gasline run` filled."""

import asyncio
import json
import re
import signal
import time

import numpy as np
import paho.mqtt.client as mqtt
import pytest
import yaml

from deploy.grafana.generator.dashboards import dashboard_files
from gasline import clock
from gasline.bus.alarms import Action, read_alarms, request
from gasline.bus.connection import connect
from gasline.bus.encoding import encode
from gasline.bus.records import END_CONVERSION, Records, records_subject
from gasline.site import load_site
from tests.support.pipeline import on_bus, settled
from tests.support.servers import ROOT, Gasline, free_port
from tests.support.site_text import GAS, thermowell
from tests.support.waiting import wait_for

GRAFANA = ROOT / "deploy/grafana"
BOARDS = {path.name: json.loads(path.read_text(encoding="utf-8")) for path in (GRAFANA / "dashboards").iterdir()}
RUN, STATION = 'Вузол (1/2) "it\'s" $a+b', "north, 1.5"
SIGNAL, BALANCE = "outlet (1/2)", "west + east"
# Hours of the three runs that the test puts on the bus itself: what enters, and what leaves through each other run.
HOURS = [(1000, 500, 500), (1000, 500, 500), (1000, 1000), *[(1000, 400, 400)] * 4]

SITE = """
[bus]
servers = ["{bus}"]
[influxdb]
url = "{influx}"
[console]
listen = "127.0.0.1:{console}"
[alarms]
source_delay = "1 s"
[sources.field]
type = "mqtt"
url = "{broker}"
time_path = "ts"
[sources.dead]
type = "mqtt"
url = "mqtt://127.0.0.1:{closed}"

[templates.plate]
station = {station}
gas = "pipeline"
meter = {{ type = "orifice", pipe_diameter = "100 mm", bore = "22.9 mm", taps = "corner" }}
pipe = {{ outer_diameter = "110 mm" }}
limits = {{ flow_error = "0.05 %", on_delay = "1 s" }}
uncertainty = {{ pressure = "0.1 %", differential_pressure = "0.1 %", temperature = "0.2 K" }}
[templates.plate.inputs]
pressure = {{ source = "field", topic = "gas", path = "p", unit = "MPa" }}
differential_pressure = {{ source = "field", topic = "gas", path = "dp", unit = "kPa" }}
temperature = {{ source = "field", topic = "gas", path = "t", unit = "degC" }}
ambient_temperature = {{ value = "-15 degC" }}
wind_speed = {{ value = "5 m/s" }}

[runs.{run}]
template = "plate"
[runs.out-of-range]
template = "plate"
meter = {{ bore = "85 mm" }}
[runs.silent]
template = "plate"
inputs.pressure = {{ source = "dead" }}

[stations.{station}.signals]
{signal} = {{ source = "field", topic = "gas", path = "p", unit = "MPa", limits = {{ high = "1 MPa" }} }}
[balances.{balance}]
into = [{run}]
out_of = ["out-of-range", "silent"]
line_pack = [{{ volume = "10 m3", runs = [{run}] }}]
"""
SITE += GAS + thermowell("templates.plate") + 'model = "full"\n'


def queries(board):
    for panel in board["panels"]:
        yield from ((panel["title"], target["query"]) for target in panel["targets"])
    yield from ((note["name"], note["target"]["query"]) for note in board["annotations"]["list"])


def as_grafana_sends(query, board, stations):
    """With the variables filled in, over the dashboard's own time range, on a graph of 2,000 intervals at the most."""

    def escaped(name):
        return re.sub(r"[\\^$*+?.()|\[\]{}/]", r"\\\g<0>", name)

    amount, unit = re.fullmatch(r"now-(\d+)(\w)", board["time"]["from"]).groups()
    seconds, now = int(amount) * {"m": 60, "h": 3600, "d": 86400}[unit], int(time.time() * 1000)
    span = f"time >= {now - 1000 * seconds}ms and time <= {now}ms"
    if "derivative" in query:
        # A rate needs two intervals, and the test's pipeline is seconds old.
        span, seconds = f"time >= {now - 600_000}ms and time <= {now}ms", 600
    values = {
        "$timeFilter": span,
        "$__interval": f"{seconds // 2000 + 1}s",
        "${run:regex}": escaped(RUN),
        "${signal:regex}": escaped(SIGNAL),
        "${balance:regex}": escaped(BALANCE),
        "${gas:regex}": "natural-gas",
        "${runs}": "3",
        "${station:regex}": f"({'|'.join(map(escaped, stations))})" if stations else ".*",
    }
    names = {variable["name"] for variable in board["templating"].get("list", [])}
    assert set(re.findall(r"\$\{(\w+)", query)) <= names
    return re.sub(r"\$\w+|\$\{.*?\}", lambda found: values[found[0]], query)


def test_the_committed_dashboards_are_what_the_generator_gives():
    made = {name: json.loads(text) for name, text in dashboard_files().items()}
    assert made == BOARDS, "run: python -m deploy.grafana.generator"


def test_every_panel_uses_the_provisioned_source_and_fits_the_grid():
    (source,) = yaml.safe_load((GRAFANA / "provisioning/datasources/gasline.yaml").read_text())["datasources"]
    for board in BOARDS.values():
        for user in (*board["panels"], *board["annotations"]["list"], *board["templating"].get("list", [])):
            assert user["datasource"] == {"type": source["type"], "uid": source["uid"]}
        assert all(panel["gridPos"]["x"] + panel["gridPos"]["w"] <= 24 for panel in board["panels"])
        assert len({panel["id"] for panel in board["panels"]}) == len(board["panels"])


@pytest.fixture
def measure(mosquitto):
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", mosquitto.port)
    client.loop_start()

    def publish(*moments, pressure=4):
        for moment in moments:
            client.publish("gas", json.dumps({"ts": moment, "p": pressure, "dp": 20 + moment % 1, "t": 5}), qos=1)

    yield publish
    client.disconnect()
    client.loop_stop()


async def store_hours(path):
    """A whole hour of readings would take minutes to compute."""
    async with connect(load_site(path)) as bus:
        for records in hourly_records():
            await bus.publish(records_subject("hourly", records.start), encode(records))


def hourly_records():
    first = (clock.now() // clock.HOUR - 12) * clock.HOUR
    for place, volumes in enumerate(HOURS):
        start, count = first + place * clock.HOUR, len(volumes)
        figures = {"standard_volume_m3": volumes, "uncertainty_pct": [0.6] * count, END_CONVERSION: [40] * count}
        columns = [RUN, "out-of-range", "silent"][:count], [STATION] * count, ["natural-gas"] * count, [1] * count
        fields = {name: np.array(column, float) for name, column in figures.items()}
        yield Records("hourly", start, start + clock.HOUR, start + clock.HOUR, *columns, fields)


def test_every_query_finds_data_that_the_pipeline_stored(tmp_path, nats, influx, mosquitto, measure):
    def found(query):
        assert pipeline.process.poll() is None, pipeline.output()
        measure(time.time())
        time.sleep(0.2)
        return influx.query(query)

    async def shelve(bus):
        wanted = (RUN, "flow_error"), (None, "imbalance")
        listed = [alarm for alarm in await read_alarms(bus) if (alarm.run, alarm.rule) in wanted]
        assert len(listed) == 2
        for alarm in listed:
            await request(bus, Action("shelve", alarm.id, "night shift", clock.now() + clock.HOUR, "work is ordered"))

    waiting = [(board, *query) for board in BOARDS.values() for query in queries(board)]

    def all_have_data():
        measure(time.time())
        for board, title, query in list(waiting):
            headings = set(re.findall(r' AS "(.*?)"', query.partition(" FROM ")[0])) or {"count"}
            for stations in (None, [STATION, "south"]):
                rows = influx.query(as_grafana_sends(query, board, stations))
                assert not headings - {name for row in rows for name in row}, (board["title"], title)
            waiting.remove((board, title, query))

    def fleet_is_right():
        measure(time.time())
        fleet = BOARDS["fleet.json"]
        every, bad, uncertain, _, table, *_ = (
            influx.query(as_grafana_sends(q, fleet, None)) for _, q in queries(fleet)
        )
        # InfluxDB shows a point while it is being written, so any field of a row may be missing.
        assert [row.get("count") for row in (*every, *bad, *uncertain)] == [3, 1, 1]
        qualities = {RUN: "good", "out-of-range": "uncertain", "silent": "bad"}
        assert sorted((row["run"], row.get("Quality", "")) for row in table) == sorted(qualities.items())

    def answers(name, title):
        found = (query for own, query in queries(BOARDS[name]) if own.startswith(title))
        return [influx.query(as_grafana_sends(query, BOARDS[name], [STATION])) for query in found]

    def sums_are_right():
        # The hour without one of the runs has the same sum as a whole one, and is stored as good.
        whole, lacking = answers("station.json", "Volume by the hour")
        assert [row.get("all runs, good") for row in whole] == [2000, 2000, 1800, 1800, 1800, 1800]
        assert lacking[0].get("lacks a run, or uncertain") == 2000
        # The first hour has no line pack at its start, and the third lacks a run.
        (within,), (beyond,) = answers("balance.json", "Hours within") + answers("balance.json", "Hours beyond")
        assert (within["count"], beyond["count"]) == (1, 4)
        (added,) = answers("balance.json", "Imbalance added up")
        assert [row["imbalance"] for row in added] == [0, 200, 400, 600, 800]

    path = tmp_path / "site.toml"
    places = {"influx": influx.url, "broker": mosquitto.url, "console": free_port(), "closed": free_port()}
    names = {"run": RUN, "station": STATION, "signal": SIGNAL, "balance": BALANCE}
    text = SITE.format(bus=nats.url, **places, **{key: json.dumps(name) for key, name in names.items()})
    path.write_text(text)
    asyncio.run(store_hours(path))
    with Gasline(["run", path], tmp_path / "run.log") as pipeline:
        try:
            wait_for(lambda: found("SELECT standard_flow_m3_h FROM flow"), "the first flow")
            # First, because an hour that has only just been issued keeps the later ones from being judged for a while.
            wait_for(lambda: found("SELECT alarm FROM alarm WHERE rule = 'imbalance'"), "the stored hours' verdict")
            # Readings of the past close their hour and their gas day at once.
            measure(*(time.time() - hours * 3600 + second for hours in (2, 48) for second in range(5)))
            measure(time.time() - 600, pressure=-1)
            path.write_text(text.replace('"5 m/s"', '"6 m/s"'))
            pipeline.send(signal.SIGHUP)
            raised = "SELECT alarm FROM alarm WHERE rule = 'flow_error' AND run =~ /^Вузол/"
            wait_for(lambda: found(raised), "the alarm")
            settled(lambda: on_bus(path, shelve), "the alarm to be listed")
            settled(all_have_data, "every query to find data")
            settled(fleet_is_right, "the fleet's figures")
            settled(sums_are_right, "the sums of the station and of the balance")
        finally:
            pipeline.stop()

    expected = {"station": {STATION}, "run": {RUN, "out-of-range", "silent"}}
    expected |= {"signal": {SIGNAL}, "balance": {BALANCE}, "gas": {"natural-gas"}, "runs": {3}}
    for board in BOARDS.values():
        for variable in board["templating"].get("list", []):
            rows = influx.query(as_grafana_sends(variable["query"], board, [STATION]))
            assert {row.get("value", row.get("runs")) for row in rows} == expected[variable["name"]]
