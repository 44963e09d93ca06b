"""The writer's tasks, between a real bus and a real InfluxDB."""

import asyncio
from contextlib import suppress
from functools import partial

import pytest

from gasline.bus.alarms import Alarm, JournalEntry
from gasline.bus.cancellation import cancellable
from gasline.bus.checkpoints import Checkpoint
from gasline.bus.connection import connect
from gasline.bus.encoding import encode
from gasline.bus.events import Event
from gasline.bus.health import Health, Problem, SourceHealth, announce
from gasline.bus.jetstream import Conflict
from gasline.bus.records import records_subject, totals_subject
from gasline.bus.results import Results
from gasline.bus.streams import ALARM_JOURNAL, EVENTS, results_subject
from gasline.clock import HOUR, SECOND
from gasline.service import Service
from gasline_compute.influx_writer import position, store_records, store_results, stored_position, storing
from gasline_compute.influx_writer.writer import Writer
from tests.support.influx import T0, records_of, results_of
from tests.support.services import running
from tests.support.waiting import eventually

partition_zero = partial(store_results, partition=0)


@pytest.fixture
def site_with(nats, site_from):
    return lambda text="": site_from(f'[bus]\nservers = ["{nats.url}"]\nlease = "60 s"\n{text}')


@pytest.fixture(autouse=True)
def time_to_leave_a_note(monkeypatch):
    """A writer that is held up for longer takes the bus for away."""
    monkeypatch.setattr(position, "_TIME_TO_LEAVE", 60)


async def publish(bus, results):
    return [await bus.publish(results_subject(0), message) for message in results.messages()][-1]


async def until_stored(bus, sequence, stream="results.0"):
    """Only then are the points whole: InfluxDB shows some fields of a point while it is still storing the others."""

    async def stored():
        return await position.read_position(bus, f"influxdb.{stream}") == sequence

    await eventually(stored, "the position to advance")


def problems(service):
    return {problem.subject: problem.message for problem in service.health().problems if problem.rule == "influxdb"}


async def test_results_arrive_in_a_database_that_did_not_exist(site_with, database):
    async with running(partition_zero, site_with(database.toml)) as service:
        await publish(service.bus, Results.none(0))
        await until_stored(service.bus, await publish(service.bus, results_of(("a", 0, {"z": 0.1 + 0.2}))))
        assert database.query("SELECT * FROM flow") == [
            {"time": T0, "run": "a", "station": "north", "z": 0.1 + 0.2, "quality": "good", "flags": ""}
        ]
        assert service.figures["influxdb_points_total"] == 1
        assert not problems(service)


async def test_a_backlog_of_corrections_leaves_no_old_field_and_spares_its_neighbours(site_with, database):
    runs = [f"run '{number}'" for number in range(300)]
    async with running(partition_zero, site_with(database.toml)) as service:
        first = results_of(*((run, second, {"z": 1, "reynolds": 2}) for second in range(24) for run in runs))
        await until_stored(service.bus, await publish(service.bus, first))
    seconds = [*range(1, 10), *range(11, 23)]
    async with connect(site_with()) as bus:
        for second in seconds:
            last = await publish(bus, results_of(*((run, second, {"z": 3}) for run in runs), supersedes=True))
        async with running(partition_zero, site_with(database.toml)):
            await until_stored(bus, last)
    rows = database.query("SELECT z, reynolds FROM flow")
    assert len(rows) == 24 * 300
    for row in rows:
        corrected = (row.pop("time") - T0) // SECOND in seconds
        assert row == ({"z": 3} if corrected else {"z": 1, "reynolds": 2})


async def test_corrections_of_all_that_runs_have_lose_no_other_run(site_with, database):
    async with running(partition_zero, site_with(database.toml)) as service:
        for version, run in enumerate("ababa"):
            rows = results_of(*((run, at, {"z": version}) for at in range(3 + version)), supersedes=version > 1)
            await until_stored(service.bus, await publish(service.bus, rows))
    assert sorted(row["z"] for row in database.query("SELECT z FROM flow")) == [3] * 6 + [4] * 7


async def test_results_are_held_while_influxdb_is_away(site_with, influx):
    async with running(partition_zero, site_with(f'[influxdb]\nurl = "{influx.url}"')) as service:
        before = await publish(service.bus, results_of(("a", 0, {"z": 0})))
        await until_stored(service.bus, before)
        influx.kill()
        for second in range(1, 5):
            last = await publish(service.bus, results_of(("a", second, {"z": second})))
        assert "does not answer" in (await eventually(lambda: problems(service)))[""]
        assert await stored_position(service.bus, 0) == before
        await asyncio.to_thread(influx.start)
        await until_stored(service.bus, last)
        assert [row["z"] for row in influx.query("SELECT z FROM flow")] == [0, 1, 2, 3, 4]
        assert not problems(service)


async def test_the_writer_follows_the_site_file(site_with, database):
    async with running(partition_zero, site_with()) as service:
        last = await publish(service.bus, results_of(("a", 0, {"z": 1, "reynolds": 2})))
        service.replace_site(site_with(f'[influxdb]\nurl = "{database.url}/wrong"'))
        await eventually(lambda: "answers 404" in problems(service).get("", ""), "the refusal to be reported")
        service.replace_site(site_with())
        await eventually(lambda: not problems(service))
        assert await stored_position(service.bus, 0) == 0
        service.replace_site(site_with(database.toml))
        await until_stored(service.bus, last)
        service.replace_site(site_with(database.toml + 'fields = ["z"]'))
        await until_stored(service.bus, await publish(service.bus, results_of(("a", 1, {"z": 3, "reynolds": 4}))))
    assert [(row["z"], row.get("reynolds")) for row in database.query("SELECT * FROM flow")] == [(1, 2), (3, None)]


async def test_a_refused_line_is_kept_and_reported_and_blocks_nothing(site_with, database):
    database.query(f'CREATE DATABASE "{database.name}"')
    site = site_with(database.toml)
    async with running(partition_zero, site) as service:
        await until_stored(service.bus, await publish(service.bus, results_of(("a", 0, {"z": 1}))))
        database.query(f"SELECT flags AS reynolds INTO flow FROM flow WHERE time = {T0}u")
        rows = results_of(("a", 1, {"z": 1}), ("b", 1, {"reynolds": 7}), ("c", 1, {"z": 1}))
        await until_stored(service.bus, await publish(service.bus, rows))
        assert "field type conflict" in problems(service)["refused lines"]
        assert service.figures["influxdb_refused_total"] == 1
    assert [row["run"] for row in database.query(f"SELECT z, run FROM flow WHERE time > {T0}u")] == ["a", "c"]
    reason, line = (site.settings.data_dir / "influxdb-refused.txt").read_text().splitlines()
    assert reason.startswith("#") and "field type conflict" in reason
    assert line.startswith("flow,run=b,") and "reynolds=7.0" in line


@pytest.mark.parametrize("ending", ["finds its checkpoint lost", "is cancelled"])
async def test_a_writer_that_wakes_late_leaves_no_older_version_on_top(site_with, database, monkeypatch, ending):
    site, apply = site_with(database.toml), Writer.apply
    frozen, thawed, written = asyncio.Event(), asyncio.Event(), asyncio.Event()

    async def freezing_once(writer, change):
        if frozen.is_set():
            return await apply(writer, change)
        frozen.set()
        await thawed.wait()
        outcome = await apply(writer, change)
        written.set()
        if ending == "is cancelled":
            await asyncio.Future()
        return outcome

    def stored():
        return [(row.get("z"), row.get("reynolds")) for row in database.query("SELECT * FROM flow")]

    monkeypatch.setattr(Writer, "apply", freezing_once)
    monkeypatch.setattr(storing, "_IDLE_AFTER", 0.1)
    monkeypatch.setattr(position, "_LOOK_EVERY", 0.1)
    async with connect(site) as bus:
        former = asyncio.create_task(store_results(Service("compute", "former", site, bus), 0))
        await publish(bus, results_of(("a", 0, {"z": 1, "reynolds": 1})))
        await frozen.wait()
        async with running(partition_zero, site):
            last = await publish(bus, results_of(("a", 0, {"z": 2}), supersedes=True))
            await until_stored(bus, last)
            thawed.set()
            await written.wait()
            assert stored() == [(1, 1)]
            if ending == "is cancelled":
                former.cancel()
            with pytest.raises((Conflict, asyncio.CancelledError)):
                await former
            await eventually(lambda: stored() == [(2, None)], "the later version to be written again")
            await until_stored(bus, last)
            assert stored() == [(2, None)]


async def test_the_writer_ends_even_if_the_nats_client_swallows_its_cancellation(site_with, database, monkeypatch):
    async def swallowing(*_):
        with cancellable(), suppress(asyncio.CancelledError):
            asyncio.current_task().cancel()
            await asyncio.sleep(0)
        return False

    monkeypatch.setattr(position.Position, "went_back", swallowing)
    async with connect(site := site_with(database.toml)) as bus:
        task = asyncio.create_task(store_results(Service("compute", "test", site, bus), 0))
        await eventually(task.cancelled, "the writer to end")


async def test_a_note_keeps_the_stream_from_being_trimmed(site_with):
    async with connect(site_with()) as bus:
        async with position.Position(bus, "influxdb.results.0", 60) as former:
            await former.advance(3)
            await former.before_write()
            async with position.Position(bus, "influxdb.results.0", 60) as owner:
                await owner.advance(9)
            assert await stored_position(bus, 0) == 9
        assert await stored_position(bus, 0) == 3


async def test_a_writer_that_has_been_silent_asks_before_it_writes(site_with, database):
    site = site_with(database.toml)
    site = site.model_copy(update={"bus": site.bus.model_copy(update={"lease": 0.0})})
    async with connect(site) as bus:
        former = asyncio.create_task(store_results(Service("compute", "former", site, bus), 0))
        await until_stored(bus, await publish(bus, results_of(("a", 0, {"z": 1}))))
        await Checkpoint(bus, "influxdb.results.0").claim()
        await publish(bus, results_of(("a", 1, {"z": 1})))
        with pytest.raises(Conflict):
            await former
    assert len(database.query("SELECT z FROM flow")) == 1


async def test_records_keep_every_revision_and_sum_only_the_latest(site_with, database):
    subject = records_subject("hourly", T0)
    async with running(store_records, site_with(database.toml)) as service:
        for run, volume in (("a", 10), ("b", 5)):
            fields = {"standard_volume_m3": volume, "uncertainty_pct": 1}
            last = await service.bus.publish(subject, encode(records_of({run: fields})))
        await until_stored(service.bus, last, "records")
        (total,) = database.query("SELECT * FROM station_hourly")
        assert (total["runs"], total["uncertainty_pct"]) == (2, 1)
        await service.bus.publish(subject, encode(records_of({"a": {"standard_volume_m3": 12}}, revision=2)))
        # A worker that restarts may publish an earlier revision again.
        await service.bus.publish(subject, encode(records_of({"a": {"standard_volume_m3": 10, "uncertainty_pct": 1}})))
        day = records_of({"a": {"missing_s": 5}}, kind="daily")
        await until_stored(service.bus, await service.bus.publish(records_subject("daily", T0), encode(day)), "records")

    assert database.query("SELECT * FROM daily")[0]["quality"] == "bad"
    assert database.query("SELECT * FROM hourly WHERE run = 'a'") == [
        {
            "time": T0, "run": "a", "station": "north", "gas": "natural-gas", "quality": "good", "revision": 2,
            "standard_volume_m3": 12, "duration_s": 3600, "issued_ms": (T0 + HOUR) // 1000,
        }
    ]  # fmt: skip
    assert database.query("SELECT sum(standard_volume_m3) FROM hourly")[0]["sum"] == 17
    revisions = database.query("SELECT * FROM hourly_revisions WHERE run = 'a'")
    assert [(row["revision"], row["standard_volume_m3"]) for row in revisions] == [("1", 10), ("2", 12)]
    (total,) = database.query("SELECT * FROM station_hourly")
    assert total["runs"] == 2
    assert (total["standard_volume_m3"], total["revision"], total.get("uncertainty_pct")) == (17, 2, None)


async def test_totals_alarms_events_and_health_are_stored(site_with, database):
    text = 'says "no", C:\\\nтак\\'
    alarm = Alarm(
        id="1f", rule="flow_error", run="a", station="north", priority="high", level="alarm", state="active",
        raised=T0, message=text, value=0.5,
    )  # fmt: skip
    entries = [JournalEntry("1", T0, "raised", alarm), JournalEntry("2", T0, "acknowledged", alarm, "night shift")]
    source = SourceHealth("plc", "opcua", "", readings=7, reason="refused")
    health = Health("ingest", "host\\", "1.0.0", T0, "", [Problem("lag", "", "late")], [source], {"lag_seconds": 2})
    site = site_with(database.toml)
    async with connect(site) as bus:
        await bus.publish(ALARM_JOURNAL, encode(entries))
        again = await bus.publish(ALARM_JOURNAL, encode(entries))
        logged = await bus.publish(EVENTS, encode([Event(T0, "configuration", "runs.a b.gas", None, text, "1.0.0")]))
        await bus.publish(totals_subject("total", 0, 0), encode(records_of({"a": {"mass_kg": 9}}, 0, "total")))

        async def samples(measurement, *fields):
            """Samples have no position to wait for, so one that is half written is told by its fields."""

            async def found():
                await announce(bus, health)
                return [row for row in database.query(f"SELECT * FROM {measurement}") if row.keys() >= set(fields)]

            return await eventually(found, measurement)

        async with running(store_records, site):
            (total,) = await samples("total", "mass_kg")
            service, *_ = await samples("service_health", "lag_seconds", "problem")
            source, *_ = await samples("source_health", "connected", "readings_total", "reason")
            await until_stored(bus, again, "alarms")
            await until_stored(bus, logged, "events")
    alarms, (event,) = database.query("SELECT * FROM alarm"), database.query("SELECT * FROM event")
    assert {(row["event"], row.get("who")) for row in alarms} == {("raised", None), ("acknowledged", "night shift")}
    assert len(alarms) == 2
    assert alarms[0]["message"] == event["new"] == text.replace("\n", " ")
    assert event["place"] == "runs.a b.gas" and "old" not in event
    assert (total["time"], total["mass_kg"]) == (T0 + HOUR, 9)
    assert (service["instance"], service["lag_seconds"], service["problem"]) == ("host/", 2, "late")
    assert (source["connected"], source["readings_total"], source["reason"]) == (0, 7, "refused")
