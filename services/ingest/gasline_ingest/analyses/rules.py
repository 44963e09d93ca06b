"""Whether the values of one moment make an analysis that counts, and if not, why."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gasline.clock import microseconds
from gasline.quality import InputState
from gasline_ingest.analyses.timeline import UNSEEN, Entry, Snapshot
from gasline_ingest.conditions import condition_number, condition_text
from gasline_ingest.source import Channel, printable

_FAULTS = {
    UNSEEN: "may have changed unseen, and has not been sent since",
    InputState.UNCERTAIN: "is uncertain",
    InputState.MISSING: "has no value",
    InputState.STALE: "is stale",
    InputState.OUT_OF_RANGE: "is out of range",
}


class Objection(NamedTuple):
    reason: str
    # A condition is known, and is not met. Otherwise some value is not known.
    is_refusal: bool = False


class Rules:
    def __init__(self, channels: Sequence[Channel]) -> None:
        """`channels` are those of one analysis. Snapshots have their entries in the order of `self.channels`."""
        self.parts = [channel for channel in channels if not channel.is_condition]
        self.channels = [*self.parts, *(channel for channel in channels if channel.is_condition)]
        self._lifetimes = [microseconds(channel.lifetime) for channel in self.channels]
        self._ranges = [(channel.input.conversion, *channel.input.limits) for channel in self.channels]
        self._allowed = [{condition_number(one) for one in channel.equals} for channel in self.channels]

    def entry(self, place: int, time: int, value: float, state: int, arrival: int) -> Entry:
        unit, low, high = self._ranges[place]
        if state < InputState.UNCERTAIN and not math.isfinite(value):
            state = InputState.BAD
        elif state < InputState.UNCERTAIN and not low <= unit.to_si(value) <= high:
            state = InputState.OUT_OF_RANGE
        return Entry(time, float(value) if state < InputState.UNCERTAIN else None, int(state), time, arrival)

    def objection(self, time: int, snapshot: Snapshot) -> Objection | None:
        unknown = None
        for channel, entry, lifetime, allowed in zip(
            self.channels, snapshot, self._lifetimes, self._allowed, strict=True
        ):
            if entry is None:
                fault = "has not come"
            elif entry.value is None:
                fault = _FAULTS.get(entry.state, "is bad")
            elif time - entry.heard >= lifetime:
                fault = f"is older than its `stale_after`, {channel.lifetime:g} s"
            elif allowed and entry.value not in allowed:
                wanted = " or ".join(map(_as_written, channel.equals))
                return Objection(f"{_label(channel)} is {condition_text(entry.value)}, not {wanted}", is_refusal=True)
            else:
                continue
            unknown = unknown or Objection(f"{_label(channel)} {fault}")
        return unknown


def _as_written(wanted: object) -> str:
    # A template's variable gives a number as text.
    is_text = isinstance(wanted, str) and not wanted.isdecimal()
    return f'"{printable(str(wanted))}"' if is_text else str(wanted).lower()


def _label(channel: Channel) -> str:
    wanted = channel.input
    if not channel.is_condition:
        return wanted.name
    register = wanted.reference or wanted.register_number
    where = f"register {register}" if register is not None else f'"{wanted.node or wanted.topic}"'
    if wanted.path:
        where += f', "{wanted.path}"'
    return f"{wanted.name} ({printable(where)})"
