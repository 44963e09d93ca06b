"""Enron archives: the record, the ring, and an outage that is filled on a real bus."""

import asyncio
import random
import struct
from contextlib import suppress
from datetime import datetime

import pytest

from gasline import clock
from gasline.adjustments.journal import Journal
from gasline.bus.connection import connect
from gasline.bus.encoding import encode
from gasline.bus.streams import EVENTS
from gasline.errors import InputError
from gasline.service import Service
from gasline.site.archive import Archive
from gasline.site.settings import Settings
from gasline_alerts.pipeline import Pipeline
from gasline_compute.cycles.site_changes import changes
from gasline_ingest.archives import outages
from gasline_ingest.archives.progress import Progress
from gasline_ingest.archives.records import ArchiveFault, parse_record
from gasline_ingest.archives.ring import Ring
from gasline_ingest.modbus.line import Line
from gasline_ingest.modbus.requests import Request
from gasline_ingest.probe import probe_source
from gasline_ingest.registry import assignments
from gasline_ingest.service import serve
from tests.support.ingest import GAS, run_table
from tests.support.journal import CALENDAR, START, Plant, enter, hour, issued, withdrawal
from tests.support.modbus import ScriptedServer, data_reply, refusal, with_crc
from tests.support.services import running
from tests.support.waiting import eventually

SETTINGS = Settings(timezone="Europe/Kyiv", gas_day_start="07:00")
KEYS = {"source": "rtu", "table": 701, "index_register": 3026, "size": 40}
ITEMS = ["date", "time", "standard_volume [m3]", "-", "energy [GJ]"]
GAP = range(19, 23)


def true(number):
    return 1500.0 + 30 * (number * 7 % 11)


class Rtu:
    """It has logged the hours of `numbers`, each at its end, from the index 1 on."""

    def __init__(self, numbers, size=40, volume=true, late=0):
        self.records, self.refuses = {}, False
        for count, number in enumerate(numbers):
            end = clock.to_datetime(hour(number + 1 - late), CALENDAR.zone)
            self.newest = count % size + 1
            figures = (volume(number), 7.0, 0.0372 * volume(number))
            self.records[self.newest] = struct.pack(">5f", int(f"{end:%m%d%y}"), int(f"{end:%H%M%S}"), *figures)

    async def read(self, _, index):
        return struct.pack(">h", self.newest) if index is None else self.records.get(index, bytes(20))

    def answer(self, asked):
        assert asked.start != 32
        if asked.start == 701:
            return refusal(asked) if self.refuses else data_reply(asked, self.records.get(asked.quantity, bytes(20)))
        word = struct.pack(">h", self.newest) if asked.start == 3026 else struct.pack(">f", 4000.0)
        return data_reply(asked, word * asked.quantity)


def site_text(url, bus="", items=ITEMS):
    text = f'{bus}\n[site]\ntimezone = "Europe/Kyiv"\ngas_day_start = "07:00"\n{GAS}'
    text += f'[sources.rtu]\ntype = "modbus"\nurl = "{url}"\ndialect = "enron"\npoll = "20 ms"\ntimeout = "20 s"\n'
    text += run_table("a", pressure='source = "rtu", register = 7001, unit = "kPa"')
    return (
        text
        + "[runs.a.archive]\n"
        + "".join(f"{key} = {value!r}\n" for key, value in (KEYS | {"items": items}).items())
    )


async def test_the_published_exchange(site_from):
    """That of Simply Modbus, byte for byte."""

    async def device(reader, writer):
        while (request := await reader.readexactly(8)) != bytes.fromhex("01 03 02BD 000A 5451"):
            writer.write(with_crc(bytes([1, 3, 4 * request[5]]) + bytes(4 * request[5])))
        writer.write(bytes.fromhex("01 03 14 47EAF800 479C4000 43C8EEAD 4400436B 4287FFFF B61E"))
        writer.close()

    async with await asyncio.start_server(device, "127.0.0.1", 0) as server:
        line = Line(site_from(site_text(f"rtu+tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}")).sources["rtu"])
        await line.read(Request(1, "holding", 7001, 1, width=4))
        data = await line.read(Request(1, "holding", 701, 10, width=None))
        line.close()
    items = ["date", "time", "standard_volume [Mcf]", "average_pressure [psia]", "average_temperature [degF]"]
    record = parse_record(Archive(**KEYS, items=items), 10, data)
    assert record.stamp == datetime.fromisoformat("2004-12-03 08:00")
    assert list(record.sent.values())[2:] == pytest.approx([401.86, 513.05, 68.0], abs=0.005)


def test_other_layouts_and_random_bytes():
    layout = {"time_format": "HHMM", "date_format": "YYMMDD", "order": "DCBA"}
    other = Archive(**KEYS, items=["time", "date", "standard_counter [m3]"], **layout)
    assert parse_record(other, 1, struct.pack("<3f", 2400, 251231, 1)).stamp == datetime.fromisoformat("2026-01-01")
    chance = random.Random(1)
    for _ in range(3000):
        numbers = struct.pack("<3f", chance.randrange(2500), chance.randrange(10**6), 1)
        with suppress(ArchiveFault):
            record = parse_record(other, 1, chance.choice([numbers, chance.randbytes(chance.choice([0, 5, 12, 12]))]))
            assert record.stamp is None or 2000 <= record.stamp.year <= 2100


async def whole_hours(rtu, now, first, last):
    ring = await Ring.open(Archive(**KEYS, items=ITEMS), SETTINGS, rtu.read)
    found = await ring.between(hour(first), hour(last), await ring.newest_end(hour(now)))
    return {(one.start - START) // clock.HOUR: one.record.sent["standard_volume"] for one in found if one.is_whole}


@pytest.mark.parametrize("logged", [range(-30, 30), range(-19, 30), range(10, 30), range(-5, 21)])
async def test_the_ring_wraps_and_passes_the_repeated_hour(logged):
    end = min(24, logged.stop)
    for first in range(17, end):
        found = await whole_hours(Rtu(logged), logged.stop + 0.1, first, end)
        assert set(range(first, end)) <= found.keys()
        assert all(volume == true(number) for number, volume in found.items())


async def test_records_beside_a_hole_are_not_whole():
    assert (await whole_hours(Rtu([*range(5), *range(8, 15)]), 15.1, 3, 11)).keys() == {3, 4, 9, 10}
    for only_once in (19, 20):
        rtu = Rtu([number for number in range(30) if number != only_once])
        assert (await whole_hours(rtu, 30.1, 18, 24)).keys() == {18, 22, 23}


async def test_a_ring_from_0_whose_register_names_the_next_record_and_whose_stamps_are_starts():
    rtu = Rtu(range(-10, 30), late=1)

    async def read(archive, index):
        return struct.pack(">h", rtu.newest % 40) if index is None else await rtu.read(archive, index + 1)

    archive = Archive(**KEYS, items=ITEMS, first_index=0, index_points_at="next", stamp="start")
    ring = await Ring.open(archive, SETTINGS, read)
    found = await ring.between(hour(19), hour(23), await ring.newest_end(hour(30.1)))
    volumes = {one.start: one.record.sent["standard_volume"] for one in found if one.is_whole}
    assert volumes == {hour(number): true(number) for number in range(19, 23)}


async def test_a_daily_totaliser_over_the_long_day():
    ends = [-49, -25, -1, 24]
    rtu = Rtu(ends, volume=lambda number: 1e5 + 100 * number)
    archive = Archive(**KEYS, items=["date", "time", "standard_counter [m3]", "-", "-"], period="day")
    ring = await Ring.open(archive, SETTINGS, rtu.read)
    rows = outages._rows(archive, await ring.between(hour(19), hour(23), await ring.newest_end(hour(30))))
    assert (rows.start.tolist(), rows.end.tolist()) == ([hour(0)], [hour(25)])
    assert rows.values["standard_volume"].tolist() == [2500]


@pytest.mark.parametrize("late", [1, -1])
async def test_a_clock_that_is_off(late):
    with pytest.raises(ArchiveFault, match="clock"):
        await whole_hours(Rtu(range(15), late=late), 15.1, 3, 5)


def test_mistakes_in_the_keys(site_from):
    wrong = {"dialect": ('"enron"', '"standard"'), "another base": ("[m3]", "[Mcf]"), "index_register": ("3026", "32")}
    wrong["`order`"] = ("size = 40", 'size = 40\norder = "BA"')
    for words, (old, new) in wrong.items():
        with pytest.raises(InputError, match=words):
            site_from(site_text("tcp://127.0.0.1:502").replace(old, new))


@pytest.fixture
def _at_hour_30(monkeypatch):
    """The host's clock runs on from ten minutes after hour 30."""
    real, ahead = clock.now, hour(30 + 1 / 6) - clock.now()
    monkeypatch.setattr(clock, "now", lambda: real() + ahead)
    monkeypatch.setattr(outages, "_LOOK_EVERY", 0.05)


def measured(run, time):
    """The outage begins 20 minutes into its first hour."""
    lost = run == "a" and hour(GAP.start + 1 / 3) <= time < hour(GAP.stop)
    return None if lost else true((time - START) // clock.HOUR) / 3


async def entries_on(bus):
    return (await Journal.read(bus)).entries


def alarms(service):
    raised = Pipeline(service.site, []).take(service.health(), [], clock.now(), elapsed=3600)
    own = [one for one in raised if one.rule == "input"]
    assert all((one.subject, one.stations) == ("rtu", ("north",)) for one in own)
    return own


def on(nats):
    return f'[bus]\nservers = ["{nats.url}"]\npartitions = 1\nlease = "60 s"'


@pytest.mark.usefixtures("_at_hour_30")
async def test_an_outage_is_filled_once_and_never_after_a_withdrawal(nats, site_from, monkeypatch):
    async with ScriptedServer("rtu+tcp", Rtu(range(-30, 30)).answer) as server:
        site = site_from(site_text(server.url, on(nats)))
        works, words = (await probe_source(assignments(site, probe=True)["rtu"], 60)).archives["a"]
        assert works
        assert f"2025-10-26 12:00:00, standard_volume {true(29):g} m3" in words

        async with connect(site) as bus:
            await Plant(bus).run_until(30, measured)
            async with running(serve, site):
                [entry] = await eventually(lambda: entries_on(bus), deadline=60)
            assert (entry.start, entry.end) == (hour(GAP.start), hour(GAP.stop))
            assert sum(asked.start == 701 for asked in server.asked) < 16
            records = await issued(bus)
            for number in range(30):
                fields = records["hourly", "a", hour(number)].fields
                assert fields["standard_volume_m3"] == pytest.approx(true(number))
                assert fields["energy_mj"] == pytest.approx(37.2 * true(number))
                assert bool(fields.get("imported_s")) == (number in GAP)

            # With other keys, another process looks at all hours again.
            await enter(bus, withdrawal(entry))
            site, saved = site_from(site_text(server.url, on(nats)) + 'stamp = "end"'), asyncio.Event()

            async def save(*_):
                saved.set()

            monkeypatch.setattr(outages, "save_progress", save)
            async with running(serve, site):
                await eventually(saved.is_set)
            assert len(await entries_on(bus)) == 2


@pytest.mark.usefixtures("_at_hour_30")
@pytest.mark.parametrize("words", ["refuses", "clock", "negative", "times the measured"])
async def test_a_fault_is_reported_and_fills_nothing(nats, site_from, words):
    volume = {"negative": lambda number: -1 if number in GAP else true(number)}
    volume["times the measured"] = lambda number: 2 * true(number)
    rtu = Rtu(range(-30, 30), volume=volume.get(words, true), late=words == "clock")
    rtu.refuses = words == "refuses"
    async with ScriptedServer("tcp", rtu.answer) as server:
        site = site_from(site_text(server.url, on(nats)))
        async with connect(site) as bus:
            await Plant(bus).run_until(30, measured)
            async with running(serve, site) as service:
                [fault] = await eventually(lambda: "rtu" in service.sources and service.sources["rtu"].rejections)
                assert words in fault.reason
                assert service.sources["rtu"].connected
                # Nobody can mend a record that cannot be true.
                assert [words in one.finding.message for one in alarms(service)] == [True] * (words != "negative")
            assert not alarms(service)
            assert not (await Journal.read(bus)).entries


@pytest.mark.usefixtures("_at_hour_30")
async def test_a_busy_device_raises_an_alarm_at_its_second_failure_until_it_is_read(nats, site_from, monkeypatch):
    monkeypatch.setattr(outages, "_LOOKS_AFTER_A_FAULT", 1)
    rtu, alarmed = Rtu(range(-30, 30)), []

    def answer(asked):
        if asked.start != 701 or any(alarmed):
            return rtu.answer(asked)
        alarmed.append(bool(alarms(service)))
        return refusal(asked, 6)

    async with ScriptedServer("tcp", answer) as server:
        site = site_from(site_text(server.url, on(nats)))
        async with connect(site) as bus:
            await Plant(bus).run_until(30, measured)
            async with running(serve, site) as service:
                await eventually(lambda: any(alarmed) and not alarms(service), deadline=60)
            assert alarmed == [False, False, True]
            assert len((await Journal.read(bus)).entries) == 1


@pytest.mark.usefixtures("_at_hour_30")
async def test_an_outage_is_filled_with_the_settings_of_its_time(nats, site_from):
    async with ScriptedServer("tcp", Rtu(range(-30, 30)).answer) as server:
        text = site_text(server.url, on(nats))
        changed = text.replace('"north"', '"south"') + '[site.base]\ntemperature = "15 degC"\n'
        then, site = site_from(text), site_from(changed)
        async with connect(site) as bus:
            events = [*changes(b"", then.definition, hour(0), site_wide=True)]
            events += changes(then.definition, site.definition, hour(30), site_wide=True)
            await bus.publish(EVENTS, encode(events))
            await Plant(bus).run_until(30, measured)
            async with running(serve, site) as service:
                [problem] = await eventually(lambda: [one for one in service.health().problems if one.rule == "input"])
                assert "base has changed" in problem.message

            stated = changed + '[runs.a.archive.base]\ntemperature = "20 degC"\n'
            async with running(serve, site_from(stated)):
                [entry] = await eventually(lambda: entries_on(bus), deadline=60)
            assert [one.station for one in (await Journal(bus).content(entry)).fillings] == ["north"]
            records = await issued(bus)
            volumes = [records["hourly", "a", hour(number)].fields["standard_volume_m3"] for number in GAP]
            assert volumes == pytest.approx([true(number) for number in GAP])


@pytest.mark.usefixtures("_at_hour_30")
async def test_two_processes_that_both_fill_an_outage_of_the_whole_site_enter_it_once(nats, site_from, monkeypatch):
    """Each serves every source here, as two may do for a moment when one has been frozen."""
    monkeypatch.setattr(Service, "share", serve_all)
    saved, save_progress = [], outages.save_progress

    async def save(bus, run, progress):
        await save_progress(bus, run, progress)
        saved.append(run)

    monkeypatch.setattr(outages, "save_progress", save)
    monkeypatch.setattr(outages, "load_progress", lambda *_: asyncio.sleep(0, Progress("")))
    async with ScriptedServer("tcp", Rtu(range(-30, 30)).answer) as server:
        text = site_text(server.url, on(nats))
        own = text[text.index("[sources.rtu]") :]
        for run in "bc":
            text += own.replace("rtu", f"rtu-{run}").replace('runs."a"', f"runs.{run}").replace("runs.a", f"runs.{run}")
        site = site_from(text)
        async with connect(site) as bus:
            await Plant(bus).run_until(30, lambda _, time: measured("a", time))
            async with running(serve, site, instance="one"), running(serve, site, instance="two"):
                await eventually(lambda: len(saved) == 6, deadline=60)
            assert sorted(run for entry in await entries_on(bus) for run in entry.runs) == ["a", "b", "c"]
            records = await issued(bus)
            for run in "abc":
                volumes = [records["hourly", run, hour(number)].fields["standard_volume_m3"] for number in range(30)]
                assert volumes == pytest.approx([true(number) for number in range(30)])


async def serve_all(_service, _kind, current, work):
    await asyncio.gather(*map(work, current()))
