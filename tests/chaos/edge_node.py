"""A Sparkplug edge node that waits for its primary host, with store-and-forward."""

import json
import threading
import time

import paho.mqtt.client as mqtt

from gasline_ingest.mqtt.sparkplug.payload import Payload

_INT64, _DOUBLE = 4, 10
# Data goes at QoS 0, so what was sent just before a failure may be lost. Like a node with a rolling history buffer,
# this one forwards those seconds again.
_OVERLAP_MS = 30_000


class EdgeNode:
    """The node field/edge."""

    def __init__(self):
        self._readings, self._lock = [], threading.RLock()
        self._session, self._seq, self._sent_until = 0, 0, 0
        self._host_online = self._born = False
        self._client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "edge")
        client.reconnect_delay_set(1, 1)
        client.on_pre_connect, client.on_message = self._set_will, self._hear
        client.on_connect = lambda *_: client.subscribe([("spBv1.0/field/NCMD/edge", 1), ("spBv1.0/STATE/gasline", 1)])

    def connect(self, port):
        self._client.connect("127.0.0.1", port, keepalive=10)
        self._client.loop_start()

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def measure(self, reading):
        with self._lock:
            self._readings.append(reading)
            if self._born and self._client.is_connected():
                self._publish("NDATA", _metrics(reading))
                self._sent_until = reading["ts"]

    def _birth_number(self):
        return {"name": b"bdSeq", "datatype": _INT64, "long_value": self._session}

    def _set_will(self, *_):
        with self._lock:
            self._host_online = self._born = False
            self._session = (self._session + 1) % 256
            death = Payload(metrics=[self._birth_number()]).SerializeToString()
            self._client.will_set("spBv1.0/field/NDEATH/edge", death, qos=1)

    def _hear(self, _client, _data, message):
        with self._lock:
            if "STATE" in message.topic:
                self._host_online = json.loads(message.payload)["online"]
            self._born = self._host_online
            if self._born:
                self._seq = 0
                self._publish("NBIRTH", [self._birth_number(), *_metrics(self._readings[-1])])
                stored = [one for one in self._readings if one["ts"] > self._sent_until - _OVERLAP_MS]
                self._publish("NDATA", [metric for one in stored for metric in _metrics(one, is_historical=True)])

    def _publish(self, kind, metrics):
        payload = Payload(timestamp=round(time.time() * 1000), seq=self._seq, metrics=metrics)
        self._seq = (self._seq + 1) % 256
        self._client.publish(f"spBv1.0/field/{kind}/edge", payload.SerializeToString())


def _metrics(reading, **more):
    return [
        {"name": key.encode(), "datatype": _DOUBLE, "double_value": value, "timestamp": reading["ts"], **more}
        for key, value in reading.items()
        if key != "ts"
    ]
