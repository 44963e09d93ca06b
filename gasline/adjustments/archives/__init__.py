"""Devices' hourly and daily archives, from their rows to an entry of the journal."""
