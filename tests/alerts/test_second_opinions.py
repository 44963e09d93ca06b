"""How the second opinions are fed and saved, shown with a rule whose verdicts are plain."""

import asyncio

import msgspec
import numpy as np
import pytest

from benchmarks.made_up_hours import MONDAY, made_up_hours
from gasline import clock
from gasline.bus.alarms import Action, read_alarms, read_journal, request
from gasline.bus.connection import connect
from gasline.bus.encoding import decode, encode
from gasline.bus.records import records_subject, totals_subject
from gasline.bus.second_opinions import read_learned
from gasline.bus.streams import partition_of
from gasline.clock import HOUR
from gasline_alerts import hour_feeder
from gasline_alerts.findings import AlarmChange, Finding
from gasline_alerts.second_opinions import SECOND_OPINIONS, closed_hours
from gasline_alerts.second_opinions.closed_hours import ClosedHours
from gasline_alerts.second_opinions.opinion import HourColumns
from gasline_alerts.second_opinions.progress import Progress
from gasline_alerts.service import serve
from tests.support.journal import CALENDAR, Plant, enter, estimate, hour, other_bore, site_text
from tests.support.services import running
from tests.support.waiting import eventually
from tests.support.webhook import Webhook

RULE = "level_shift"


class Seen(msgspec.Struct):
    # By hour, None where there was no volume.
    volumes: list[float | None] = []
    usual: float | None = None
    high: bool = False


class TooHigh:
    """Alarms while a run's hour is a tenth above its first, or above the one that was accepted."""

    def __init__(self, site, saved):
        known = decode(saved, dict[str, Seen]) if saved else {}
        self.runs = {run: known.get(run) or Seen() for run in site.runs}
        self._unlearned = self.runs.keys() - known.keys()

    def watched(self):
        return {run: [run] for run in self.runs}

    def unlearned(self):
        return self._unlearned

    def adopt(self, saved, subjects):
        self.runs |= {run: seen for run, seen in decode(saved, dict[str, Seen]).items() if run in subjects}

    def take(self, hour):
        changes, volumes = [], HourColumns(hour, {run: at for at, run in enumerate(self.runs)})["standard_volume_m3"]
        for (run, seen), volume in zip(self.runs.items(), volumes.tolist(), strict=True):
            seen.volumes.append(None if np.isnan(volume) else volume)
            if not np.isnan(volume):
                seen.usual = seen.usual or volume
                if seen.high != (volume > 1.1 * seen.usual):
                    seen.high = not seen.high
                    changes.append(self._change(run, hour.end))
        return changes

    def standing(self):
        return {run for run, seen in self.runs.items() if seen.high}

    def saved(self):
        return encode(self.runs)

    def accept(self, alarm, time):
        if alarm not in self.standing():
            return []
        self.runs[alarm].usual, self.runs[alarm].high = self.runs[alarm].volumes[-1], False
        return [self._change(alarm, time)]

    def _change(self, run, time):
        level, finding = "alarm" if self.runs[run].high else None, Finding("Too high.", acceptable=True)
        return AlarmChange(alarm=run, rule=RULE, time=time, level=level, finding=finding, run=run)


@pytest.fixture
def make_site(site_from, nats, monkeypatch):
    for rule in list(SECOND_OPINIONS):
        monkeypatch.delitem(SECOND_OPINIONS, rule)
    monkeypatch.setitem(SECOND_OPINIONS, RULE, TooHigh)
    monkeypatch.setattr(hour_feeder, "_DUE", 0.05)
    monkeypatch.setattr(hour_feeder, "_AGAIN", 0.05)

    def make(more="", without=None, partitions=1):
        text = site_text(nats, more).replace("partitions = 1", f"partitions = {partitions}")
        return site_from(text.partition(f"[runs.{without}]")[0])

    return make


def rises(run, time):
    """`a` is high for two hours, and `c` from the 30th on."""
    return 700.0 if (run == "a" and hour(5) <= time < hour(7)) or (run == "c" and time >= hour(30)) else 500.0


async def judged(bus, until):
    async def reached():
        learned = await read_learned(bus, RULE)
        return learned.until == hour(until) and decode(learned.saved, dict[str, Seen])

    return await eventually(reached, f"the hour {until}")


async def listed(bus, *alarms):
    async def active():
        return [alarm.id for alarm in await read_alarms(bus) if alarm.state == "active"] == list(alarms)

    await eventually(active, f"the alarms {alarms}")


async def journal(bus, length):
    async def written():
        entries = [entry for entry in await read_journal(bus) if entry.alarm.rule == RULE]
        return len(entries) >= length and [(entry.alarm.id, entry.event, entry.who) for entry in reversed(entries)]

    return await eventually(written, "the journal")


async def test_history_is_learned_quietly_and_an_accept_outlasts_a_stop(make_site):
    with Webhook() as hook:
        site = make_site(f'[notify.dispatch]\ntype = "webhook"\nurl = "{hook.url}"\nrules = ["{RULE}"]')
        async with connect(site) as bus:
            plant = Plant(bus)
            await plant.run_until(40, rises)
            async with running(serve, site, "alerts"):
                await eventually(lambda: hook.received)
                [alarm] = await eventually(lambda: read_alarms(bus))
                assert (alarm.id, alarm.raised, alarm.acceptable) == ("c", hour(31), True)
                assert await journal(bus, 1) == [("c", "raised", None)]

            await request(bus, Action("accept", "c", "anna", raised=alarm.raised - 1))
            await request(bus, Action("accept", "c", "boris", reason="a new kiln", raised=alarm.raised))
            await request(bus, Action("accept", "c", "clara"))
            await plant.run_until(43, rises)
            async with running(serve, site, "alerts"):
                assert (await journal(bus, 3))[1:] == [("c", "accepted", "boris"), ("c", "cleared", None)]
                await plant.run_until(45, rises)
                seen = await judged(bus, 45)
                await eventually(lambda: hook.received[-1]["state"] == "cleared")
                await listed(bus)

    # Every hour once and in order, through the day of 25 hours.
    assert [volume for volume in seen["c"].volumes if volume] == [1500] * 30 + [2100] * 15
    assert seen["c"].usual == 2100
    assert {body["run"] for body in hook.received} == {"c"}


async def test_a_reload_adds_removes_and_switches_off(make_site):
    async with running(serve, make_site(without="c"), "alerts") as service:
        bus = service.bus
        await Plant(bus).run_until(40, rises)
        before = await judged(bus, 40)
        service.replace_site(make_site())
        await listed(bus, "c")
        after = await judged(bus, 40)
        assert after["a"] == before["a"]
        assert [volume for volume in after["c"].volumes if volume] == [1500] * 30 + [2100] * 10

        service.replace_site(make_site(f'[alarms.priorities]\n{RULE} = "off"'))
        await listed(bus)
        service.replace_site(make_site())
        await listed(bus, "c")
        service.replace_site(make_site(without="c"))
        await listed(bus)
        assert [event for _, event, _ in await journal(bus, 4)] == ["raised", "cleared"] * 2


async def test_an_accept_does_not_wait_for_the_weeks_of_a_new_run(make_site, monkeypatch):
    read = ClosedHours.read

    async def endless(self, start, end):
        first = await anext(read(self, start, end))
        while True:
            yield first
            await asyncio.sleep(0.02)

    async with running(serve, make_site(without="c"), "alerts") as service:
        await Plant(service.bus).run_until(7, rises)
        await listed(service.bus, "a")
        begun = asyncio.Event()
        monkeypatch.setattr(ClosedHours, "read", lambda *arguments: begun.set() or endless(*arguments))
        monkeypatch.setattr(hour_feeder, "_DUE", 60)
        service.replace_site(make_site())
        await begun.wait()
        await request(service.bus, Action("accept", "a", "anna", reason="a new kiln"))
        await listed(service.bus)


async def test_a_rule_that_fails_is_an_alarm_and_stops_nothing_else(make_site, monkeypatch):
    class Failing(TooHigh):
        def take(self, hour):
            raise ZeroDivisionError("nothing flowed")

    monkeypatch.setitem(SECOND_OPINIONS, "imbalance", Failing)
    async with running(serve, make_site(), "alerts") as service:
        await Plant(service.bus).run_until(32, rises)
        await listed(service.bus, "c")
        [problem] = service.health().problems
        assert (problem.subject, "nothing flowed" in problem.message) == ("imbalance", True)


async def test_after_a_rewind_the_future_is_forgotten(make_site, monkeypatch):
    async with running(serve, make_site(), "alerts") as service:
        await Plant(service.bus).run_until(32, rises)
        await listed(service.bus, "c")
        [open_hour] = made_up_hours(["a"], hour(20), standard_volume_m3=[1.0])
        await service.bus.publish(totals_subject("hourly", 0, 0), encode(open_hour))
        monkeypatch.setattr(hour_feeder, "clock", StoppedClock(hour(20.5)))
        assert len([volume for volume in (await judged(service.bus, 20))["c"].volumes if volume]) == 20
        await listed(service.bus)


class StoppedClock:
    SECOND = clock.SECOND

    def __init__(self, time):
        self.now = lambda: time


async def read(hours, start, end):
    return [each async for each in hours.read(hour(start), hour(end))]


async def test_hours_are_the_issued_ones_with_one_row_for_a_run(make_site):
    async with connect(make_site()) as bus:
        plant = Plant(bus)
        await plant.run_until(3 + 1 / 3, lambda run, time: None if run == "b" and time < hour(2) else 500.0)
        plant.move("c", "north")
        await plant.run_until(4)
        for slot in range(3):
            await plant.late("b", hour(slot / 3), 400.0)
        await enter(bus, estimate("b", 1, 2, 1234.0))
        await enter(bus, other_bore(["a"], 2, 3))
        found = [each.records for each in await read(ClosedHours(bus, CALENDAR, {"a", "b", "c"}), -1, 4)]

    assert [each.start for each in found] == [hour(number) for number in range(-1, 4)]
    assert [sorted(each.runs) for each in found] == [[], *[["a", "b", "c"]] * 4]
    _, late, estimated, adjusted, moved = (HourColumns(each, {"a": 0, "b": 1, "c": 2}) for each in found)
    assert late["standard_volume_m3"].tolist() == [1500, 1200, 1500]
    assert (estimated["standard_volume_m3"][1], estimated["estimated_s"][1]) == (1234, 3600)
    assert adjusted["standard_volume_m3"] == pytest.approx([1500 * (25 / 22.9) ** 2, 1500, 1500], rel=0.005)
    assert moved["missing_s"].tolist() == [0, 0, 1200]


async def test_an_hour_waits_for_every_partition_and_for_what_may_complete_it(make_site, monkeypatch):
    runs = list({partition_of(run, 2): run for run in "abcdefgh"}.values())
    async with connect(make_site(partitions=2)) as bus:

        async def opened(partition, number):
            [records] = made_up_hours(["a"], hour(number), standard_volume_m3=[1.0])
            await bus.publish(totals_subject("hourly", partition, 0), encode(records))

        hours = ClosedHours(bus, CALENDAR, runs)
        assert await hours.closed_until() is None
        await asyncio.gather(opened(0, 5), opened(1, 3))
        assert await hours.closed_until() == hour(3)
        monkeypatch.setattr(closed_hours, "GRACE", -1)
        assert await hours.closed_until() == hour(5)

        minutes_ago, missing = [2, 2, 20, 0], [[0], [60], [60], [0]]
        made = made_up_hours(runs[:1], hour(0), standard_volume_m3=np.ones(4), missing_s=missing)
        for records, minutes in zip(made, minutes_ago, strict=True):
            records.issued = clock.now() - minutes * 60 * clock.SECOND
            await bus.publish(records_subject("hourly", records.start), encode(records))
        assert [each.unsettled for each in await read(hours, 0, 4)] == [False, True, False, True]


class OneRun:
    runs = ("a",)


def fed(saved, volumes, start, now):
    progress = Progress(TooHigh, OneRun, saved)
    for each in made_up_hours(["a"], MONDAY + start * HOUR, standard_volume_m3=volumes):
        progress.take(each, MONDAY + now * HOUR)
    return progress


def news(progress, listed, now=99):
    changes = progress.news(RULE, listed, MONDAY + now * HOUR)
    return [(change.level, (change.time - MONDAY) // HOUR) for change in changes]


def test_what_came_and_went_is_reported_only_after_a_short_stop():
    saved = fed(b"", [100, 200, 100], 0, 3).saved()
    assert news(fed(b"", [100, 200, 100], 0, 3), {}) == []
    assert news(fed(saved, [200, 100], 3, 5), {}) == [("alarm", 4), (None, 5)]
    assert news(fed(saved, [200, 100], 3, 50), {}) == []


def test_a_list_that_missed_the_last_save_is_put_right():
    high = fed(b"", [100, 200], 0, 2).saved()
    assert news(Progress(TooHigh, OneRun, high), {}) == [("alarm", 99)]
    normal = fed(high, [100], 2, 3).saved()
    assert news(Progress(TooHigh, OneRun, normal), {"a": "alarm"}) == [(None, 99)]


def test_what_was_accepted_stays_so_when_it_is_learned_again():
    progress = fed(b"", [100, 200, 200], 0, 3)
    progress.accept({"a": MONDAY + 3 * HOUR + 1})
    assert news(fed(progress.forgotten(), [100, 200, 200, 200], 0, 4), {}) == []
    assert news(fed(b"", [100, 200, 200, 200], 0, 4), {}) == [("alarm", 2)]
