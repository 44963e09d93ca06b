"""What a sensor on the pipe's wall says of the gas, weighed against the model.

The sensor cannot simply replace the model's wall. A short well with a heavy head reads nearly what the wall does,
whatever the gas is, and under lagging the wall differs from the gas by less than the sensor's own error.

Its surprise is what it reads more than the model's wall. That has three possible causes, and each counts as far as it
is likely (Bayes):

- The sources of the interval. They share it by least squares.
- A well of the other metal. A stainless well follows the wall less, so it gives the same surprise as harsher weather
  does, but with a smaller error in place of a larger one.
- A faulty sensor. It says nothing, and the model's own solution stands.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array
from gasline.metrology.thermowell.balance import Steady
from gasline.metrology.thermowell.interval import Span, span_of
from gasline.metrology.thermowell.sources import Source

# At 95 %, of a surface sensor under a pad of lagging: in K against the thermometer in the well, and the share of the
# way from the wall to the air that it may read.
_SENSOR_DOUBT, _CONTACT_DOUBT = 0.25, 0.03
# The likelihood of any one reading from a faulty sensor, in the measure of `_Fit.likelihood`.
_FAULTY = 0.03
# The interval reaches all the way to a cause that is at least this likely.
_PLAUSIBLE = 0.05
# The estimate keeps the site file's metal until the other is this likely. Before the sensor is heard, each has a half.
_CONVINCING = 2 / 3
# A sensor that works with this probability counts in full.
_BELIEVED = 0.9


@dataclass(frozen=True, slots=True)
class _Fit:
    """The least-squares solution for a well of one metal. Variances are of 95 % half-widths, and so four times σ²."""

    # Of the well's and the pipe's error and of the wall, each with the wall.
    covariance: Steady
    # Of the sensor's reading.
    variance: Array
    surprise: Array

    @property
    def pull(self) -> Array:
        """Anything moves by this, times its covariance with the wall."""
        return self.surprise / self.variance

    @property
    def likelihood(self) -> Array:
        """The normal density, without its constant factor."""
        return np.asarray(np.exp(-2 * np.minimum(self.surprise * self.pull, 50)) / np.sqrt(self.variance))


class WallSensor:
    """`surprise` is in K, and NaN without a sensor. `to_air` is how far the air is from the wall.

    The source `material` leads to the other metal, which leaves `metal_share` of the well's error.
    """

    def __init__(self, sources: Mapping[str, Source], metal_share: Array, surprise: Array, to_air: Array) -> None:
        self._sources, absent = sources, np.isnan(surprise)
        surprise, metal = np.where(absent, 0.0, surprise), sources["material"].shift
        noise = _SENSOR_DOUBT**2 + (_CONTACT_DOUBT * to_air) ** 2
        same, other = _covariances(sources, metal_share)
        assumed = _Fit(same, same.wall + noise, surprise)
        swapped = _Fit(other, other.wall + noise, surprise - metal.wall)

        of_assumed, of_swapped = assumed.likelihood, swapped.likelihood
        working = (of_assumed + of_swapped) / (of_assumed + of_swapped + _FAULTY)
        self._chance_of_other = of_swapped / (of_assumed + of_swapped)
        swap = np.maximum(self._chance_of_other - _CONVINCING, 0) / (1 - _CONVINCING)
        pull, other_pull = assumed.pull, swapped.pull
        as_assumed = same.times(pull)
        as_swapped = metal.plus(other.times(other_pull))
        if_working = as_assumed.times(1 - swap).plus(as_swapped.times(swap))

        self._belief = np.where(absent, 0.0, np.minimum(working / _BELIEVED, 1))
        self._present = 1.0 - absent
        self._pull = self._belief * (pull + swap * (other_pull - pull))
        # The error that is found for each kelvin of surprise.
        self._gain = self._belief * same.error / assumed.variance
        self._own_span = np.abs(self._gain) * np.sqrt(noise)
        self._to_each_metal = as_assumed.error - if_working.error, as_swapped.error - if_working.error
        self._if_working = if_working.error
        self._faulty = 1 - working
        # What to add to the model's solution.
        self.update = if_working.times(self._belief)

    def blamed_on(self, name: str) -> Array:
        """The likeliest value of one source, in multiples of its `shift`."""
        source = self._sources[name]
        return np.asarray(source.shift.wall * source.variance * self._pull)

    def spans(self) -> dict[str, Span]:
        spans = {name: span_of(source, self._gain) for name, source in self._sources.items() if name != "material"}
        return spans | {"material": self._material_span(), "wall_sensor": self._sensor_span()}

    def _material_span(self) -> Span:
        """To each metal that is still plausible."""
        to_assumed, to_other = self._to_each_metal
        heard = _reaching(to_assumed * _reach(1 - self._chance_of_other), to_other * _reach(self._chance_of_other))
        unheard = span_of(self._sources["material"])
        return Span(
            unheard.below + self._belief * (heard.below - unheard.below),
            unheard.above + self._belief * (heard.above - unheard.above),
        )

    def _sensor_span(self) -> Span:
        """If the sensor is in doubt, nobody knows whether it or the model is wrong: the interval holds both."""
        to_model = -self._belief * self._if_working * _reach(self._faulty)
        both = _reaching(to_model, (self._present - self._belief) * self._if_working)
        return Span(self._own_span + both.below, self._own_span + both.above)


def _covariances(sources: Mapping[str, Source], metal_share: Array) -> tuple[Steady, Steady]:
    """With the wall, for the well's own metal and the other. What the other takes from the reading, the wall gains."""
    well_well, well_wall, wall_wall, pipe_well, pipe_wall = np.zeros((5, len(metal_share)))
    for name, source in sources.items():
        if name != "material":
            shift, variance = source.shift, source.variance
            well, wall = shift.well * variance, shift.wall * variance
            well_well += well * shift.well
            well_wall += well * shift.wall
            wall_wall += wall * shift.wall
            pipe_well += well * shift.pipe
            pipe_wall += wall * shift.pipe
    lost = 1 - metal_share
    with_wall = well_wall + lost * well_well
    other = Steady(metal_share * with_wall, pipe_wall + lost * pipe_well, wall_wall + lost * (well_wall + with_wall))
    return Steady(well_wall, pipe_wall, wall_wall), other


def _reach(chance: Array) -> Array:
    return np.minimum(chance / _PLAUSIBLE, 1)


def _reaching(one: Array, other: Array) -> Span:
    return Span(np.maximum(-np.minimum(one, other), 0), np.maximum(np.maximum(one, other), 0))
