"""What second opinions need of an hour besides its quantities: the weather, and the state of the gas at its end."""

from collections.abc import Mapping

import numpy as np

from gasline.bus.records import END_CONVERSION, END_FLOW, END_PRESSURE, END_TEMPERATURE, MEAN_AIR_TEMPERATURE
from gasline.calculation.points import Outcome
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.periods import Calendar
from gasline.quality import Quality
from gasline_compute.records.quantities import Sums

# Each is the mean over the cycles that have it, which a sum of this prefix counts.
_COUNT = "cycles_with_"
_AT_THE_END = (END_PRESSURE, END_TEMPERATURE, END_CONVERSION, END_FLOW)


def condition_sums(outcome: Outcome, time: Integers, step: int, calendar: Calendar) -> Sums:
    """By point, for cycles of `step` microseconds."""
    if not len(time):
        return {}
    values = {MEAN_AIR_TEMPERATURE: outcome.field("ambient_temperature_c")}
    if (last := _ends_an_hour(time, step, calendar)).any():
        usable = last & (outcome.quality != Quality.BAD) & ~outcome.on_fallback
        state = outcome.field("pressure_kpa"), outcome.field("temperature_c"), outcome.conversion
        for name, column in zip(_AT_THE_END, (*state, outcome.field("standard_flow_m3_h")), strict=True):
            values[name] = np.where(usable, column, np.nan)
    sums: Sums = {}
    for name, column in values.items():
        if (known := ~np.isnan(column)).any():
            sums |= {name: np.where(known, column, 0.0), _COUNT + name: known.astype(float)}
    return sums


def condition_fields(sums: Mapping[str, Array], *, is_hour: bool) -> dict[str, Array]:
    """The sums of a longer period hold the ends of all its hours, which tell nothing of its own end."""
    fields = {}
    for name in (MEAN_AIR_TEMPERATURE, *(_AT_THE_END if is_hour else ())):
        if (count := sums.get(_COUNT + name)) is not None:
            fields[name] = sums.get(name, 0.0) / np.where(count > 0, count, np.nan)
    return fields


def _ends_an_hour(time: Integers, step: int, calendar: Calendar) -> Mask:
    last, end, latest = np.zeros(len(time), bool), calendar.hour_of(int(time.min())).end, int(time.max())
    while end <= latest + step:
        last |= (time < end) & (time + step >= end)
        end = calendar.hour_of(end).end
    return last
