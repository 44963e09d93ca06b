"""What the full model is told of a run: what is stated or measured, and how far off the rest may be."""

from collections.abc import Sequence

import numpy as np

from gasline.calculation.columns import Rows
from gasline.calculation.measured_inputs import MeasuredInputs, is_good
from gasline.calculation.points import Points
from gasline.metrology.arrays import Array
from gasline.metrology.sun import sunlight_on_pipe
from gasline.site.runs import Run
from gasline.site.thermowell import Pipe, Thermowell

# In m: a lagged head has the pipe's lagging, and at least this much.
THINNEST_HEAD_LAGGING = 0.025
_STAINLESS_CONDUCTIVITY = 16.0
_STACK_KEYS = frozenset({"boss_diameter", "boss_height", "neck_length", "head_diameter"})
# In K: of a thermometer near the pipe, and of a constant in its place.
_MEASURED_AIR_DOUBT, _ASSUMED_AIR_DOUBT = 0.7, 12.0
_WEATHER = ("ambient_temperature", "wind_speed", "solar_irradiance", "wall_temperature")


def full_parameters(pipe: Pipe, well: Thermowell) -> dict[str, float]:
    """The fields that a `FullInstallation` adds. A key that is left at its default is less sure than a stated one."""

    def other_conductivity(table: Pipe | Thermowell, if_unstated: float) -> float:
        return 0.9 * table.conductivity if "conductivity" in table.model_fields_set else if_unstated

    return {
        "boss_diameter": well.boss_width,
        "boss_height": well.boss_height,
        "neck_length": well.neck_length,
        "head_diameter": well.head_diameter,
        "head_lagging": max(pipe.insulation.thickness, THINNEST_HEAD_LAGGING) if well.head == "lagged" else 0.0,
        "absorptance": pipe.absorptance,
        "lag_window": well.lag_window,
        "open_sky": pipe.location == "outdoors",
        "open_air": pipe.location in ("outdoors", "shade"),
        "buried": pipe.location == "buried",
        "absorptance_doubt": 0.08 if "absorptance" in pipe.model_fields_set else 0.28,
        "stack_doubt": 1.1 + 0.15 * len(_STACK_KEYS - well.model_fields_set),
        "other_well_conductivity": other_conductivity(well, _STAINLESS_CONDUCTIVITY),
        "other_wall_conductivity": other_conductivity(pipe, 0.8 * pipe.conductivity),
    }


class FullWeather:
    """The fields that a `FullExposure` adds. Air and wind that are not measured are less sure; the rest is not used."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self._measured = MeasuredInputs(runs, _WEATHER)

    def at(self, points: Points, rows: Rows) -> dict[str, Array]:
        reading, wind = points.value("temperature")[rows], points.value("wind_speed")[rows]
        has_air, has_wind, has_sun, has_wall = (self._measured.has(points, name)[rows] for name in _WEATHER)
        # The wall tells only by its difference from the reading, and a thermometer's fallback has none.
        has_wall &= is_good(points, "temperature")[rows]
        elevation = points.value("solar_elevation")[rows]
        sunlight = sunlight_on_pipe(np.where(has_sun, points.value("solar_irradiance")[rows], np.nan), elevation)
        return {
            "sunlight": sunlight.likely,
            "least_sunlight": sunlight.least,
            "most_sunlight": sunlight.most,
            "sunlight_on_top": sunlight.on_top,
            "sunlight_upright": sunlight.upright,
            # A mast stands higher and freer than the pipe, and its cups stall in a light air.
            "least_wind": np.where(has_wind, 0.5, 0.1) * wind,
            "most_wind": np.where(has_wind, 1.2 * wind + 0.5, 1.5 * wind + 4),
            "ambient_doubt": np.where(has_air, _MEASURED_AIR_DOUBT, _ASSUMED_AIR_DOUBT),
            "wall_reading": np.where(has_wall, points.value("wall_temperature")[rows], np.nan),
            **{
                f"rise_{lag}": reading - points.value(f"temperature_mean_{lag}")[rows]
                for lag in ("40s", "120s", "360s")
            },
        }
