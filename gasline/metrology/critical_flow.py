"""The critical nozzle (ISO 9300): qm = μ (π/4) d² C* p/√(R T), with p and T at stagnation."""

from dataclasses import dataclass

import numpy as np

from gasline.metrology.arrays import Array
from gasline.metrology.curves import calibrated
from gasline.metrology.differential import solve_coefficient
from gasline.metrology.expansion import expanded
from gasline.metrology.flags import Flag, flag_where
from gasline.metrology.meter import Metering, Stream, area, outside, pipe_reynolds

# In a narrower pipe the inlet's static pressure is more than 0.1 % below the stagnation pressure.
_LARGEST_BETA = 0.25
# The smallest throat Reynolds number of ISO 9300. Below it the boundary layer makes μ change with the pressure.
_LOWEST_REYNOLDS = 2.1e4
# A real gas's exponent changes on the way to the throat. Where 1/κ is a parabola in ln p, a constant 1/κ gives the
# same flow if it is the mean of the inlet's and of that at this share of the way, with this weight on the latter.
_SHARE_OF_THE_WAY, _WEIGHT = 0.7, 50 / 63
_COEFFICIENT_UNCERTAINTY, _FLOW_FUNCTION_UNCERTAINTY = 0.003, 0.002


def critical_pressure_ratio(isentropic_exponent: Array) -> Array:
    """Throat over stagnation pressure: (2/(κ + 1))^(κ/(κ − 1))."""
    return (2 / (isentropic_exponent + 1)) ** (isentropic_exponent / (isentropic_exponent - 1))


def ideal_flow_function(isentropic_exponent: Array) -> Array:
    """C* √Z = √(κ (2/(κ + 1))^((κ + 1)/(κ − 1))).

    >>> ideal_flow_function(np.array([1.4])).round(4)
    array([0.6847])
    """
    kappa = isentropic_exponent
    return np.sqrt(kappa * (2 / (kappa + 1)) ** ((kappa + 1) / (kappa - 1)))


@dataclass(frozen=True)
class CriticalNozzle:
    """The outlet pressure is p − Δp, or `back_pressure` without a Δp. NaN stands for a parameter that is not given."""

    pipe_diameter: Array
    bore: Array
    pipe_expansion: Array
    bore_expansion: Array
    # Points of the throat's Re and of μ.
    calibration: Array
    back_pressure: Array
    max_pressure_ratio: Array

    def measure(self, stream: Stream) -> Metering:
        exponent, doubtful = stream.isentropic_exponent, np.zeros(len(self.bore), dtype=bool)
        if stream.exponent_at:
            later, doubtful = stream.exponent_at(
                stream.pressure * critical_pressure_ratio(exponent) ** _SHARE_OF_THE_WAY
            )
            # Where the gas's equation does not reach the expanded state, the inlet's exponent serves.
            doubtful = doubtful | (np.isnan(later) & ~np.isnan(exponent))
            exponent = np.where(np.isnan(later), exponent, 1 / (_WEIGHT / later + (1 - _WEIGHT) / exponent))

        bore = expanded(self.bore, stream.temperature, self.bore_expansion)
        flow_function = ideal_flow_function(exponent)
        # p/√(Z R T) = √(p ρ)
        ideal_flow = area(bore) * flow_function * np.sqrt(stream.pressure * stream.density)
        curve = calibrated(self.calibration)
        coefficient = curve.coefficient[0]
        to_reynolds: float | Array = 0.0
        ideal_reynolds = pipe_reynolds(ideal_flow, bore, stream.viscosity)
        if curve.is_curve.any():
            coefficient = solve_coefficient(curve, ideal_reynolds)
            to_reynolds = curve.exponent(coefficient * ideal_reynolds)
        mass_flow, reynolds = coefficient * ideal_flow, coefficient * ideal_reynolds
        # Re follows the flow, so every change comes back through a calibrated curve.
        gain = 1 / (1 - to_reynolds)

        measured = stream.differential_pressure
        loss = np.where(np.isnan(measured), stream.pressure - self.back_pressure, measured)
        ratio = 1 - loss / stream.pressure
        largest = np.where(
            np.isnan(self.max_pressure_ratio), critical_pressure_ratio(exponent), self.max_pressure_ratio
        )
        return Metering(
            mass_flow=np.where(np.isnan(loss), np.nan, mass_flow),
            pipe_diameter=expanded(self.pipe_diameter, stream.temperature, self.pipe_expansion),
            pressure_loss=loss,
            flags=flag_where(ratio > largest, Flag.NOZZLE_NOT_CHOKED)
            | flag_where(doubtful, Flag.EQUATION_RANGE)
            | flag_where(outside(self.bore / self.pipe_diameter, 0, _LARGEST_BETA), Flag.GEOMETRY_RANGE)
            | flag_where(~curve.is_curve & (reynolds < _LOWEST_REYNOLDS), Flag.REYNOLDS_RANGE)
            | flag_where(curve.beyond(reynolds), Flag.CALIBRATION_RANGE),
            sensitivities={"bore": (2 - to_reynolds) * gain, "pressure": gain / 2, "density": gain / 2},
            uncertainties={
                "discharge_coefficient": _COEFFICIENT_UNCERTAINTY,
                "critical_flow_function": _FLOW_FUNCTION_UNCERTAINTY,
            },
            factors={
                "bore_mm": 1e3 * bore,
                "discharge_coefficient": coefficient,
                "ideal_flow_function": flow_function,
                "pressure_ratio": ratio,
                "max_pressure_ratio": largest,
            },
        )
