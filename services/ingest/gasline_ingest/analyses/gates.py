"""The gates of one source, between its sink and the publisher. No I/O."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from gasline import clock
from gasline_ingest.analyses.gate import Gate, Watch
from gasline_ingest.analyses.memory import Memory
from gasline_ingest.analyses.walk import Whole
from gasline_ingest.source import Assignment, Channel, Sink, pack_row

# Health goes out every two seconds, so it names no more runs than this.
_MOST_REASONS = 100

Reading = tuple[int, int, float, int]


def gates_of(channels: Sequence[Channel]) -> dict[str, Gate]:
    """By run."""
    by_run: dict[str, list[Channel]] = {}
    settle: dict[str, float] = {}
    for channel in channels:
        if channel.analysis:
            by_run.setdefault(channel.run, []).append(channel)
            settle[channel.run] = channel.analysis.settle
    return {run: Gate(own, settle[run]) for run, own in by_run.items()}


class Gates:
    def __init__(self, assignment: Assignment[Any], sink: Sink) -> None:
        self._sink, self._gates = sink, gates_of(assignment.channels)
        self._memories = {run: Memory(gate, assignment.table.url) for run, gate in self._gates.items()}
        # Each channel's run, and its place in that run's gate.
        self._places = {
            channel.index: (run, place)
            for run, gate in self._gates.items()
            for place, channel in enumerate(gate.rules.channels)
        }
        self._waiting: set[str] = set()
        self._unsaved: set[str] = set()
        self._saved_withheld: dict[str, list[Reading]] = {}
        self._wholes: list[bytes] = []
        sink.diverted = dict.fromkeys(self._places, self._take)
        sink.missed, sink.interrupted = self._missed, self._interrupted
        self._report()

    @property
    def runs(self) -> Iterable[str]:
        return self._gates

    def objection(self, run: str) -> str | None:
        """Why the values that the source now shows do not count for the run."""
        return self._gates[run].reason

    def restore(self, run: str, saved: bytes) -> None:
        """Raises DamagedMessage."""
        gate = self._gates[run]
        self._memories[run].restore(saved, clock.now())
        self._waiting.add(run)
        for channel, timeline in zip(gate.rules.channels, gate.timelines, strict=True):
            if timeline.entries and (last := timeline.entries[-1]).value is not None:
                self._sink.recalled[channel.index] = last.time, last.value, last.state

    def judge(self, now: int) -> None:
        """Call it a few times a second."""
        sink, judged = self._sink, False
        for run in self._waiting - self._withheld().keys() if self._waiting else ():
            gate = self._gates[run]
            proven = now if sink.polled else min(sink.proven(channel.index) for channel in gate.rules.channels)
            if gate.is_due(watch := Watch(proven, sink.polled, sink.lag)):
                judged, before = True, gate.verdicts.judged
                wholes = gate.judge(watch, now)
                self._wholes += [_packed(gate, whole) for whole in wholes]
                if wholes or gate.verdicts.judged != before:
                    self._note(run)
                if gate.waiting_since is None:
                    self._waiting.discard(run)
        if judged:
            self._report()

    def take(self) -> tuple[list[bytes], dict[str, bytes]]:
        """For the publisher: each new analysis as `ROW`s, and by run the states to save once those are stored."""
        if not self._gates:
            return [], {}
        withheld, before = self._withheld(), self._saved_withheld
        runs = self._unsaved | {run for run in (*withheld, *before) if withheld.get(run) != before.get(run)}
        saved = {run: self._memories[run].save(withheld.get(run, ()), clock.now()) for run in runs}
        wholes, self._wholes = self._wholes, []
        self._unsaved, self._saved_withheld = set(), withheld
        return wholes, saved

    def _take(self, channel: int, time: int, value: float, state: int) -> None:
        run, place = self._places[channel]
        if self._gates[run].take(place, time, value, state, clock.now()):
            self._note(run)

    def _missed(self, channel: int, until: int | None) -> None:
        if channel in self._places:
            run, place = self._places[channel]
            if self._gates[run].missed(place, until, clock.now()):
                self._note(run)

    def _interrupted(self, channels: Iterable[int]) -> None:
        for run in {self._places[channel][0] for channel in channels if channel in self._places}:
            if self._gates[run].interrupt(clock.now()):
                self._note(run)

    def _note(self, run: str) -> None:
        self._waiting.add(run)
        self._unsaved.add(run)
        self._sink.wake()

    def _withheld(self) -> dict[str, list[Reading]]:
        """By run, with its place in the gate for each channel."""
        found: dict[str, list[Reading]] = {}
        for channel, time, value, state in self._sink.withheld():
            if channel in self._places:
                run, place = self._places[channel]
                found.setdefault(run, []).append((place, time, value, state))
        return found

    def _report(self) -> None:
        reasons = ((run, gate.reason) for run, gate in self._gates.items() if gate.reason)
        self._sink.health.analyses_not_counted = dict(islice(reasons, _MOST_REASONS))


def _packed(gate: Gate, whole: Whole) -> bytes:
    return b"".join(
        pack_row(channel.index, whole.time, math.nan if value is None else value, whole.state)
        for channel, value in zip(gate.rules.parts, whole.values, strict=True)
    )
