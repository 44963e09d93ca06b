"""An hour's operating point, as far as its record tells it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasline.adjustments.hour_model import SIGNAL, HourModel
from gasline.adjustments.implied_gas import implied_analysis
from gasline.adjustments.setups import Setup
from gasline.adjustments.true_settings import USUAL_ATMOSPHERE
from gasline.metrology.arrays import Array, Mask
from gasline.metrology.components import ISO6976_COMPONENTS

_USUAL_TEMPERATURE = 288.15
_GROSS_OVER_NET = 1.108
# How far the line density of an implied analysis may be from that of the real gas.
_IMPLIED_DENSITY_ERROR = 2.5e-3
# A first guess, in Pa, for a Δp that no record holds.
_SOME_DIFFERENTIAL = 5e3
_MOST_STEPS = 4


@dataclass(frozen=True, slots=True)
class Hours:
    """What the records say of one direction of flow. NaN is what they do not say."""

    # By the names of `hour_model.QUANTITIES`. The actual volume includes what is `unconverted`.
    quantities: Mapping[str, Array]
    unconverted: Array
    seconds: Array
    # In SI units.
    pressure: Array
    temperature: Array
    differential: Array
    # In the units of the record's `flow_integral`.
    integral: Array
    # Where the pressure and the temperature are not the hour's own.
    borrowed: Mask
    # Where a mass meter measured only mass for some time. Beside a volume, the mass here is its share by time.
    has_only_mass: Mask

    @property
    def moved(self) -> Mask:
        return np.asarray((self.quantities["volume"] > 0) | (self.quantities["mass"] > 0) | (self.unconverted > 0))

    def rate(self, name: str) -> Array:
        """Each second, as if all of the volume had been converted."""
        actual = self.quantities["actual"]
        converted = np.where(self.unconverted > 0, 1 - self.unconverted / actual, 1.0)
        return np.asarray(self.quantities[name] / self.seconds / (1.0 if name == "actual" else converted))


@dataclass(frozen=True, slots=True)
class OperatingPoint:
    values: dict[str, Array]
    # The standard deviation of √Δp over its mean; zero for other meters.
    scatter: Array
    reads_differential: Mask
    # Where the gas is that of the record, so that the settings of that time should give the recorded mass.
    knows_gas: Mask
    # Where nothing tells the pressure, not even roughly.
    is_guess: Mask


def operating_point(model: HourModel, hours: Hours) -> OperatingPoint:
    """The steady point at which the settings of that time give the hour's quantities.

    For a Δp meter, √Δp is its mean over time, which the flow integral gives: Δp = (∫√(Δp p/T) dt/t)² T/p. The mean of
    Δp itself then gives the scatter. For a volume or mass meter the rate is the quantity over the flow time, and the
    pressure is the one that gives the recorded mass in the recorded actual volume, which weights it by flow.
    """
    volume, mass, energy, actual = (hours.rate(name) for name in ("volume", "mass", "energy", "actual"))
    by_differential = model.where(lambda case: case.past.run.meter.signal == "differential_pressure")
    by_mass = model.where(lambda case: case.past.run.meter.signal == "mass_flow")
    # A mass meter needs neither, and a stand-in could put dense carbon dioxide in the wrong phase.
    unknown = np.isnan(hours.pressure + hours.temperature) & ~by_mass
    pressure = np.where(unknown, USUAL_ATMOSPHERE * np.where(volume > 0, volume / actual, 1.0), hours.pressure)
    pressure = np.where(unknown & np.isnan(pressure), USUAL_ATMOSPHERE, pressure)
    temperature = np.where(unknown, _USUAL_TEMPERATURE, hours.temperature)

    effective = 1e6 * (hours.integral / hours.seconds) ** 2 * temperature / pressure
    has_integral = by_differential & (effective > 0)
    scatter = np.where(has_integral, np.sqrt(np.fmax(hours.differential / effective - 1, 0)), 0.0)
    guess = np.where(by_mass, mass, np.where(np.isnan(actual), volume * USUAL_ATMOSPHERE / pressure, actual))
    on_net = model.where(lambda case: case.past.run.energy_basis == "net")
    values = {
        SIGNAL: np.where(has_integral, effective, np.where(by_differential, _SOME_DIFFERENTIAL, guess)),
        "pressure": pressure,
        "temperature": temperature,
        "standard_density": mass / volume,
        "line_density": mass / actual,
        "gross_cv": 1e6 * energy / volume * np.where(on_net, _GROSS_OVER_NET, 1.0),
    }
    gas_error = _imply_gas(model, values, 1e6 * energy / volume)

    is_choked = model.where(lambda case: case.past.run.meter.type == "critical-nozzle")
    values[SIGNAL] = np.where(is_choked & ~has_integral, np.nan, values[SIGNAL])
    has_densitometer = model.where(lambda case: "line_density" in case.past.run.inputs)
    fitted = hours.moved & ~has_integral & ~is_choked
    gas_part = None
    is_dense = model.where(lambda case: case.past.run.phase == "dense")
    for _ in range(_MOST_STEPS):
        if not fitted.any():
            break
        flows = model.flows(values, "past", fitted)
        mass_ratio, actual_ratio = mass / model.mean(flows["mass"]), actual / model.mean(flows["actual"])
        ratio = np.where(by_differential, mass_ratio**2, np.where(by_mass | np.isnan(actual), mass_ratio, actual_ratio))
        density_ratio = np.where(by_differential | has_densitometer, np.nan, mass_ratio / actual_ratio)
        if gas_part is None:
            gas_part = np.clip(density_ratio, 1 - gas_error, 1 + gas_error)
        # Density rises a little faster than pressure. In a liquid it hardly rises at all, which tells no pressure.
        step = np.where(is_dense, np.nan, (density_ratio / gas_part) ** 0.9)
        values[SIGNAL] = values[SIGNAL] * np.where(ratio > 0, ratio, 1.0)
        values["pressure"] = values["pressure"] * np.where(step > 0, step, 1.0)
        fitted &= (np.abs(ratio - 1) > 1e-4) | (np.abs(step - 1) > 1e-3)
    return OperatingPoint(values, scatter, by_differential, np.isfinite(gas_error), unknown & np.isnan(actual))


def _imply_gas(model: HourModel, values: dict[str, Array], calorific_value: Array) -> Array:
    """Add an analysis where the result depends on one. Returns how far each hour's line density may be off."""
    error = np.where(model.where(lambda case: case.past.has_analyser or case.past.has_live_humidity), np.inf, 0.0)
    matters = model.where(lambda case: case.changes_gas) | model.alters("pressure") | model.alters("temperature")
    matters &= values["standard_density"] > 0
    setups: dict[Setup, int] = {}
    by_piece = model.of_cases(
        lambda case: setups.setdefault(case.past, len(setups)) if case.past.needs_analysis else -1
    )
    own = np.full(model.size, -1.0)
    np.maximum.at(own, model.row, by_piece)
    if not (matters := matters & (own >= 0)).any():
        return error
    fractions = np.full((model.size, len(ISO6976_COMPONENTS)), np.nan)
    for setup, number in setups.items():
        if len(at := np.flatnonzero(matters & (own == number))):
            density = values["standard_density"][at]
            fractions[at], reached = implied_analysis(setup, density, calorific_value[at])
            described = (np.abs(reached / density - 1) < _IMPLIED_DENSITY_ERROR) & (not setup.has_live_humidity)
            error[at] = np.where(described, _IMPLIED_DENSITY_ERROR, np.inf)
    values.update(zip(ISO6976_COMPONENTS, fractions.T, strict=True))
    return error
