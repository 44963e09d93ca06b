"""Storing results, records, alarms, events and health in InfluxDB."""

from gasline_compute.influx.archive import ArchiveStore, open_archive_store
from gasline_compute.influx.storing import store_records, store_results, stored_position

__all__ = ["ArchiveStore", "open_archive_store", "store_records", "store_results", "stored_position"]
