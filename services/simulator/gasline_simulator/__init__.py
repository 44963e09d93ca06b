"""Simulated metering stations that speak real OPC UA and MQTT."""
