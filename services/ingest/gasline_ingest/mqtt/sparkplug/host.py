"""The edge nodes that a source reads, and which of them each message is for. No I/O."""

from collections.abc import Callable

from gasline.site.mqtt import MqttSourceTable
from gasline.site.topics import SPARKPLUG, SparkplugAddress, sparkplug_address
from gasline_ingest.mqtt.formats.item import Refused
from gasline_ingest.mqtt.formats.times import time_reader
from gasline_ingest.mqtt.framing import Message
from gasline_ingest.mqtt.reader import too_large
from gasline_ingest.mqtt.routing import targets_of
from gasline_ingest.mqtt.sparkplug.node import Node, Shared
from gasline_ingest.mqtt.sparkplug.payload import parse
from gasline_ingest.mqtt.values import Values
from gasline_ingest.source import Assignment, Channel, Sink
from gasline_ingest.times import TimeRule

_LEVELS = {"NBIRTH": 4, "NDATA": 4, "NDEATH": 4, "DBIRTH": 5, "DDATA": 5, "DDEATH": 5}


def split_topic(topic: bytes) -> tuple[str, SparkplugAddress] | None:
    """The kind of message and its sender, or None if it is not from a node or a device."""
    try:
        levels = topic.decode().split("/")
    except UnicodeError:
        return None
    if len(levels) < 4 or levels[0] != SPARKPLUG or _LEVELS.get(levels[2]) != len(levels) or not all(levels):
        return None
    return levels[2], SparkplugAddress(levels[1], *levels[3:])


def command_topic(group: str, node: str) -> str:
    return f"{SPARKPLUG}/{group}/NCMD/{node}"


def _time_reader(assignment: Assignment[MqttSourceTable]) -> Callable[[int, int], int]:
    table = assignment.table
    if table.time_format is None:
        return lambda stamp, _: stamp * 1000
    read = time_reader(table.time_format, table.zone or assignment.settings.zone)
    # One microsecond stands for a time that is there but cannot be believed.
    return lambda stamp, arrival: (read(stamp, arrival) or 1) if stamp else 0


class Host:
    def __init__(self, assignment: Assignment[MqttSourceTable], sink: Sink) -> None:
        self._table, self._sink = assignment.table, sink
        wanted: dict[tuple[str, str], dict[str, list[Channel]]] = {}
        for channel in assignment.channels:
            group, node, device = sparkplug_address(channel.input.topic or "")
            wanted.setdefault((group, node), {}).setdefault(device, []).append(channel)
        shared = Shared(
            assignment,
            sink,
            Values(sink, self._table.decimal_mark, assignment.channels),
            TimeRule(len(assignment.channels), sink),
            _time_reader(assignment),
        )
        self.nodes = {
            key: Node(shared, {device: targets_of(channels) for device, channels in devices.items()})
            for key, devices in wanted.items()
        }
        node_of = {
            channel: node for node in self.nodes.values() for channel in node.channels if channel in sink.diverted
        }
        sink.proven = lambda channel: node_of[channel].proven
        # The last process may have stopped in the middle of an analysis.
        sink.interrupted(node_of)
        # All devices of a node count in its sequence, so all are heard. One filter with # would do on most
        # brokers, but AWS IoT would not match the node's own topics with it.
        self.filters = {
            f"{SPARKPLUG}/{group}/+/{node}{below}": [channel for channels in devices.values() for channel in channels]
            for (group, node), devices in wanted.items()
            for below in ("", "/+")
        }

    def read(self, message: Message, arrival: int) -> None:
        # Nothing of a node's session may be retained; such a message is from one that is long over.
        if message.retained or not (found := split_topic(message.topic)):
            return
        kind, (group, name, device) = found
        if node := self.nodes.get((group, name)):
            try:
                if message.payload is None:
                    raise Refused(too_large(self._table))
                node.take(kind, device, parse(message.payload, round(self._table.max_payload)), message.topic, arrival)
            except Refused as refusal:
                self._sink.reject(message.topic.decode(), str(refusal), (message.payload or b"")[:60].hex(" "))
                # After an unread birth the aliases are unknown.
                if kind.endswith("BIRTH"):
                    node.forget()
                node.lose_message()

    def renew(self, proven: int) -> None:
        for node in self.nodes.values():
            node.renew(proven)

    def rebirths_due(self, now: int) -> list[str]:
        return [command_topic(*key) for key, node in self.nodes.items() if node.wants_rebirth(now)]

    def waiting_for_birth(self) -> set[str]:
        return {command_topic(*key) for key, node in self.nodes.items() if not node.in_order}

    def disconnected(self) -> None:
        for node in self.nodes.values():
            node.forget()
            node.ask_at_once()
