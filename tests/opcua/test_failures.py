"""Servers that restart, change or set limits, and links that fail."""

import asyncio
import gc
from itertools import count, pairwise

import pytest
from asyncua import Client, ua
from asyncua.common.utils import ServiceError
from asyncua.server.internal_session import InternalSession
from asyncua.server.internal_subscription import InternalSubscription

from gasline import clock
from gasline.clock import SECOND
from gasline.quality import InputState
from gasline_ingest import source
from gasline_ingest.opcua import history_fill
from tests.support.ingest import collecting, run_table, value_at
from tests.support.opcua import NAMESPACE, Link, Plc, in_force, node_input, plc_site
from tests.support.waiting import eventually

NONE = 'security = "none"\n'
SHORT = 'stale_after = "0.4 s"'
OVERFLOW = 0x0480


@pytest.mark.parametrize("mode", ["subscribe", "poll"])
async def test_a_node_that_is_missing_after_a_restart_resumes_unaided(site_from, mode):
    first = Plc({"A": 1.0, "B": 1.0, "C": 1.0})
    async with collecting(site_from(plc_site(first.url, "ABC", f'{NONE}mode = "{mode}"'))) as got:
        async with first:
            await got.sees("C", 1.0)
        async with Plc({"A": 2.0, "B": 2.0}, port=first.port) as second:
            await got.sees("A", 2.0)
            await got.sees("B", 2.0)
            await got.becomes("C", InputState.MISSING)
            await second.add("C", 2.0)
            assert (await got.sees("C", 2.0)).state == InputState.GOOD
    assert [(one.origin, one.reason) for one in got.health.rejections] == [
        (f"nsu={NAMESPACE};s=C", "the server has no such node")
    ]


@pytest.mark.filterwarnings("ignore:coroutine .* was never awaited")
async def test_a_node_deleted_and_made_again_and_a_namespace_added_later(site_from):
    async with Plc({"A": 1.0}) as plc:
        text = plc_site(plc.url, "A") + run_table("B", pressure=node_input("B", namespace="urn:later"))
        async with collecting(site_from(text)) as got:
            await got.sees("A", 1.0)
            assert got.sink.absences[1] == "the server has no namespace urn:later"
            # This server tells its subscribers nothing of it.
            await plc.nodes["A"].delete()
            await got.becomes("A", InputState.MISSING)
            await plc.add("A", 2.0)
            await plc.add(("urn:later", "B"), 3.0)
            await got.sees("A", 2.0)
            await got.sees("B", 3.0)
            await plc.nodes["A"].delete()
            await plc.add("A", 4.0)
            await got.sees("A", 4.0)
            await plc.set("A", None, ua.StatusCodes.BadNodeIdUnknown)
            await got.becomes("A", InputState.MISSING)
            await plc.set("A", 5.0)
            await got.sees("A", 5.0)


async def test_swapped_namespaces_never_cross_values(site_from):
    first = Plc({("urn:a", "P"): 10.0, ("urn:b", "P"): 20.0}, ["urn:a", "urn:b"])
    runs = "".join(run_table(name, pressure=node_input("P", namespace=f"urn:{name}")) for name in "ab")
    async with collecting(site_from(plc_site(first.url, []) + runs)) as got:
        async with first:
            await got.sees("b", 20.0)
        async with Plc({("urn:a", "P"): 11.0, ("urn:b", "P"): 21.0}, ["urn:b", "urn:a"], first.port):
            await got.sees("a", 11.0)
            await got.sees("b", 21.0)
    assert (set(got.values("a")), set(got.values("b"))) == ({10.0, 11.0}, {20.0, 21.0})


async def test_a_silent_link_is_noticed_and_nothing_is_held_over_it(plc, site_from):
    await plc.add("silent", 1.0)
    async with Link(plc) as link:
        async with collecting(site_from(plc_site(link.url, ["silent"], NONE + 'timeout = "1 s"', SHORT))) as got:
            await eventually(lambda: len(got["silent"]) > 2)
            link.frozen, frozen = True, clock.now()
            await got.goes_down("did not answer within 1 s")
            assert max(reading.time for reading in got["silent"]) <= frozen
            await plc.set("silent", 2.0)
            link.mend()
            await got.sees("silent", 2.0)
            # Leaving the block closes the session over a dead link.
            link.frozen = True
        assert not [task for task in asyncio.all_tasks() if "gasline_ingest" in repr(task.get_stack(limit=1))]


async def test_three_reconnects_then_one_change_give_one_reading(plc, site_from):
    await plc.add("once", 1.0)
    async with (
        Link(plc) as link,
        collecting(site_from(plc_site(link.url, ["once"], each='stale_after = "1 h"'))) as got,
    ):
        for _ in range(3):
            await eventually(lambda: got.health.connected and got["once"])
            got.rows.clear()
            link.cut()
            link.mend()
        await got.sees("once", 1.0)
        time = await plc.set("once", 2.0)
        await got.sees("once", 2.0)
        await plc.set("once", 3.0)
        await got.sees("once", 3.0)
    assert [one for one in got["once"] if one.value == 2.0] == [(time, 2.0, InputState.GOOD)]


@pytest.mark.parametrize("mode", ["subscribe", "poll"])
async def test_250_nodes_from_a_server_that_states_100_a_call(node_plc, site_from, mode):
    names = [f"{mode}-{number}" for number in range(250)]
    for number, name in enumerate(names):
        await node_plc.add(name, float(number))
    async with collecting(site_from(plc_site(node_plc.url, names, f'{NONE}mode = "{mode}"'))) as got:
        await eventually(lambda: len({row[0] for row in got.rows}) == 250)
    assert [got[name][0].value for name in names] == list(range(250))


async def test_a_hidden_limit_is_found_and_calls_go_one_after_another(site_from, monkeypatch):
    real, accepted, running = InternalSession.create_monitored_items, [], []

    async def limited(session, parameters):
        if len(parameters.ItemsToCreate) > 100:
            raise ServiceError(ua.StatusCodes.BadTooManyOperations)
        accepted.append((len(parameters.ItemsToCreate), len(running)))
        running.append(parameters)
        await asyncio.sleep(0.01)
        return await real(session, running.pop())

    monkeypatch.setattr(InternalSession, "create_monitored_items", limited)
    values = {f"N{number}": float(number) for number in range(250)}
    async with Plc(values) as plc, collecting(site_from(plc_site(plc.url, values))) as got:
        await eventually(lambda: len({row[0] for row in got.rows}) == 250)
    assert sum(size for size, _ in accepted) == 250
    assert not any(others for _, others in accepted)


@pytest.mark.parametrize("refused", ["BadTooManyMonitoredItems", "BadMonitoredItemFilterUnsupported", "subscription"])
async def test_what_a_small_server_cannot_monitor_still_arrives(site_from, monkeypatch, refused):
    real = InternalSession.create_monitored_items

    async def choosy(session, parameters):
        if not isinstance(parameters.ItemsToCreate[0].RequestedParameters.Filter, ua.DataChangeFilter):
            return await real(session, parameters)
        return [ua.MonitoredItemCreateResult(ua.StatusCode(getattr(ua.StatusCodes, refused)))]

    async def none_left(*_, **__):
        raise ServiceError(ua.StatusCodes.BadTooManySubscriptions)

    patched = ("create_subscription", none_left) if refused == "subscription" else ("create_monitored_items", choosy)
    monkeypatch.setattr(InternalSession, *patched)
    banded = f'{SHORT}, deadband = "1 kPa"'
    async with Plc({"P": 1.0}) as plc, collecting(site_from(plc_site(plc.url, "P", each=banded))) as got:
        await got.sees("P", 1.0)
        await plc.set("P", 5.0)
        await eventually(lambda: got.values("P").count(5.0) > 2)


async def test_a_dead_subscription_in_a_live_session_is_noticed(site_from):
    async with Plc({"P": 1.0}) as plc, collecting(site_from(plc_site(plc.url, "P", NONE + 'timeout = "1 s"'))) as got:
        await got.sees("P", 1.0)
        for subscription in list(plc.server.iserver.subscription_service.subscriptions.values()):
            await subscription.stop()
        await plc.set("P", 2.0)
        await got.sees("P", 2.0)


async def test_a_lost_message_is_not_papered_over_with_repeats(site_from, monkeypatch):
    async with Plc({"P": 1.0}) as plc, collecting(site_from(plc_site(plc.url, "P", each=SHORT))) as got:
        await got.sees("P", 1.0)
        real = InternalSubscription._pop_publish_result

        def losing(subscription):
            result = real(subscription)
            if result.NotificationMessage.NotificationData:
                monkeypatch.setattr(InternalSubscription, "_pop_publish_result", real)
                return real(subscription)
            return result

        monkeypatch.setattr(InternalSubscription, "_pop_publish_result", losing)
        time = await plc.set("P", 2.0)
        await got.sees("P", 2.0)
    assert {value_at(got["P"], one.time).value for one in got["P"] if one.time >= time} == {2.0}


async def test_a_server_that_is_not_running_is_down(site_from):
    async with Plc({"P": 1.0}) as plc, collecting(site_from(plc_site(plc.url, "P"))) as got:
        await got.sees("P", 1.0)
        state = plc.server.get_node(ua.ObjectIds.Server_ServerStatus_State)
        await state.write_value(ua.ServerState.CommunicationFault, ua.VariantType.Int32)
        await got.goes_down("CommunicationFault")


async def test_something_else_on_the_port_is_a_reason_and_no_traceback(site_from, caplog):
    async def web_server(_, writer):
        writer.write(b"HTTP/1.1 400 Bad Request\r\n\r\n")
        writer.close()

    # asyncio logs the abandoned tasks of earlier tests whenever they are collected.
    gc.collect()
    caplog.clear()
    async with await asyncio.start_server(web_server, "127.0.0.1", 0) as server:
        url = f"opc.tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with collecting(site_from(plc_site(url, "P"))) as got:
            await got.goes_down()
    assert not any(record.exc_info for record in caplog.records)


async def test_back_pressure_leaves_changes_on_the_server_and_loses_none(site_from, monkeypatch):
    monkeypatch.setattr(source, "MOST_READINGS", 5)
    async with Plc({"P": 0.0}) as plc, collecting(site_from(plc_site(plc.url, "P", NONE + "queue_size = 5000"))) as got:
        await got.sees("P", 0.0)
        got.stalled = True
        for value in range(1, 11):
            await plc.set("P", float(value))
        await eventually(lambda: got.sink.full)
        waiting = got.sink.waiting
        for value in range(11, 1501):
            await plc.set("P", float(value))
        await asyncio.sleep(0.2)
        assert got.sink.waiting == waiting
        got.stalled = False
        await got.sees("P", 1500.0)
    assert set(got.values("P")) == set(range(1501))


async def test_an_outage_is_filled_from_history(plc, site_from, monkeypatch):
    """Scaled down: the outage lasts several lifetimes, as one of 60 s does with the default of 30 s."""
    monkeypatch.setattr(history_fill, "_PAGE", 7)
    names = ["moving", "resting", "unlogged"]
    for name in names:
        await plc.add(name, 0.0)
    for name in names[:2]:
        # Two entries of one millisecond would have no order.
        await plc.set(name, 0.25, time=clock.now() - SECOND)
        await plc.historize(name)
        await plc.set(name, 0.5)
    async with Link(plc) as link, collecting(site_from(plc_site(link.url, names, each=SHORT))) as got:
        await eventually(lambda: got.sink.bookmark and got.values("resting").count(0.5) > 1)
        link.cut()
        await got.goes_down()
        missed = []
        for value in range(1, 21):
            missed.append((await plc.set("moving", float(value)), value, InputState.GOOD))
            last_unlogged = await plc.set("unlogged", float(value))
            await asyncio.sleep(0.05)
        link.mend()
        mended = clock.now()
        await eventually(lambda: got.sink.bookmark > mended)
        await got.sink.confirmed()
    assert [value_at(got["moving"], time) for time, _, _ in missed] == missed
    assert {one[1:] for one in in_force(got["resting"])} == {(0.5, InputState.GOOD)}
    assert max(b - a for a, b in pairwise(sorted(one.time for one in got["resting"]))) <= 0.4 * SECOND
    assert set(got.values("unlogged")) == {0.0, 20.0}
    assert value_at(got["unlogged"], last_unlogged) == (last_unlogged, 20.0, InputState.GOOD)


async def test_an_outage_is_filled_up_to_the_first_live_value_however_late_that_comes(site_from, monkeypatch):
    real, messages = InternalSubscription._pop_triggered_datachanges, count()

    def tardy(subscription, result):
        if next(messages) > 15:
            monkeypatch.setattr(InternalSubscription, "_pop_triggered_datachanges", real)

    async with Plc({"P": 0.5}) as plc, Link(plc) as link:
        await plc.historize("P")
        async with collecting(site_from(plc_site(link.url, "P", each=SHORT))) as got:
            await eventually(lambda: got.sink.bookmark and len(got["P"]) > 1)
            link.cut()
            await got.goes_down()
            monkeypatch.setattr(InternalSubscription, "_pop_triggered_datachanges", tardy)
            link.mend()
            await eventually(lambda: InternalSubscription._pop_triggered_datachanges is real)
            await got.passes("P", live := clock.now())
            await eventually(lambda: got.sink.bookmark > live)
            await got.sink.confirmed()
    assert {one[1:] for one in in_force(got["P"])} == {(0.5, InputState.GOOD)}
    assert max(b - a for a, b in pairwise(sorted(one.time for one in got["P"]))) <= 0.4 * SECOND


async def test_an_overflow_costs_no_change_of_its_node_and_leaves_the_others_alone(site_from, monkeypatch):
    """The dropped change is dated before the last message, as from a device behind the server."""
    real, asked = history_fill.HistoryFill._page, set()

    async def noting(self, node, *arguments, **options):
        asked.add(node.Identifier)
        return await real(self, node, *arguments, **options)

    monkeypatch.setattr(history_fill.HistoryFill, "_page", noting)
    async with Plc({"P": 0.0, "Q": 0.0}) as plc:
        for name in "PQ":
            await plc.historize(name)
        dropped = await plc.set("P", 1.0) + 1000
        async with collecting(site_from(plc_site(plc.url, "PQ", NONE + 'timeout = "60 s"'))) as got:
            await eventually(lambda: got["P"] and (got.sink.bookmark or 0) > dropped)
            entry = ua.DataValue(ua.Variant(2.0), SourceTimestamp=clock.to_datetime(dropped))
            await plc.server.iserver.history_manager.storage.save_node_value(plc.nodes["P"].nodeid, entry)
            await plc.set("P", 3.0, OVERFLOW)
            assert await got.sees("P", 2.0) == (dropped, 2.0, InputState.GOOD)
            later = clock.now()
            await eventually(lambda: got.sink.bookmark > later)
    assert asked == {"P"}


async def test_a_queue_that_overflows_is_reported_and_filled_from_history(node_plc, site_from):
    await node_plc.add("burst", 0.0)
    await node_plc.historize("burst")
    text = plc_site(node_plc.url, ["burst"], NONE + 'queue_size = 2\nsampling_interval = "0 s"', interval="0.3 s")
    async with collecting(site_from(text)) as got:
        await eventually(lambda: got.sink.bookmark and got["burst"])
        value = 0
        while not got.health.rejected:
            await node_plc.set("burst", float(value := value + 1))
            await asyncio.sleep(0.002)
        await eventually(lambda: set(got.values("burst")) == set(range(value + 1)))
    assert "raise `queue_size`" in got.health.rejections[0].reason


async def test_the_channel_is_renewed_without_a_break(site_from, monkeypatch):
    real, clients = Client.open_secure_channel, []

    async def soon_due(client, renew=False):
        """The keys themselves last, so that they cannot expire while a busy machine keeps us waiting."""
        clients.extend([] if renew else [client])
        client.secure_channel_timeout = 3_600_000
        await real(client, renew)
        client.secure_channel_timeout = 600

    monkeypatch.setattr(Client, "open_secure_channel", soon_due)
    async with Plc({"P": 1.0}) as plc, collecting(site_from(plc_site(plc.url, "P"))) as got:
        await got.sees("P", 1.0)
        channel = clients[-1].uaclient.protocol._connection
        first = channel.security_token.TokenId
        await eventually(lambda: channel.security_token.TokenId >= first + 2)
        await plc.set("P", 2.0)
        await got.sees("P", 2.0)
    assert len(clients) == 2, "one to find the endpoints and one for the session"
