"""What a change does to the estimated temperature error, which a record holds as its mismetered volume."""

import numpy as np

from gasline.adjustments.courses import Course
from gasline.adjustments.hour_model import HourModel, Point, Side
from gasline.metrology.arrays import Array, Mask

_PROBE = 15.0
# In K. Air beyond these means that something else made the error.
_AIR = (213.15, 333.15)


def change_of_error(model: HourModel, point: Point, course: Course, recorded: Array, where: Mask) -> Array:
    """By how much the mismetered share of the volume changes; zero where the model says nothing.

    Records hold no weather. The air's temperature is taken as the one at which the settings of that time give the
    `recorded` share, and both sets of settings are computed in that air.
    """

    def share(side: Side, air: Array) -> Array:
        flows = course.flows(model, {**point, "ambient_temperature": air}, side, where)
        return model.mean(flows["excess"]) / model.mean(flows["volume"])

    gas = point["temperature"]
    without_loss = share("past", gas)
    probe = np.where(recorded > without_loss, -_PROBE, _PROBE)
    slope = (share("past", gas + probe) - without_loss) / probe
    air = np.clip(gas + np.nan_to_num((recorded - without_loss) / slope), *_AIR)
    change = share("true", air) - share("past", air)
    return np.where(np.isfinite(change), change, 0.0)
