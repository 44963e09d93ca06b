"""What causes the temperature error at one operating point."""

import math
from collections.abc import Mapping
from itertools import accumulate
from operator import or_

import msgspec
import numpy as np

from gasline.calculation.computer import Workings
from gasline.calculation.modifications import STEADY_GAS
from gasline.calculation.remedies import effects
from gasline.calculation.thermowells import Estimate
from gasline.metrology.thermowell.description import FullExposure, FullInstallation

# Each is taken away on top of those before it, so that the causes add up to the error. What then remains is the wall's.
_TAKEN_AWAY: dict[str, dict[str, float]] = {
    "lag": {"time_constant": 1e-3},
    "wall-inertia": STEADY_GAS,
    "sun": {"sunlight": 0.0},
    "sky": {"open_sky": 0.0},
    "throttling": {"pressure_loss": 0.0},
    "pipe": {"distance": 0.0},
    "head": {"boss_height": 1e-4, "neck_length": 1e-4, "head_diameter": 1e-4},
}
# In K.
_NEGLIGIBLE = 0.005


class Cause(msgspec.Struct, frozen=True):
    name: str
    description: str
    temperature_error_k: float


def causes_of(workings: Workings) -> list[Cause]:
    """By the full model, the main cause first. One that works against the total comes last, however large."""
    estimate = workings.estimate
    assert estimate is not None
    total = float(estimate.error.total[0])
    left = effects(workings, list(accumulate(_TAKEN_AWAY.values(), or_))).temperature_error[:, 0]
    errors = [total]
    for error in left.tolist():
        # A step without an estimate gets no blame.
        errors.append(errors[-1] if math.isnan(error) else error)
    shares = dict(zip([*_TAKEN_AWAY, "wall"], (-np.diff([*errors, 0.0])).tolist(), strict=True))
    ranked = sorted(shares, key=lambda name: -shares[name] * math.copysign(1, total))
    return [
        Cause(name, _description(name, shares[name] < 0, estimate), shares[name])
        for name in ranked
        if abs(shares[name]) >= _NEGLIGIBLE
    ]


def main_published_cause(parts: Mapping[str, float], estimate: Estimate) -> Cause:
    """The published method knows only its four parts. One that works against the total is no cause of it."""
    name = max(parts, key=lambda part: parts[part] * math.copysign(1, sum(parts.values())))
    return Cause(name, _part_description(name, parts[name] < 0, estimate, "air"), parts[name])


def _part_description(name: str, reads_low: bool, estimate: Estimate, outside: str) -> str:
    cold = reads_low != (name == "pipe" and estimate.installation.side[0] < 0)
    return {
        "well": f"The {'cold' if cold else 'warm'} pipe wall {'cools' if cold else 'heats'} the thermowell",
        "pipe": f"The {outside} {'cools' if cold else 'warms'} the gas between the meter and the thermowell",
        "throttling": f"The gas {'cools' if reads_low else 'warms'} as it loses pressure in the meter",
        "lag": f"The thermowell lags behind a {'rising' if reads_low else 'falling'} gas temperature",
    }[name]


def _description(name: str, reads_low: bool, estimate: Estimate) -> str:
    built, at = estimate.installation, estimate.exposure
    assert isinstance(built, FullInstallation) and isinstance(at, FullExposure)
    outside = "ground" if built.buried[0] else "air"
    feel, verb = ("cold", "cools") if reads_low else ("warm", "heats")
    moving_air = "wind" if built.open_air[0] and at.wind_speed[0] >= 1 else "air"
    sun_unmeasured = at.least_sunlight[0] == 0 and np.isnan(at.wall_reading[0])
    descriptions = {
        "sun": f"The sun{', which nothing measures here, probably' * bool(sun_unmeasured)} heats the pipe and the well",
        "sky": f"The pipe and the well lose heat to the {'night' if at.most_sunlight[0] == 0 else 'open'} sky",
        "head": f"The {feel} {moving_air} {verb} the thermowell through its head",
        "wall": f"The {feel} {outside} {verb} the thermowell through the pipe wall",
        "wall-inertia": "The pipe wall lags behind a changing gas temperature, and holds the thermowell back",
    }
    return descriptions.get(name) or _part_description(name, reads_low, estimate, outside)
