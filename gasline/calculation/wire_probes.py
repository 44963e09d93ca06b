"""From a heated wire's current and resistance to its heat transfer coefficient at the reference state."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gasline.calculation.equations import DryGas
from gasline.calculation.gases import Analysis, GasState
from gasline.calculation.points import Points
from gasline.metrology import hot_wire
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.metrology.budget import Budget, propagate
from gasline.site.hot_wire import HotWire

# Outside these kelvin above the gas, the wire is not being heated, or is open or about to glow.
_OVERHEAT = (1.0, 500.0)


@dataclass(frozen=True, slots=True)
class WireReading:
    """Coefficients in W/(m²·K). `reduced` includes the probe's factor; `predicted` is the model's, in the line."""

    measured: Array
    predicted: Array
    reduced: Array
    relative_uncertainty: Array
    reynolds: Array
    outside_model: Mask


def predict(gas: GasState | DryGas, velocity: Array | float, diameter: Array) -> tuple[Array, Array]:
    """The wire's Reynolds number and the α that the Nusselt model gives."""
    reynolds = gas.density * velocity * diameter / gas.viscosity
    prandtl = gas.heat_capacity * gas.viscosity / gas.conductivity
    return reynolds, hot_wire.predicted_heat_transfer(reynolds, prandtl, gas.conductivity, diameter)


class WireProbes:
    def __init__(self, wires: Sequence[HotWire]) -> None:
        self._build = np.array(
            [(wire.diameter, wire.length, wire.resistance_at_20, wire.temperature_coefficient) for wire in wires]
        )
        self._factor = np.array([wire.probe_factor or 1.0 for wire in wires])
        self._linear = np.array([wire.reduction == "linear" for wire in wires], bool)
        self._drift = np.array([(wire.drift.current, wire.drift.resistance, wire.drift.temperature) for wire in wires])

    @np.errstate(all="ignore")
    def read(
        self, wire: Integers, at: Integers, points: Points, analysis: Analysis, state: GasState, velocity: Array
    ) -> WireReading:
        """The readings at the points `at`, which have the wires `wire`."""
        diameter, length, cold, coefficient = self._build[wire].T
        current, resistance = points.value("wire_current")[at], points.value("wire_resistance")[at]
        pressure, temperature = state.pressure[at], state.temperature[at]
        overheat = hot_wire.wire_temperature(resistance, cold, coefficient) - temperature
        heated = (overheat > _OVERHEAT[0]) & (overheat < _OVERHEAT[1]) & (current > 0) & np.isfinite(current)
        measured = hot_wire.measured_heat_transfer(current, resistance, overheat, diameter, length)
        measured[~heated] = np.nan

        diameters = np.full(len(points), np.nan)
        diameters[at] = diameter
        reynolds, predicted = (values[at] for values in predict(state, velocity, diameters))
        each = np.ones(len(at))
        reference = analysis.dry(at, hot_wire.REDUCED_PRESSURE * each, hot_wire.REDUCED_TEMPERATURE * each)
        by_model = predict(reference, hot_wire.REDUCED_VELOCITY, diameter)[1] / predicted
        reduction = np.where(self._linear[wire], hot_wire.linear_reduction(pressure, temperature), by_model)
        uncertainty = self._budget(wire, current, resistance, temperature).combined
        outside = (reynolds < hot_wire.KRAMERS_REYNOLDS[0]) | (reynolds > hot_wire.KRAMERS_REYNOLDS[1])
        return WireReading(
            measured, predicted, self._factor[wire] * measured * reduction, uncertainty, reynolds, outside
        )

    def _budget(self, wire: Integers, current: Array, resistance: Array, temperature: Array) -> Budget:
        """The wire's size is left out: its error is in the probe's factor."""
        diameter, length, cold, coefficient = self._build[wire].T

        def heat_transfer(current: Array, resistance: Array, temperature: Array) -> Array:
            overheat = hot_wire.wire_temperature(resistance, cold, coefficient) - temperature
            return hot_wire.measured_heat_transfer(current, resistance, overheat, diameter, length)

        values = {"current": current, "resistance": resistance, "temperature": temperature}
        return propagate(heat_transfer, values, dict(zip(values, self._drift[wire].T, strict=True)), relative=True)
