import asyncio
import os
from datetime import date, time
from zoneinfo import ZoneInfo

import pytest
from nats.aio.client import Client

from gasline.bus.checkpoints import Checkpoint, read_checkpoint
from gasline.bus.connection import connect
from gasline.bus.embedded import visit
from gasline.bus.encoding import FORMAT_VERSION, FormatError
from gasline.bus.feed import Feed, stored
from gasline.bus.jetstream import Conflict
from gasline.bus.leases import Leases
from gasline.bus.records import periods_of, records_subject
from gasline.bus.streams import readings_subject, state_subject
from gasline.errors import GaslineError, InputError
from gasline.periods import Calendar
from tests.support.servers import free_port
from tests.support.waiting import eventually

SUBJECT = readings_subject(0)


@pytest.fixture
def site(nats, site_from):
    return site_from(f'[bus]\nservers = ["{nats.url}"]\nreadings_size = "1 MB"')


@pytest.fixture
async def bus(site):
    async with connect(site) as bus:
        yield bus


async def test_a_feed_resumes_when_the_server_restarts_during_a_fetch(bus, nats):
    received = []

    async def read():
        async with Feed(bus, SUBJECT) as feed:
            while True:
                received.extend(delivery.data for delivery in await feed.take(0.2))

    reader = asyncio.create_task(read())
    await bus.publish(SUBJECT, b"before")
    await eventually(lambda: received)
    nats.kill()
    publishing = asyncio.create_task(bus.publish(SUBJECT, b"after", after=1))
    await asyncio.to_thread(nats.start)
    await publishing
    await eventually(lambda: len(received) > 1)
    reader.cancel()
    assert received == [b"before", b"after"]


async def test_a_long_subject_is_read_whole_and_in_order(bus):
    messages = [bytes([n]) * 500_000 for n in range(20)] + [str(n).encode() for n in range(300)]
    for message in messages:
        await bus.publish("gasline.history.0", message)
    assert [delivery.data async for delivery in stored(bus, "gasline.history.0")] == messages


async def test_a_full_stream_holds_the_publisher_back_and_evicts_nothing(bus):
    await bus.publish(SUBJECT, b"1" * 600_000)
    waiting = asyncio.create_task(bus.publish(SUBJECT, b"2" * 600_000))
    await eventually(lambda: bus.refusals)
    assert [delivery.data[:1] async for delivery in stored(bus, SUBJECT)] == [b"1"]
    await bus.trim(SUBJECT, before=2)
    await waiting
    assert not bus.refusals


async def test_only_the_latest_owner_can_save_a_checkpoint(bus):
    first, second = Checkpoint(bus, "job"), Checkpoint(bus, "job")
    assert await first.claim() == b""
    for _ in range(3):
        await first.save(state := os.urandom(2_000_000))
    assert await second.claim() == state
    with pytest.raises(Conflict):
        await first.save(os.urandom(2_000_000))
    assert await read_checkpoint(bus, "job") == state
    await second.save(b"small")
    assert await read_checkpoint(bus, "job") == b"small"


async def test_members_share_the_work_and_take_over_from_one_that_dies(site, bus):
    working = {"a": set(), "b": set()}

    def member(name, bus):
        async def work(item):
            working[name].add(item)
            try:
                await asyncio.Event().wait()
            finally:
                working[name].discard(item)

        return asyncio.create_task(Leases(bus, "jobs", name, 1.0, lambda: ["1", "2", "3", "4"], work).run())

    a = member("a", bus)
    await eventually(lambda: len(working["a"]) == 4)
    async with connect(site) as other:
        b = member("b", other)
        await eventually(lambda: len(working["b"]) == 2 and not working["a"] & working["b"])
    await eventually(lambda: len(working["a"]) == 4)
    a.cancel()
    await asyncio.gather(a, b, return_exceptions=True)


async def test_a_bus_from_a_newer_version_is_refused_untouched(site, bus):
    newer = b"GL" + bytes([FORMAT_VERSION + 1, 0]) + b"whatever comes next"
    await bus.publish(state_subject("layout"), newer)
    await bus.jetstream.delete_stream("GASLINE_EVENTS")
    with pytest.raises(FormatError, match="newer gasline"):
        async with connect(site):
            pass
    assert (await bus.last(state_subject("layout"))).data == newer
    assert "GASLINE_EVENTS" not in [stream.config.name for stream in await bus.jetstream.streams_info()]


async def test_another_number_of_partitions_is_refused(bus, nats, site_from):
    with pytest.raises(InputError, match="write partitions = 4"):
        async with connect(site_from(f'[bus]\nservers = ["{nats.url}"]\npartitions = 9')):
            pass


async def test_a_bus_that_does_not_answer_is_named(site_from):
    with pytest.raises(GaslineError, match="does not answer"):
        async with connect(site_from(f'[bus]\nservers = ["nats://127.0.0.1:{free_port()}"]'), patience=0.3):
            pass


async def test_a_cancellation_is_never_swallowed(bus):
    async def keep_asking():
        while True:
            await bus.last(state_subject("layout"))

    for turns in range(60):
        task = asyncio.create_task(keep_asking())
        await asyncio.sleep(turns / 20_000)
        task.cancel()
        done, _ = await asyncio.wait([task], timeout=30)
        assert done


async def test_records_are_found_after_the_gas_day_has_moved(bus):
    old, new = (Calendar(ZoneInfo(zone), time(hour)) for zone, hour in (("Asia/Kolkata", 7), ("Asia/Karachi", 5)))
    day = date(2026, 1, 15)
    for period in (old.gas_day(day), old.gas_day(date(2026, 1, 16)), old.hour_of(old.gas_day(day).start)):
        await bus.publish(records_subject(period.kind, period.start), b"records")
    hours, days = await periods_of(bus, new, day)
    assert (days, len(hours), hours[0]) == ([old.gas_day(day)], 24, old.hour_of(days[0].start))


async def test_looking_at_a_fresh_bus_leaves_it_fresh(site, nats, site_from):
    with pytest.raises(GaslineError, match="holds no data yet"):
        async with visit(site):
            pass
    client = Client()
    await client.connect(nats.url)
    assert await client.jetstream().streams_info() == []
    await client.close()
    other = site_from(f'[bus]\nservers = ["{nats.url}"]\npartitions = 7')
    async with connect(other), visit(other) as bus:
        assert bus.partitions == 7
    with pytest.raises(InputError, match="set up with 7"):
        async with visit(site):
            pass
