"""A real server that takes only small messages, loses its store, or holds a damaged message."""

import asyncio
import os
import shutil
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasline.bus import lasting_errors
from gasline.bus.alarms import read_journal
from gasline.bus.checkpoints import Checkpoint, read_checkpoint
from gasline.bus.connection import connect
from gasline.bus.encoding import FORMAT_VERSION, DamagedMessage, FormatError, decode, encode
from gasline.bus.feed import Feed, stored
from gasline.bus.leases import Leases
from gasline.bus.readings import Readings
from gasline.bus.records import Records
from gasline.bus.splitting import list_messages, record_messages
from gasline.bus.streams import ALARM_JOURNAL, name_hash, readings_subject, state_subject
from gasline.bus.unreadable import readable
from gasline_ingest.bookmarks import load_bookmark
from tests.support.servers import Nats
from tests.support.services import running
from tests.support.waiting import eventually

SUBJECT = readings_subject(0)


@pytest.fixture
def site(nats, site_from):
    return site_from(f'[bus]\nservers = ["{nats.url}"]')


def readings(count):
    numbers = np.arange(count)
    return Readings(numbers, numbers, numbers / 7, np.zeros(count, np.uint8))


async def restart(nats, *, empty=False, extra=""):
    nats.kill()
    if empty:
        shutil.rmtree(nats.folder / "jetstream")
    with (nats.folder / "server.conf").open("a") as file:
        file.write(extra)
    await asyncio.to_thread(nats.start)


def errors(service):
    return {problem.subject: problem.message for problem in service.health().problems if problem.rule == "bus_error"}


async def idle(_):
    await asyncio.Event().wait()


@pytest.mark.parametrize("limit", ["256KB", "16KB"])
async def test_the_announced_limit_is_kept_to(limit, tmp_path, site_from):
    with Nats(tmp_path / "nats", f"max_payload: {limit}") as nats:
        async with connect(site_from(f'[bus]\nservers = ["{nats.url}"]')) as bus:
            for message in readings(30_000).messages(bus.max_message):
                await bus.publish(SUBJECT, message)
            found = Readings.joined([Readings.decode(delivery.data) async for delivery in stored(bus, SUBJECT)])
            assert found.key.tolist() == list(range(30_000))
            await bus.publish(state_subject("fullest"), bytes(bus.max_message), after=0)

            checkpoint = Checkpoint(bus, "job")
            await checkpoint.claim()
            await checkpoint.save(state := os.urandom(700_000))
            assert await read_checkpoint(bus, "job") == state
            assert bus.client.stats["reconnects"] == 0


def test_records_and_lists_are_split_without_loss():
    names = [f"run-{number}" for number in range(1001)]
    columns = {"runs": names, "stations": names, "gases": names, "revisions": list(range(1001))}
    batch = Records(kind="hourly", start=0, end=1, issued=2, fields={"mass_kg": np.arange(1001.0)}, **columns)
    messages = list(record_messages(batch, 2000))
    assert [record for message in messages for record in decode(message, Records)] == list(batch)
    lists = list(list_messages(names, 200))
    assert [name for message in lists for name in decode(message, list[str])] == names
    assert max(map(len, messages)) <= 2000 and max(map(len, lists)) <= 200


async def test_a_limit_that_is_lowered_starts_the_work_afresh_on_its_checkpoint(site, nats):
    state, claimed = os.urandom(500_000), []

    async def serve(service):
        checkpoint = Checkpoint(service.bus, "job")
        found = await checkpoint.claim()
        await checkpoint.save(state)
        claimed.append(found)
        await idle(service)

    async with running(serve, site):
        await eventually(lambda: claimed)
        await restart(nats, extra="max_payload: 64KB\n")
        await eventually(lambda: len(claimed) > 1)
    assert claimed == [b"", state]


async def test_an_error_that_lasts_is_logged_and_reported_until_it_ends(site, nats, caplog, monkeypatch):
    monkeypatch.setattr(lasting_errors, "LASTS_AFTER", 0.3)
    await restart(nats, extra="max_payload: 64KB\n")
    async with running(idle, site) as service:
        waiting = asyncio.create_task(service.bus.publish(SUBJECT, bytes(100_000)))
        message = (await eventually(lambda: errors(service)))["calls"]
        assert f"writing {SUBJECT}" in message and "max_payload of 65536" in message
        assert caplog.text.count("keeps failing") == 1
        await restart(nats, extra="max_payload: 1MB\n")
        await waiting
        assert not errors(service)


async def test_services_start_afresh_on_an_empty_store_and_only_then(site, nats):
    starts, taken = [], []

    async def serve(service):
        starts.append(service.instance)
        async with Feed(service.bus, SUBJECT) as feed:
            async for delivery in feed:
                taken.append((service.instance, delivery.data))

    async with running(serve, site, instance="a") as a, running(serve, site, instance="b") as b:
        for _ in range(5):
            await a.bus.publish(SUBJECT, b"old")
        await restart(nats)
        await b.bus.publish(SUBJECT, b"kept")
        await eventually(lambda: {("a", b"kept"), ("b", b"kept")} <= set(taken))
        assert len(starts) == 2 and "store" not in errors(a)

        await restart(nats, empty=True)
        assert await a.bus.publish(SUBJECT, b"new") == 1
        await eventually(lambda: {("a", b"new"), ("b", b"new")} <= set(taken))
        assert sorted(starts) == ["a", "a", "b", "b"]
        assert all("has lost its store" in errors(service)["store"] for service in (a, b))


@pytest.mark.parametrize("while_running", [True, False])
async def test_a_deleted_stream_is_made_again_above_its_old_numbers(site, while_running):
    async with connect(site) as bus:
        position = [await bus.publish(SUBJECT, b"old") for _ in range(3)][-1]
        await Checkpoint(bus, "job").claim()
        await bus.jetstream.delete_stream("GASLINE_READINGS")
        if while_running:
            await bus.publish(SUBJECT, b"new")
            assert "made again" in bus.errors.current()["GASLINE_READINGS"]
    async with connect(site) as bus:
        if not while_running:
            await bus.publish(SUBJECT, b"new")
        assert [delivery.data async for delivery in stored(bus, SUBJECT, position)] == [b"new"]
    resized = site.model_copy(update={"bus": site.bus.model_copy(update={"readings_size": 5e6})})
    async with connect(resized) as bus:
        assert [delivery.data async for delivery in stored(bus, SUBJECT, position)] == [b"new"]


async def test_a_damaged_message_is_set_aside_and_a_newer_one_is_refused(site):
    whole = readings(3).encode()
    uneven = encode({"key": np.arange(3), "time": np.arange(2), "value": 1.5, "status": None})
    damaged = [b"", b"hello", whole[:-9], b"GL\x01\x01not zlib", encode(["a", "list"]), uneven]
    async with running(idle, site) as service:
        bus = service.bus
        for message in (whole, *damaged, whole):
            await bus.publish(SUBJECT, message)
        found = readable(bus, [delivery async for delivery in stored(bus, SUBJECT)], Readings.decode)
        assert [len(each) for each in found] == [3, 3]
        assert f"message 7 on {SUBJECT} cannot be read" in errors(service)["GASLINE_READINGS"]
        assert [path.read_bytes() for path in sorted((bus.data_dir / "unreadable-messages").iterdir())] == damaged

        await bus.publish(SUBJECT, b"GL" + bytes([FORMAT_VERSION + 1, 0]) + whole[4:])
        with pytest.raises(FormatError, match="newer gasline"):
            readable(bus, [delivery async for delivery in stored(bus, SUBJECT)], Readings.decode)


@given(st.integers(3, 120), st.binary(max_size=4), st.integers(0, 4))
def test_no_damage_raises_anything_else(at, inserted, removed):
    whole = readings(3).encode()
    try:
        found = Readings.decode(whole[:at] + inserted + whole[at + removed :])
    except DamagedMessage:
        return
    assert len(found.key) == len(found.time) == len(found.value) == len(found.status)


async def test_a_damaged_roster_is_written_anew(site):
    async with connect(site) as bus:
        await bus.publish(state_subject("leases.jobs"), b"hello")
        held = asyncio.Queue()
        member = asyncio.create_task(Leases(bus, "jobs", "a", 1.0, partial(list, ["1"]), held.put).run())
        await eventually(held.qsize)
        member.cancel()
        await asyncio.gather(member, return_exceptions=True)
        assert "leases" in bus.errors.current()


async def test_a_damaged_bookmark_is_reported_and_a_damaged_checkpoint_is_never_given_up(site):
    async with connect(site) as bus:
        for key in (f"bookmarks.{name_hash('plc')}", "job"):
            await bus.publish(state_subject(key), b"hello")
        assert await load_bookmark(bus, "plc") is None
        assert '"plc"' in bus.errors.current()["bookmarks"]
        with pytest.raises(DamagedMessage, match=r"state gasline\.state\.job cannot be read.*backup"):
            await Checkpoint(bus, "job").claim()
        assert (await bus.last(state_subject("job"))).data == b"hello"


async def test_the_journal_is_read_past_a_damaged_message(site):
    async with connect(site) as bus:
        await bus.publish(ALARM_JOURNAL, b"hello")
        assert await read_journal(bus) == []
        assert "GASLINE_ALARMS" in bus.errors.current()
