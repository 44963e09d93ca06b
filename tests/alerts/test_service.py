"""The service on a real bus, with a real webhook."""

import asyncio
import math
import signal

import numpy as np
import pytest

from gasline import clock
from gasline.bus.alarms import Action, Alarm, JournalEntry, follow_alarms, read_alarms, read_journal, request
from gasline.bus.checkpoints import Checkpoint, read_checkpoint
from gasline.bus.connection import connect
from gasline.bus.encoding import encode
from gasline.bus.health import announce
from gasline.bus.records import Records, totals_subject
from gasline.bus.streams import ALARM_JOURNAL, results_subject
from gasline_alerts import persistence
from gasline_alerts.notifiers import alertmanager
from gasline_alerts.service import serve
from gasline_alerts.state import AlertState
from tests.support.alarms import batch, publish, run_table, site_text
from tests.support.servers import Gasline
from tests.support.services import running
from tests.support.waiting import eventually
from tests.support.webhook import Webhook

AT_ONCE = '{ flow_error = "0.3 %", on_delay = "0 s", mismetered_volume = "50 m3" }'
RUNS = [run_table(name, limits=AT_ONCE) for name in ("city-gate", "second", "third")]


@pytest.fixture
def hook():
    with Webhook() as receiver:
        yield receiver


@pytest.fixture
def make_site(site_from, nats, hook):
    def make(top="", runs=RUNS, bus=""):
        # With long cycles, a result stays "the present" however slow the machine is.
        head = f"""
            site = {{ cycle = "10 min" }}
            bus = {{ servers = ["{nats.url}"], lease = "2 s" {bus} }}
            alarms = {{ source_delay = "1 h", pipeline_delay = "0.5 s" }}
            [notify.dispatch]
            type = "webhook"
            url = "{hook.url}"
            timeout = "1 h"
        """
        return site_from(site_text(*runs, top=head + top))

    return make


def heard(hook, *keys):
    return [tuple(body[key] for key in keys or ("run", "state")) for body in hook.received]


async def error_of(bus, run, error):
    await publish(bus, batch(clock.now(), [run], flow_error_pct=error, well_error_k=-1.2))


async def saved_as_sent(bus, site):
    """Whether an instance that took over now would find an alarm, and nothing left to send."""
    saved = await read_checkpoint(bus, "alerts")
    state = AlertState(site, saved, now=clock.now())
    state.post(clock.now())
    return state.alarm_list.cases and not state.outboxes["dispatch"].waiting


async def test_an_alarm_is_raised_acknowledged_shelved_and_cleared(make_site, hook):
    async with running(serve, make_site(), "alerts") as service:
        bus = service.bus
        await error_of(bus, "city-gate", 0.4)
        [body] = await eventually(lambda: hook.received)
        assert (body["run"], body["station"], body["rule"], body["state"]) == (
            "city-gate",
            "north",
            "flow_error",
            "active",
        )
        assert hook.headers[0]["Idempotency-Key"] == body["id"]
        [alarm] = await eventually(lambda: read_alarms(bus))
        assert (alarm.id, clock.iso(alarm.raised)) == (body["alarm"], body["time"])

        await request(bus, Action("acknowledge", alarm.id, "Олена"))
        await request(bus, Action("shelve", alarm.id, "Олена", clock.now() + clock.HOUR, "lagging is ordered"))
        async for alarms in follow_alarms(bus):
            if alarms[0].shelved_until:
                break
        assert (alarms[0].acknowledged_by, alarms[0].shelved_reason) == ("Олена", "lagging is ordered")

        await error_of(bus, "city-gate", 0.1)
        await eventually(lambda: len(hook.received) == 2)
        assert heard(hook) == [("city-gate", "active"), ("city-gate", "cleared")]

        async def whole_journal():
            return len(entries := await read_journal(bus)) == 4 and entries

        steps = [(entry.event, entry.who) for entry in await eventually(whole_journal)]
        assert steps == [("cleared", None), ("shelved", "Олена"), ("acknowledged", "Олена"), ("raised", None)]
        assert await read_journal(bus, run="second") == []


async def test_a_restart_repeats_nothing_and_loses_nothing(make_site, hook, monkeypatch):
    monkeypatch.setattr("gasline_alerts.service._LAST_SAVE", 60)
    site = make_site()
    async with running(serve, site, "alerts") as service:
        await error_of(service.bus, "city-gate", 0.4)
        await eventually(lambda: hook.received)
        hook.status = 503
        await error_of(service.bus, "second", 0.4)
        await eventually(lambda: hook.refused)
    hook.status = 200
    async with running(serve, site, "alerts") as service:
        await error_of(service.bus, "third", 0.4)
        await eventually(lambda: len(hook.received) >= 3)
    assert sorted(heard(hook)) == [("city-gate", "active"), ("second", "active"), ("third", "active")]
    assert hook.refused[0]["id"] in [body["id"] for body in hook.received]


async def test_a_standby_takes_over_from_a_killed_and_from_a_frozen_instance(make_site, hook, tmp_path):
    site = make_site()
    command = ["alerts", tmp_path / "site.toml", "--name", "first"]
    with Gasline(command, tmp_path / "first.log") as first:
        async with connect(site) as bus:
            await error_of(bus, "city-gate", 0.4)
            await eventually(lambda: hook.received)
            await eventually(lambda: saved_as_sent(bus, site))
            async with running(serve, site, "alerts", "standby") as standby:
                first.send(signal.SIGSTOP)
                await error_of(bus, "second", 0.4)
                await eventually(lambda: len(hook.received) == 2)
                await eventually(lambda: standby.figures["on_duty"])
                await eventually(lambda: saved_as_sent(bus, site))
                first.send(signal.SIGCONT)
            await eventually(lambda: first.output().count("on duty") >= 2)

            async with running(serve, site, "alerts", "standby"):
                first.kill()
                await error_of(bus, "third", 0.4)
                await eventually(lambda: len(hook.received) >= 3)
    assert heard(hook) == [("city-gate", "active"), ("second", "active"), ("third", "active")]


async def test_a_dead_notifier_delays_nobody_and_is_an_alarm_itself(make_site, hook):
    with Webhook() as hanging, Webhook() as refusing:
        hanging.answering.clear()
        refusing.status = 500
        more = "".join(
            f'\n[notify.{name}]\ntype = "webhook"\nurl = "{dead.url}/s3cret"\ntimeout = "1 h"\n'
            for name, dead in (("a-hanging", hanging), ("a-refusing", refusing))
        )
        async with running(serve, make_site(more), "alerts") as service:
            await error_of(service.bus, "city-gate", 0.4)
            await error_of(service.bus, "second", 0.4)
            await eventually(lambda: len(hook.received) == 3)
            [complaint] = [body for body in hook.received if body["rule"] == "notifier"]
            assert complaint["subject"] == "a-refusing"
            assert "answered 500" in complaint["message"] and "s3cret" not in complaint["message"]
            refusing.status = 200
            await eventually(lambda: len(refusing.received) == 2)
            assert sorted(heard(refusing)) == [("city-gate", "active"), ("second", "active")]
            hanging.answering.set()


async def test_alertmanager_hears_again_of_what_stands_and_not_of_what_has_cleared(make_site, monkeypatch):
    monkeypatch.setattr(alertmanager, "_REPEAT", 0.1)
    with Webhook() as manager:
        site = make_site(f'\n[notify.manager]\ntype = "alertmanager"\nurl = "{manager.url}"\n')

        def latest():
            return [[alert["labels"]["run"] for alert in body] for body in manager.received[-3:]]

        async with running(serve, site, "alerts") as service:
            await error_of(service.bus, "city-gate", 0.4)
            await error_of(service.bus, "second", 0.4)
            await eventually(lambda: latest() == [["city-gate", "second"]] * 3)
            await error_of(service.bus, "city-gate", 0.1)
            await eventually(lambda: latest() == [["second"]] * 3)


async def test_the_journal_is_read_backwards_across_pages_and_without_repeats(make_site):
    def entry(number):
        run = f"run {number % 2}"
        alarm = Alarm(id=run, rule="x", run=run, priority="low", level="alarm", state="active", raised=0, message="")
        return JournalEntry(str(number), number, "raised", alarm)

    async with connect(make_site()) as bus:
        assert await read_journal(bus) == [] and await read_alarms(bus) == []
        for number in range(1, 211):
            await bus.publish(ALARM_JOURNAL, encode([entry(number - 1), entry(number)]))
        assert [found.time for found in await read_journal(bus)] == list(range(210, -1, -1))
        assert [found.time for found in await read_journal(bus, run="run 1", limit=2)] == [209, 207]
        assert [found.time for found in await read_journal(bus, alarm="run 0", since=207)] == [210, 208]


async def test_the_loss_of_the_bus_is_announced_without_the_bus(make_site, hook, nats):
    async with running(serve, make_site(), "alerts") as service:
        await eventually(lambda: service.figures.get("on_duty"))
        nats.kill()
        await eventually(lambda: hook.received)
        await asyncio.to_thread(nats.start)
        await eventually(lambda: len(hook.received) == 2)
        await error_of(service.bus, "city-gate", 0.4)
        await eventually(lambda: len(hook.received) == 3)
    assert heard(hook, "rule", "state") == [("bus", "active"), ("bus", "cleared"), ("flow_error", "active")]


async def test_a_full_stream_raises_back_pressure(make_site, hook):
    site = make_site(bus=', results_size = "1 MB"')
    bulky = next(batch(np.arange(4000), ["unknown"], z=np.random.default_rng(1).random((4000, 1))).messages())

    async def fill(compute):
        while True:
            await compute.bus.publish(results_subject(1), bulky)

    async with running(serve, site, "alerts"), running(fill, site, "compute") as compute:

        async def announced():
            await announce(compute.bus, compute.health())
            return hook.received

        [body] = await eventually(announced)
    assert (body["rule"], body["subject"], body["priority"]) == ("back_pressure", "GASLINE_RESULTS", "critical")


async def test_the_gas_day_is_read_from_the_open_records(make_site, hook):
    volumes = {"mismetered_volume_m3": np.array([-61.5, 12.0])}
    day = Records("daily", 0, clock.now(), 0, ["second", "third"], ["north"] * 2, ["natural-gas"] * 2, [0, 0], volumes)
    site = make_site()
    async with connect(site) as bus:
        await bus.publish(totals_subject("daily", 0, 0), encode(day))
        await error_of(bus, "second", 0.1)
    async with running(serve, site, "alerts"):
        await eventually(lambda: hook.received)
    assert heard(hook, "run", "rule", "value") == [("second", "mismetered_volume", -61.5)]


async def test_a_changed_site_file_tells_a_new_notifier_and_clears_a_removed_run(make_site, hook):
    async with running(serve, make_site(), "alerts") as service:
        await error_of(service.bus, "city-gate", 0.4)
        await error_of(service.bus, "third", 0.4)
        await eventually(lambda: len(hook.received) == 2)
        with Webhook() as new:
            service.replace_site(make_site(f'\n[notify.new]\ntype = "webhook"\nurl = "{new.url}"\n', RUNS[:2]))
            await eventually(lambda: new.received and len(hook.received) == 3)
            assert heard(new) == [("city-gate", "active")]
    assert heard(hook)[2] == ("third", "cleared")


async def test_an_instance_that_was_frozen_in_a_storm_sends_no_more_of_it(make_site, hook, monkeypatch):
    """Its successor has sent the rest meanwhile. It finds that out at its next save, and must wait for that."""
    site, names = make_site(), ["city-gate", "second", "third"]
    hook.answering.clear()
    async with running(serve, site, "alerts") as service:
        await publish(service.bus, batch(clock.now(), names, flow_error_pct=0.4))
        await eventually(lambda: hook.received)

        # As it finds things on waking: its last save is long ago, and the next has not been answered yet.
        async def unanswered(*_):
            await asyncio.Event().wait()

        monkeypatch.setattr(persistence, "_PROOF_LASTS", 0)
        monkeypatch.setattr(persistence, "_STUCK", math.inf)
        monkeypatch.setattr(persistence.Persistence, "_save", unanswered)
        monkeypatch.setattr("gasline_alerts.service._LAST_SAVE", 0)
        hook.answering.set()
        await eventually(lambda: service.figures["notifications_total"])
    assert len(hook.received) == 1


async def test_a_bus_that_is_slow_but_not_away_holds_no_notification_back_for_ever(make_site, hook, monkeypatch):
    save = Checkpoint.save

    async def slow_save(checkpoint, state):
        await asyncio.sleep(0.4)
        await save(checkpoint, state)

    monkeypatch.setattr(Checkpoint, "save", slow_save)
    monkeypatch.setattr(persistence, "_PROOF_LASTS", 0.3)
    monkeypatch.setattr("gasline_alerts.service._LAST_SAVE", 0)
    async with running(serve, make_site(), "alerts") as service:
        await error_of(service.bus, "city-gate", 0.4)
        await eventually(lambda: hook.received)
