"""Sites for ingest's tests, and two ways to see what a source delivers: at its sink, and on a real bus."""

import asyncio
import os
import signal
from collections import namedtuple
from contextlib import asynccontextmanager, suppress
from itertools import groupby

import numpy as np

from gasline.bus.health import SourceHealth
from gasline.bus.readings import Readings, channel_key
from gasline.bus.streams import readings_subject
from gasline_ingest.registry import assignments
from gasline_ingest.source import ROW, Sink
from gasline_ingest.supervision import supervise
from tests.support.waiting import eventually

Reading = namedtuple("Reading", "time value state")

GAS = """
[gases.pipeline]
type = "natural-gas"
equation = "aga8-detail"
composition = { methane = 97.0, ethane = 2.0, nitrogen = 1.0 }
"""


def run_table(name, **inputs):
    """A run whose inputs are given as the inside of their tables."""
    lines = "".join(f"{key} = {{ {table} }}\n" for key, table in inputs.items())
    return f"""
[runs."{name}"]
station = "north"
gas = "pipeline"
meter = {{ type = "orifice", pipe_diameter = "100 mm", bore = "50 mm", taps = "corner" }}
[runs."{name}".inputs]
{lines}"""


def value_at(readings, time):
    """What compute would take: the latest reading at or before a time, and of two with one time the later."""
    return max(reversed([one for one in readings if one.time <= time]), key=lambda one: one.time, default=None)


class Collected:
    """`collected["run"]` is what was put for a run, as the field sent it; `collected["run", "input"]` for one input."""

    def __init__(self, assignment):
        self.channels, self.rows = assignment.channels, []
        self.sink = Sink(SourceHealth(assignment.name, assignment.table.type, ""))
        self.health = self.sink.health
        self.stalled = False

    def __getitem__(self, key):
        run, name = (key, None) if isinstance(key, str) else key
        wanted = {one.index for one in self.channels if one.run == run and name in (None, one.input.name)}
        return [Reading(*row[1:]) for row in self.rows if row[0] in wanted]

    def values(self, key):
        return [reading.value for reading in self[key]]

    async def sees(self, key, value):
        """Wait for a value, and return its first reading."""
        return await eventually(lambda: next((one for one in self[key] if one.value == value), None), f"{key}={value}")

    async def becomes(self, key, state):
        await eventually(lambda: [one.state for one in self[key][-1:]] == [state], f"{key} to be {state.name}")

    async def passes(self, key, time):
        await eventually(lambda: any(one.time > time for one in self[key]), f"a later reading of {key}")

    async def goes_down(self, words=""):
        def down():
            return not self.health.connected and self.health.reason != "connecting" and words in self.health.reason

        await eventually(down, f"the source to be down with {words!r}")
        return self.health.reason

    async def keep_confirming(self):
        while True:
            if not self.stalled:
                rows, callbacks = self.sink.take()
                self.rows += np.frombuffer(rows, ROW).tolist()
                for callback in callbacks:
                    callback()
            await asyncio.sleep(0.01)


@asynccontextmanager
async def supervised(assignment, store):
    """One source under supervision, with `store` in place of the bus."""
    tasks = [asyncio.create_task(supervise(assignment, store.sink)), asyncio.create_task(store.keep_confirming())]
    try:
        yield store
    finally:
        for task in tasks:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task


def collecting(site, source="plc"):
    assignment = assignments(site)[source]
    return supervised(assignment, Collected(assignment))


def freeze(server):
    """Returns once every thread has stopped, which on a busy machine is well after the signal was sent."""
    server.send(signal.SIGSTOP)
    os.waitpid(server.process.pid, os.WUNTRACED)


async def stored_messages(bus):
    """The messages of readings, each once: the bus repeats one whose confirmation is slow."""
    last = await bus.last(subject := readings_subject(0))
    messages = [await bus.get(subject, number + 1) for number in range(last.sequence if last else 0)]
    return [message for message, _ in groupby(messages)]


async def stored(bus, run, name="pressure"):
    """An input's readings on the bus, in SI units and in the stream's order."""
    readings = Readings.joined([Readings.decode(message) for message in await stored_messages(bus)])
    own = readings[readings.key == channel_key(run, name)]
    return list(map(Reading, own.time.tolist(), own.value.tolist(), own.status.tolist()))
