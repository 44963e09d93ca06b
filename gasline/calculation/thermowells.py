"""The temperature error of the runs that describe their thermowell."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from gasline.calculation.columns import Columns, Rows, rows_where
from gasline.calculation.gases import Analysis, GasState
from gasline.calculation.meters import Flow
from gasline.calculation.points import Points
from gasline.calculation.thermowell_assumptions import FullWeather, full_parameters
from gasline.metrology.arrays import Array, Mask
from gasline.metrology.temperature_error import Exposure, Installation, TemperatureError, temperature_error
from gasline.metrology.thermowell.description import FullExposure, FullInstallation
from gasline.metrology.thermowell.estimate import full_error
from gasline.site import Site
from gasline.site.meters.meter import or_nan
from gasline.site.runs import Run
from gasline.site.thermowell import Pipe, Thermowell

# In bytes. glibc counts blocks of up to 32 MiB.
_LARGE_BLOCK = 30 << 20


@dataclass(frozen=True, slots=True)
class Estimate:
    """The temperature error by one model at some `rows` of the points, and what it was computed from.

    For the full model these are a `FullInstallation`, a `FullExposure` and a `FullError`.
    """

    rows: Rows
    installation: Installation
    exposure: Exposure
    error: TemperatureError
    # That by the other model, where runs of both are computed together.
    other: "Estimate | None" = None

    def column(self, name: str, size: int) -> Array:
        """One attribute of the error at all `size` points, by either model; NaN where there is no estimate."""
        whole = self.other.column(name, size) if self.other else np.full(size, np.nan)
        whole[self.rows] = getattr(self.error, name)
        return whole


def error_of(built: Installation, at: Exposure) -> TemperatureError:
    """By the model that the installation is described for."""
    if isinstance(built, FullInstallation) and isinstance(at, FullExposure):
        return full_error(built, at)
    return temperature_error(built, at)


class Thermowells:
    def __init__(self, site: Site, runs: Sequence[Run]) -> None:
        self._published, self._full = _Group(runs, "published"), _Group(runs, "full")
        self._weather = FullWeather(runs)
        self._needs_wind = np.array([_needs_wind(run) for run in runs], dtype=bool)
        if any(run.thermowell and run.thermowell.model == "full" for run in runs):
            _keep_freed_memory()

    def estimate(
        self, points: Points, analysis: Analysis, state: GasState, flow: Flow, flowing: Mask
    ) -> Estimate | None:
        """At the points that have a thermowell, a flow and the weather; None if there is no such point."""
        lacks_wind = self._needs_wind[points.run] & np.isnan(points.value("wind_speed"))
        possible = flowing & ~np.isnan(points.value("ambient_temperature")) & ~lacks_wind
        estimate = None
        if (rows := self._published.rows(points, possible)) is not None:
            built = Installation(**self._published.parameters(points, flow, rows))
            at = Exposure(**_exposure(points, state, flow, rows))
            estimate = Estimate(rows, built, at, temperature_error(built, at))
        if (rows := self._full.rows(points, possible)) is not None:
            built = FullInstallation(**self._full.parameters(points, flow, rows))
            at = FullExposure(**_exposure(points, state, flow, rows), **self._weather.at(points, rows))
            estimate = Estimate(rows, built, at, full_error(built, at), estimate)
        return estimate


class _Group:
    """The runs of one model."""

    def __init__(self, runs: Sequence[Run], model: str) -> None:
        self._member = np.array([bool(run.thermowell and run.thermowell.model == model) for run in runs], dtype=bool)
        self._row = np.cumsum(self._member) - 1
        tables = [(run.pipe, run.thermowell) for run in compress(runs, self._member) if run.pipe and run.thermowell]
        self._columns = Columns([_parameters(pipe, well) for pipe, well in tables])

    def rows(self, points: Points, possible: Mask) -> Rows | None:
        wanted = self._member[points.run] & possible
        return rows_where(wanted) if wanted.any() else None

    def parameters(self, points: Points, flow: Flow, rows: Rows) -> dict[str, Array]:
        parameters = self._columns.take(self._row[points.run[rows]])
        # A well behind the meter is before it when the gas flows back.
        parameters["side"][flow.reverse[rows]] *= -1
        return parameters


def _keep_freed_memory() -> None:
    """The full model makes some 20 MB of arrays in a large cycle. Fetching their pages anew nearly doubles its cost.

    glibc keeps free memory up to twice the largest block that was freed (see mallopt(3)). This block is never touched.
    The process may so hold up to 60 MB that it has used before, and would otherwise have given back.
    """
    np.empty(_LARGE_BLOCK, dtype=np.uint8)


def _needs_wind(run: Run) -> bool:
    return bool(run.pipe and run.thermowell and "wind_speed" in run.thermowell.needed_inputs(run.pipe))


def _exposure(points: Points, state: GasState, flow: Flow, rows: Rows) -> dict[str, Array]:
    return {
        "reading": state.temperature[rows],
        "temperature_rate": points.value("temperature_rate")[rows],
        "ambient_temperature": points.value("ambient_temperature")[rows],
        "wind_speed": points.value("wind_speed")[rows],
        "mass_flow": flow.metering.mass_flow[rows],
        "pipe_diameter": flow.metering.pipe_diameter[rows],
        "pressure_loss": flow.metering.pressure_loss[rows],
        "viscosity": state.viscosity[rows],
        "conductivity": state.conductivity[rows],
        "heat_capacity": state.heat_capacity[rows],
        "joule_thomson": state.joule_thomson[rows],
    }


def _parameters(pipe: Pipe, well: Thermowell) -> dict[str, float]:
    return {
        "outer_diameter": pipe.outer_diameter,
        "wall_conductivity": pipe.conductivity,
        "surface_emissivity": pipe.emissivity,
        "fittings_factor": pipe.fittings_factor,
        "insulation_thickness": pipe.insulation.thickness,
        "insulation_conductivity": pipe.insulation.conductivity,
        "side": 1.0 if well.position == "downstream" else -1.0,
        "distance": well.distance,
        "well_outer_diameter": well.outer_diameter,
        "well_inner_diameter": well.inner_diameter,
        "immersion": well.immersion,
        "sensing_length": well.sensing_length,
        "well_conductivity": well.conductivity,
        "well_emissivity": well.emissivity,
        "well_heat_capacity": well.density * well.heat_capacity,
        "insert_resistance": well.insert.resistance(well.outer_diameter) if well.insert else 0.0,
        "sensor_time_constant": well.sensor_time_constant,
        "time_constant": or_nan(well.time_constant),
        **(full_parameters(pipe, well) if well.model == "full" else {}),
    }
