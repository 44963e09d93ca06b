"""Time in which a node was not observed is filled from its history, or is not good."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.internal_session import InternalSession
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.ua_binary import struct_from_binary

from gasline import clock
from gasline.quality import InputState
from gasline_ingest import source
from gasline_ingest.opcua import trust
from gasline_ingest.opcua.certificates import own_identity
from gasline_ingest.opcua.connection import find_endpoints
from tests.support.ingest import collecting, value_at
from tests.support.opcua import Link, NodePlc, Plc, in_force, plc_site
from tests.support.waiting import eventually

NONE = 'security = "none"\n'
LONG = 'stale_after = "1 h"'
# A lost session then lasts for half an hour.
LASTING = 'timeout = "10 min"'
GOOD, UNCERTAIN = InputState.GOOD, InputState.UNCERTAIN


async def change(plc, name, values, pause=0.02):
    """The changes as they truly were."""
    made = []
    for value in values:
        made.append((await plc.set(name, float(value)), value, GOOD))
        await asyncio.sleep(pause)
    return made


def seen_at(readings, changes):
    return [value_at(readings, time) for time, _, _ in changes]


def wrong_and_good(readings, changes):
    pairs = zip(seen_at(readings, changes), changes, strict=True)
    return [seen for seen, (_, value, _) in pairs if seen.state == GOOD and seen.value != value]


def fingerprint_of(endpoints):
    return trust.fingerprint(trust.server_certificate(endpoints[-1].ServerCertificate))


async def settled(got):
    """Wait until no gap up to now is left to fill."""
    now = clock.now()
    await eventually(lambda: (got.sink.bookmark or 0) > now, "the bookmark to pass")
    await got.sink.confirmed()


@asynccontextmanager
async def outage(link, got):
    await settled(got)
    link.cut()
    await got.goes_down()
    yield
    link.mend()


def failing_history(monkeypatch, status, times):
    """The server's next history reads fail, as long as the returned list has entries."""
    real, left = InternalSession.history_read, [status] * times

    async def read(session, parameters):
        if left:
            raise ServiceError(left.pop())
        return await real(session, parameters)

    monkeypatch.setattr(InternalSession, "history_read", read)
    return left


@pytest.mark.parametrize("mode", ["subscribe", "poll"])
async def test_an_outage_without_history_is_uncertain_unless_the_node_has_not_changed(plc, site_from, mode):
    moving, resting = names = f"unseen-{mode}", f"unchanged-{mode}"
    for name in names:
        await plc.add(name, 0.0)
        await plc.set(name, 0.5)
    async with (
        Link(plc) as link,
        collecting(site_from(plc_site(link.url, names, f'{NONE}mode = "{mode}"', LONG))) as got,
    ):
        async with outage(link, got):
            missed = await change(plc, moving, range(1, 6))
            await got.becomes(resting, UNCERTAIN)
        await got.sees(moving, 5.0)
        await settled(got)
    assert [one[1:] for one in seen_at(got[moving], missed)] == [(0.5, UNCERTAIN)] * 4 + [(5.0, GOOD)]
    assert {one[1:] for one in in_force(got[resting])} == {(0.5, GOOD)}


@pytest.mark.parametrize("failures", [1, 3])
async def test_a_history_read_that_fails_is_tried_again(site_from, monkeypatch, failures):
    async with Plc({"P": 0.0}) as plc, Link(plc) as link:
        await plc.historize("P")
        await plc.set("P", 0.5)
        async with collecting(site_from(plc_site(link.url, "P", each=LONG))) as got:
            async with outage(link, got):
                missed = await change(plc, "P", range(1, 11))
                failing_history(monkeypatch, ua.StatusCodes.BadResourceUnavailable, failures)
            await settled(got)
    assert seen_at(got["P"], missed) == missed
    assert {one.state for one in in_force(got["P"])} == {GOOD}
    assert got.health.rejected == failures
    assert f"(BadResourceUnavailable); attempt {failures}" in got.health.rejections[-1].reason


async def test_a_gap_stays_uncertain_while_its_history_fails_and_outlives_the_session(site_from, monkeypatch):
    async with Plc({"P": 0.5}) as plc, Link(plc) as link:
        await plc.historize("P")
        async with collecting(site_from(plc_site(link.url, "P", each=LONG))) as got:
            async with outage(link, got):
                missed = await change(plc, "P", range(1, 6))
                left = failing_history(monkeypatch, ua.StatusCodes.BadInternalError, 10_000)
            await eventually(lambda: got.health.rejected >= 2)
            assert not wrong_and_good(got["P"], missed)
            assert got.sink.bookmark < missed[0][0]
            link.cut()
            await got.goes_down()
            left.clear()
            link.mend()
            await settled(got)
    assert seen_at(got["P"], missed) == missed


async def test_a_history_that_is_denied_is_reported_once(site_from, monkeypatch):
    async with Plc({"P": 0.5}) as plc, Link(plc) as link:
        await plc.historize("P")
        async with collecting(site_from(plc_site(link.url, "P", each=LONG))) as got:
            async with outage(link, got):
                missed = await change(plc, "P", range(1, 6))
                failing_history(monkeypatch, ua.StatusCodes.BadUserAccessDenied, 10_000)
            await settled(got)
    assert not wrong_and_good(got["P"], missed)
    assert [one.reason for one in got.health.rejections] == ["its history cannot be read (BadUserAccessDenied)"]


async def test_a_history_that_has_stopped_logging_proves_nothing(site_from, monkeypatch):
    async with Plc({"P": 0.0}) as plc, Link(plc) as link:
        await plc.historize("P")
        await plc.set("P", 0.5)
        async with collecting(site_from(plc_site(link.url, "P", each=LONG))) as got:
            async with outage(link, got):
                storage = plc.server.iserver.history_manager.storage
                monkeypatch.setattr(storage, "save_node_value", lambda *_: asyncio.sleep(0))
                missed = await change(plc, "P", range(1, 6))
            await settled(got)
    assert not wrong_and_good(got["P"], missed)


@pytest.mark.parametrize("logged", [True, False])
@pytest.mark.parametrize("keys", ["queue_size = 1", "queue_size = 3", 'mode = "poll"'])
async def test_a_stall_with_a_short_queue_is_filled_or_uncertain(plc, site_from, monkeypatch, keys, logged):
    monkeypatch.setattr(source, "MOST_READINGS", 1)
    await plc.add(name := f"stalled-{''.join(filter(str.isalnum, keys))}-{logged}", 0.0)
    if logged:
        await plc.historize(name)
    async with collecting(site_from(plc_site(plc.url, [name], NONE + keys, LONG))) as got:
        await settled(got)
        got.stalled = True
        await plc.set(name, 0.5)
        await eventually(lambda: got.sink.full)
        missed = await change(plc, name, range(1, 16), pause=0.1)
        got.stalled = False
        await got.sees(name, 15.0)
        await settled(got)
    assert not wrong_and_good(got[name], missed)
    assert not logged or seen_at(got[name], missed) == missed


async def test_a_queue_that_the_server_cuts_to_one_is_named(site_from, monkeypatch):
    monkeypatch.setattr(source, "MOST_READINGS", 1)
    monkeypatch.setattr("asyncua.server.monitored_item_service.MonitoredItemService._revise_queue_size", lambda *_: 1)
    async with Plc({"P": 0.0}) as plc, collecting(site_from(plc_site(plc.url, "P", each=LONG))) as got:
        await settled(got)
        got.stalled = True
        await plc.set("P", 0.5)
        await eventually(lambda: got.sink.full)
        missed = await change(plc, "P", range(1, 11), pause=0.1)
        got.stalled = False
        await got.sees("P", 10.0)
    assert not wrong_and_good(got["P"], missed)
    assert "its queue of 1 on the server was full" in got.health.rejections[-1].reason
    assert "the server's limit" in got.health.rejections[-1].reason


@pytest.mark.parametrize("secured", [False, True])
async def test_a_server_with_one_session_has_room_again_after_a_cut(site_from, tmp_path, caplog, secured):
    with NodePlc(tmp_path, sessions=1, password="secret") as plc:
        await plc.add("P", 0.0)
        keys = NONE
        if secured:
            await plc.tell(do="trust", file=str(own_identity(tmp_path / "data").path))
            pin = fingerprint_of(await find_endpoints(plc.url, 60))
            keys = f'server_fingerprint = "{pin}"\nusername = "meter"\npassword = "secret"\n'
        async with Link(plc) as link, collecting(site_from(plc_site(link.url, "P", keys + LASTING))) as got:
            for value in (1.0, 2.0):
                async with outage(link, got):
                    await plc.set("P", value)
                await got.sees("P", value)
    assert "TooManySessions" not in caplog.text


async def test_a_lost_session_is_closed_even_where_there_is_room(site_from):
    async with (
        Plc({"P": 0.0}) as plc,
        Link(plc) as link,
        collecting(site_from(plc_site(link.url, "P", NONE + LASTING))) as got,
    ):
        async with outage(link, got):
            await plc.set("P", 1.0)
        await got.sees("P", 1.0)
        assert len(plc.server.iserver.subscription_service.subscriptions) == 1


def with_a_slow_node(monkeypatch, has_cache):
    """Holds back each answer about the node Slow. Returns the names in every read, and the answers held back."""
    real, reads, late = UaProcessor._process_message, [], []

    async def process(processor, kind, header, sequence, body):
        if kind == ua.NodeId(ua.ObjectIds.ReadRequest_Encoding_DefaultBinary):
            asked = struct_from_binary(ua.ReadParameters, body.copy())
            reads.append(names := {one.NodeId.Identifier for one in asked.NodesToRead})
            is_value = asked.NodesToRead[0].AttributeId == ua.AttributeIds.Value
            if "Slow" in names and is_value and not (has_cache and asked.MaxAge):
                late.append(lambda: real(processor, kind, header, sequence, body))
                return True
        return await real(processor, kind, header, sequence, body)

    monkeypatch.setattr(UaProcessor, "_process_message", process)
    return reads, late


async def test_a_node_that_is_slow_to_poll_is_missing_and_the_others_go_on(site_from, monkeypatch, caplog):
    with_a_slow_node(monkeypatch, has_cache=False)
    values = dict.fromkeys([*"ABCDE", "Slow"], 1.0)
    keys = NONE + 'mode = "poll"\ntimeout = "3 s"'
    async with Plc(values) as plc, collecting(site_from(plc_site(plc.url, values, keys, 'stale_after = "1 s"'))) as got:
        await got.becomes("Slow", InputState.MISSING)
        for name in "ABCDE":
            time = await plc.set(name, 2.0)
            assert await got.sees(name, 2.0) == (time, 2.0, GOOD)
        await eventually(lambda: got.values("A").count(2.0) > 2, "repeats of a steady value")
    assert "is down" not in caplog.text
    assert [one.reason for one in got.health.rejections] == ["a read of it takes over 3 s; raise `timeout`"]


@pytest.mark.parametrize("has_cache", [True, False])
async def test_a_node_that_is_slow_to_read_costs_the_others_nothing(site_from, monkeypatch, caplog, has_cache):
    audits, late = with_a_slow_node(monkeypatch, has_cache)
    values = {"A": 1.0, "B": 1.0, "Slow": 1.0}
    async with Plc(values) as plc, collecting(site_from(plc_site(plc.url, values, NONE + 'timeout = "3 s"'))) as got:
        await eventually(lambda: sum({"A", "B"} <= names for names in audits) > 3, "the others to be read again")
        assert bool(late) != has_cache
        if not has_cache:
            await eventually(lambda: "s=Slow fails or is slow" in caplog.text)
        for answer in late:
            await answer()
        for name in values:
            await plc.set(name, 2.0)
            await got.sees(name, 2.0)
    assert "is down" not in caplog.text
    assert {one.state for name in values for one in got[name]} == {GOOD}
