"""The webhook's JSON at QoS 1, on TOPIC/STATION/RUN/RULE."""

import re
import secrets
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from urllib.parse import urlsplit

import msgspec
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from gasline.errors import InputError
from gasline.site.notify import MqttTable
from gasline.site.settings import Settings
from gasline.tls import tls_context
from gasline_alerts.alarm_list import Case
from gasline_alerts.notifiers.notifier import Notifier, Undelivered, in_own_thread, notification


@asynccontextmanager
async def open_mqtt(table: MqttTable, settings: Settings) -> AsyncIterator[Notifier]:
    async def send(cases: list[Case]) -> None:
        messages = [(_topic(table, case), msgspec.json.encode(notification(case, settings.name))) for case in cases]
        await in_own_thread(partial(_publish, table, messages))

    yield Notifier(send, at_once=100)


def _topic(table: MqttTable, case: Case) -> str:
    def level(name: str | None) -> str:
        return "-" if name is None else re.sub(r"[/+#%]|^-$", lambda found: f"%{ord(found[0]):02X}", name)

    return "/".join([table.topic, level(case.alarm.station), level(case.alarm.run), level(case.alarm.rule)])


def _publish(table: MqttTable, messages: list[tuple[str, bytes]]) -> None:
    """Alarms are rare, so each delivery has a connection of its own and there is none to supervise."""
    address, deadline = urlsplit(table.url), time.monotonic() + table.timeout
    client = Client(CallbackAPIVersion.VERSION2, f"gasline-{secrets.token_hex(6)}", reconnect_on_failure=False)
    client.connect_timeout = table.timeout
    answers: list[str] = []
    client.on_connect = lambda _client, _data, _flags, reason, _properties: answers.append(str(reason))

    def wait_until(done: Callable[[], bool]) -> None:
        while not done():
            if client.loop(0.1) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                refused = answers and answers[0] != "Success"
                raise Undelivered(f"the broker refuses us ({answers[0]})" if refused else "the broker hung up")
            if time.monotonic() > deadline:
                raise Undelivered("the broker did not answer in time")

    if table.username is not None:
        password = table.password.get_secret_value() if table.password else None
        client.username_pw_set(table.username.get_secret_value(), password)
    try:
        if address.scheme == "mqtts":
            client.tls_set_context(tls_context(table.ca_certificate, table.certificate, table.private_key))
        client.connect(str(address.hostname), address.port or (8883 if address.scheme == "mqtts" else 1883))
        wait_until(client.is_connected)
        sent = [client.publish(topic, payload, qos=1) for topic, payload in messages]
        wait_until(lambda: all(message.is_published() for message in sent))
    except InputError as error:
        raise Undelivered(str(error)) from None
    except OSError as error:
        raise Undelivered(f"no connection to {address.netloc} ({error.strerror or error})") from None
    finally:
        client.disconnect()
