"""The gas at each operating point: what it is, and its properties in the line."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gasline.calculation.columns import chosen
from gasline.calculation.dense_phase import DensePhaseGuard
from gasline.calculation.equations import DryGas, Equations
from gasline.calculation.gas_samples import Equation, GasSamples, Samples
from gasline.calculation.mixtures import MIXTURE, Mixtures, describe
from gasline.calculation.phase import PhaseGuard
from gasline.calculation.points import Points
from gasline.calculation.row_cache import RowCache
from gasline.fields import CV_SOURCES
from gasline.metrology.arrays import Array, Bits, Integers, Mask
from gasline.metrology.flags import Flag, flag_where
from gasline.metrology.water import saturated_vapour
from gasline.site import Site

# A few kelvin change ln Z by this much only across the saturation line, or next to the critical point.
_PHASE_CHANGE = 0.3
_WRONG_PHASE = np.uint64(Flag.NOT_GAS_PHASE | Flag.NOT_DENSE_PHASE)


@dataclass(frozen=True, slots=True)
class GasState:
    """Properties at line conditions, in SI units. Only `density` includes the water of a wet gas."""

    pressure: Array
    temperature: Array
    density: Array
    dry_density: Array
    z: Array
    isentropic_exponent: Array
    viscosity: Array
    conductivity: Array
    heat_capacity: Array
    joule_thomson: Array
    # ∂ln ρ/∂ln p and −∂ln ρ/∂ln T of the dry gas.
    pressure_exponent: Array
    temperature_exponent: Array
    water_mass_fraction: Array
    water_pressure_fraction: Array
    # Kelvin above saturation, only for carbon dioxide that is metered as a gas.
    condensation_margin: Array
    flags: Bits
    # Where a densitometer gives `density`, the one that it replaces. NaN elsewhere, or None without any.
    equation_density: Array | None = None


class Gases:
    """The gases of some runs; `Points.run` indexes `runs`. One instance serves one thread."""

    @np.errstate(all="ignore")
    def __init__(self, site: Site, runs: Sequence[str]) -> None:
        self._base = site.settings.base
        self._samples = GasSamples(site, runs)
        self._described = 0
        self._fixed = self._describe(self._samples.fixed)
        self._live = RowCache(MIXTURE, limit=1024 + 2 * len(runs))
        self._equations, self._phase = Equations(self._fixed), PhaseGuard(len(runs))
        self._dense_phase = DensePhaseGuard(len(runs))
        self._is_dense = np.array([site.run(name).phase == "dense" for name in runs], dtype=bool)

    @np.errstate(all="ignore")
    def analyse(self, points: Points) -> "Analysis":
        fixed_gas = self._samples.gas_of_run[points.run]
        mixtures, gas = self._fixed, fixed_gas.copy()
        flags = np.zeros(len(points), np.uint64)
        where, samples, sample_flags = self._samples.live(points)
        if len(where):
            keys = samples.view(f"V{samples.itemsize}").tolist()
            slots = self._live.find(keys, lambda new: self._describe(samples.take(new)))
            used, position = np.unique(slots, return_inverse=True)
            gas[where], flags[where] = len(mixtures) + position, sample_flags
            mixtures = np.concatenate((mixtures, self._live.rows.take(used)))
        return Analysis(
            mixtures,
            gas,
            fixed_gas,
            flags,
            points,
            self._equations,
            self._phase,
            self._dense_phase,
            self._is_dense[points.run],
        )

    def _describe(self, samples: Samples) -> Mixtures:
        first, self._described = self._described, self._described + len(samples)
        return describe(samples, self._base, first)


class Analysis:
    """The dry gas at some points: one element for each, in SI units at base conditions, NaN where unknown."""

    def __init__(
        self,
        mixtures: Mixtures,
        gas: Integers,
        fixed_gas: Integers,
        flags: Bits,
        points: Points,
        equations: Equations,
        phase: PhaseGuard,
        dense_phase: DensePhaseGuard,
        is_dense: Mask,
    ) -> None:
        self.standard_density: Array = mixtures["standard_density"][gas]
        self.molar_mass: Array = mixtures["molar_mass"][gas]
        self.gross_cv: Array = mixtures["gross_cv"][gas]
        self.net_cv: Array = mixtures["net_cv"][gas]
        self.wobbe: Array = mixtures["wobbe"][gas]
        self.cv_source: NDArray[np.uint8] = mixtures["cv_source"][gas]
        self.flags: Bits = flags | mixtures["flags"][gas]
        self._mixtures, self._gas, self._fixed_gas, self._points = mixtures, gas, fixed_gas, points
        self._equations, self._phase = equations, phase
        self._dense_phase, self._is_dense = dense_phase, is_dense

    def at(self, pressure: Array, temperature: Array) -> GasState:
        """The state of each point, with its humidity. Its `flags` do not repeat those of the analysis."""
        return self._state(pressure, temperature)

    def near(self, state: GasState, temperature: Array) -> GasState:
        """The state at the same pressure and another temperature; NaN skips a point.

        It is not checked for a dew point, only for a change of phase.
        """
        return self._state(state.pressure, temperature, like=state.z)

    @np.errstate(all="ignore")
    def assumed(self, where: Integers, pressure: Array, temperature: Array) -> DryGas:
        """The dry gas that some of the points would have without their chromatograph, if that leaves them one."""
        gas, fixed = self._gas[where], self._fixed_gas[where]
        unmeasured = np.isnan(self._points.value("standard_density")[where])
        replaced = (self.cv_source[where] == CV_SOURCES.index("live-composition")) & (
            (self._mixtures["equation"][gas] < Equation.SGERG_88) | unmeasured
        )
        replaced &= self._mixtures["molar_mass"][fixed] > 0
        return self._equations.solve(self._mixtures, np.where(replaced, fixed, gas), pressure, temperature)

    @np.errstate(all="ignore")
    def _state(self, pressure: Array, temperature: Array, like: Array | None = None) -> GasState:
        impossible = (pressure <= 0) | (temperature <= 0) | np.isinf(pressure) | np.isinf(temperature)
        kelvin = np.where(impossible, np.nan, temperature)
        vapour_pressure, vapour_density, flags = _water(self._points, pressure, kelvin)
        dry_pressure = pressure - vapour_pressure
        if like is not None:
            dry_pressure[np.isnan(like)] = np.nan
        dry = self._equations.solve(self._mixtures, self._gas, dry_pressure, kelvin)
        flags |= dry.flags | flag_where(impossible, Flag.IMPOSSIBLE_INPUT)
        if like is None:
            margin, doubts = self._check_phase(dry_pressure, kelvin, dry)
            flags |= doubts
            # The phase is the cause, and says more than the equation's failure.
            flags &= ~flag_where((doubts & _WRONG_PHASE) != 0, Flag.EQUATION_FAILED)
        else:
            margin = np.full(len(kelvin), np.nan)
            changed = np.abs(np.log(dry.z / like)) > _PHASE_CHANGE
            dry.density[changed] = np.nan
            flags |= flag_where(changed, Flag.NOT_GAS_PHASE)
        density = dry.density + vapour_density
        state = GasState(
            pressure, temperature, density, dry.density, dry.z, dry.isentropic_exponent, dry.viscosity,
            dry.conductivity, dry.heat_capacity, dry.joule_thomson, dry.pressure_exponent, dry.temperature_exponent,
            vapour_density / density, vapour_pressure / pressure, margin, flags,
        )  # fmt: skip
        return _with_densitometer(state, self._points) if "line_density" in self._points.values else state

    def _check_phase(self, pressure: Array, temperature: Array, dry: DryGas) -> tuple[Array, Bits]:
        """The margin above condensing, and the flags, of each point by the phase that its run declares."""
        as_gas = np.where(self._is_dense, np.nan, temperature)
        margin, doubts = self._phase.check(self._mixtures, self._gas, pressure, as_gas, dry.molar_density)
        if len(at := np.flatnonzero(self._is_dense)):
            drop = self._points.value("differential_pressure")[at]
            doubts[at] = self._dense_phase.check(
                self._mixtures, self._gas[at], pressure[at], drop, temperature[at], chosen(dry, at)
            )
        return margin, doubts


def _with_densitometer(state: GasState, points: Points) -> GasState:
    """The densitometer counts as at the pressure tap. From there to the inlet, ρ follows p as the equation says."""
    measured = points.value("line_density")
    if "tap_pressure" in points.values:
        measured = measured * (state.pressure / points.values["tap_pressure"]) ** state.pressure_exponent
    used = ~np.isnan(measured + state.density)
    water = state.density - state.dry_density
    return replace(
        state,
        density=np.where(used, measured, state.density),
        dry_density=np.where(used, measured - water, state.dry_density),
        water_mass_fraction=np.where(used, water / measured, state.water_mass_fraction),
        equation_density=np.where(used, state.density, np.nan),
    )


def _water(points: Points, pressure: Array, temperature: Array) -> tuple[Array, Array, Bits]:
    """The partial pressure and the density of the water vapour; zero without a humidity."""
    partial, density, flags = np.zeros(len(points)), np.zeros(len(points)), np.zeros(len(points), np.uint64)
    relative, absolute = points.value("relative_humidity"), points.value("absolute_humidity")
    if len(at := np.flatnonzero(points.is_wet())):
        saturated = saturated_vapour(pressure[at], temperature[at])
        humidity = np.where(np.isnan(relative[at]), absolute[at] / saturated.density, relative[at])
        # Water beyond saturation is mist, which these formulas do not cover.
        share = np.where(humidity < 0, np.nan, np.minimum(humidity, 1))
        partial[at], density[at] = share * saturated.pressure, share * saturated.density
        flags[at] = flag_where(humidity > 1 + 1e-9, Flag.HUMIDITY_RANGE) | flag_where(
            humidity < 0, Flag.IMPOSSIBLE_INPUT
        )
    return partial, density, flags
