"""The 95 % interval from its sources."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array
from gasline.metrology.thermowell.sources import Source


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
    if source.opposite is None:
        size = np.abs(one)
        return Span(size, size)
    other = one * source.opposite
    return Span(-np.minimum(one, other), np.maximum(one, other))
