"""Simulated metering stations that speak real OPC UA, MQTT and Modbus."""
