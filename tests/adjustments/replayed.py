"""An hour computed cycle by cycle, once as it was measured and once as it truly was."""

from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gasline.adjustments.changes import Doubt, Recalculation, Stretch
from gasline.adjustments.recalculation import recalculate
from gasline.adjustments.requests import Request
from gasline.adjustments.setting_plans import parse_changes
from gasline.adjustments.setups import as_text, run_text
from gasline.clock import HOUR, SECOND
from gasline.site import Site
from gasline_compute.replay.runner import ArchiveRows, Replay
from tests.support.engine import T0
from tests.support.site_text import PIPELINE, WELL

CYCLE = 10
SECONDS = np.arange(0, 3600, CYCLE)
RICH = {"methane": 89.0, "ethane": 5.5, "propane": 1.8, "n_butane": 0.5, "nitrogen": 1.9, "carbon_dioxide": 1.3}
PLATE = {"type": "orifice", "pipe_diameter": "100 mm", "bore": "48 mm", "taps": "corner", "cutoff": "50 Pa"}
# The flow over its highest value.
STEADY = np.ones(len(SECONDS))
ON_OFF = (SECONDS % 600 < 360).astype(float)
SAWTOOTH = 0.4 + 0.6 * (SECONDS % 600) / 600

_UNITS = {
    "pressure": "Pa", "temperature": "K", "ambient_temperature": "K", "differential_pressure": "Pa",
    "low_differential_pressure": "Pa", "actual_flow": "m3/s", "volume_counter": "m3", "reverse_volume_counter": "m3",
    "mass_flow": "kg/s", "mass_counter": "kg", "line_density": "kg/m3", "standard_density": "kg/m3",
    "gross_cv": "J/m3", "relative_humidity": "1", "barometric_pressure": "Pa",
}  # fmt: skip


@dataclass
class Hour:
    """A run, its gas, and the readings of each cycle in SI units."""

    run: dict
    gas: dict
    readings: dict

    def having(self, meter=None, gas=None, run=None, **readings):
        other = deepcopy(self)
        other.run["meter"] |= meter or {}
        other.run |= run or {}
        other.gas |= gas or {}
        other.readings |= readings
        other.readings = {name: values for name, values in other.readings.items() if values is not None}
        return other

    def scaled(self, name, factor=1.0, offset=0.0):
        return self.having(**{name: self.readings[name] * factor + offset})

    def table(self):
        inputs = {name: {"source": "field", "unit": _UNITS.get(name, "1")} for name in self.readings}
        return {"station": "north", "gas": "own", **self.run, "inputs": inputs | self.run.get("inputs", {})}

    def record(self):
        tables = {"site": {"cycle": f"{CYCLE} s"}, "gases": {"own": self.gas}, "runs": {"a": self.table()}}
        site = Site.model_validate(tables, context={"folder": Path()})
        # A row before and after the hour, so that a counter's advance is whole.
        times = T0 + np.arange(-CYCLE, 3600 + CYCLE, CYCLE) * SECOND
        values = {name: _padded(name, column) for name, column in self.readings.items()}
        batches = Replay(site, "a", [ArchiveRows(times, values)], None, lambda note: None).records()
        return next(batch.fields for batch in batches if (batch.kind, batch.start) == ("hourly", T0))

    def recalculation(self, start=0, end=3600, **asked):
        tables = [as_text({}), as_text(self.gas), run_text(self.table())]
        changes = parse_changes(Site(), Request("me", "why", "a", **asked), T0 + start * SECOND, T0 + end * SECOND)
        return Recalculation(tables, [Stretch("a", T0 - HOUR, T0 + 2 * HOUR, 0, 1, 2)], changes)

    def adjusted(self, **asked):
        return adjusted(self.record(), [self.recalculation(**asked)])


def _padded(name, column):
    column = column * STEADY
    if name.endswith("_counter"):
        # The readings are rates here.
        return 1000 + np.cumsum([0, column[0], *column]) * CYCLE
    return np.array([column[0], *column, column[-1]])


def adjusted(fields, standing):
    """The fields, and the doubts."""
    result = recalculate(["a"], np.array([T0]), np.array([T0 + HOUR]), fields, standing)
    return result.fields, Doubt(int(result.doubts[0]))


def plate(flow=STEADY):
    readings = {"pressure": 4e6, "temperature": 280.0, "differential_pressure": 25e3 * flow * np.abs(flow)}
    return Hour({"meter": dict(PLATE)}, {"type": "natural-gas", "composition": PIPELINE}, readings)


def with_well(hour):
    run = {"thermowell": WELL, "pipe": {"outer_diameter": "110 mm"}, "inputs": {"wind_speed": {"value": "5 m/s"}}}
    return hour.having(meter={"pipe_diameter": "100 mm"}, run=run, ambient_temperature=260.0)


def linear(name, flow=STEADY):
    """A volume or a mass meter that is read through this input."""
    is_mass = name.startswith("mass")
    readings = {"pressure": 4e6, "temperature": 280.0, name: flow * (2.0 if is_mass else 0.05)}
    return Hour({"meter": {"type": "mass" if is_mass else "volume"}}, plate().gas, readings)


def analysed(hour, composition):
    return hour.having(**{name: share / 100 for name, share in composition.items()})


def composition_setting(composition):
    return f"gas.composition={{ {', '.join(f'{name} = {share}' for name, share in composition.items())} }}"


def miss_ppm(fields, truth, name="standard_volume_m3"):
    return 1e6 * abs(fields[name][0] / truth[name][0] - 1)
