"""The latest hours in which each run could be compared with its device."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from gasline.bus import records
from gasline.metrology.arrays import Array, Mask
from gasline_alerts.second_opinions.opinion import HourColumns

KEPT_HOURS = 48
# A polled rate is taken to give this many independent samples in an hour.
_RATE_SAMPLES = 30
# Of a natural gas at base conditions. An hour's Z is needed only to a per cent.
_BASE_Z = 0.998


@dataclass(frozen=True, slots=True)
class Compared:
    """Each field has a row for a run and a column for an hour, the newest first. NaN where there is no hour yet."""

    # In standard m³.
    own: Array
    device: Array
    # The most by which the counters' steps can misplace gas at one end of the hour.
    step: Array
    # The standard error of a volume that was added up from a polled rate.
    sampling: Array
    # In m³/h: the flow at the hour's end less that at its start.
    rise: Array
    # 1 where the hour before this one was not compared.
    after_break: Array
    # In kPa and K.
    pressure: Array
    temperature: Array
    log_z: Array
    standard_density: Array
    # Δp over p, and zero for other meters.
    pressure_drop: Array

    @classmethod
    def of(cls, table: Array) -> Self:
        """From an array by field, run and hour."""
        return cls(*table.astype(float))

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.own)

    @property
    def size(self) -> Array:
        """What a difference is a share of: the run's volume, unless that is next to nothing beside the device's."""
        return np.where(self.own > self.device / 10, self.own, self.device)

    @property
    def relative_noise(self) -> Array:
        """How noisy each hour's ratio is beside the run's other hours."""
        return np.asarray(0.001 + (0.5 * self.step + self.sampling) / self.size)


FIELD_COUNT = len(fields(Compared))


def is_whole(hour: HourColumns) -> Mask:
    """Where both sides have all of the hour."""
    # A record states no difference from a volume of zero.
    lacking = hour["missing_s"] + hour["fallback_s"] + hour["uncertain_s"] + hour["device_missing_s"]
    stood = (hour["standard_volume_m3"] == 0) & (lacking == 0)
    return np.asarray(~np.isnan(hour[records.DEVICE_DIFFERENCE]) | stood)


@np.errstate(invalid="ignore", divide="ignore")
def newest_column(hour: HourColumns, flow_before: Array, after_break: Mask) -> Array:
    """The fields of `Compared` by run. `flow_before` is the flow at the end of the hour before, or NaN."""
    own = hour["standard_volume_m3"]
    pressure = _or(hour[records.WEIGHTED_PRESSURE], hour["average_pressure_kpa"])
    temperature = _or(hour[records.WEIGHTED_TEMPERATURE], hour["average_temperature_c"]) + 273.15
    ideal = pressure / hour["base_pressure_kpa"] * (hour["base_temperature_c"] + 273.15) / temperature
    log_z = np.log(_BASE_Z * ideal * hour["actual_volume_m3"] / own)
    column = Compared(
        own=own,
        device=hour[records.DEVICE_VOLUME],
        step=np.nan_to_num(hour[records.DEVICE_STEP]) + np.nan_to_num(hour[records.OWN_STEP]),
        sampling=np.nan_to_num(hour[records.DEVICE_SCATTER]) / np.sqrt(_RATE_SAMPLES),
        rise=_or(hour[records.END_FLOW], own) - _or(flow_before, own),
        after_break=after_break.astype(float),
        pressure=pressure,
        temperature=temperature,
        log_z=np.where(np.isfinite(log_z), log_z, 0.0),
        standard_density=hour["mass_kg"] / own,
        pressure_drop=np.nan_to_num(hour["average_differential_pressure_kpa"] / pressure),
    )
    return np.array([getattr(column, field.name) for field in fields(Compared)])


def _or(column: Array, otherwise: Array) -> Array:
    return np.where(np.isnan(column), otherwise, column)
