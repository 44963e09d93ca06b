"""The detectors as one rule, and the keeping of what they have learned."""

from collections.abc import Iterator
from typing import Any, Protocol

import msgspec
import numpy as np

from gasline.bus.encoding import decode, encode
from gasline.metrology.arrays import Array, Mask
from gasline_alerts.anomalies.cycling import Cycling
from gasline_alerts.anomalies.drift import ParallelDrift
from gasline_alerts.anomalies.frozen import Frozen
from gasline_alerts.anomalies.jumps import Jumps
from gasline_alerts.anomalies.minutes import Minutes, MinuteSums
from gasline_alerts.anomalies.signals import Signals
from gasline_alerts.conditions import Condition, Topic
from gasline_alerts.fleet import Fleet, ResultRows


class Detector(Protocol):
    watched: dict[Topic, Mask]
    # Arrays whose last axis is the run. A new run starts with them as they are made.
    memory: dict[str, Array]

    def judge(self, minutes: Minutes) -> Iterator[Condition]: ...


class _Learned(msgspec.Struct):
    runs: list[str]
    memory: dict[str, Any]


class Anomalies:
    def __init__(self, fleet: Fleet, step: int, learned: bytes) -> None:
        signals = Signals(fleet)
        self._names, self._sums = fleet.names, MinuteSums(signals, len(fleet), step)
        detectors: dict[str, Detector] = {
            "frozen": Frozen(fleet, signals),
            "jumps": Jumps(fleet, signals),
            "cycling": Cycling(fleet),
            "drift": ParallelDrift(fleet),
        }
        self._detectors = list(detectors.values())
        wanted = fleet.limit(lambda limits: limits.anomalies) > 0
        self.watched = {topic: runs & wanted for each in self._detectors for topic, runs in each.watched.items()}
        self._memory = {f"{key}.{name}": held for key, each in detectors.items() for name, held in each.memory.items()}
        if learned and (saved := decode(learned, _Learned)).runs:
            run = fleet.numbers(saved.runs)
            for name in self._memory.keys() & saved.memory.keys():
                held, known = np.atleast_2d(self._memory[name]), saved.memory[name].reshape(-1, len(run))
                # A site's first low cell adds a row, and its last takes it away.
                rows = min(len(held), len(known))
                held[:rows, run[run >= 0]] = known[:rows, run >= 0]

    def judge(self, rows: ResultRows) -> Iterator[Condition]:
        for minutes in self._sums.take(rows):
            for detector in self._detectors:
                yield from detector.judge(minutes)

    def learned(self) -> bytes:
        memory = {name: np.ravel(held) for name, held in self._memory.items()}
        return encode(_Learned(self._names, memory), compress=True)
