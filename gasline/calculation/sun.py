"""The sun's elevation at the runs whose estimate depends on it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gasline.calculation.points import Points
from gasline.clock import SECOND
from gasline.metrology.arrays import Integers
from gasline.metrology.sun import solar_elevation
from gasline.site import Site
from gasline.site.runs import Run


class Sun:
    def __init__(self, site: Site, runs: Sequence[str]) -> None:
        positions = [_position(site, site.run(name)) for name in runs]
        self._latitude, self._longitude = np.array(positions, dtype=np.float64).reshape(-1, 2).T.copy()
        self._needed = not np.isnan(self._latitude).all()

    def added_to(self, points: Points, time: Integers) -> Points:
        """The points with `solar_elevation` in radians, if any run needs it. `time` is in µs since 1970."""
        if not self._needed:
            return points
        # The points of a live cycle share their time, and the sun's place in the sky is then found once.
        moments = time[:1] if (time == time[:1]).all() else time
        elevation = solar_elevation(moments / SECOND, self._latitude[points.run], self._longitude[points.run])
        return replace(points, values={**points.values, "solar_elevation": elevation})


def _position(site: Site, run: Run) -> tuple[float, float]:
    in_daylight = run.pipe and run.pipe.location in ("outdoors", "shade")
    needed = in_daylight and run.thermowell and run.thermowell.model == "full"
    return (site.position(run) if needed else None) or (np.nan, np.nan)
