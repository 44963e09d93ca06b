"""From a heated wire's current and resistance to its heat transfer coefficient at the reference state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasline.calculation.equations import DryGas
from gasline.calculation.gases import Analysis, GasState
from gasline.calculation.points import Points
from gasline.metrology import hot_wire
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.site.hot_wire import HotWire

# Outside these kelvin above the gas, the wire is not being heated, or is open or about to glow.
_OVERHEAT = (1.0, 500.0)


def is_heated(overheat: Array, current: Array) -> Mask:
    return (overheat > _OVERHEAT[0]) & (overheat < _OVERHEAT[1]) & (current > 0) & np.isfinite(current**2)


@dataclass(frozen=True, slots=True)
class WireReading:
    """`measured` is α in the line, in W/(m²·K), and `reduction` takes it to the reference state."""

    measured: Array
    reduction: Array
    probe_factor: Array
    # The standard uncertainty of α as a share of it, from the drift of the readings.
    relative_uncertainty: Array
    reynolds: Array

    @property
    def reduced(self) -> Array:
        return self.probe_factor * self.measured * self.reduction

    @property
    def outside_model(self) -> Mask:
        return (self.reynolds < hot_wire.KRAMERS_REYNOLDS[0]) | (self.reynolds > hot_wire.KRAMERS_REYNOLDS[1])


class WireProbes:
    """Some wires, each with the type of the meter that gives its velocity."""

    def __init__(self, probes: Sequence[tuple[HotWire, str]]) -> None:
        wires = [wire for wire, _ in probes]
        self._build = np.array(
            [(wire.diameter, wire.length, wire.resistance_at_20, wire.temperature_coefficient) for wire in wires]
        )
        self._factor = np.array([wire.probe_factor or 1.0 for wire in wires])
        self._linear = np.array([wire.reduction == "linear" for wire in wires], bool)
        self._drift = np.array([(wire.drift.current, wire.drift.resistance, wire.drift.temperature) for wire in wires])
        # A volume meter fixes the velocity whatever the gas is, and every other meter fixes ρv².
        self._density_power = np.array([0.0 if meter == "volume" else 0.5 for _, meter in probes])

    def predict(
        self, wire: Integers, gas: GasState | DryGas, velocity: Array, metered_density: Array
    ) -> tuple[Array, Array]:
        """The wire's Reynolds number and α in `gas`, where the meter finds `velocity` at `metered_density`."""
        diameter = self._build[wire, 0]
        velocity = velocity * (metered_density / gas.density) ** self._density_power[wire]
        reynolds = gas.density * velocity * diameter / gas.viscosity
        prandtl = gas.heat_capacity * gas.viscosity / gas.conductivity
        return reynolds, hot_wire.predicted_heat_transfer(reynolds, prandtl, gas.conductivity, diameter)

    @np.errstate(all="ignore")
    def read(
        self, wire: Integers, at: Integers, points: Points, analysis: Analysis, state: GasState, velocity: Array
    ) -> WireReading:
        """The readings at the points `at`, which have the wires `wire`."""
        diameter, length, cold, coefficient = self._build[wire].T
        current, resistance = points.value("wire_current")[at], points.value("wire_resistance")[at]
        pressure, temperature = state.pressure[at], state.temperature[at]
        overheat = hot_wire.wire_temperature(resistance, cold, coefficient) - temperature
        heated = is_heated(overheat, current)
        measured = hot_wire.measured_heat_transfer(current, resistance, overheat, diameter, length)

        # The reduced α depends on the gas that it is reduced with, so a chromatograph must have no say in that gas.
        in_line = analysis.assumed(at, pressure, temperature)
        reynolds, expected = self.predict(wire, in_line, velocity[at], state.density[at])
        each = np.ones(len(at))
        reference = analysis.assumed(at, hot_wire.REDUCED_PRESSURE * each, hot_wire.REDUCED_TEMPERATURE * each)
        by_model = self.predict(wire, reference, hot_wire.REDUCED_VELOCITY * each, reference.density)[1] / expected
        reduction = np.where(self._linear[wire], hot_wire.linear_reduction(pressure, temperature), by_model)

        # The wire's size has no term: its error is in the probe's factor.
        readings = {"current": current, "resistance": resistance, "temperature": temperature}
        drift = dict(zip(readings, self._drift[wire].T, strict=True))
        build = {"diameter": diameter, "length": length, "cold": cold}
        uncertainty = hot_wire.heat_transfer_budget(readings | build, drift, coefficient).combined
        return WireReading(np.where(heated, measured, np.nan), reduction, self._factor[wire], uncertainty, reynolds)
