"""Which inputs a topic feeds, and what to subscribe to for them."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from paho.mqtt.matcher import MQTTMatcher

from gasline.site.mqtt import MqttSourceTable
from gasline.site.topics import covers, is_wild
from gasline_ingest.mqtt.formats import kepware, plain, thingsboard
from gasline_ingest.mqtt.formats.by_path import ByPath
from gasline_ingest.mqtt.formats.item import Item
from gasline_ingest.mqtt.formats.opcua_json import OpcUaJson
from gasline_ingest.mqtt.formats.telegraf import Telegraf
from gasline_ingest.source import Channel

Decoder = Callable[[bytes], list[Item]]
# The channel and the array element of each input that reads a path.
Targets = dict[str, list[tuple[int, int | None]]]

# A format is one module and one line here. Each is told the paths that are wanted, and may give others as well.
DECODERS: dict[str, Callable[[Sequence[str], MqttSourceTable], Decoder]] = {
    "json": lambda paths, table: ByPath(paths, table.time_path, table.quality_path, table.quality_codes),
    "plain": lambda paths, table: plain.decode,
    "kepware": lambda paths, table: kepware.decode,
    "telegraf": lambda paths, table: Telegraf(paths),
    "thingsboard": lambda paths, table: thingsboard.decode,
    "opcua-json": lambda paths, table: OpcUaJson(paths),
}
_SPARE_TOPICS = 20_000
_LONGEST_REMEMBERED = 256


class TopicRoute(NamedTuple):
    decode: Decoder
    targets: Targets


def targets_of(channels: Iterable[Channel]) -> Targets:
    targets: Targets = {}
    for channel in channels:
        targets.setdefault(channel.input.path or "", []).append((channel.index, channel.input.element))
    return targets


class Router:
    def __init__(self, table: MqttSourceTable, channels: Sequence[Channel]) -> None:
        self._table = table
        self._by_filter: dict[str, list[Channel]] = {}
        for channel in channels:
            self._by_filter.setdefault(channel.input.topic or "", []).append(channel)
        self._wild = _matcher(topic for topic in self._by_filter if is_wild(topic))
        self._routes: dict[bytes, TopicRoute | None] = {}
        self.filters = _widest(list(dict.fromkeys(table.subscribe or self._by_filter)))
        # AWS IoT, against the standard, does not match `x` with `x/#`.
        parents = {topic.removesuffix("/#") for topic in self.filters if topic.endswith("/#")}
        parent_of = _matcher(parents)
        self.filters = list(
            dict.fromkeys([*self.filters, *(topic for topic in self._by_filter if any(parent_of(topic)))])
        )

    def route(self, topic: bytes) -> TopicRoute | None:
        try:
            return self._routes[topic]
        except KeyError:
            route = self._find(topic.decode(errors="replace"))
        if len(self._routes) > len(self._by_filter) + _SPARE_TOPICS:
            self._routes.clear()
        if len(topic) <= _LONGEST_REMEMBERED:
            self._routes[topic] = route
        return route

    def channels_under(self, wide: str) -> list[Channel]:
        topics = (
            [topic for topic in self._by_filter if covers(wide.split("/"), topic.split("/"))]
            if is_wild(wide)
            else [wide]
        )
        return [channel for topic in topics for channel in self._by_filter.get(topic, ())]

    def _find(self, topic: str) -> TopicRoute | None:
        filters = dict.fromkeys([topic, *self._wild(topic)])
        targets = targets_of(channel for found in filters for channel in self._by_filter.get(found, ()))
        if not targets:
            return None
        # A decoder may remember what its topic has carried.
        return TopicRoute(DECODERS[self._table.format](tuple(targets), self._table), targets)


def _matcher(filters: Iterable[str]) -> Callable[[str], Iterable[str]]:
    """A function that gives the filters which match a topic."""
    tree = MQTTMatcher()  # type: ignore[no-untyped-call]
    for topic in filters:
        tree[topic] = topic
    return tree.iter_match


def _widest(filters: list[str]) -> list[str]:
    """Without those that another takes in: some brokers send a message once for each subscription that it matches."""
    matching = _matcher(filter(is_wild, filters))
    return [
        topic
        for topic in filters
        if not any(wide != topic and covers(wide.split("/"), topic.split("/")) for wide in matching(topic))
    ]
