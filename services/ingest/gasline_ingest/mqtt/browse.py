"""Listening to a broker for a while, for `gasline browse`."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from gasline.site.mqtt import MqttSourceTable
from gasline.site.topics import SparkplugAddress
from gasline_ingest.mqtt.connecting import connect, visitor
from gasline_ingest.mqtt.connection import Connection
from gasline_ingest.mqtt.formats.item import GOOD, Refused
from gasline_ingest.mqtt.formats.recognise import format_of, offered
from gasline_ingest.mqtt.framing import Message
from gasline_ingest.mqtt.sparkplug.catalogue import Catalogue
from gasline_ingest.mqtt.sparkplug.host import command_topic, split_topic
from gasline_ingest.mqtt.sparkplug.payload import parse, rebirth_request, unit_of, value_of
from gasline_ingest.numbers import read_number
from gasline_ingest.quoting import quoted, table_key
from gasline_ingest.source import SourceError, printable

SourceKeys = tuple[tuple[str, str], ...]

_MOST_REMEMBERED = 10_000
# The messages of a topic are compared, to find what tells its instruments apart.
_MOST_PAYLOADS, _MOST_BYTES = 2000, 8_000_000
_JSON = ("format", "json")


@dataclass(frozen=True, slots=True)
class TopicValue:
    # The keys that its source needs: `format`, and perhaps `time_path`, `quality_path` and `quality_codes`.
    source_keys: SourceKeys
    topic: str
    # Empty for a plain value.
    path: str
    # A number, a list of them, or None.
    value: Any
    unit: str = ""


@dataclass(slots=True)
class _Heard:
    """The different payloads of one topic in one format, the latest last."""

    payloads: dict[bytes, None] = field(default_factory=dict)
    arrival: int = 0


class Listing:
    """The numeric values heard whose topic or path contains `match`. No I/O."""

    def __init__(self, match: str = "", most: int = 500) -> None:
        self._match, self._most = match.casefold(), most
        self._heard: dict[tuple[str, str], _Heard] = {}
        self._bytes = 0
        self._metrics: dict[tuple[str, str], TopicValue] = {}
        self._known_nodes: set[tuple[str, str]] = set()
        self._variables: list[TopicValue] | None = None
        self._overflowed = False
        self.messages = 0
        # Why a topic's messages could not be read.
        self.unreadable: dict[str, str] = {}

    @property
    def variables(self) -> list[TopicValue]:
        return sorted(self._all()[: self._most], key=lambda found: (found.source_keys, found.topic, found.path))

    @property
    def more(self) -> bool:
        return self._overflowed or len(self._all()) > self._most

    def _all(self) -> list[TopicValue]:
        if self._variables is None:
            self._variables = list(self._metrics.values())
            for (topic, format), heard in self._heard.items():
                if len(self._variables) > self._most:
                    break
                try:
                    keys, values = offered(format, list(heard.payloads), heard.arrival)
                except Refused as refusal:
                    self.unreadable[printable(topic)] = str(refusal)
                    continue
                found = (TopicValue(tuple(keys.items()), topic, path, value) for path, value in values.items())
                self._variables += filter(self._is_wanted, found)
        return self._variables

    def hear(self, message: Message, arrival: int) -> str | None:
        """Returns the command topic of a Sparkplug node that must be asked for its names, once for each node."""
        self.messages += 1
        self._variables = None
        topic = message.topic.decode(errors="replace")
        try:
            if message.payload is None:
                raise Refused("the payload is too large")
            if sender := split_topic(message.topic):
                return self._hear_sparkplug(*sender, message.payload)
            if message.payload and not topic.startswith(("spBv1.0/", "STATE/")):
                self._keep(topic, message.payload, arrival)
        except Refused as refusal:
            if len(self.unreadable) < self._most and self._match in topic.casefold():
                self.unreadable[printable(topic)] = str(refusal)
        return None

    def _hear_sparkplug(self, kind: str, sender: SparkplugAddress, data: bytes) -> str | None:
        if kind.endswith("BIRTH"):
            payload = parse(data)
            for metric, name, datatype, *_ in Catalogue(payload).resolve(payload.metrics, 0):
                if name and name != "bdSeq":
                    keys = (("format", "sparkplug"),)
                    self._add(TopicValue(keys, str(sender), name, value_of(metric, datatype), unit_of(metric)))
        node = sender.group, sender.node
        if kind.endswith("DEATH") or node in self._known_nodes or len(self._known_nodes) > _MOST_REMEMBERED:
            return None
        self._known_nodes.add(node)
        return None if kind == "NBIRTH" else command_topic(*node)

    def _keep(self, topic: str, payload: bytes, arrival: int) -> None:
        format = format_of(payload)
        if self._match not in topic.casefold() and (topic, format) not in self._heard:
            _, values = offered(format, [payload], arrival)
            if not any(self._match in f"{topic} {path}".casefold() for path in values):
                return
        heard = self._heard.get((topic, format))
        if heard is None:
            if len(self._heard) >= max(_MOST_REMEMBERED, self._most) or self._bytes > 4 * _MOST_BYTES:
                self._overflowed = True
                return
            heard = self._heard[topic, format] = _Heard()
        elif payload in heard.payloads or len(heard.payloads) >= _MOST_PAYLOADS or self._bytes > _MOST_BYTES:
            # The first ones stay for the comparison; the latest takes the place of the one before it.
            replaced = payload if payload in heard.payloads else next(reversed(heard.payloads))
            del heard.payloads[replaced]
            self._bytes -= len(replaced)
        heard.payloads[payload], heard.arrival = None, arrival
        self._bytes += len(payload)

    def _add(self, found: TopicValue) -> None:
        key = found.topic, found.path
        if self._is_wanted(found) and (key in self._metrics or len(self._metrics) <= self._most):
            self._metrics[key] = found

    def _is_wanted(self, found: TopicValue) -> bool:
        first = found.value[0] if type(found.value) is list and found.value else found.value
        is_numeric = first is None or read_number(first, ",")[1] == GOOD
        return is_numeric and self._match in f"{found.topic} {found.path}".casefold()


async def browse(
    table: MqttSourceTable, match: str = "", most: int = 500, seconds: float = 10.0, filters: Sequence[str] = ()
) -> Listing:
    """Listen to `filters`, or the source's own `subscribe`, or everything. Raises SourceError."""
    listing = Listing(match, most)
    async with connect(table, visitor()) as connection:
        tasks = [
            asyncio.create_task(_subscribe(connection, filters or table.subscribe or ["#"])),
            asyncio.create_task(_listen(connection, listing)),
        ]
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(asyncio.gather(*tasks), seconds)
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
    return listing


async def _subscribe(connection: Connection, filters: Sequence[str]) -> None:
    if min((await connection.subscribe(filters)).values(), default=0) >= 128:
        raise SourceError(f"the broker refuses a subscription to {filters[0]}; name the topics that you may read")


async def _listen(connection: Connection, listing: Listing) -> None:
    while True:
        batch = await connection.receive()
        for message in batch.messages:
            if node := listing.hear(message, batch.arrival):
                connection.publish(node, rebirth_request(batch.arrival))
            if message.id:
                connection.acknowledge_oldest()


def site_lines(listing: Listing, url: str, source: str = "field") -> Iterator[str]:
    """TOML to paste: a source for each format heard, then one commented line for each value."""
    for number, (keys, variables) in enumerate(_by_source(listing.variables).items(), 1):
        name = source if number == 1 else f"{source}-{number}"
        if number > 1:
            yield ""
        yield f"[sources.{table_key(name)}]"
        for key, value in (("type", "mqtt"), ("url", url), *keys):
            if key == "quality_codes":
                yield f"{key} = {value}  # as Siemens Industrial Edge means them; see your gateway's manual"
            else:
                yield f"{key} = {quoted(value)}"
        yield ""
        yield "# Under [runs.ID.inputs], with the input's name in place of INPUT, and its unit:"
        yield from (_input_line(name, found) for found in variables)


def _by_source(variables: list[TopicValue]) -> dict[SourceKeys, list[TopicValue]]:
    groups: dict[SourceKeys, list[TopicValue]] = {}
    for found in variables:
        groups.setdefault(found.source_keys, []).append(found)
    # A JSON source also reads plain values, unless it expects a time or a quality mark.
    if (_JSON,) in groups:
        groups[(_JSON,)] += groups.pop((("format", "plain"),), [])
    return groups


def _input_line(source: str, found: TopicValue) -> str:
    keys = [f"source = {quoted(source)}", f"topic = {quoted(found.topic)}"]
    keys += [f"path = {quoted(found.path)}"] if found.path else []
    keys += ["element = 0"] if type(found.value) is list else []
    keys.append(f"unit = {quoted(found.unit)}")
    shown = "empty" if found.value is None else printable(str(found.value), 40)
    return f"# INPUT = {{ {', '.join(keys)} }}  # {shown}"
