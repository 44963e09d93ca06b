"""Records, trends, explanations, the event log and health."""

import urllib.request
from datetime import date

import numpy as np
import pytest

from gasline import clock
from gasline.bus import backwards
from gasline.bus.encoding import encode
from gasline.bus.events import Event, latest_events
from gasline.bus.health import Problem, Rejection, SourceHealth
from gasline.bus.records import Records, records_subject, totals_subject
from gasline.bus.streams import EVENTS, partition_of
from gasline.clock import HOUR, SECOND
from gasline.quality import InputState
from tests.support.console import SOURCES, batch


def records(kind, start, volumes, revision=1):
    count = len(volumes)
    fields = {"standard_volume_m3": np.array(list(volumes.values()), float)}
    stations = ["south" if run == "far" else "north" for run in volumes]
    columns = list(volumes), stations, ["natural-gas"] * count, [revision] * count
    return encode(Records(kind, start, start + HOUR, start, *columns, fields))


async def test_records_of_a_run_and_of_its_station_on_a_day_of_25_hours(start):
    async with start(runs={"a": "north", "b": "north", "far": "south"}) as console:
        bus, day = console.bus, console.service.site.settings.calendar.gas_day(date(2025, 10, 25))
        last = day.start + 24 * HOUR
        first = records("hourly", day.start, {"a": 10, "b": 20, "far": 99})
        for data in (first, first, records("hourly", day.start, {"a": 11}, 2)):
            await bus.publish(records_subject("hourly", day.start), data)
        # b's last hour is closed, though its open record still stands; a's is open.
        await bus.publish(records_subject("hourly", last), records("hourly", last, {"b": 6}))
        for piece, run in enumerate("ab"):
            for kind, volume in (("hourly", 5), ("total", 1000)):
                subject = totals_subject(kind, partition_of(run, bus.partitions), piece)
                await bus.publish(subject, records(kind, last, {run: volume}, 0))

        async def volumes(owner, kind="hourly", **query):
            body = await console.get(f"/api/{owner}/records", day="2025-10-25", **query)
            return [(record["standard_volume_m3"], record["revision"], record["open"]) for record in body[kind]]

        assert await volumes("runs/a") == [(11, 2, False), (5, 0, True)]
        assert await volumes("runs/a", revisions="all") == [(10, 1, False), (11, 2, False), (5, 0, True)]
        assert await volumes("runs/b") == [(20, 1, False), (6, 1, False)]
        assert await volumes("stations/north") == [(31, 2, False), (11, 0, True)]
        assert await volumes("stations/north", "total") == [(2000, 0, True)]
        assert (await console.get("/api/runs/a/records"))["hourly"] == []
        await console.get("/api/stations/east/records", 404)
        for mistake in ("25.10.2025", "0001-01-01", "9999-12-31"):
            await console.get("/api/runs/a/records", 400, day=mistake)


async def test_a_trend_comes_from_influxdb_and_from_memory_while_that_is_away(start, influx):
    minute = clock.now() // (60 * SECOND) * 60 * SECOND
    influx.query("CREATE DATABASE gasline")
    lines = [f'flow,run=city-gate standard_flow_m3_h={n}.5,quality="good" {minute - n * 60 * SECOND}' for n in (2, 1)]
    urllib.request.urlopen(f"{influx.url}/write?db=gasline&precision=u", "\n".join(lines).encode()).close()
    async with start(extra=f'[influxdb]\nurl = "{influx.url}"') as console:
        await console.publish(batch(["city-gate"], minute, flow=1234.56))
        trend = await console.until("/api/runs/city-gate/trend", lambda trend: trend["source"] == "influxdb")
        assert (trend["step_s"], trend["fields"]["standard_flow_m3_h"]) == (60, [2.5, 1.5])
        assert trend["time"] == [clock.iso(minute - n * 60 * SECOND) for n in (2, 1)]
        influx.kill()
        trend = await console.get("/api/runs/city-gate/trend")
        assert (trend["source"], "InfluxDB" in trend["note"]) == ("memory", True)
        assert trend["fields"]["standard_flow_m3_h"][trend["time"].index(clock.iso(minute))] == 1234.56
        for query in ({"fields": "quality"}, {"start": "yesterday"}, {"start": "2200-01-01T00:00:00 02:00"}):
            await console.get("/api/runs/city-gate/trend", 400, **query)


async def test_only_a_current_result_is_explained_and_it_keeps_its_own_quality(console):
    await console.publish(batch(["city-gate"], clock.now() - HOUR, error=0.4))
    await console.get("/api/runs/city-gate/explanation", 409)
    assert "cause" not in await console.get("/api/runs/city-gate")
    await console.publish(batch(["city-gate"], error=0.4, quality=1, inputs={"pressure": InputState.UNCERTAIN}))
    explained = await console.get("/api/runs/city-gate/explanation")
    assert (explained["quality"], explained["flags"]) == ("uncertain", "pressure_uncertain")
    assert sum(term["share_pct"] for term in explained["budget"]) == pytest.approx(100)
    (run,) = (await console.get("/api/runs", advice="true"))["runs"]
    assert {key: run[key] for key in ("cause", "remedy")} == explained["temperature_error"]["advice"]


async def test_sources_rejections_services_and_events(start):
    async with start(extra=SOURCES) as console:
        assert (await console.get("/api/status"))["silent_services"] == ["ingest", "compute", "alerts"]
        rejections = [Rejection(n * SECOND, "north/co2", f"reason {n}", "{") for n in (1, 2)]
        source = SourceHealth("field", "mqtt", "", reason="refused", rejected=1002, rejections=rejections)
        source.analyses_not_counted = {"city-gate": "methane is bad"}
        await console.announce("ingest", sources=[source], problems=[Problem("lag", "", "behind")])
        health = await console.until("/api/health", lambda health: "ingest" not in health["silent_services"])
        (field,) = health["sources"]
        assert (field["state"], field["reason"], field["rejected"]) == ("down", "refused", 1002)
        assert [one["reason"] for one in field["rejections"]] == ["reason 2", "reason 1"]
        assert field["analyses_not_counted"] == [{"run": "city-gate", "reason": "methane is bad"}]
        status = await console.get("/api/status")
        assert (status["sources_down"], status["problems"]) == (1, 1)

        event = Event(clock.now(), "configuration", "runs.city-gate.meter.bore", "22.9 mm", "23 mm", "1.0.0")
        await console.bus.publish(EVENTS, encode([event]))
        assert [(one["old"], one["new"]) for one in (await console.get("/api/events"))["events"]] == [
            ("22.9 mm", "23 mm")
        ]


async def test_the_latest_events_are_found_without_reading_the_whole_log(console, monkeypatch):
    monkeypatch.setattr(backwards, "_PAGE", 2)
    now = clock.now()

    async def log(*minutes):
        events = [Event(now + n * 60 * SECOND, "configuration", str(n), None, "x", "1.0.0") for n in minutes]
        await console.bus.publish(EVENTS, encode(events))

    async def found(**query):
        body = await console.get("/api/events", **query)
        return [int(event["place"]) for event in body["events"]], body["more"]

    # A change that holds from a later cycle, one that is logged twice, and late data from a backlog.
    for minutes in ((-3, 30), (-2, -1), (-2, -1), (-500,), (-400,)):
        await log(*minutes)
    assert await found() == ([30, -1, -2, -3, -400, -500], False)
    assert await found(limit=2) == ([30, -1], True)
    assert await found(start=clock.iso(now - 7 * HOUR), end=clock.iso(now - 90 * SECOND)) == ([-2, -3, -400], False)

    # What was stored hours before the oldest event of the answer is not looked at.
    await console.bus.publish(EVENTS, b"reading this would fail")
    await log(180, 181, 182)
    latest = await latest_events(console.bus, 0, now + 4 * HOUR, 2)
    assert [event.place for event in latest] == ["182", "181"]
