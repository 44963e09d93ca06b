"""A data folder of every stored format opens whole, and late readings still revise its hours and days.

The archives are from make_archive.py, and the expected values from the version that wrote each. Compute's engine is
driven here on the archive's own time, as a service would first work through all the years since.
"""

import csv
import io
import json
import tarfile
from pathlib import Path
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest

from gasline import clock
from gasline.adjustments import planning
from gasline.adjustments.archives.importing import effect_of, present_stretch
from gasline.adjustments.archives.rows import Rows
from gasline.adjustments.entries import Draft
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.requests import Plan
from gasline.bus import records as columns
from gasline.bus.alarms import read_alarms
from gasline.bus.checkpoints import read_checkpoint
from gasline.bus.connection import connect
from gasline.bus.embedded import visit
from gasline.bus.encoding import FORMAT_VERSION, decode
from gasline.bus.feed import stored
from gasline.bus.readings import Readings
from gasline.bus.streams import ALL_RECORDS, readings_subject, state_subject
from gasline.errors import InputError
from gasline.site import load_site
from gasline_alerts.state import AlertState
from gasline_compute.cycles.calculator import Calculator
from gasline_compute.cycles.engine import Engine
from gasline_compute.reading_store import BusReadingStore
from gasline_compute.worker import Saved
from tests.stored.make_archive import read_adjusted, read_folder, read_signals
from tests.stored.opinions import standing_after
from tests.support.commands import invoke
from tests.support.engine import readings
from tests.support.journal import enter, filling, recalculation, withdrawal

ARCHIVES = ["format-1-late", *(f"format-{number}" for number in range(2, FORMAT_VERSION + 1))]


@pytest.fixture(params=ARCHIVES)
def old(request, tmp_path):
    with tarfile.open(Path(__file__).with_name(f"{request.param}.tar.xz")) as archive:
        archive.extractall(tmp_path)
    old = SimpleNamespace(**json.loads((tmp_path / "expected.json").read_text()), path=tmp_path / "site.toml")
    assert old.format == int(request.param.split("-")[1])
    (tmp_path / "data/bus.json").write_text(json.dumps({"port": 0, "token": "only-a-test", "format": old.format}))
    old.site = load_site(old.path)
    return old


def cut_to(found, expected):
    """Without the keys that later versions have added."""
    if isinstance(found, tuple):
        return list(found)
    if isinstance(found, dict) and isinstance(expected, dict):
        return {key: cut_to(found[key], expected[key]) for key in expected if key in found}
    return found


def identity(record):
    return record["kind"], record["start"], record["run"]


async def resume(bus, site):
    """The engine after a start, with what its predecessor had not yet taken in, ten minutes after the stop."""
    saved = decode(await read_checkpoint(bus, "compute.0"), Saved)
    engine = Engine(saved.engine, BusReadingStore(bus, 0), clock.microseconds(site.bus.late_window), site_wide=True)
    now = engine.closed + 600 * clock.SECOND
    engine.adopt(site.definition, Calculator(site, sorted(site.runs)), now)
    async for found in stored(bus, readings_subject(0), saved.position):
        engine.accept(Readings.decode(found.data))
    while await engine.advance(now, now) is not None:
        pass
    return engine, now


async def issued_by(engine, now):
    while engine.late_count:
        async for _ in engine.revise():
            pass
    _, batches, events = await engine.settle(now)
    assert not [event for event in events if event.kind != "software"]
    return [msgspec.to_builtins(record) | {"quality": record.quality} for batch in batches for record in batch]


def totals_of(engine):
    batches = engine.ledger.state.total.so_far(engine.next_cycle, 0)
    return {record.run: record.fields["standard_volume_m3"] for batch in batches for record in batch}


async def test_results_records_alarms_and_events_read_as_they_were_written(old):
    async with visit(old.site) as bus:
        found = await read_folder(bus)
    for part, rows in found.items():
        expected = getattr(old, part)
        assert expected, part
        assert [cut_to(*pair) for pair in zip(rows, expected, strict=True)] == expected, part
    flags = {flag for row in old.results for flag in row["flags"].split(",")}
    assert flags >= {"pressure_stale", "pressure_fallback", "temperature_out_of_range", "composition_stale"}
    assert {row["quality"] for row in old.results} == {"good", "uncertain", "bad"}


async def test_the_alerts_service_carries_on_with_the_same_alarms(old):
    async with visit(old.site) as bus:
        saved = [await read_checkpoint(bus, key) for key in ("alerts", "anomalies")]
        alarms = await read_alarms(bus)
    assert AlertState(old.site, *saved, now=old.results[-1]["time"]).alarm_list.listed() == alarms
    assert [alarm.acknowledged_by for alarm in alarms if alarm.rule == "flow_error"] == ["anna"]


def test_the_report_shows_the_closed_day(old):
    date = next(record["start"] for record in old.records if record["kind"] == "daily")
    issued = old.adjusted["records"] if old.format >= 3 else old.records
    days = [record for record in issued if (record["kind"], record["start"]) == ("daily", date)]
    done = invoke("report", old.path, "--day", clock.to_datetime(days[0]["start"]).date(), "--all-revisions")
    rows = [row for row in csv.DictReader(io.StringIO(done.output)) if row["kind"] == "daily" and row["run"]]
    assert {(row["run"], int(row["revision"])): float(row["standard_volume_m3"]) for row in rows} == {
        (day["run"], day["revision"]): day["fields"]["standard_volume_m3"] for day in days
    }


@pytest.mark.parametrize("old", ARCHIVES[2:], indirect=True)
async def test_the_journal_gives_the_revisions_that_it_gave_when_it_was_written(old, monkeypatch):
    """Adjusted hours are kept, and need no physics. Fills and sums are computed anew, and must not change."""
    monkeypatch.delattr("gasline.adjustments.adjusted_hours.recalculate")
    async with visit(old.site) as bus:
        found = await read_adjusted(bus, old.site.settings.calendar, old.adjusted["day_start"])
    assert {entry["kind"] for entry in found["entries"]} == {"adjustment", "estimate", "import", "withdrawal"}
    assert [cut_to(*pair) for pair in zip(found["entries"], old.adjusted["entries"], strict=True)] == old.adjusted[
        "entries"
    ]
    for record, expected in zip(found["records"], old.adjusted["records"], strict=True):
        assert record == expected | {"fields": pytest.approx(expected["fields"], rel=1e-9, abs=1e-9)}


@pytest.mark.parametrize("old", ARCHIVES[2:], indirect=True)
async def test_signals_second_opinions_and_the_records_inner_columns_are_still_understood(old):
    async with visit(old.site) as bus:
        signals, alarms = await read_signals(bus), await read_alarms(bus)
        standing = await standing_after(bus, old.site, old.opinions["hours"])
        closed = [found async for found in stored(bus, ALL_RECORDS) if columns.period_start(found.subject)]

    assert signals == old.signals
    assert [(row[1], row[4]) for row in signals["latest"] if row[0] == "north"] == [("door", 1), ("outlet", 2.75)]

    by_place = {(alarm.rule, alarm.run or alarm.subject): alarm for alarm in alarms if alarm.state == "active"}
    down = by_place["source_down", "dead"]
    assert (down.runs, down.stations) == (("counter-with-gaps", "faulty"), ("north", "south"))
    assert ("signal_limit", "door") in by_place
    assert by_place["imbalance", "plates"].acceptable

    before = {("device_difference", "plate"), ("imbalance", "plates"), ("level_shift", "plate")}
    after = {("device_difference", "counter"), ("imbalance", "counters"), ("level_shift", "counter")}
    assert by_place.keys() & (before | after) == before
    # The balance that was accepted loses as much as before, and stays quiet.
    assert {(rule, place) for rule, place, *_ in standing.values()} == before | after
    expected = old.opinions["standing"]
    assert standing == {alarm: [*row[:-1], pytest.approx(row[-1], rel=0.01)] for alarm, row in expected.items()}

    # No record shows these, so a new spelling would lose them unnoticed.
    kept = {name for found in closed for name in decode(found.data, columns.Records).fields}
    inner = "COUNTED BRIDGED MEAN_AIR_TEMPERATURE END_CONVERSION END_FLOW DEVICE_STEP DEVICE_SCATTER WEIGHTED_PRESSURE"
    assert {getattr(columns, name) for name in inner.split()} <= kept
    assert {one["run"] for one in old.records if one["fields"].get(columns.DEVICE_VOLUME)} == {"plate", "counter"}


@pytest.mark.parametrize("old", ARCHIVES[:1], indirect=True)
async def test_records_of_the_first_release_are_adjusted_and_filled_without_their_readings(old):
    calendar = old.site.settings.calendar
    measured = next(one for one in reversed(old.records) if (one["kind"], one["run"]) == ("daily", "plate"))
    end, before = measured["end"], measured["fields"]
    rows = filling("plate", [end - clock.HOUR, end], [1800])
    drafts = [
        recalculation(old.path.read_text(), ["plate"], end - clock.HOUR, end, "meter.bore", "23.1 mm"),
        Draft("estimate", "anna", "an outage", fillings=[rows]),
    ]
    async with visit(old.site) as bus:

        async def day():
            records = await IssuedRecords.open(bus, calendar, runs=["plate"])
            [record] = (await records.day(calendar.date_of(end - 1))).daily
            return record

        await bus.jetstream.purge_stream("GASLINE_HISTORY")
        entries = [await enter(bus, draft, calendar) for draft in drafts]
        after = (await day()).fields
        for entry in entries:
            await enter(bus, withdrawal(entry), calendar)
        restored = await day()
        assert (await bus.last(state_subject("layout"))).data[2] == FORMAT_VERSION
    # At so small a diameter ratio, the flow goes with the bore's area.
    assert after["adjustment_volume_m3"] / before["standard_volume_m3"] == pytest.approx(
        (23.1 / 22.9) ** 2 - 1, rel=0.02
    )
    assert after["estimated_volume_m3"] == pytest.approx(1800 * (1 - before["flow_time_s"] / 3600))
    assert (restored.fields, restored.revision) == (before, measured["revision"] + 4)


@pytest.mark.parametrize("old", ARCHIVES[:1], indirect=True)
async def test_an_outage_whose_gas_the_first_release_counted_in_a_later_hour_is_not_filled(old):
    start = min(record["start"] for record in old.records if record["kind"] == "hourly")
    async with visit(old.site) as bus:

        async def fill(run, since):
            draft = Draft("import", "anna", "the RTU", fillings=[filling(run, [since, since + clock.HOUR], [5000])])
            return await planning.apply(bus, old.site, Plan(draft, since, since + clock.HOUR))

        with pytest.raises(InputError, match="would count its gas twice"):
            await fill("counter-with-gaps", start)
        # The same for `gasline import` before it applies, and for a device's archive that is read unaided.
        hour = np.array([start]), np.array([start + clock.HOUR])
        rows = Rows(*hour, np.array([1]), {"standard_volume": np.array([5000.0]), "mass": np.array([3500.0])})
        records = await IssuedRecords.open(bus, old.site.settings.calendar, runs=["counter-with-gaps"])
        stretch = present_stretch(old.site, "counter-with-gaps", start, start + clock.HOUR)
        with pytest.raises(InputError, match="would count its gas twice"):
            await effect_of(records, "counter-with-gaps", rows, [stretch])
        assert (await fill("counter-with-gaps", start - clock.HOUR)).number == 1
        assert (await fill("counter", start)).number == 2


async def test_a_start_changes_no_issued_record(old):
    closed = {identity(record) for record in old.records}
    assert {run for kind, _, run in closed if kind == "hourly"} == set(old.site.runs)
    async with visit(old.site) as bus:
        assert not closed & set(map(identity, await issued_by(*await resume(bus, old.site))))


async def test_late_readings_revise_closed_hours_and_days_as_their_writer_would(old):
    async with visit(old.site) as bus:
        engine, now = await resume(bus, old.site)
        await issued_by(engine, now)
        before = totals_of(engine)
        engine.accept(readings([(run, name, at * clock.SECOND, value) for run, name, at, value in old.late_readings]))
        issued = {identity(record): record for record in await issued_by(engine, now)}

    earlier, expected = ({identity(record): record for record in records} for records in (old.records, old.revised))
    assert {(kind, run) for kind, _, run in expected} == {
        (k, r) for k in ("hourly", "daily") for r in ("plate", "counter")
    }
    assert issued.keys() & earlier.keys() == expected.keys()
    for key, record in expected.items():
        found = issued[key]
        assert (found["revision"], found["quality"]) == (earlier[key]["revision"] + 1, record["quality"]), key
        # Format 1 was written with an ideal gas's sensitivities in the uncertainty. The late cycles have real ones.
        tolerance = 0.01 if old.format == 1 else 1e-9
        assert found["fields"]["uncertainty_pct"] == pytest.approx(
            record["fields"].pop("uncertainty_pct"), rel=tolerance
        )
        assert cut_to(found["fields"], record["fields"]) == pytest.approx(record["fields"], rel=1e-9), key
        if key[0] == "hourly":
            before[key[2]] += record["fields"]["standard_volume_m3"] - earlier[key]["fields"]["standard_volume_m3"]
    assert totals_of(engine) == pytest.approx(before, rel=1e-9)


async def test_once_used_it_bears_the_marks_by_which_an_older_version_refuses_it(old):
    """An older version looks at the address file before it starts a server, and on a shared bus at the layout."""
    async with visit(old.site), connect(old.site) as bus:
        layout = await bus.last(state_subject("layout"))
    assert json.loads((old.site.settings.data_dir / "bus.json").read_text())["format"] == FORMAT_VERSION
    assert layout.data[2] == FORMAT_VERSION
