"""The 95 % interval from its sources, and what a sensor on the wall takes from it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array, Mask
from gasline.metrology.thermowell.balance import Steady
from gasline.metrology.thermowell.sources import Source

# In K, at 95 %: a surface sensor under a pad of lagging, against the thermometer in the well.
WALL_SENSOR_DOUBT = 0.25
# A sensor that is further from the model than this many times their common doubt may have come off the pipe.
_BELIEVED = 3.0


@dataclass(frozen=True, slots=True)
class Span:
    """How far the true error may lie below and above the estimate, in K. Neither is negative."""

    below: Array
    above: Array


def combined(spans: Iterable[Span]) -> Span:
    """The root of the sum of squares, on each side by itself."""
    parts = list(spans)
    return Span(np.sqrt(sum(part.below**2 for part in parts)), np.sqrt(sum(part.above**2 for part in parts)))


def span_of(source: Source, gain: Array | None = None) -> Span:
    """`gain` is the error that a wall sensor finds for each kelvin by which the source moves the wall."""
    one = source.shift.error
    if gain is not None:
        one -= gain * source.shift.wall
    other = one * source.opposite
    return Span(-np.minimum(one, other), np.maximum(one, other))


class WallSensor:
    """Weighs a wall sensor against the model, by least squares over all sources.

    The sensor cannot simply replace the model's wall. A short well with a heavy head reads nearly what the wall does,
    whatever the gas is, and under lagging the wall differs from the gas by less than the sensor's own error.
    """

    def __init__(self, sources: Mapping[str, Source], present: Mask) -> None:
        self._sources, self._present = sources, present
        # A source's variance goes with the mean square of its two ends.
        self._leverage = {name: s.shift.wall * s.readiness * (1 + s.opposite**2) / 2 for name, s in sources.items()}
        of_model = sum(self._leverage[name] * source.shift.wall for name, source in sources.items())
        self._variance = np.asarray(of_model + WALL_SENSOR_DOUBT**2)
        weight = present / self._variance
        self._gains = Steady(
            well=weight * sum(self._leverage[name] * source.shift.well for name, source in sources.items()),
            pipe=weight * sum(self._leverage[name] * source.shift.pipe for name, source in sources.items()),
            wall=weight * of_model,
        )

    def update(self, surprise: Array) -> Steady:
        """What to add to the model's solution, where the sensor reads `surprise` K more than the model's wall."""
        believed = self._believed(surprise)
        return Steady(*(gain * believed for gain in self._gains))

    def blamed_on(self, name: str, surprise: Array) -> Array:
        """The likeliest value of one source, in multiples of its `shift`."""
        return np.asarray(self._leverage[name] * self._believed(surprise) / self._variance)

    def spans(self, surprise: Array) -> dict[str, Span]:
        """A surprise beyond the common doubt shows that the sources are larger than assumed, and widens them all."""
        gain, believed = self._gains.error, self._believed(surprise)
        widening = np.maximum(np.abs(believed) / np.sqrt(self._variance), 1)
        own = np.abs(gain) * WALL_SENSOR_DOUBT * widening
        # Of a sensor that is not believed, nobody knows whether it or the model is wrong: the interval holds both.
        disbelieved = self._present & (believed != surprise)
        if_right, if_wrong = gain * (surprise - believed), -gain * believed * disbelieved
        spans = {name: span_of(source, gain) for name, source in self._sources.items()}
        spans = {name: Span(span.below * widening, span.above * widening) for name, span in spans.items()}
        return spans | {"wall_sensor": Span(own - np.minimum(if_right, if_wrong), own + np.maximum(if_right, if_wrong))}

    def _believed(self, surprise: Array) -> Array:
        furthest = _BELIEVED * np.sqrt(self._variance)
        return np.asarray(np.clip(surprise, -furthest, furthest))
