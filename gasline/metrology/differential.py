"""What orifice plates, nozzles and Venturis share (ISO 5167-1): qm = (π/4) d² C E ε √(2 Δp ρ)."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gasline.metrology.arrays import Array, Mask
from gasline.metrology.curves import calibrated
from gasline.metrology.expansion import expanded
from gasline.metrology.flags import Flag, flag_where
from gasline.metrology.meter import Metering, Stream, area, outside, pipe_reynolds

Coefficient = Callable[[Array], Array]

_LARGEST_PRESSURE_DROP = 0.25
_TOLERANCE = 1e-11
_MOST_ITERATIONS = 40
# The standard's lower limits on Re all lie below this number, and its upper limits above it.
_MIDDLE_REYNOLDS = 5e5
_RELATIVE_STEP = 1e-6


def nozzle_expansibility(beta: Array, pressure_ratio: Array, isentropic_exponent: Array) -> Array:
    """Expansibility of a nozzle or Venturi (ISO 5167-3 and -4). Valid for p2/p1 >= 0.75."""
    # expm1 keeps the digits that 1 − τ^x loses at a small differential pressure; the limit at τ = 1 is one.
    log_ratio = np.minimum(np.log(pressure_ratio), -1e-300)
    power = 1 - 1 / isentropic_exponent
    squared_density_ratio = np.exp(2 / isentropic_exponent * log_ratio)
    work = np.expm1(power * log_ratio) / (power * np.expm1(log_ratio))
    return np.sqrt(squared_density_ratio * (1 - beta**4) / (1 - beta**4 * squared_density_ratio) * work)


def pressure_loss_ratio(beta: Array, discharge_coefficient: Array) -> Array:
    """Permanent pressure loss over Δp for an orifice plate or a nozzle (ISO 5167-2 and -3)."""
    jet = discharge_coefficient * beta * beta
    root = np.sqrt(1 - beta**4 + jet * jet)
    return (root - jet) / (root + jet)


def solve_coefficient(coefficient: Coefficient, ideal_reynolds: Array) -> Array:
    """The C for which C = coefficient(C · ideal_reynolds).

    Each element stops at its own last step, so that its value does not depend on the others.
    """
    value = coefficient(0.8 * ideal_reynolds)
    moving = np.ones(value.shape, dtype=bool)
    for _ in range(_MOST_ITERATIONS):
        step = (coefficient(value * ideal_reynolds) - value) * moving
        value = value + step
        moving = np.abs(step) > _TOLERANCE
        if not moving.any():
            break
    return value


@dataclass(frozen=True)
class Constriction(ABC):
    """A device of ISO 5167. Diameters are those at 20 °C; the expansions are coefficients of `expanded`."""

    pipe_diameter: Array
    bore: Array
    pipe_expansion: Array
    bore_expansion: Array
    # Points of Re and C, which replace the standard's equation for C.
    calibration: Array | None = field(default=None, kw_only=True)
    # If given, the sensitivities let C and ε follow. Otherwise they hold both fixed, as the standard's do.
    full_sensitivities: Array | None = field(default=None, kw_only=True)

    @abstractmethod
    def coefficient(self, beta: Array, pipe_diameter: Array) -> Coefficient:
        """The discharge coefficient as a function of the pipe's Reynolds number."""

    @abstractmethod
    def unproven(self, beta: Array, reynolds: Array) -> tuple[Mask, Mask]:
        """Where the geometry, and where the Reynolds number, is outside the standard's limits of use."""

    @abstractmethod
    def uncertainties(self, beta: Array, reynolds: Array, drop: Array, exponent: Array) -> tuple[Array, Array]:
        """The relative expanded uncertainties of C and of ε, in per cent. `drop` is Δp/p."""

    def expansibility(self, beta: Array, pressure_ratio: Array, exponent: Array) -> Array:
        return nozzle_expansibility(beta, pressure_ratio, exponent)

    def loss_ratio(self, beta: Array, coefficient: Array) -> Array:
        return pressure_loss_ratio(beta, coefficient)

    def corrections(self, bore: Array, pipe_diameter: Array, reynolds: Callable[[], Array]) -> dict[str, Array]:
        """Further factors of the flow, by name. `reynolds` gives that number as it is without them."""
        return {}

    def measure(self, stream: Stream) -> Metering:
        bore = expanded(self.bore, stream.temperature, self.bore_expansion)
        pipe_diameter = expanded(self.pipe_diameter, stream.temperature, self.pipe_expansion)
        beta = bore / pipe_diameter
        approach_squared = 1 / (1 - beta**4)
        drop = stream.differential_pressure / stream.pressure
        expansibility = self.expansibility(beta, 1 - drop, stream.isentropic_exponent)
        flux = np.sqrt(2 * stream.differential_pressure * stream.density * approach_squared)
        ideal_flow = area(bore) * expansibility * flux
        ideal_reynolds = pipe_reynolds(ideal_flow, pipe_diameter, stream.viscosity)

        of_reynolds = self._coefficient(beta, pipe_diameter)
        corrections = self.corrections(
            bore, pipe_diameter, lambda: ideal_reynolds * solve_coefficient(of_reynolds, ideal_reynolds)
        )
        correction = np.prod(list(corrections.values()), axis=0)
        coefficient = solve_coefficient(of_reynolds, ideal_reynolds * correction)
        reynolds = ideal_reynolds * correction * coefficient

        # The limits apply to the device as it was made, so that one on a limit does not flicker with the weather.
        nominal_beta = self.bore / self.pipe_diameter
        odd_geometry, odd_reynolds = self.unproven(nominal_beta, reynolds)
        flags = flag_where(outside(drop, 0, _LARGEST_PRESSURE_DROP), Flag.PRESSURE_RATIO_RANGE)
        if self.calibration is None:
            flags |= flag_where(odd_geometry, Flag.GEOMETRY_RANGE) | flag_where(odd_reynolds, Flag.REYNOLDS_RANGE)
        else:
            # A single number states no range, and no C stays constant as Re falls.
            curve = calibrated(self.calibration)
            too_slow = ~curve.is_curve & odd_reynolds & (reynolds < _MIDDLE_REYNOLDS)
            flags |= flag_where(too_slow, Flag.REYNOLDS_RANGE)
            flags |= flag_where(curve.beyond(reynolds), Flag.CALIBRATION_RANGE)

        sensitivities: dict[str, float | Array] = {
            "bore": 2 * approach_squared,
            "pipe_diameter": 2 - 2 * approach_squared,
            "differential_pressure": 0.5,
            "density": 0.5,
        }
        if self.full_sensitivities is not None:
            point = (beta, pipe_diameter, drop, reynolds)
            sensitivities = self._with_factors_following(sensitivities, point, stream.isentropic_exponent)
        of_coefficient, of_expansibility = self.uncertainties(nominal_beta, reynolds, drop, stream.isentropic_exponent)
        return Metering(
            mass_flow=ideal_flow * correction * coefficient,
            pipe_diameter=pipe_diameter,
            pressure_loss=self.loss_ratio(beta, coefficient) * stream.differential_pressure,
            flags=flags,
            sensitivities=sensitivities,
            uncertainties={
                "discharge_coefficient": of_coefficient / 100,
                "expansibility": of_expansibility / 100,
                # An edge radius or a roughness is rarely known to better than half of what it does to the flow.
                **{name: np.abs(1 - 1 / factor) / 2 for name, factor in corrections.items()},
            },
            factors={
                "bore_mm": 1e3 * bore,
                "beta": beta,
                "discharge_coefficient": coefficient,
                "velocity_of_approach": np.sqrt(approach_squared),
                "expansibility": expansibility,
                **corrections,
            },
        )

    def _coefficient(self, beta: Array, pipe_diameter: Array) -> Coefficient:
        return self.coefficient(beta, pipe_diameter) if self.calibration is None else calibrated(self.calibration)

    def _with_factors_following(
        self, fixed: dict[str, float | Array], point: tuple[Array, Array, Array, Array], exponent: Array
    ) -> dict[str, float | Array]:
        """The sensitivities with those of C ε added. `point` is β, D, Δp/p and Re.

        Re follows the flow, so every change comes back through C, and grows by 1/(1 − ∂ln C/∂ln Re).
        """

        def product(beta: Array, pipe_diameter: Array, drop: Array, reynolds: Array) -> Array:
            return self._coefficient(beta, pipe_diameter)(reynolds) * self.expansibility(beta, 1 - drop, exponent)

        here = product(*point)

        def slope(changed: int) -> Array:
            moved = (value * (1 + _RELATIVE_STEP) if index == changed else value for index, value in enumerate(point))
            return (product(*moved) / here - 1) / _RELATIVE_STEP

        to_beta, to_diameter, to_drop, to_reynolds = map(slope, range(len(point)))
        direct = {
            "bore": fixed["bore"] + to_beta,
            "pipe_diameter": fixed["pipe_diameter"] - to_beta + to_diameter - to_reynolds,
            "differential_pressure": fixed["differential_pressure"] + to_drop,
            "pressure": -to_drop,
            "density": fixed["density"],
        }
        return {name: value / (1 - to_reynolds) for name, value in direct.items()}
