"""Where the sun stands for `gasline explain`: at `--time`, and at the rows of a weather file."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np

from gasline import clock
from gasline.errors import InputError
from gasline.metrology.arrays import Array, Integers
from gasline.metrology.sun import clear_sky_irradiance, solar_elevation
from gasline.site import Site

# In hours: by how much a weather file's clock may be off, and the longest step that still follows the day.
_SHIFTS = np.arange(-12, 12, 0.5)
_LONGEST_STEP = 3.0
_FEWEST_SUNNY_ROWS = 24
# In W/m²: more than twilight gives.
_DAYLIGHT = 50


def elevation_at(site: Site, run: str, written: str) -> float:
    """In radians. A time without an offset is the site's."""
    try:
        moment = datetime.fromisoformat(written) if ":" in written else None
    except ValueError:
        moment = None
    if moment is None:
        raise InputError(f'--time: "{written}" is not a date and time; write for example "2026-06-21 13:00"')
    table = site.run(run)
    if not table.thermowell or table.thermowell.model != "full":
        raise InputError(
            f'--time: only the full model knows the sun; give run "{run}" a `thermowell` with model = "full"'
        )
    if (position := site.position(table)) is None:
        raise InputError(f"--time: the sun's height needs `latitude` and `longitude` in [stations.{table.station}]")
    seconds = moment.replace(tzinfo=moment.tzinfo or site.settings.zone).timestamp()
    return float(solar_elevation(np.array([seconds]), *position)[0])


def sun_at_night(site: Site, values: Mapping[str, float]) -> str | None:
    """A note if the irradiance contradicts the sun's elevation."""
    if values["solar_elevation"] >= 0 or values.get("solar_irradiance", 0) <= _DAYLIGHT:
        return None
    return (
        "--time: the sun is below the horizon then, yet `solar_irradiance` is that of daylight; a time without an "
        f"offset is in {site.settings.zone}, and a longitude west of Greenwich is negative"
    )


def elevations(
    times: Integers, hours: Array, irradiance: Array | None, position: tuple[float, float]
) -> tuple[Array | None, str | None]:
    """The sun's elevation at each row if the rows follow the day, and a note.

    Weather files seldom name their zone, and many stamp an hour's mean with its end. The irradiance shows both.
    """
    if np.median(hours) > _LONGEST_STEP:
        return None, "the rows are too far apart to follow the sun through the day"

    def shifted(shift: float) -> Array:
        return solar_elevation(times / clock.SECOND + 3600 * shift, *position)

    if irradiance is None or (irradiance > _DAYLIGHT).sum() < _FEWEST_SUNNY_ROWS:
        return shifted(0), None
    light = np.nan_to_num(irradiance)
    shift = max(_SHIFTS, key=lambda shift: float(light @ clear_sky_irradiance(np.sin(shifted(shift)))))
    return shifted(
        shift
    ), f"the irradiance fits the sun {shift:+g} h from the rows' times, so it is taken there" if shift else None
