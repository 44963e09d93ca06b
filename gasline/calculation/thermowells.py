"""The temperature error of the runs that describe their thermowell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasline.calculation.columns import Columns, Rows, rows_where
from gasline.calculation.gases import Analysis, GasState
from gasline.calculation.meters import Flow
from gasline.calculation.points import Points
from gasline.metrology.arrays import Mask
from gasline.metrology.temperature_error import Exposure, Installation, TemperatureError, temperature_error
from gasline.site import Site
from gasline.site.meters.meter import or_nan
from gasline.site.runs import Run
from gasline.site.thermowell import Pipe, Thermowell


@dataclass(frozen=True, slots=True)
class Estimate:
    """The temperature error at some `rows` of the points, and what it was computed from."""

    rows: Rows
    installation: Installation
    exposure: Exposure
    error: TemperatureError


class Thermowells:
    def __init__(self, site: Site, runs: Sequence[Run]) -> None:
        self._described = np.array([run.thermowell is not None for run in runs], dtype=bool)
        self._row = np.cumsum(self._described) - 1
        self._columns = Columns([_parameters(run.pipe, run.thermowell) for run in runs if run.pipe and run.thermowell])

    def estimate(
        self, points: Points, analysis: Analysis, state: GasState, flow: Flow, flowing: Mask
    ) -> Estimate | None:
        """At the points that have a thermowell, a flow and the weather; None if there is no such point."""
        air, wind = points.value("ambient_temperature"), points.value("wind_speed")
        wanted = self._described[points.run] & flowing & ~np.isnan(air + wind)
        if not wanted.any():
            return None
        rows, metering = rows_where(wanted), flow.metering
        installation = Installation(**self._columns.take(self._row[points.run[rows]]))
        exposure = Exposure(
            reading=state.temperature[rows],
            temperature_rate=points.value("temperature_rate")[rows],
            ambient_temperature=air[rows],
            wind_speed=wind[rows],
            mass_flow=metering.mass_flow[rows],
            pipe_diameter=metering.pipe_diameter[rows],
            pressure_loss=metering.pressure_loss[rows],
            viscosity=state.viscosity[rows],
            conductivity=state.conductivity[rows],
            heat_capacity=state.heat_capacity[rows],
            joule_thomson=state.joule_thomson[rows],
        )
        return Estimate(rows, installation, exposure, temperature_error(installation, exposure))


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
    }
