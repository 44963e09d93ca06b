"""OPC UA: subscriptions, polling and history reads, over a supervised session."""

from gasline_ingest.opcua.source import OpcUaSource

__all__ = ["OpcUaSource"]
