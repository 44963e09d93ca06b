"""Trends of any field and of signals, over any span, as JSON, as a file and on the page."""

import csv
import io
import math
import re
import urllib.request
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from playwright.async_api import expect

from gasline import clock
from gasline.bus.signals import SignalReadings
from gasline.bus.streams import SIGNALS
from gasline.clock import HOUR, SECOND
from gasline.influx.answers import InfluxError
from gasline.influx.history import Steps, read_extremes
from gasline.site.influxdb import InfluxDb
from gasline_console.recent import Recent
from gasline_console.trends import signals
from gasline_console.trends.held import Held
from gasline_console.trends.span import Span
from tests.console.test_page import browsing
from tests.support.console import SOURCES, batch
from tests.support.servers import Influx

MINUTE = 60 * SECOND
NINE = clock.from_datetime(datetime.fromisoformat("2025-01-15T09:00+02:00"))
MORNING = {"from": "2025-01-15 09:00", "to": "2025-01-15 9:30"}
STATION = """
[stations.north.signals]
outlet = { source = "field", topic = "north", path = "out", unit = "bar" }
"=door" = { source = "field", topic = "north", path = "d", states = { off = "shut", on = "open" }, stale_after = "1 h" }
"""


def store(influx, *lines):
    influx.query("CREATE DATABASE gasline")
    urllib.request.urlopen(f"{influx.url}/write?db=gasline&precision=u", "\n".join(lines).encode()).close()


def result(run, minute, value, quality="good"):
    fields = f'standard_flow_m3_h={value},pressure_kpa={value},quality="{quality}"'
    return f"flow,station=north,run={run} {fields} {NINE + minute * MINUTE}"


def reading(name, second, value, state="good", unit=""):
    fields = f'state="{state}",unit="{unit}"' + ("" if value is None else f",value={value}")
    return f"signal,station=north,name={name} {fields} {NINE + second * SECOND}"


MORNING_POINTS = (
    *(result("a", minute, value) for minute, value in ((0, 10), (1, 30), (20, 5), (30, 999))),
    result("a", 2, 20, "uncertain"),
    result("a", 3, 999, "bad"),
    *(result("b", minute, 100) for minute in (0, 1, 2, 10, 20, 21)),
    *(reading(r"\=door", second, value) for second, value in ((-600, 0), (700, 1), (706, 0))),
    *(reading("outlet", second, value, unit="bar") for second, value in ((0, 3), (30, 4))),
    reading("outlet", 40, None, "bad", "bar"),
    reading("outlet", 900, 300, unit="kPa"),
    reading("outlet", 1500, 2, "uncertain", "bar"),
)


async def file_of(console, path, **query):
    """The headings, and the rows with only the clock's part of their times."""
    response = await console.ask("GET", path, params=query | {"format": "csv"})
    assert response.status == 200, await response.text()
    headings, *rows = csv.reader(io.StringIO(await response.text("utf-8-sig")))
    assert {len(row) for row in rows} == {len(headings)}
    return headings, [[kind, start[11:19], end[11:19], *cells] for kind, start, end, *cells in rows]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.dictionaries(st.integers(-20, 70), st.sampled_from([0.0, 1.0, 2.5, math.nan]), max_size=12),
    st.integers(1, 40),
    st.sampled_from([1, 5, 20]),
)
def test_a_signal_s_steps_are_what_a_look_at_every_instant_gives(readings, lifetime, step):
    def at(instant):
        latest = max((time for time in readings if time <= instant), default=None)
        return math.nan if latest is None or instant >= latest + lifetime else readings[latest]

    times = np.array(sorted(readings), np.int64)
    values = np.array([readings[time] for time in times], float)
    trend = Held.of(times, values, np.zeros(len(times), bool), lifetime, 0, 55).in_steps("x", Steps(0, 60, step))
    seen = {start: [at(one) for one in range(start, min(start + step, 55))] for start in range(0, 60, step)}
    seen = {start: usable for start, own in seen.items() if (usable := [one for one in own if not math.isnan(one)])}
    assert trend.time == list(seen)
    assert trend.fields["x"] == pytest.approx([np.mean(own) for own in seen.values()])
    assert (trend.least["x"], trend.greatest["x"]) == (list(map(min, seen.values())), list(map(max, seen.values())))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(1, 400 * 24 * HOUR), st.integers(1, 5000), st.sampled_from([100_000, SECOND, 7 * SECOND, MINUTE]))
def test_steps_cover_the_span_and_hold_whole_cycles(length, points, cycle):
    steps = Span(NINE + 1, NINE + 1 + length, points, -2 * HOUR, 1.0).round_steps(cycle)
    assert steps.start <= NINE + 1 < steps.start + steps.step
    assert steps.end - steps.step < NINE + 1 + length <= steps.end
    assert steps.step % cycle == steps.start % cycle == 0
    assert (steps.end - steps.start) / steps.step <= points + 1


def test_a_large_site_remembers_every_field_of_one_cycle_in_each_slot():
    recent = Recent(10_000, 1.0)
    step = recent.whole.step
    start = NINE - NINE % step
    for time, value in ((start, 1), (start + SECOND, 2), (start + step, 3)):
        recent.take(batch(["a"], time, z=value), np.array([7]), time)
    times, values = recent.whole.trend(7, start, start + step, ["z"])
    assert (times.tolist(), values["z"].tolist()) == ([start, start + step], [1, 3])


async def test_stored_results_and_signals_over_a_typed_span(start, influx, monkeypatch):
    store(influx, *MORNING_POINTS)
    table = f'[influxdb]\nurl = "{influx.url}"\nfields = ["standard_flow_m3_h", "pressure_kpa"]'
    async with start(runs=["a", "b"], extra=SOURCES + STATION + table) as console:
        run, station, thirds = "/api/runs/a/trend", "/api/stations/north/trend", MORNING | {"points": 3}
        trend = await console.get(run, fields="pressure_kpa,z", extremes="true", **thirds)
        assert (trend["time"], trend["not_stored"]) == (["2025-01-15T07:00:00Z", "2025-01-15T07:20:00Z"], ["z"])
        found = [trend[key]["pressure_kpa"] for key in ("fields", "least", "greatest", "count", "uncertain")]
        assert found == [[20, 5], [10, 5], [30, 5], [3, 1], [1, 0]]

        headings, rows = await file_of(console, run, fields="pressure_kpa", **thirds)
        assert headings[3:6] == ["pressure_kpa [kPa]", "pressure_kpa least [kPa]", "pressure_kpa greatest [kPa]"]
        assert rows == [
            ["mean", "09:00:00", "09:10:00", "20.0", "10.0", "30.0", "3", "1", "influxdb"],
            ["gap", "09:10:00", "09:20:00", "", "", "", "", "", "influxdb"],
            ["mean", "09:20:00", "09:30:00", "5.0", "5.0", "5.0", "1", "0", "influxdb"],
        ]
        _, rows = await file_of(console, run, fields="pressure_kpa", **MORNING)
        assert [row[:4] for row in rows[2:4]] == [
            ["reading", "09:02:00", "09:03:00", "20.0"],
            ["gap", "09:03:00", "09:20:00", ""],
        ]

        # A sum needs every run, for as many cycles as the others.
        trend = await console.get(station, **thirds)
        assert [one["mean"] for one in trend["flow"]["runs"]] == [[20, None, 5], [100, 100, 100]]
        assert trend["flow"]["sum"] == [120, None, None]
        headings, rows = await file_of(console, station, **thirds)
        assert (headings[-2], [row[-2] for row in rows]) == ("sum of all [m³/h]", ["120.0", "", ""])

        # Six seconds in ten minutes; a value ends at a bad reading, and one in a former unit does not count.
        outlet, door = trend["signals"]
        assert (door["mean"], door["greatest"], door["states"]) == ([0, 0.01, 0], [0, 1, 0], ["shut", "open"])
        assert (outlet["mean"], outlet["uncertain"], outlet["by_time"]) == ([3.25, 2], [0, 1], True)
        headings, rows = await file_of(console, station, signal="=door", **MORNING)
        assert headings[3] == "'=door [0 = shut, 1 = open]"
        assert [row[:4] for row in rows] == [
            ["reading", "08:50:00", "09:11:40", "0.0"],
            ["reading", "09:11:40", "09:11:46", "1.0"],
            ["reading", "09:11:46", "09:30:00", "0.0"],
        ]
        monkeypatch.setattr(signals, "_MOST_READINGS", 1)
        (outlet,) = (await console.get(station, signal="outlet", **thirds))["signals"]
        assert (outlet["mean"], outlet["uncertain"], outlet["by_time"]) == ([3.5, 2], [0, 1], False)

        await console.publish(batch(["a"], z=0.9))
        trend = await console.get(run, fields="z", extremes="true")
        assert (trend["source"], "influxdb.fields" in trend["note"]) == ("memory", True)
        assert 0.9 in trend["fields"]["z"]

        for mistake, words in (
            ({"from": "2025-10-26 03:30"}, "comes twice in Europe/Kyiv"),
            ({"from": "2025-01-15", "to": "2025-01-14"}, "must lie before"),
            ({"to": "15.1.2025"}, 'to: "15.1.2025" is not a time'),
            ({"from": "today", "start": "2025-01-15T00:00:00Z"}, "either"),
        ):
            assert words in (await console.get(run, 400, **mistake))["error"]
        await console.get(station, 404, signal="window")
        await console.get("/api/stations/east/trend", 404)
        influx.kill()
        assert "does not answer" in (await console.get(run, 503, format="csv", **MORNING))["error"]


async def test_a_long_answer_is_taken_whole_and_one_that_the_server_cut_short_is_refused(tmp_path):
    with Influx(tmp_path, "max-row-limit = 11000") as influx:
        table, seconds = InfluxDb(url=influx.url), range(11_500)
        store(influx, *(f'flow,run=a z=1,quality="good" {NINE + second * SECOND}' for second in seconds))
        trend = await read_extremes(table, "a", ["z"], Steps(NINE, NINE + 10_500 * SECOND, SECOND))
        assert len(trend.time) == 10_500
        with pytest.raises(InfluxError, match="only a part"):
            await read_extremes(table, "a", ["z"], Steps(NINE, NINE + 11_500 * SECOND, SECOND))


async def test_without_influxdb_the_recent_past_is_given_as_that(start):
    async with start(runs=["a", "b"], extra=SOURCES + STATION) as console:
        minute = clock.now() // MINUTE * MINUTE
        for back, quality in ((3, [1, 0]), (2, [2, 0]), (1, [0, 0])):
            await console.publish(batch(["a", "b"], minute - back * MINUTE, flow=[1, 2], z=0.9, quality=quality))
        readings = [(("north", "=door", ""), minute - back * SECOND, value, 0) for back, value in ((90, 1), (89, 0))]
        await console.bus.publish(SIGNALS, SignalReadings.of(readings).encode())

        _, rows = await file_of(console, "/api/runs/a/trend", fields="z", seconds=86400)
        found = [(row[0], row[3], row[-2], row[-1]) for row in rows[:4]]
        assert found == [
            ("not_kept", "", "", "memory"),
            ("reading", "0.9", "1", "memory"),
            ("gap", "", "", "memory"),
            ("reading", "0.9", "0", "memory"),
        ]
        trend = await console.get("/api/stations/north/trend", seconds=86400)
        assert [value for value in trend["flow"]["sum"] if value is not None] == [3, 3]
        outlet, door = trend["signals"]
        assert (door["note"], max(door["greatest"]), outlet["mean"]) == ("the site file names no InfluxDB", 1, [])


async def test_the_two_sides_of_a_balance_are_not_added(start):
    async with start(runs=["a", "b"], extra='[balances.north]\ninto = ["a"]\nout_of = ["b"]') as console:
        await console.publish(batch(["a", "b"]))
        flow = (await console.get("/api/stations/north/trend"))["flow"]
        assert (len(flow["runs"]), flow["sum"]) == (2, None)


async def test_a_dispatcher_picks_a_field_and_a_span_and_saves_them(start, influx):
    store(influx, *MORNING_POINTS)
    extra = f'{SOURCES}{STATION}[influxdb]\nurl = "{influx.url}"'
    async with start(runs=["a", "b"], extra=extra) as console, browsing(console) as page:
        card = page.locator(".trends")
        await page.set_viewport_size({"width": 360, "height": 800})
        await page.goto(f"{console.url}/#/runs/a")
        await card.get_by_label("Show").select_option(label="Pressure, absolute")
        await card.get_by_role("button", name="From–to").click()
        await card.get_by_label("From", exact=True).fill("last week")
        await page.keyboard.press("Enter")
        await expect(card).to_contain_text('"last week" is not a time')
        await card.get_by_label("From", exact=True).fill("2025-01-15 09:00")
        await card.get_by_label("To", exact=True).fill("2025-01-15 09:30")
        await page.keyboard.press("Enter")
        await page.reload()
        await expect(card).to_contain_text(re.compile("Pressure, absolute, kPa.*09:10.*From InfluxDB.*are uncertain"))
        await expect(card.get_by_label("Show")).to_have_value("pressure_kpa")
        async with page.expect_download() as saving:
            await card.get_by_role("button", name="CSV").click()
        file = await saving.value
        assert file.suggested_filename == "trend-a-pressure_kpa-2025-01-15-0900.csv"
        assert "reading,2025-01-15T09:01:00+02:00,2025-01-15T09:02:00+02:00,30.0," in (await file.path()).read_text()
        assert await page.evaluate("document.documentElement.scrollWidth") == 360

        await page.goto(f"{console.url}/#/stations/north?from=2025-01-15+09:00&to=2025-01-15+09:30")
        await expect(card.locator("figcaption strong")).to_have_text(["Flow, m³/h", "Outlet, bar", "=door"])
        await card.locator(".plot").last.focus()
        await page.keyboard.press("ArrowLeft")
        await expect(card.locator("h2")).to_have_text("Trends at 2025-01-15 09:29:50")
        await expect(card.locator("figcaption b").last).to_have_text("shut")
        await card.get_by_label("Show").select_option(label="=door")
        await expect(card.locator("figcaption strong")).to_have_text(["=door"])
        # The six seconds reach the top of the chart.
        await expect(card.locator("path.band")).to_have_attribute("d", re.compile(r" 0\.0"))
        await expect(card.locator(".level")).to_have_text(["shut", "open"])
        assert await page.evaluate("document.documentElement.scrollWidth") == 360
