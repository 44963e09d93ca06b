"""Against a server that is late, torn, wrong, silent or gone. Each register holds its own address."""

import asyncio
import math
import random
import struct
from collections import deque

import pytest

from gasline.quality import InputState
from gasline.site.modbus import ModbusSourceTable
from gasline_ingest.modbus import ModbusSource
from gasline_ingest.modbus.line import Line
from gasline_ingest.modbus.requests import NoAnswer, ReadFailed, Request
from gasline_ingest.registry import assignments
from gasline_ingest.stopping import stop
from tests.support.commands import invoke
from tests.support.ingest import Collected, collecting
from tests.support.modbus import Asked, ScriptedServer, data_reply, modbus_site, own_addresses, refusal, with_crc
from tests.support.waiting import eventually

both = pytest.mark.parametrize("scheme", ["tcp", "rtu+tcp"])
# For a request that the test leaves unanswered.
BRIEF = 0.02


def line_to(server, **keys):
    return Line(ModbusSourceTable(type="modbus", url=server.url, timeout="20 s", **keys))


def pair(start, device=1):
    return Request(device, "holding", start, 2, 2)


def truth(request):
    return own_addresses(Asked(request.device, 3, request.start, request.quantity))[2:]


def registers(*addresses, device=1):
    return {
        str(one + 1000 * (device - 1)): f'device = {device}, register = {one}, encoding = "uint16"' for one in addresses
    }


def assert_no_wrong_value(got):
    for channel in got.channels:
        for reading in got[channel.run]:
            assert reading.value == int(channel.run) if reading.state == 0 else math.isnan(reading.value)


async def polls(got, run, count):
    wanted = len(got[run]) + count
    await eventually(lambda: len(got[run]) >= wanted, f"{count} more polls")


@both
@pytest.mark.parametrize("reconnect", [False, True])
async def test_a_late_reply_of_the_same_device_function_and_length_is_not_taken(scheme, reconnect):
    """Over TCP the server is a gateway that puts the new transaction's number on the old reply."""
    async with ScriptedServer(scheme) as server:
        line = line_to(server)
        await line.read(pair(100))
        server.answer = lambda _: None
        with pytest.raises(NoAnswer):
            await line.read(pair(100), BRIEF)
        await eventually(lambda: server.asked[-2:] == [Asked(1, 3, 100, 2)] * 2, "the request")
        owed = [server.asked[-1]]
        if reconnect:
            line.close()

        def late_reply_first(asked):
            while owed:
                server.send(server.frame(1, own_addresses(owed.pop())))
            return own_addresses(asked)

        server.answer = late_reply_first
        assert await line.read(pair(200)) == truth(pair(200))
        assert await line.read(pair(100)) == truth(pair(100))
        line.close()


@pytest.mark.parametrize("quantity", [1, 2, 3])
async def test_a_reply_that_an_earlier_process_asked_for_is_not_taken(quantity):
    """The device stays one reply behind, until the line falls quiet."""
    owed = deque([Asked(1, 3, 500, quantity)])

    def one_behind(asked):
        owed.append(asked)
        asyncio.get_running_loop().call_later(0.05, catch_up, asked)
        return own_addresses(owed.popleft()) if len(owed) > 1 else None

    def catch_up(asked):
        if owed and owed[0] is asked:
            server.send(server.frame(1, own_addresses(owed.popleft())))

    async with ScriptedServer("rtu+tcp", one_behind) as server:
        line = line_to(server)
        for start in (100, 200, 300):
            assert await line.read(pair(start)) == truth(pair(start))
        line.close()


@both
async def test_a_reply_that_comes_twice_is_not_taken_for_the_next_request(scheme):
    copies = []

    def twice(asked):
        frame = server.frame(1, own_addresses(asked))
        server.send(b"".join(copies) + frame)
        copies[:] = [frame]

    async with ScriptedServer(scheme, twice) as server:
        line = line_to(server)
        for start in (100, 200, 300, 100):
            assert await line.read(pair(start)) == truth(pair(start))
        server.answer = lambda asked: data_reply(asked, bytes(2 * asked.quantity))
        assert [await line.read(pair(start)) for start in (100, 200, 300)] == [bytes(4)] * 3
        line.close()


@both
@pytest.mark.parametrize("seed", range(3))
async def test_whatever_is_lost_late_refused_or_damaged_a_read_gets_its_own_reply_or_fails(scheme, seed):
    """Each reply holds the number of the request that it answers, so an old value of the same register shows too."""
    chance = random.Random(seed)
    owed = {1: deque(), 2: deque()}
    is_calm = False

    def erratic(asked):
        body = data_reply(asked, struct.pack(">H", len(server.asked)) * asked.quantity)
        fate = (
            "data" if is_calm else chance.choices(["data", "lost", "refused", "damaged", "torn"], [20, 2, 2, 1, 1])[0]
        )
        if fate != "lost":
            owed[asked.device].append((refusal(asked) if fate == "refused" else body, fate))
        for device, queue in owed.items():
            while queue and (is_calm or chance.random() < 0.7):
                body, fate = queue.popleft()
                frame = server.frame(device, body)
                if server.is_rtu and fate == "damaged":
                    frame = frame[:3] + bytes([frame[3] ^ 0x10]) + frame[4:]
                server.send(frame[:4] if server.is_rtu and fate == "torn" else frame)

    async with ScriptedServer(scheme, erratic) as server:
        line, answered = line_to(server), 0
        for _ in range(200):
            request = Request(chance.choice([1, 2]), "holding", chance.choice([100, 200]), chance.choice([1, 2, 2]), 2)
            try:
                data = await line.read(request, 0.004)
            except ReadFailed:
                continue
            answered += 1
            assert data == struct.pack(">H", len(server.asked)) * request.quantity
        is_calm = True

        async def recovered():
            try:
                return await line.read(pair(100))
            except ReadFailed:
                return None

        await eventually(recovered, "the line to recover")
        line.close()
    assert answered


@both
async def test_a_reply_in_single_bytes_behind_stray_ones(scheme):
    async def dribble(frame):
        for byte in frame:
            server.send(bytes([byte]))
            await asyncio.sleep(0.001)

    def answer(asked):
        other_device = server.frame(2, data_reply(asked, bytes(2 * asked.quantity)))
        other_function = server.frame(1, data_reply(asked._replace(function=4), bytes(2 * asked.quantity)))
        old = b"\x01\x03\xfa" if server.is_rtu else server.frame(1, data_reply(asked, b"\0" * 6), transaction=999)
        strays = other_device + other_function + old if asked.quantity == 2 else b""
        tasks.append(asyncio.create_task(dribble(strays + server.frame(1, own_addresses(asked)))))

    tasks = []
    async with ScriptedServer(scheme, answer) as server:
        line = line_to(server)
        assert await line.read(pair(100)) == truth(pair(100))
        line.close()


async def test_a_torn_tcp_reply_is_not_completed_by_the_next():
    async with ScriptedServer() as server:
        line = line_to(server)
        server.answer = lambda asked: server.send(server.frame(1, own_addresses(asked))[:-3])
        with pytest.raises(NoAnswer):
            await line.read(pair(100), 0.1)
        await eventually(lambda: server.asked, "the request")
        server.answer = own_addresses
        assert await line.read(pair(200)) == truth(pair(200))
        line.close()


async def test_neighbours_are_read_together_and_share_a_time(site_from):
    inputs = registers(100, 101, 112, 124, *range(300, 430))
    async with ScriptedServer() as server, collecting(site_from(modbus_site(server.url, inputs))) as got:
        await polls(got, "100", 2)
    assert [asked[2:] for asked in server.asked[:5]] == [(100, 13), (124, 1), (300, 125), (425, 5), (100, 13)]
    assert len({got[run][0].time for run in inputs}) == 1
    assert_no_wrong_value(got)


@both
@pytest.mark.parametrize("manner", ["refuses", "ignores", "hangs up"])
async def test_a_missing_register_spoils_only_its_input_and_is_taken_back(scheme, manner, site_from):
    def without_102(asked):
        if 102 not in range(asked.start, asked.start + asked.quantity):
            return own_addresses(asked)
        if manner == "hangs up":
            server.hang_up()
        return refusal(asked) if manner == "refuses" else None

    async with ScriptedServer(scheme, without_102) as server:
        timeout = "0.1 s" if manner == "ignores" else "20 s"
        site = site_from(modbus_site(server.url, registers(100, 101, 102, 103, 104), timeout=timeout))
        async with collecting(site) as got:

            def states():
                return [got[run][-1].state for run in site.runs if got[run]]

            await eventually(lambda: states() == [0, 0, InputState.BAD, 0, 0], "the register to be isolated")
            assert any(one.origin == "device 1, holding register 102" for one in got.health.rejections)
            if manner == "refuses":
                await polls(got, "100", 5)
                assert {one.state for run in ("100", "101", "103", "104") for one in got[run]} == {0}
                assert got.health.rejected == 1

            server.answer = own_addresses
            await got.sees("102", 102)
            await eventually(lambda: {asked[2:] for asked in server.asked[-3:]} == {(100, 5)}, "one request again")
            await eventually(lambda: not got.sink.absences, "no input to be absent")
    assert_no_wrong_value(got)


@both
@pytest.mark.parametrize("sign", [None, 11])
async def test_a_dead_device_spoils_only_its_inputs_and_comes_back(scheme, sign, site_from):
    inputs = registers(100, device=1) | registers(100, 300, device=2) | registers(100, device=3)
    async with (
        ScriptedServer(scheme) as server,
        collecting(site_from(modbus_site(server.url, inputs, timeout="0.3 s"))) as got,
    ):
        await got.sees("1300", 1300)
        server.answer = lambda asked: own_addresses(asked) if asked.device != 2 else sign and refusal(asked, sign)
        await got.becomes("1100", InputState.STALE)
        await got.becomes("1300", InputState.STALE)
        await polls(got, "100", 10)
        await got.becomes("2100", InputState.GOOD)
        assert "device 2" in [one.origin for one in got.health.rejections]
        server.answer = own_addresses
        await got.becomes("1100", InputState.GOOD)
        await got.becomes("1300", InputState.GOOD)
    assert_no_wrong_value(got)


async def test_calls_to_dead_devices_wait_only_for_the_spare_time_of_a_poll(site_from, monkeypatch):
    waits, call = [], Line.call

    async def watched(line, request, wait):
        waits.append(wait)
        await call(line, request, wait)

    def dying(asked):
        if asked.device == 1:
            return own_addresses(asked)
        return None if waits else refusal(asked, 11)

    monkeypatch.setattr(Line, "call", watched)
    inputs = registers(100, device=1) | registers(100, device=2) | registers(100, device=3)
    # One wait for this timeout would outlast the test.
    async with (
        ScriptedServer("tcp", dying) as server,
        collecting(site_from(modbus_site(server.url, inputs, timeout="600 s"))) as got,
    ):
        await eventually(lambda: len(waits) > 5, "some calls")
        await polls(got, "100", 10)
    assert max(waits) <= 0.021
    assert {one.state for one in got["100"]} == {InputState.GOOD}


async def test_a_device_that_refused_everything_is_still_seen_to_die(site_from):
    server = ScriptedServer(answer=refusal)
    async with server, collecting(site_from(modbus_site(server.url, registers(100), timeout="0.1 s"))) as got:
        await got.becomes("100", InputState.BAD)
        server.answer = lambda _: None
        await got.goes_down("no answer")


async def test_a_device_that_is_always_late_gives_no_value_and_says_so(site_from):
    def slow(asked):
        asyncio.get_running_loop().call_later(0.15, server.send, server.frame(1, own_addresses(asked)))

    async with (
        ScriptedServer("rtu+tcp", slow) as server,
        collecting(site_from(modbus_site(server.url, registers(100, 200), timeout="0.05 s"))) as got,
    ):
        await got.goes_down("raise `timeout`")
    assert_no_wrong_value(got)


async def test_a_lost_server_leaves_no_input_good_and_a_closed_connection_loses_nothing(site_from):
    server = ScriptedServer()
    async with collecting(site_from(modbus_site(server.url, registers(100)))) as got:
        await got.goes_down("refused")
        async with server:
            await got.sees("100", 100)
            before = len(got["100"])
            server.hang_up()
            await eventually(lambda: server.connections == 2, "a new connection")
            await polls(got, "100", 3)
            assert {one.state for one in got["100"][before:]} == {InputState.GOOD}
        await got.goes_down("refused")
        await got.becomes("100", InputState.STALE)


async def test_a_server_of_another_protocol_is_named(site_from):
    async with (
        ScriptedServer(answer=lambda _: server.send(b"HTTP/1.1 400 Bad Request\r\n")) as server,
        collecting(site_from(modbus_site(server.url, registers(100)))) as got,
    ):
        await got.goes_down("not Modbus TCP")


async def test_a_read_of_any_length_can_be_sent_between_polls(site_from):
    """The exchange is Simply Modbus's example of an Enron archive record."""
    reply = bytes.fromhex("01 03 14 47EAF800 479C4000 43C8EEAD 4400436B 4287FFFF B61E")
    assert with_crc(bytes.fromhex("01 03 02BD 000A")).endswith(b"\x54\x51")

    def answer(asked):
        return server.send(reply) if asked == (1, 3, 701, 10) else own_addresses(asked)

    async with ScriptedServer("rtu+tcp", answer) as server:
        site = site_from(modbus_site(server.url, {"3001": "register = 3001"}, 'dialect = "enron"'))
        got = Collected(assignment := assignments(site)["plc"])
        source = ModbusSource(assignment, got.sink)
        running = asyncio.create_task(source.run())
        await eventually(lambda: got.health.connected, "a poll")
        assert await source.read_between_polls(Request(1, "holding", 701, 10, width=None)) == reply[3:-2]
        with pytest.raises(ValueError, match="event log"):
            await source.read_between_polls(Request(1, "holding", 32, 1, width=None))
        await stop(running)


async def test_nothing_touches_enrons_event_log(site_from):
    def touched():
        return [asked for asked in server.asked if asked.start <= 32 < asked.start + asked.quantity]

    chance = random.Random(1)
    async with ScriptedServer(
        "rtu+tcp", lambda asked: own_addresses(asked) if chance.random() < 0.6 else None
    ) as server:
        site = site_from(modbus_site(server.url, registers(30, 31, 33), 'dialect = "enron"', timeout="10 ms"))
        async with collecting(site):
            await eventually(lambda: len(server.asked) > 40, "some polls")
        server.answer = own_addresses
        done = await asyncio.to_thread(invoke, "browse", server.url, "--registers", "31-40")
        assert "Register 32 is left out" in done.errors and not touched()
        await asyncio.to_thread(invoke, "browse", server.url, "--registers", "31-40", "--dialect", "standard")
        assert touched()
