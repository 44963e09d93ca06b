"""paho as a state machine without a socket, so that neither its blocking connect nor its thread is needed."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from gasline.site.mqtt import MqttSourceTable

# MQTT 5 lets the client set the broker's window, which Mosquitto otherwise keeps at 20.
RECEIVE_MAXIMUM = 10_000


class ClientSession(NamedTuple):
    client_id: str
    persistent: bool = False
    # The topic and the payload that the broker retains for us if the connection breaks.
    will: tuple[str, bytes] | None = None
    # Up to when an earlier connection had received everything, or zero if that is not known.
    caught_up: int = 0


class _Pipe:
    def __init__(self, write: Callable[[bytes], None]) -> None:
        self._write, self.unread = write, b""

    def recv(self, size: int) -> bytes:
        if not self.unread:
            raise BlockingIOError
        data, self.unread = self.unread[:size], self.unread[size:]
        return data

    def send(self, data: bytes) -> int:
        self._write(bytes(data))
        return len(data)

    def setblocking(self, flag: bool) -> None:
        """A pipe in memory never blocks."""

    def close(self) -> None:
        """The socket belongs to the event loop."""


class Protocol(Client):
    """One for each connection, so nothing of an earlier one, such as a packet id, can leak into the next."""

    def __init__(
        self, table: MqttSourceTable, identity: ClientSession, version5: bool, write: Callable[[bytes], None]
    ) -> None:
        super().__init__(
            CallbackAPIVersion.VERSION2,
            identity.client_id,
            clean_session=None if version5 else not identity.persistent,
            protocol=MQTTProtocolVersion.MQTTv5 if version5 else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        self._table, self._identity, self._version5, self._pipe = table, identity, version5, _Pipe(write)

    def _create_socket(self) -> Any:
        return self._pipe

    def log_in(self) -> None:
        table, identity = self._table, self._identity
        if table.username is not None:
            password = table.password.get_secret_value() if table.password else None
            self.username_pw_set(table.username.get_secret_value(), password)
        if identity.will:
            self.will_set(*identity.will, qos=1, retain=True)
        options: dict[str, Any] = {}
        if self._version5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.ReceiveMaximum = RECEIVE_MAXIMUM
            if identity.persistent:
                properties.SessionExpiryInterval = round(table.session_expiry)
            options = {"clean_start": not identity.persistent, "properties": properties}
        # Some brokers refuse a keep-alive below five seconds. Our own watch on the link does not depend on it.
        self.connect("broker", keepalive=max(5, round(table.keep_alive)), **options)

    def take(self, packet: bytes) -> bool:
        """Handle one whole packet, and say whether it was in order."""
        self._pipe.unread = packet
        return not self.loop_read()

    def ask_for(self, filters: Sequence[str]) -> int:
        """Subscribe at QoS 1, the only level at which the receiver decides when a message counts as delivered."""
        return self.subscribe([(topic, 1) for topic in filters])[1] or 0
