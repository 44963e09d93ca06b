"""Storing results, records, signals, alarms, events and health in InfluxDB."""

from gasline_compute.influx_writer.archive import ArchiveStore, open_archive_store
from gasline_compute.influx_writer.storing import (
    store_records,
    store_results,
    store_signals,
    stored_position,
    stored_signals_position,
)

__all__ = [
    "ArchiveStore",
    "open_archive_store",
    "store_records",
    "store_results",
    "store_signals",
    "stored_position",
    "stored_signals_position",
]
