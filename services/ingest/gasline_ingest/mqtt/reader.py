"""From the messages of every format but Sparkplug to readings. No I/O."""

from itertools import chain
from math import isfinite
from typing import Any

from gasline.site.mqtt import MqttSourceTable
from gasline_ingest.mqtt.formats.item import GOOD, TIME_REPLACED, Item, Refused
from gasline_ingest.mqtt.formats.times import time_reader
from gasline_ingest.mqtt.framing import Message
from gasline_ingest.mqtt.routing import Router, Targets, TopicRoute
from gasline_ingest.mqtt.values import Values
from gasline_ingest.source import Assignment, Sink
from gasline_ingest.times import TimeRule, believable

_UNREAD = object()


def too_large(table: MqttSourceTable) -> str:
    return f"the payload is larger than `max_payload`, {table.max_payload:,.0f} bytes"


class Reader:
    def __init__(self, assignment: Assignment[MqttSourceTable], sink: Sink) -> None:
        table = self._table = assignment.table
        self.router = Router(table, assignment.channels)
        self._sink, self._probe = sink, assignment.probe
        self._read_time = time_reader(table.time_format, table.zone or assignment.settings.zone)
        self._values = Values(sink, table.decimal_mark, assignment.channels)
        self._rule = TimeRule(len(assignment.channels), sink)

    def read(self, message: Message, arrival: int, prompt: bool) -> bool:
        """Put the message's readings, or reject it. Returns whether any input listens to its topic."""
        route = self.router.route(message.topic)
        if route is None:
            return False
        try:
            if message.payload is None:
                raise Refused(too_large(self._table))
            # An empty payload only clears a retained message.
            if message.payload:
                items = route.decode(message.payload)
                if self._probe:
                    self._explain_absences(message.payload, items, route)
                # A message for another tag on the same topic is no mistake.
                if not items and self._table.format == "json" and not any("=" in path for path in route.targets):
                    reason = f'it holds no path that an input reads, such as "{next(iter(route.targets))}"'
                    self._reject(message, reason)
                self._put(message, items, route.targets, arrival, prompt)
        except Refused as refusal:
            self._reject(message, str(refusal))
            if self._probe:
                for channel, _ in chain.from_iterable(route.targets.values()):
                    self._sink.absent(channel, f"a message was rejected: {refusal}")
        return True

    def _put(self, message: Message, items: list[Item], targets: Targets, arrival: int, prompt: bool) -> None:
        put, place, retained = self._sink.put, self._rule.place, message.retained
        undated = False
        # Arrival is a reading's proper time only where the source expects no other.
        unstamped = GOOD if prompt and not self._table.time_path else TIME_REPLACED
        for own, (path, written, stamp, verdict) in self._oldest_first(items, targets, arrival):
            for channel, element in targets[path]:
                if type(written) is float and element is None and not verdict and isfinite(written):
                    value, state = written, GOOD
                else:
                    value, state = self._values.read(message.topic, path, channel, element, written, verdict)
                if retained:
                    if own is not None and believable(own, arrival):
                        # The broker keeps only the last of a topic's messages.
                        self._sink.missed(channel, own)
                        put(channel, own, value, state)
                    else:
                        undated = True
                        self._sink.absent(channel, f"only a retained value of unknown age has come: {value:g}")
                elif stamp is None:
                    put(channel, arrival, value, state or unstamped)
                else:
                    place(channel, value, state, own, arrival)
        if undated:
            self._reject(message, "a retained value without a time of its own may be of any age")

    def _oldest_first(self, items: list[Item], targets: Targets, arrival: int) -> list[tuple[int | None, Item]]:
        """The wanted items after their times. Samples listed newest first would look like a clock that steps back."""
        timed: list[tuple[int | None, Item]] = []
        last: Any = _UNREAD
        own, stamps = None, 0
        for item in items:
            if item[0] in targets:
                if item[2] is not last:
                    last, stamps = item[2], stamps + 1
                    own = None if last is None else self._read_time(last, arrival)
                timed.append((own, item))
        if stamps > 1:
            timed.sort(key=lambda entry: entry[0] or arrival)
        return timed

    def _reject(self, message: Message, reason: str) -> None:
        self._sink.reject(message.topic.decode(errors="replace"), reason, message.payload or b"")

    def _explain_absences(self, payload: bytes, items: list[Item], route: TopicRoute) -> None:
        for path in route.targets.keys() - {item[0] for item in items}:
            what = f'no "{path}"' if path else "no plain value, and the input has no `path`"
            for channel, _ in route.targets[path]:
                self._sink.absent(channel, f"messages come, but hold {what}: {payload[:200].decode(errors='replace')}")
