"""What every kind of meter takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from gasline.metrology.arrays import Array, Bits, Mask


@dataclass(frozen=True, slots=True)
class Stream:
    """The gas at the meter's inlet, wet if it is wet, and what the meter's instruments read."""

    pressure: Array
    temperature: Array
    density: Array
    viscosity: Array
    isentropic_exponent: Array
    differential_pressure: Array
    actual_flow: Array
    # The isentropic exponent after an expansion without loss to a lower pressure, and where that is in doubt.
    exponent_at: Callable[[Array], tuple[Array, Mask]] | None = None
    # What a mass meter reads.
    mass_flow: Array | None = None


@dataclass(frozen=True, slots=True)
class Metering:
    """A meter's answer for a `Stream`."""

    mass_flow: Array
    pipe_diameter: Array
    pressure_loss: Array
    flags: Bits
    # (x/qm)·∂qm/∂x for each x in the meter's equation. `pressure` counts only where it stands beside `density`.
    sensitivities: dict[str, float | Array]
    # Relative expanded uncertainties that come with the method. Each has a sensitivity of one.
    uncertainties: dict[str, float | Array] = field(default_factory=dict)
    # The terms of the equation, by the names under which `gasline explain` shows them.
    factors: dict[str, Array] = field(default_factory=dict)
    # The velocity at a probe in the pipe over the mean velocity.
    velocity_ratio: float | Array = 1.0
    # The true volume or mass over that which the meter indicates. It is known also without a flow.
    meter_factor: float | Array = 1.0

    def probe_velocity(self, density: Array) -> Array:
        return self.velocity_ratio * self.mass_flow / (density * area(self.pipe_diameter))


class Device(Protocol):
    """Meters of one kind, with one array element for each. The flow is forward: the caller applies the cutoff."""

    def measure(self, stream: Stream) -> Metering: ...


def area(diameter: Array) -> Array:
    return np.pi / 4 * diameter * diameter


def pipe_reynolds(mass_flow: Array, pipe_diameter: Array, viscosity: Array) -> Array:
    """Re = 4 qm/(π D μ)."""
    return 4 / np.pi * mass_flow / (pipe_diameter * viscosity)


def outside(values: Array, low: float | Array, high: float | Array) -> Mask:
    """Whether values leave a range. A value on its edge is inside, whatever the rounding of its unit did to it."""
    return (values < low * (1 - 1e-9)) | (values > high * (1 + 1e-9))
