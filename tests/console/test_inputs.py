"""A run's inputs, from a real broker through ingest and compute to the API and the page."""

import math
import re

import pytest
from playwright.async_api import expect

from gasline import clock
from gasline.bus.health import SiteFileHealth, SourceHealth
from gasline.bus.last_readings import LastReading, RawValue
from gasline.quality import ON_FALLBACK, InputState
from gasline_compute.service import serve as compute
from gasline_console.inputs import Cycle, RunInputs
from gasline_ingest.analyses.gates import Gates
from gasline_ingest.opcua.values import sent_value
from gasline_ingest.raw_values import RawValues
from gasline_ingest.registry import assignments
from gasline_ingest.service import serve as ingest
from gasline_ingest.source import Sink
from tests.console.test_page import browsing
from tests.support.console import console_of
from tests.support.ingest import GAS, run_table
from tests.support.mqtt import gateway
from tests.support.services import running
from tests.support.states import failed, input_states
from tests.support.waiting import eventually

ROUTE = "/api/runs/gate/inputs"
LASTING = 'source = "field", stale_after = "30 min"'
RUN = run_table(
    "gate",
    pressure=f'{LASTING}, topic = "north", path = "p", signal = "4-20 mA", span = ["0 barg", "80 barg"]',
    barometric_pressure='value = "1000 hPa"',
    differential_pressure=f'{LASTING}, topic = "north", path = "dp", unit = "0.1 kPa"',
    temperature=f'{LASTING}, topic = "north", path = "t", unit = "degC", fallback = "10 degC"',
    wall_temperature=f'{LASTING}, topic = "north", path = "wall", unit = "degC"',
    reference_temperature=f'{LASTING}, topic = "reference", path = "t", unit = "degC"',
    ambient_temperature='source = "field", stale_after = "2 s", topic = "weather", path = "air", unit = "degC"',
    wind_speed=f'{LASTING}, topic = "<b>never</b>", path = "wind", unit = "m/s"',
)


def site_text(nats, broker):
    return f"""
site.cycle = "0.5 s"
bus = {{ servers = ["{nats.url}"], partitions = 1 }}
console.listen = "127.0.0.1:0"
[sources.field]
type = "mqtt"
url = "{broker.url}"
time_path = "ts"
quality_path = "quality"
username = "gasline"
password = "not to be shown"
{GAS}{RUN}"""


def by_name(body):
    return {row["name"]: row for row in body["inputs"]}


def answered(body):
    """On a busy machine, compute may take longer than the console waits."""
    return by_name(body)["wind_speed"].get("reason") == "nothing has come"


def figures(body):
    return {name: (row.get("raw"), row.get("value"), row["state"]) for name, row in by_name(body).items()}


SENT = {
    "pressure": (12.1, 4150, "good"),
    "barometric_pressure": (None, 100, "constant"),
    "differential_pressure": (215, 21.5, "good"),
    "temperature": (3276.7, 10, "out_of_range"),
    "wall_temperature": ("#FAULT", None, "bad"),
    "reference_temperature": (5.25, None, "bad"),
    "ambient_temperature": (-15.100000381469727, None, "stale"),
    "wind_speed": (None, None, "missing"),
}


async def feed(broker, service):
    await eventually(lambda: "field" in service.sources and service.sources["field"].connected)
    now = {"ts": clock.now() // 1000, "quality": "good"}
    with gateway(broker.port) as field:
        field.send("north", now | {"p": 12.1, "dp": 215, "t": 3276.7, "wall": "#FAULT"})
        field.send("reference", now | {"t": 5.25, "quality": "bad"})
        field.send("weather", now | {"air": -15.100000381469727})


async def test_every_input_says_what_came_and_what_was_used(nats, mosquitto, site_from):
    site = site_from(site_text(nats, mosquitto))
    async with console_of(site) as console:
        assert figures(await console.get(ROUTE))["pressure"] == (None, None, "unknown")
        async with running(compute, site, "compute"):
            async with running(ingest, site, "ingest") as service, browsing(console) as page:
                await feed(mosquitto, service)
                body = await console.until(ROUTE, lambda body: answered(body) and figures(body) == SENT)
                rows = by_name(body)
                assert "not to be shown" not in str(body)
                assert rows["pressure"]["source_address"] == mosquitto.url
                assert [name for name, row in rows.items() if row.get("fallback")] == ["temperature"]
                assert rows["temperature"]["reason"] == "the plausible range is -100 to 250 °C"
                assert rows["ambient_temperature"]["age_s"] >= 2
                assert rows["wind_speed"]["age_s"] is None

                await page.goto(f"{console.url}/#/runs/gate")
                shown = page.locator(".inputs tbody tr")
                await expect(shown.nth(0)).to_contain_text(re.compile(r"north, path p.*12\.1.*4\s150 kPa.*Good"))
                await expect(shown.nth(6)).to_contain_text(re.compile(r"−15\.1–\d.*Stale"))
                await expect(shown.nth(7)).to_contain_text("<b>never</b>")
                console.service.site_file = SiteFileHealth(in_force="old", on_disk="new")
                await expect(page.locator(".top")).to_contain_text("The site file on disk is not the one in force.")

            # A new ingest has no raw value and makes none up, and compute still knows the reading's age.
            async with running(ingest, site, "ingest"):
                body = await console.until(ROUTE, lambda body: answered(body) and "since ingest" in str(body))
                assert figures(body)["pressure"] == (None, 4150, "good")
                assert by_name(body)["pressure"]["time"] == rows["pressure"]["time"]
        await console.get("/api/runs/other/inputs", 404)


GC = 'source = "gc", encoding = "float32", order = "ABCD", register ='
ANALYSED = f"""
[sources.gc]
type = "modbus"
url = "tcp://127.0.0.1:502"
{GAS}
{run_table("gate", methane=f"{GC} 0", ethane=f"{GC} 2", nitrogen=f"{GC} 4")}
"""


def source_of(site):
    assignment, sink = assignments(site)["gc"], Sink(SourceHealth("gc", "modbus", "", connected=True))
    return sink, RawValues(assignment, sink, Gates(assignment, sink))


@pytest.mark.parametrize("table", ["", "[runs.gate.analysis]"])
def test_the_last_raw_value_outlasts_a_backlog_an_outage_and_a_reload(site_from, table):
    site, now = site_from(ANALYSED + table), clock.now()
    sink, raw = source_of(site)
    sink.put(0, now, 2.5)
    for back in range(1, 300):
        sink.put(0, now - back, 1.0)
        raw.note(sink.take()[0])
    sink.put(0, now + 1, math.nan, InputState.STALE)
    sink.absent(0, "no answer")
    raw.note(sink.take()[0])
    reason = "the analysis does not count: none of its values has come" if table else "no answer"
    assert raw.of_run("gate")["ethane"] == RawValue(2.5, now, reason)
    assert (raw.of_run("gate")["methane"].time, raw.of_run("other")) == (None, {})
    rebuilt, moved = source_of(site)[1], source_of(site_from(ANALYSED.replace("register = 2", "register = 8")))[1]
    rebuilt.inherit(raw)
    moved.inherit(raw)
    assert (rebuilt.of_run("gate")["ethane"].sent, moved.of_run("gate")["ethane"].sent) == (2.5, None)


def test_each_component_has_a_state_of_its_own(site_from):
    site, now = site_from(ANALYSED), clock.now()
    cycle = Cycle(now, {"methane": 0.97}, input_states([failed(InputState.BAD + ON_FALLBACK, "composition")])[0])
    readings = {"methane": LastReading(now + 1, 0), "ethane": LastReading(now - 2 * clock.HOUR, 0)}
    rows = [RunInputs(site, now, cycle, readings, {}).describe(one) for one in site.runs["gate"].inputs.values()]
    assert [(row["state"], row.get("value")) for row in rows] == [("good", 97), ("stale", None), ("missing", None)]
    assert rows[1]["address"] == "device 1, holding register 2, float32"


def test_a_bad_opc_ua_value_is_found_at_its_place():
    content = {"Values": [1.5, 2.5]}
    assert [sent_value(content, element, ("Values",)) for element in (1, 2)] == [2.5, None]
    assert (sent_value("text", 0, ()), sent_value(7.0, None, ())) == (None, 7.0)
