"""One edge node as its host sees it: births, deaths, the sequence, and the values that it holds. No I/O."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from gasline.clock import SECOND
from gasline.quality import InputState
from gasline.site.mqtt import MqttSourceTable
from gasline_ingest.mqtt.formats.item import TIME_REPLACED, UNCERTAIN, Refused
from gasline_ingest.mqtt.routing import Targets
from gasline_ingest.mqtt.sparkplug.catalogue import Catalogue
from gasline_ingest.mqtt.sparkplug.outages import Outage, Outages, Reading, StaleRepeats, Value
from gasline_ingest.mqtt.sparkplug.payload import state_of, value_of
from gasline_ingest.mqtt.values import Values
from gasline_ingest.repeat_values import HeldValues, repeat_period
from gasline_ingest.source import Assignment, Sink
from gasline_ingest.times import TimeRule, believable

_FIRST_PAUSE, _LONGEST_PAUSE = 5 * SECOND, 60 * SECOND
# A node begins to forward what it stored within this time of a birth, and has ended once it pauses for that one.
_FORWARDS_WITHIN, _FORWARDED_AFTER = 60 * SECOND, 2 * SECOND
_INT64 = 4
_BY_TIME = attrgetter("time")


@dataclass(frozen=True, slots=True)
class Shared:
    """What the nodes of one source have in common."""

    assignment: Assignment[MqttSourceTable]
    sink: Sink
    values: Values
    rule: TimeRule
    # A time in microseconds from the node's milliseconds and the arrival, or zero if there is none.
    read_time: Callable[[int, int], int]


class Node:
    def __init__(self, shared: Shared, wanted: dict[str, Targets]) -> None:
        """`wanted` goes by device; the node's own metrics are under the empty name."""
        self._shared, self._sink, self._wanted = shared, shared.sink, wanted
        self._held = HeldValues(shared.assignment.channels, shared.assignment.settings.cycle, shared.sink.put)
        self._stale_repeats = StaleRepeats()
        self._outages = Outages()
        self._filling: Iterator[Reading] = iter(())
        self._current: dict[int, Value] = {}
        # For each channel, the time of the value in its birth. Whatever is older was stored during an outage.
        self._first: dict[int, int] = {}
        # The birth's own time, the arrival of the last stored change, and up to when more may come unmarked.
        self._birth = self._forwarded = self._forwarding_until = 0
        self._born: dict[str, Catalogue] = {}
        self._session: int | None = None
        self._next: int | None = None
        # Whether every message since the birth has been read. Only then does silence mean that nothing has changed.
        self._whole = False
        self._heard = self._proven = self._asked = 0
        self._pause = _FIRST_PAUSE

    def take(self, kind: str, device: str, payload: Any, topic: bytes, arrival: int) -> None:
        """Raises Refused."""
        if kind == "NDEATH":
            ended = _session_of(payload)
            if None in (ended, self._session) or ended == self._session:
                self._die(list(self._wanted), arrival, "the edge node is offline")
                self.forget(arrival)
            return
        sent = self._shared.read_time(payload.timestamp, arrival)
        if kind == "NBIRTH":
            self._be_born(payload, sent if believable(sent, arrival) else arrival)
        elif "" not in self._born:
            raise Refused("no birth has been seen from this edge node; a rebirth is requested")
        elif payload.HasField("seq") and self._next not in (None, payload.seq):
            self._sink.reject(topic.decode(), f"messages were lost: number {payload.seq} came in place of {self._next}")
            self.lose_message()
        self._next = (payload.seq + 1) % 256 if payload.HasField("seq") else None
        self._heard = arrival
        if kind.endswith("DATA"):
            self._note_work(payload, sent, arrival)
        if device and device not in self._wanted:
            return
        if kind == "DDEATH":
            # Unlike a node's will, this is written when the device is lost.
            self._die([device], sent if believable(sent, arrival) else arrival, "the device is offline")
            self._current |= dict.fromkeys(self._channels_of(device), (math.nan, InputState.STALE))
            self._born.pop(device, None)
        elif kind.endswith("BIRTH"):
            self._forwarding_until = arrival + _FORWARDS_WITHIN
            self._declare(device, payload)
            self._read(device, payload, topic, arrival, birth=True)
        elif device in self._born:
            self._read(device, payload, topic, arrival, birth=False)
        else:
            raise Refused("no birth has been seen from this device; a rebirth is requested")

    def renew(self, proven: int) -> None:
        if self._whole:
            self._held.renew(proven)
            self._proven = proven
            if proven - self._forwarded >= _FORWARDED_AFTER:
                self._fill()

    def _fill(self) -> None:
        """A long outage is filled in parts, as the bus takes them."""
        while True:
            for reading in self._filling:
                self._sink.put(*reading)
                if self._sink.full:
                    return
            if not (due := self._outages.due()):
                return
            self._filling = due[0].fill(self._period_of)

    def _period_of(self, channel: int) -> int:
        assignment = self._shared.assignment
        return repeat_period(assignment.channels[channel].lifetime, assignment.settings.cycle)

    def lose_message(self) -> None:
        """A message was lost or unreadable, and may have held a change."""
        for channel in self.channels if self._born else ():
            self._sink.missed(channel, None)
        self._doubt()

    def _doubt(self) -> None:
        self._whole = False
        for outage in self._outages.due():
            outage.doubtful = True

    def forget(self, death: int = 0) -> None:
        """The node's session, or ours, is over."""
        if self._born:
            self._sink.interrupted(self.channels)
            self._stale_repeats.add(self._heard, self._proven, death)
            self._outages.begin(Outage(self._heard, self._proven, death, self._current if self._whole else {}))
        self._doubt()
        self._current, self._first = {}, {}
        self._held.release()
        self._born.clear()
        self._session = None

    @property
    def in_order(self) -> bool:
        return self._whole

    @property
    def proven(self) -> int:
        """Up to when every change has been put."""
        return self._proven

    @property
    def channels(self) -> list[int]:
        return [channel for device in self._wanted for channel in self._channels_of(device)]

    def ask_at_once(self) -> None:
        self._asked, self._pause = 0, _FIRST_PAUSE

    def wants_rebirth(self, now: int) -> bool:
        """True is taken as a request made. The pause doubles until the node has been in order for a while."""
        if self._whole:
            if now - self._asked > 2 * _LONGEST_PAUSE:
                self._asked, self._pause = 0, _FIRST_PAUSE
            return False
        if self._asked and 0 <= now - self._asked < self._pause:
            return False
        self._asked, self._pause = now, min(2 * self._pause, _LONGEST_PAUSE) if self._asked else _FIRST_PAUSE
        return True

    def _be_born(self, payload: Any, time: int) -> None:
        self.forget()
        self._birth = time
        self._outages.end(time)
        self._session, self._whole = _session_of(payload), True
        for device in filter(None, self._wanted):
            self._explain(device, f'the edge node is online, but has not announced the device "{device}"')

    def _note_work(self, payload: Any, sent: int, arrival: int) -> None:
        """A stored change of any metric shows that the node was at work then."""
        if (
            sent >= self._birth
            and arrival > self._forwarding_until
            and not any(m.is_historical for m in payload.metrics)
        ):
            return
        for metric in payload.metrics:
            time = self._shared.read_time(metric.timestamp, arrival) or sent
            if (metric.is_historical or time < self._birth - _FORWARDED_AFTER) and believable(time, arrival):
                outage = self._outages.at(time) if metric.is_historical or arrival <= self._forwarding_until else None
                if outage:
                    outage.was_awake(time)
                    outage.doubtful |= not self._whole
                    self._forwarded = arrival
                    # If the message's own time is old too, the node's clock may have stepped back instead.
                    if sent >= self._birth:
                        self._forwarding_until = max(self._forwarding_until, arrival + _FORWARDS_WITHIN)

    def _declare(self, device: str, payload: Any) -> None:
        self._born.pop(device, None)
        self._held.release(self._channels_of(device))
        catalogue = self._born[device] = Catalogue(payload)
        for path, targets in self._wanted.get(device, {}).items():
            for channel, _ in targets if path not in catalogue.types else ():
                self._sink.absent(channel, f'the birth declares no metric "{path}"')

    def _read(self, device: str, payload: Any, topic: bytes, arrival: int, *, birth: bool) -> None:
        if not (wanted := self._wanted.get(device)):
            return
        metrics = list(self._born[device].resolve(payload.metrics, payload.timestamp))
        if not birth and any(found.name is None or (found.datatype < 0 and found.name in wanted) for found in metrics):
            self._sink.reject(topic.decode(), "a metric is not in the birth; a rebirth is requested")
            self.lose_message()
        read_time = self._shared.read_time
        sent = read_time(payload.timestamp, arrival)
        # The latest must end up as the current value, in whichever order the payload has them.
        for metric, name, datatype, stamp, historical, by_alias in sorted(metrics, key=_BY_TIME):
            if name is None or name not in wanted or datatype < 0:
                continue
            own = read_time(stamp, arrival)
            written, verdict = value_of(metric, datatype), state_of(metric)
            if by_alias and not self._whole:
                # What was lost may have been a birth that gave the aliases other meanings.
                verdict = max(verdict, UNCERTAIN)
            for channel, element in wanted[name]:
                value, state = self._shared.values.read(topic, name, channel, element, written, verdict)
                if historical or (not birth and self._was_stored(channel, own, arrival)):
                    self._put_history(topic, channel, own, value, state, arrival)
                    continue
                self._current[channel] = value, state
                if birth:
                    self._put_first(channel, sent, value, state, arrival)
                    self._first[channel] = min(own, sent or own) if believable(own, arrival) else sent
                    self._outages.born(channel, (value, state), own if believable(own, arrival) else 0)
                elif stamp:
                    time, replaced = self._shared.rule.choose(channel, value, own, arrival, sent)
                    self._held.report(channel, time, value, state or replaced)
                else:
                    self._held.report(channel, arrival, value, state)

    def _was_stored(self, channel: int, time: int, arrival: int) -> bool:
        """Some nodes forward what they stored without marking it as historical."""
        return time < self._first.get(channel, 0) and arrival <= self._forwarding_until and believable(time, arrival)

    def _put_first(self, channel: int, sent: int, value: float, state: int, arrival: int) -> None:
        """A birth gives what holds when it is sent, however long ago that last changed."""
        if believable(sent, arrival):
            self._held.adopt(channel, sent, value, state)
        else:
            self._held.adopt(channel, arrival, value, max(state, TIME_REPLACED) if sent else state)

    def _put_history(self, topic: bytes, channel: int, time: int, value: float, state: int, arrival: int) -> None:
        if not believable(time, arrival):
            self._sink.reject(topic.decode(), "a historical metric has no believable time")
            return
        if outage := self._outages.at(time):
            outage.changed(channel, time, (value, state))
            # A birth may hold stored changes too.
            outage.was_awake(time)
            self._forwarded = arrival
        for stamp in (time, *self._stale_repeats.replaced_by(channel, time, self._period_of(channel))):
            self._sink.put(channel, stamp, value, state)

    def _die(self, devices: list[str], time: int, reason: str) -> None:
        for device in devices:
            self._explain(device, reason)
            if device in self._born:
                for channel in self._channels_of(device):
                    self._held.report(channel, time, math.nan, InputState.STALE)

    def _explain(self, device: str, reason: str) -> None:
        for channel in self._channels_of(device):
            self._sink.absent(channel, reason)

    def _channels_of(self, device: str) -> list[int]:
        return [channel for targets in self._wanted.get(device, {}).values() for channel, _ in targets]


def _session_of(payload: Any) -> int | None:
    """The `bdSeq` that pairs a death with its birth."""
    found = next((value_of(metric, _INT64) for metric in payload.metrics if metric.name == b"bdSeq"), None)
    return found if isinstance(found, int) else None
