"""The temperature error as instruments measure it: the reading, less the temperature of the gas at the meter.

That temperature is a reference thermometer's, or the one at which the gas has an ultrasonic meter's speed of sound.
"""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from gasline.calculation.gases import Analysis, GasState
from gasline.calculation.measured_inputs import MeasuredInputs, is_good
from gasline.calculation.points import Points
from gasline.fields import CV_SOURCES
from gasline.metrology.arrays import Array, Mask
from gasline.site import Site
from gasline.site.gases import Gas
from gasline.site.reference import Reference
from gasline.site.runs import Run

MEASURED_ERROR = "measured_temperature_error_k"
THERMOMETER, SOUND = "reference_temperature", "speed_of_sound"

# 0.1 mol % of ethane looks like 0.3 K, so none of these may come from the gas's fixed table.
_ANALYSED = ("methane", "ethane", "propane", "nitrogen", "carbon_dioxide")
_SOUND_EQUATIONS = ("aga8-detail", "gerg-2008")
# ∂ln c/∂T in 1/K. It is about 0.002 in a pipeline, and passes through zero near 16 MPa.
_LEAST_SLOPE = 0.001
# In K. A speed of sound that is further from the reading is that of another gas, or of a failed path.
_LARGEST_ERROR = 20.0
# In K: the shortest step that gives a slope.
_SHORTEST_STEP = 0.05
# In K². A secant misses by the product of its distances from its two points, times at most 0.03/K.
_SETTLED = 0.3
_MOST_STEPS = 5


class MeasuredErrors:
    def __init__(self, site: Site, runs: Sequence[Run]) -> None:
        references = [run.reference or Reference() for run in runs]
        self._temperature_offset = np.array([one.temperature_offset for one in references])
        self._sound_offset = np.array([one.speed_of_sound_offset for one in references])
        self._knows_sound = np.array([_knows_sound(site.gases[run.gas]) for run in runs], dtype=bool)
        self._measured = MeasuredInputs(runs, (THERMOMETER, SOUND, "pressure"))

    def fields(self, points: Points, analysis: Analysis, state: GasState, flowing: Mask) -> dict[str, Array]:
        """The result field, if any point has a reference. Only flowing gas is the same at the meter and the well."""
        if THERMOMETER not in points.values and SOUND not in points.values:
            return {}
        wanted = flowing & is_good(points, "temperature")
        reference = points.value(THERMOMETER) - self._temperature_offset[points.run]
        reference[~self._measured.has(points, THERMOMETER)] = np.nan
        if SOUND in points.values and (by_sound := wanted & self._sound_serves(points, analysis, state)).any():
            speed = np.where(by_sound, points.values[SOUND] / (1 + self._sound_offset[points.run]), np.nan)
            reference = np.where(by_sound, temperature_from_sound(analysis, state, speed), reference)
        return {MEASURED_ERROR: np.where(wanted, points.value("temperature") - reference, np.nan)}

    def _sound_serves(self, points: Points, analysis: Analysis, state: GasState) -> Mask:
        # Sound does not stand in for a thermometer that has failed: the figure would jump by the meter's offset.
        serves = np.isnan(points.value(THERMOMETER)) & is_good(points, THERMOMETER)
        serves &= (
            self._knows_sound[points.run] & self._measured.has(points, SOUND) & self._measured.has(points, "pressure")
        )
        serves &= (analysis.cv_source == CV_SOURCES.index("live-composition")) & is_good(points, "composition")
        for name in _ANALYSED:
            serves &= ~np.isnan(points.value(name))
        return np.asarray(serves & (analysis.flags | state.flags == 0))


def speed_of_sound(state: GasState) -> Array:
    """c = √(κ p/ρ) in m/s, which is the definition of the isentropic exponent κ. ρ is never a densitometer's."""
    density = state.density
    if state.equation_density is not None:
        density = np.where(np.isnan(state.equation_density), density, state.equation_density)
    return np.asarray(np.sqrt(state.isentropic_exponent * state.pressure / density))


def temperature_from_sound(analysis: Analysis, state: GasState, speed: Array) -> Array:
    """The temperature in K at which the gas, at the pressure of `state`, has this speed of sound; to 0.01 K.

    The first step is that of an ideal gas, where c² goes with T, and the rest are secants. An error of up to a kelvin
    takes one call of the equation of state. NaN where sound hardly depends on the temperature, or none near fits.
    """
    found = np.full(len(speed), np.nan)
    last, last_miss = state.temperature, np.log(speed_of_sound(state) / speed)
    step = -2 * last * last_miss
    trial = last + np.copysign(np.maximum(np.abs(step), _SHORTEST_STEP), step)
    for _ in range(_MOST_STEPS):
        trial[np.abs(trial - state.temperature) > 2 * _LARGEST_ERROR] = np.nan
        if np.isnan(trial).all():
            break
        there = analysis.near(state, trial)
        miss = np.log(speed_of_sound(there) / speed)
        slope = (miss - last_miss) / (trial - last)
        better = np.where((slope >= _LEAST_SLOPE) & (there.flags == 0), trial - miss / slope, np.nan)
        settled = np.abs((better - trial) * (better - last)) < _SETTLED
        found[settled] = better[settled]
        last, last_miss = trial, miss
        trial = np.where(settled, np.nan, better)
    return np.where(np.abs(found - state.temperature) <= _LARGEST_ERROR, found, np.nan)


def why_not_measured(site: Site, run: Run) -> Iterator[str]:
    """Why an input or an offset of this run gives no measured error, each led by its place in the run's table."""
    live = [name for name, given in run.inputs.items() if given.source]
    for name, key in ((THERMOMETER, "temperature_offset"), (SOUND, "speed_of_sound_offset")):
        if name in run.inputs and name not in live:
            yield f"inputs.{name}: a constant measures no temperature error; give it a `source`, or remove it"
        if live and name not in run.inputs and run.reference and key in run.reference.model_fields_set:
            yield f"reference.{key}: the run has no input `{name}`, so this serves only an archive with that column"
    if SOUND in live and THERMOMETER in run.inputs:
        yield f"inputs.{SOUND}: it is not used while the run has a `{THERMOMETER}`; remove one of the two"
    elif SOUND in live and (reason := against_sound(site.gases[run.gas], live)):
        yield f"inputs.{SOUND}: it gives no measured temperature error, because {reason}"


def against_sound(gas: Gas, measured: Collection[str]) -> str | None:
    """Why the speed of sound gives no temperature with these inputs, live or archived; None if it does."""
    if gas.type != "natural-gas":
        return "that works only for natural gas"
    if not _knows_sound(gas):
        return f'"{gas.equation}" has no speed of sound; choose "aga8-detail" or "gerg-2008"'
    if lacking := [f"`{name}`" for name in _ANALYSED if name not in measured]:
        return f"0.1 mol % of ethane looks like 0.3 K; it needs a live analysis, and lacks {', '.join(lacking)}"
    if "pressure" not in measured:
        return "sound also depends on the pressure; it needs a live `pressure`"
    return None


def _knows_sound(gas: Gas) -> bool:
    return gas.type == "natural-gas" and gas.equation in _SOUND_EQUATIONS
