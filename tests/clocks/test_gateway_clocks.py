"""Gateways whose clocks step, lag or lead, against the true time of each reading. A value is its reading's number."""

import random

import numpy as np
import pytest

from gasline.bus.health import SourceHealth
from gasline.clock import HOUR, SECOND
from gasline.quality import InputState
from gasline_ingest.source import ROW, Sink
from gasline_ingest.times import TimeRule
from tests.support.mqtt import assignment, ingesting
from tests.support.mqtt import gateway as broker_client
from tests.support.waiting import eventually

START = 1_790_000_000 * SECOND


class Gateway:
    def __init__(self, seed=0, ordered=False):
        self.sink = Sink(SourceHealth("field", "mqtt", ""))
        self.rule, self.random, self.ordered = TimeRule(2, self.sink), random.Random(seed), ordered
        self.now, self.error, self.truth, self.sent = START, 0, [], []

    def measure(self, time):
        self.truth.append(time)
        return float(len(self.truth) - 1), time + self.error

    def send(self, samples, channel=0):
        arrival = self.now + self.random.randrange(200_000)
        self.sink.release_withheld(arrival)
        for value, stamp in samples:
            self.sent.append((value, stamp))
            if self.ordered:
                time, replaced = self.rule.choose(channel, value, stamp, arrival)
                self.sink.put(channel, time, value, replaced)
            else:
                self.rule.place(channel, value, 0, stamp, arrival)

    def live(self, messages, interval=1, samples=1):
        for _ in range(messages):
            self.now += interval * samples * SECOND
            self.send([self.measure(self.now - age * interval * SECOND) for age in reversed(range(samples))])

    def offline(self, count, interval=1):
        times = [self.now + (number + 1) * interval * SECOND for number in range(count)]
        self.now = times[-1]
        return [self.measure(time) for time in times]

    def flush(self, samples, per_second):
        for sample in samples:
            self.now += int(SECOND / per_second)
            self.send([sample])

    def outcome(self):
        """For each reading put, in the order of measuring: its error in seconds, and whether it is flagged."""
        self.sink.release_withheld(self.now + HOUR)
        rows = np.sort(np.frombuffer(self.sink.take()[0], ROW), order="value")
        assert sorted(value for value, _ in self.sent) == rows["value"].tolist()
        errors = (rows["time"] - np.array(self.truth)[rows["value"].astype(int)]) / SECOND
        return errors, rows["state"] == InputState.TIME_REPLACED

    @property
    def faults(self):
        return {channel: how for channel, (_, how) in self.sink.clock_faults.items()}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("step", [30, 120, 300, 3600, 40 * 86400])
@pytest.mark.parametrize(("interval", "samples"), [(1, 1), (5, 1), (60, 1), (300, 1), (1, 10)])
def test_a_step_back_rewrites_nothing_and_is_flagged_until_it_is_mended(seed, step, interval, samples):
    gateway = Gateway(seed)
    for gateway.error in (0, -step * SECOND, 0):
        gateway.live(20, interval, samples)
    errors, flagged = (np.split(column, 3) for column in gateway.outcome())
    assert not errors[0].any() and not flagged[0].any()
    assert np.abs(errors[1]).max() < 1 and flagged[1].all()
    assert not errors[2].any() and not flagged[2][samples:].any()
    assert "slow" in gateway.faults[0]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("step", [90, 40 * 86400])
@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_a_step_back_that_is_mended_within_seconds_is_a_step_all_the_same(seed, step, count):
    gateway = Gateway(seed)
    for gateway.error, messages in ((0, 20), (-step * SECOND, count), (0, 20)):
        gateway.live(messages)
    errors, flagged = gateway.outcome()
    assert np.abs(errors).max() < 1
    assert flagged.tolist() == [False] * 20 + [True] * count + [False] * 20


def test_in_an_ordered_stream_a_time_that_goes_back_is_a_step():
    gateway = Gateway(ordered=True)
    for gateway.error in (0, -HOUR, -2 * HOUR, 0):
        gateway.live(10)
    errors, flagged = gateway.outcome()
    assert np.abs(errors).max() < 1 and flagged.tolist() == [False] * 10 + [True] * 20 + [False] * 10


def test_in_an_ordered_stream_a_backlog_is_soon_known_and_never_good_at_a_wrong_time():
    gateway = Gateway(ordered=True)
    gateway.live(10)
    backlog = gateway.offline(100, interval=60)
    gateway.live(1)
    gateway.flush(backlog, per_second=10)
    errors, flagged = gateway.outcome()
    assert not errors[~flagged].any() and flagged.sum() <= 3


def test_in_an_ordered_stream_a_step_right_after_the_start_shows_by_its_pace():
    gateway = Gateway(ordered=True)
    gateway.live(1)
    gateway.error = -HOUR
    gateway.live(10)
    errors, flagged = gateway.outcome()
    assert np.abs(errors[6:]).max() < 1 and flagged[6:].all()


@pytest.mark.parametrize("interval", [1, 60])
@pytest.mark.parametrize("speed", [2, 10, 10_000])
@pytest.mark.parametrize("order", ["in order", "live first", "newest first", "interleaved", "in pieces", "again"])
def test_backlogs_and_redeliveries_keep_their_times(interval, speed, order):
    gateway, rate = Gateway(), speed / interval
    gateway.live(100, interval)
    backlog = list(gateway.sent) if order == "again" else gateway.offline(200, interval)
    if order != "in order":
        gateway.live(3, interval)
    if order == "interleaved":
        for at in range(0, 200, 2):
            gateway.flush(backlog[at : at + 2], rate)
            gateway.live(1, interval)
    elif order == "in pieces":
        for at in range(0, 200, 50):
            gateway.flush(backlog[at : at + 50], rate)
            gateway.now += 7 * SECOND
    else:
        gateway.flush(backlog[::-1] if order == "newest first" else backlog, rate)
    gateway.live(10, interval)
    errors, flagged = gateway.outcome()
    assert not errors.any() and not flagged.any() and not gateway.faults


def test_a_late_reading_that_nothing_follows_is_put_all_the_same():
    gateway = Gateway()
    gateway.live(5)
    gateway.send([gateway.measure(START - HOUR)])
    errors, flagged = gateway.outcome()
    assert not errors.any() and not flagged.any()


def test_hourly_batches_are_no_slow_clock():
    gateway = Gateway()
    gateway.live(10, interval=60, samples=60)
    assert not gateway.outcome()[1].any() and not gateway.faults


@pytest.mark.parametrize(
    ("error", "how"), [(-3 * HOUR, "is 3 h slow"), (-960 * HOUR, "is 40 d slow"), (6 * HOUR, "is 6 h ahead")]
)
def test_a_steady_offset_is_named_and_flagged_for_its_own_channel(error, how):
    gateway = Gateway()
    for _ in range(60):
        gateway.error = error
        gateway.live(1)
        gateway.error = 0
        gateway.send([gateway.measure(gateway.now)], channel=1)
    flagged = gateway.outcome()[1]
    assert gateway.faults == {0: how} and flagged[70::2].all() and not flagged[1::2].any()


def test_a_drifting_clock_is_not_good_for_long_past_a_minute():
    gateway = Gateway()
    for _ in range(2000):
        gateway.error -= SECOND // 10
        gateway.live(1, interval=10)
    errors, flagged = gateway.outcome()
    assert np.abs(errors[~flagged]).max() < 65


async def test_a_step_back_behind_a_real_broker(mosquitto, host):
    async with ingesting(assignment(("north", "v"), url=mosquitto.url, time_path="ts")) as store:
        truth = []
        with broker_client(mosquitto.port) as field:
            for number, error in enumerate([0] * 5 + [-HOUR] * 5):
                # Minutes pass between the messages, so that the machine's own delays do not matter.
                host.passed += 300 * SECOND
                truth.append(host.true_time())
                field.send("north", {"ts": (truth[-1] + error) // 1000, "v": number})
                # An unreadable message behind it shows when it has been read.
                field.send("north", {})
                await eventually(lambda number=number: store.sink.health.rejected > number)
        await store.has(10)
    assert [row.state for row in store.rows] == [InputState.GOOD] * 5 + [InputState.TIME_REPLACED] * 5
    assert [row.time for row in store.rows] == pytest.approx(truth, abs=60 * SECOND)
    assert "stepped back, and is 1 h slow" in store.sink.clock_faults[0][1]
