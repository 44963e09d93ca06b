"""Modbus, read only: TCP, RTU over TCP and serial lines, in the standard and the Enron dialect."""

from gasline_ingest.modbus.source import ModbusSource

__all__ = ["ModbusSource"]
