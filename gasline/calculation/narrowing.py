"""What would narrow the interval of the full model: each sensor or key is tried in the model."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace

import msgspec
import numpy as np

from gasline.calculation.columns import chosen
from gasline.calculation.computer import Workings
from gasline.calculation.thermowell_assumptions import FullWeather, full_parameters
from gasline.metrology.arrays import Array
from gasline.metrology.sun import clear_sky_irradiance, sunlight_on_pipe
from gasline.metrology.thermowell.description import FullExposure, FullInstallation
from gasline.metrology.thermowell.estimate import FullError, full_error, span_with_wall_sensor, without_wall_sensor
from gasline.site.runs import Run

# Nobody knows what a new sensor will read, so the width is the mean over four readings. Two of them are at night.
_READINGS = 4
_ELEVATIONS = np.radians([-30.0, -30.0, 20.0, 50.0])
_IRRADIANCES = np.array([0.0, 0.0, 250.0, 650.0])
_CLEARNESSES = np.array([0.3, 0.55, 0.8, 1.0])
# What leaves more of the width than this is not worth naming.
_WORTHWHILE = 0.97
# A wall sensor is in doubt once it alone spans this many times the interval that a sound one would leave, and the
# model's wall, which follows a sensor that it believes, stays this many K from it.
_DOUBTED, _UNHEEDED = 1.2, 1.0
_CHECK_SENSOR = "checking the wall sensor that disagrees with the model"
_SUNLIGHT_FIELDS = {
    "likely": "sunlight",
    "least": "least_sunlight",
    "most": "most_sunlight",
    "on_top": "sunlight_on_top",
    "upright": "sunlight_upright",
}
_HEAD_KEYS = ("boss_diameter", "boss_height", "neck_length", "head_diameter")
# By name: the words, and the keys to add to the site file.
_MEANS = {
    "wall-sensor": ("a sensor on the pipe wall", ["inputs.wall_temperature"]),
    "irradiance": ("measuring the sun's irradiance", ["inputs.solar_irradiance"]),
    "position": ("the station's position", ["stations.ID.latitude", "stations.ID.longitude"]),
    "time": ("the time of day", []),
    "wind": ("a live wind speed", ["inputs.wind_speed"]),
    "air": ("a live air temperature", ["inputs.ambient_temperature"]),
    "head-dimensions": ("stating the head's dimensions", [f"thermowell.{key}" for key in _HEAD_KEYS]),
    "materials": ("stating the steel of well and pipe", ["thermowell.conductivity", "pipe.conductivity"]),
    "surface": ("stating how much sunlight the pipe takes up", ["pipe.absorptance"]),
}

_Fields = Mapping[str, float | Array]


class Narrowing(msgspec.Struct, frozen=True):
    """`width_pct` is the width that the interval of the flow error would have; `share_left` is that over today's."""

    name: str
    action: str
    keys: list[str]
    width_pct: float
    share_left: float


@np.errstate(all="ignore")
def narrowings(run: Run, workings: Workings, *, has_position: bool) -> list[Narrowing]:
    """At one operating point, the best first."""
    estimate, outcome = workings.estimate, workings.outcome
    assert estimate is not None
    built, at = estimate.installation, estimate.exposure
    assert isinstance(built, FullInstallation) and isinstance(at, FullExposure)
    trials: dict[str, _Fields] = {"as it is": {}, **dict(_trials(run, workings, at, has_position))}
    each = np.zeros(len(trials) * _READINGS, dtype=np.int64)
    tried, exposed = chosen(built, each), chosen(without_wall_sensor(built, at), each)
    for row, fields in enumerate(trials.values()):
        for name, value in fields.items():
            getattr(tried if hasattr(tried, name) else exposed, name)[row * _READINGS : (row + 1) * _READINGS] = value

    span = span_with_wall_sensor(tried, exposed)
    with_sensor = span.below + span.above
    if np.isnan(at.wall_reading[0]):
        error = full_error(tried, exposed)
        widths = _by_trial(trials, error.high - error.low) | {"wall-sensor": float(with_sensor[0])}
    else:
        widths = _by_trial(trials, with_sensor)
    present = widths.pop("as it is")
    width_pct = float(outcome.field("flow_error_high_pct")[0] - outcome.field("flow_error_low_pct")[0])
    if not (present > 0 and width_pct > 0):
        return []
    assert isinstance(estimate.error, FullError)
    sensor = estimate.error.spans.get("wall_sensor")
    unheeded = abs(at.wall_reading[0] - estimate.error.wall_temperature[0]) > _UNHEEDED
    if unheeded and sensor is not None and sensor.below[0] + sensor.above[0] > _DOUBTED * present:
        # The trials take the sensor to be sound, so they say nothing of this interval.
        share = present / float(estimate.error.high[0] - estimate.error.low[0])
        return [Narrowing("wall-sensor", _CHECK_SENSOR, _MEANS["wall-sensor"][1], width_pct * share, share)]
    found = [
        Narrowing(name, *_MEANS[name], width_pct * left / present, left / present) for name, left in widths.items()
    ]
    return sorted((item for item in found if item.share_left < _WORTHWHILE), key=lambda item: item.share_left)


def doubts_wall_sensor(ranked: list[Narrowing]) -> bool:
    return any(item.action == _CHECK_SENSOR for item in ranked)


def best_in_words(ranked: list[Narrowing]) -> str:
    if not ranked or ranked[0].share_left > 0.85:
        return "No one sensor or key would narrow the interval much; a reference thermometer would measure the error."
    best = ranked[0]
    gain = f"narrow the interval by {100 * (1 - best.share_left):.0f} %"
    if 0.45 <= best.share_left <= 0.55:
        gain = "halve the interval"
    return f"{best.action[0].upper()}{best.action[1:]} would {gain}."


def _by_trial(trials: Mapping[str, _Fields], widths: Array) -> dict[str, float]:
    return dict(zip(trials, widths.reshape(-1, _READINGS).mean(axis=1).tolist(), strict=True))


def _trials(run: Run, workings: Workings, at: FullExposure, has_position: bool) -> Iterator[tuple[str, _Fields]]:
    """One that the run has already changes nothing, and so drops out."""
    assert run.pipe and run.thermowell
    points, unknown = workings.points, np.full(_READINGS, np.nan)
    elevation = np.full(_READINGS, points.value("solar_elevation")[0])
    placed, sun_measured = not np.isnan(elevation[0]), at.least_sunlight[0] > 0 or at.most_sunlight[0] == 0
    if not sun_measured:
        irradiance = _CLEARNESSES * clear_sky_irradiance(np.sin(elevation)) if placed else _IRRADIANCES
        yield "irradiance", _sunlight(irradiance, elevation)
    if not placed and at.most_sunlight[0] > 0:
        place = "time" if has_position else "position"
        if sun_measured:
            # The sun stands at least as high as it must for this light.
            irradiance = np.full(_READINGS, points.value("solar_irradiance")[0])
            lowest = np.arcsin(np.clip(irradiance[0] / 1000, 0.1, 0.9))
            yield place, _sunlight(irradiance, np.linspace(lowest, np.radians(65), _READINGS))
        else:
            yield place, _sunlight(unknown, _ELEVATIONS)

    healthy = replace(points, inputs=np.zeros_like(points.inputs))
    live = FullWeather([run.model_copy(update={"inputs": {}})]).at(healthy, slice(None))
    yield "wind", {name: live[name] for name in ("least_wind", "most_wind")}
    yield "air", {"ambient_doubt": live["ambient_doubt"]}

    pipe = run.pipe.model_copy(update={key: getattr(run.pipe, key) for key in ("conductivity", "absorptance")})
    well = run.thermowell.model_copy(
        update={key: getattr(run.thermowell, key) for key in (*_HEAD_KEYS, "conductivity")}
    )
    stated = full_parameters(pipe, well)
    yield "head-dimensions", {"stack_doubt": stated["stack_doubt"]}
    yield "materials", {name: stated[name] for name in ("other_well_conductivity", "other_wall_conductivity")}
    yield "surface", {"absorptance_doubt": stated["absorptance_doubt"]}


def _sunlight(irradiance: Array, elevation: Array) -> _Fields:
    return {_SUNLIGHT_FIELDS[name]: value for name, value in asdict(sunlight_on_pipe(irradiance, elevation)).items()}
