"""The weather file of `gasline explain`."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np

from gasline.calculation.weather_year import HOURS_A_YEAR, Weather
from gasline.errors import InputError
from gasline.inputs import INPUT_KINDS
from gasline.metrology.arrays import Array, Integers
from gasline.site import Site
from gasline.site.runs import WEATHER_INPUTS
from gasline.tables import Column, TableOptions, input_columns, open_table
from gasline_cli.commands.explain.sun import elevations

# In a weather file `temperature` and `pressure` are those of the air, so the gas's temperature has another name.
_COLUMNS = {
    **input_columns([*WEATHER_INPUTS, "differential_pressure", "actual_flow"]),
    "gas_temperature": Column(INPUT_KINDS["temperature"].dimension),
}
# A longer interval between two rows is a gap in the record, unless it is the usual one.
_LONGEST_STEP_HOURS = 6.0
_SUN = ("solar_irradiance", "solar_elevation")


def read_weather(
    path: Path, options: TableOptions, values: Mapping[str, float], site: Site, run: str
) -> tuple[Weather, list[str]]:
    """The rows, and notes for standard error. The wind may come from the operating point's `values` instead."""
    described = site.run(run)
    needed = described.weather_inputs
    knows_sun = bool(described.thermowell and described.thermowell.model == "full")
    wanted = {**_COLUMNS, **input_columns(["solar_irradiance"])} if knows_sun else _COLUMNS
    required = [
        "ambient_temperature",
        *(name for name in needed if name != "ambient_temperature" and name not in values),
    ]
    # Weather is recorded in standard time, which has no hour that is skipped or comes twice.
    now = datetime.now(site.settings.zone)
    standard_time = timezone((now.utcoffset() or timedelta()) - (now.dst() or timedelta()))
    with open_table(path, wanted, options, zone=standard_time, required=required) as table:
        rows = table.read()
        notes = table.header_notes() + table.row_notes()
        hours = _hours(rows.times) if table.has_time else None
    timed = hours is not None
    if hours is None:
        hours = np.full(len(rows), HOURS_A_YEAR / len(rows))
        notes.append(f"{path}: the rows have no times of their own, and are taken as spread evenly over one year")
    if "wind_speed" in needed and "wind_speed" not in rows.values:
        notes.append(f"{path}: there is no column for `wind_speed`; {values['wind_speed']:g} m/s is used throughout")

    columns = {}
    for header, column in rows.values.items():
        name = header.removeprefix("gas_")
        low, high = INPUT_KINDS[name].plausible
        # Weather services write −9999 or 999.9 for a value that they lack.
        wrong = (column < low) | (column > high)
        columns[name] = np.where(wrong, np.nan, column)
        if np.isnan(columns[name]).all():
            raise InputError(f"{path}: no row has a plausible `{header}`; is its unit right?")
        if wrong.any():
            first = rows.lines[wrong.argmax()]
            fate = "go without it" if name == "solar_irradiance" else "are left out"
            notes.append(f"{path}: line {first}: `{header}` is not plausible; {wrong.sum():,} such rows {fate}")
    if knows_sun and timed and (position := site.position(described)):
        elevation, note = elevations(rows.times, hours, columns.get("solar_irradiance"), position)
        if elevation is not None:
            columns["solar_elevation"] = elevation
        if note:
            notes.append(f"{path}: {note}")
    return Weather(columns, hours), notes


def hardest_row(weather: Weather, values: Mapping[str, float], needed: Sequence[str]) -> dict[str, float]:
    """The weather that `values` lacks, from the row whose air is furthest from the gas's temperature."""
    lacking = [name for name in needed if name not in values]
    contrast = np.abs(weather.values["ambient_temperature"] - values["temperature"])
    for name in lacking:
        contrast = np.where(np.isnan(weather.values[name]), np.nan, contrast)
    row = np.nan_to_num(contrast, nan=-1.0).argmax()
    if "ambient_temperature" in lacking and not any(name in values for name in _SUN):
        lacking += [name for name in _SUN if name in weather.values and not np.isnan(weather.values[name][row])]
    return {name: float(weather.values[name][row]) for name in lacking}


def _hours(times: Integers) -> Array | None:
    """The time that each row stands for, in whatever order they are. Rows with one time share it."""
    distinct, position, repeats = np.unique(times, return_inverse=True, return_counts=True)
    if len(distinct) < 2:
        return None
    steps = np.diff(distinct) / 3.6e9
    usual = float(np.median(steps))
    steps = np.append(np.where(steps > max(_LONGEST_STEP_HOURS, 1.5 * usual), usual, steps), usual)
    return np.asarray((steps / repeats)[position])
