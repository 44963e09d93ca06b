"""How much of an hour's missing time lacks each quantity. A counter may have brought its gas, converted or not."""

import numpy as np

from gasline.adjustments.record_table import RecordTable
from gasline.bus.records import BRIDGED, COUNTED, ONLY_MASS, REVERSE_FIELDS, UNCONVERTED
from gasline.clock import SECOND
from gasline.metrology.arrays import Array

_DIRECTIONS = ("", "reverse_")


def lacking_time(hourly: RecordTable) -> tuple[Array, dict[str, Array]]:
    """The seconds that can be filled, and for each field of a fill the share of them that lacks it."""
    missing = np.nan_to_num(hourly.column("missing_s"))
    forward, reverse = (hourly.column(direction + BRIDGED) for direction in _DIRECTIONS)
    # A direction without a counter has nothing of the missing time.
    otherwise = np.where(np.isnan(forward) & np.isnan(reverse), _bridged_in_older_records(hourly, missing), 0.0)
    forward, reverse = (missing - np.where(np.isnan(own), otherwise, own) for own in (forward, reverse))
    has_reverse = ~np.isnan(hourly.column(REVERSE_FIELDS[0])) | ~np.isnan(hourly.column(_DIRECTIONS[1] + BRIDGED))
    reverse = np.where(has_reverse, reverse, forward)
    # Counters that stood still through an hour without any result give it no volume, not even zero.
    is_blank = np.isnan(hourly.column("standard_volume_m3")) & (np.maximum(forward, reverse) < 1 / SECOND)
    forward, reverse = (np.where(is_blank, missing, own) for own in (forward, reverse))

    seconds: dict[str, Array] = {}
    for direction, own in zip(_DIRECTIONS, (forward, reverse), strict=True):
        unconverted = hourly.column(direction + UNCONVERTED)
        by_volume = hourly.column(f"{direction}unconverted_volume_m3") > 0
        only_mass = np.nan_to_num(np.where(np.isnan(unconverted), hourly.column(ONLY_MASS), unconverted))
        seconds |= {f"{direction}standard_volume_m3": own, f"{direction}energy_mj": own}
        seconds[f"{direction}mass_kg"] = np.where(by_volume, own, own - only_mass)
        seconds[f"{direction}actual_volume_m3"] = np.where(by_volume, np.nan_to_num(own - unconverted), own)
    fillable = np.maximum(forward, reverse)
    whole = np.where(fillable > 0, fillable, np.inf)
    return fillable, {name: (own / whole).clip(0, 1) for name, own in seconds.items()}


def _bridged_in_older_records(hourly: RecordTable, missing: Array) -> Array:
    """They tell of a step over an outage only that it is in doubt for all of its time."""
    counted = hourly.column(COUNTED)
    by_counter = ~np.isnan(counted) | ~np.isnan(hourly.column("unconverted_volume_m3"))
    bridged = np.fmin(hourly.column("uncertain_s"), missing + counted - (hourly.end - hourly.start) / SECOND)
    bridged = np.where(by_counter & ~np.isnan(hourly.column("standard_volume_m3")), np.nan_to_num(bridged), 0.0)
    # While the gas was unknown, a mass counter brought no standard volume.
    return np.asarray(np.clip(bridged - np.nan_to_num(hourly.column(ONLY_MASS)), 0.0, missing))
