"""A chromatograph whose true analyses are known, sites that read it, and the gates with the bus played by the test."""

from typing import NamedTuple

import numpy as np

from gasline.bus.health import SourceHealth
from gasline.bus.readings import Readings, channel_key
from gasline.clock import SECOND
from gasline_ingest.analyses.gates import Gates
from gasline_ingest.registry import assignments
from gasline_ingest.source import ROW, Sink
from tests.support.ingest import GAS, run_table, stored_messages

PARTS = ("ethane", "methane", "nitrogen")
START = 1_767_592_800 * SECOND


def gc_run(name, address, table):
    """`address` gives the keys that find a tag in the source "gc"."""
    steady = {"pressure": "40 bar", "temperature": "10 degC", "differential_pressure": "10 kPa"}
    inputs = {key: f'value = "{value}"' for key, value in steady.items()}
    inputs |= {part: f'source = "gc", {address(part)}' for part in PARTS}
    return run_table(name, **inputs) + f"[runs.{name}.analysis]\n{table}\n"


def gc_site(source, address, settle="10 s", streams=(1, 2), calm="false"):
    """Run s1 is on stream 1, and so on. Both want the tag "fault" to be `calm`."""
    conditions = f"[{{ {address('stream')}, equals = STREAM }}, {{ {address('fault')}, equals = {calm} }}]"
    table = f'settle = "{settle}"\nonly_while = {conditions}'
    runs = "".join(gc_run(f"s{stream}", address, table.replace("STREAM", str(stream))) for stream in streams)
    return f"[sources.gc]\n{source}\n{GAS}{runs}"


def tags(methane, stream=1, fault=False):
    """An analysis that is known by its methane. No two have a component in common."""
    rest = 100 - methane
    return {"methane": methane, "ethane": rest * 0.75, "nitrogen": rest * 0.25, "stream": stream, "fault": fault}


async def stored_analyses(bus, run):
    """The time and the methane of each, in the stream's order. Fails unless each is whole, and in one message."""
    found, keys = [], {channel_key(run, part): part for part in PARTS}
    for readings in map(Readings.decode, await stored_messages(bus)):
        own = readings[np.isin(readings.key, list(keys))]
        for start in range(0, len(own), len(PARTS)):
            one = own[start : start + len(PARTS)]
            values = {keys[key]: round(100 * value, 4) for key, value in zip(one.key, one.value, strict=True)}
            assert values == {part: tags(values["methane"])[part] for part in PARTS}
            [time] = set(one.time.tolist())
            found.append((time, values["methane"]))
    return found


class Put(NamedTuple):
    second: float
    values: tuple
    state: int


class Bench:
    """Times are in seconds from START. A tag is the `path` of its inputs and conditions."""

    def __init__(self, site, monkeypatch, polled=False):
        self.now, self.polled, self.link_is_up = 0.0, polled, True
        self.put, self._saved = {name: [] for name in site.runs}, {}
        monkeypatch.setattr("gasline.clock.now", lambda: START + round(self.now * SECOND))
        self.restart(site)

    def restart(self, site=None):
        """As after a kill: only what was saved is left."""
        self._assignment = assignments(site)["gc"] if site else self._assignment
        self.sink, self._proven = Sink(SourceHealth("gc", "mqtt", "")), 0
        self.sink.polled, self.sink.proven = self.polled, lambda _: self._proven
        self._gates = Gates(self._assignment, self.sink)
        for run, state in self._saved.items():
            self._gates.restore(run, state)

    def channels(self, tag):
        return [channel.index for channel in self._assignment.channels if channel.input.path == tag]

    def send(self, values, at=None, state=0):
        for tag, value in values.items():
            for channel in self.channels(tag):
                self.sink.put(channel, START + round((self.now if at is None else at) * SECOND), float(value), state)
        self._commit()

    def wait(self, seconds, step=1.0):
        end = self.now + seconds
        while self.now < end:
            self.now = min(end, self.now + step)
            now = START + round(self.now * SECOND)
            self._proven = now if self.link_is_up else self._proven
            self._gates.judge(now)
            self._commit()

    def methane(self, run="s1"):
        """What is in force on the bus, as pairs of a second and the methane."""
        return [(put.second, put.values[1]) for put in self.in_force(run)]

    def in_force(self, run):
        return sorted({put.second: put for put in self.put[run]}.values())

    def reason(self, run="s1"):
        return self.sink.health.analyses_not_counted.get(run)

    def _commit(self):
        wholes, saved = self._gates.take()
        self._saved |= saved
        for whole in wholes:
            rows = np.frombuffer(whole, ROW)
            [time], [state] = set(rows["time"].tolist()), set(rows["state"].tolist())
            run = self._assignment.channels[rows["channel"][0]].run
            self.put[run].append(Put((time - START) / SECOND, tuple(rows["value"].tolist()), state))


def bench_site(**options):
    return gc_site('type = "mqtt"\nurl = "mqtt://127.0.0.1:1"', lambda tag: f'topic = "gc", path = "{tag}"', **options)
