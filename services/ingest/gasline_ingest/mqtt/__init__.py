"""MQTT 3.1.1 and 5: gateways' JSON, plain values and Sparkplug B."""

from gasline_ingest.mqtt.source import MqttSource

__all__ = ["MqttSource"]
