"""Filling outages from the Enron Modbus archives of devices."""
