"""An estimate of how far a thermometer's reading is from the gas temperature at the meter: measured minus true."""

from dataclasses import dataclass

import numpy as np

from gasline.metrology import heat_transfer
from gasline.metrology.arrays import Array, Mask
from gasline.metrology.meter import area, pipe_reynolds

# Only radiation and free convection are left to iterate on, and this many passes settle the error to about 0.1 %.
_PASSES = 4
# K |L|/(qm cp). Past it, the way back to the meter multiplies every flaw of the model by more than e^0.5.
_LARGEST_EXCHANGE = 0.5
# Of the reading's distance from the air. Past it, the estimate runs away; the published worked example reaches 0.4.
_LARGEST_CORRECTION = 0.6


@dataclass(frozen=True)
class Installation:
    """A pipe and its thermowell."""

    outer_diameter: Array
    wall_conductivity: Array
    surface_emissivity: Array
    # A, by which flanges and fittings raise the heat flow.
    fittings_factor: Array
    insulation_thickness: Array
    insulation_conductivity: Array
    # One downstream of the meter, minus one upstream.
    side: Array
    distance: Array
    well_outer_diameter: Array
    well_inner_diameter: Array
    immersion: Array
    sensing_length: Array
    well_conductivity: Array
    well_emissivity: Array
    # J/(m³·K)
    well_heat_capacity: Array
    # K/W between the wall and the root of the well.
    insert_resistance: Array
    sensor_time_constant: Array
    # Replaces the estimate, unless it is NaN.
    time_constant: Array


@dataclass(frozen=True)
class Exposure:
    """The flow, the gas and the weather around a thermometer. `temperature_rate` is NaN where it is not known."""

    reading: Array
    temperature_rate: Array
    ambient_temperature: Array
    wind_speed: Array
    mass_flow: Array
    pipe_diameter: Array
    pressure_loss: Array
    viscosity: Array
    conductivity: Array
    heat_capacity: Array
    joule_thomson: Array


@dataclass(frozen=True)
class TemperatureError:
    """The four parts in K, and the steps to them. Where `trickle` is set, the figures mean nothing."""

    well: Array
    pipe: Array
    throttling: Array
    lag: Array
    trickle: Mask
    wall_temperature: Array
    # W/m, into the gas.
    heat_flow: Array
    # K/(qm cp), in 1/m.
    exchange_rate: Array
    time_constant: Array
    gas_to_wall: Array
    gas_to_well: Array
    wall_to_air: Array

    @property
    def total(self) -> Array:
        return self.well + self.pipe + self.throttling + np.where(np.isnan(self.lag), 0.0, self.lag)


def shell_resistance(inner_diameter: Array, outer_diameter: Array, conductivity: Array) -> Array:
    """Of a cylindrical layer, for each metre of its length, in K·m/W."""
    return np.log(outer_diameter / inner_diameter) / (2 * np.pi * conductivity)


def stem_share(built: Installation, gas_to_well: Array) -> Array:
    """The share of the wall's excess temperature that conduction along the well carries to the sensor.

    sinh(b Ls)/(b Ls cosh(b Li)) for a fin with b = √(4 α do/(λ (do² − di²))), less the drop across an insert.
    """
    section = built.well_conductivity * (area(built.well_outer_diameter) - area(built.well_inner_diameter))
    b = np.sqrt(gas_to_well * np.pi * built.well_outer_diameter / section)
    sensing, immersed = b * built.sensing_length, b * built.immersion
    # In this form a long well gives zero, where sinh and cosh would overflow.
    fin = np.exp(sensing - immersed) * -np.expm1(-2 * sensing) / (sensing * (1 + np.exp(-2 * immersed)))
    return np.asarray(fin / (1 + built.insert_resistance * section * b * np.tanh(immersed)))


def time_constant(built: Installation, gas_to_well: Array) -> Array:
    """τ = ρ c (do² − di²)/(4 α do) of the well, plus the sensor's own; or the one that is stated."""
    outer, inner = built.well_outer_diameter, built.well_inner_diameter
    of_well = built.well_heat_capacity * (outer * outer - inner * inner) / (4 * gas_to_well * outer)
    return np.where(np.isnan(built.time_constant), of_well + built.sensor_time_constant, built.time_constant)


def temperature_error(built: Installation, at: Exposure) -> TemperatureError:
    """ΔT = ΔT_well + ΔT_pipe + ΔT_throttling + ΔT_lag, for a steady forward flow in a pipe above ground."""
    reading, air, bore = at.reading, at.ambient_temperature, at.pipe_diameter
    prandtl = at.viscosity * at.heat_capacity / at.conductivity
    reynolds = pipe_reynolds(at.mass_flow, bore, at.viscosity)
    gas_to_wall = heat_transfer.pipe_nusselt(reynolds, prandtl) * at.conductivity / bore
    well_reynolds = reynolds * built.well_outer_diameter / bore
    gas_to_well = heat_transfer.well_nusselt(well_reynolds, prandtl) * at.conductivity / built.well_outer_diameter
    stem = stem_share(built, gas_to_well)

    jacket = built.outer_diameter + 2 * built.insulation_thickness
    inner = 1 / (np.pi * bore * gas_to_wall)
    to_surface = (
        inner
        + shell_resistance(bore, built.outer_diameter, built.wall_conductivity)
        + shell_resistance(built.outer_diameter, jacket, built.insulation_conductivity)
    )
    wall = reading
    surface = np.where(built.insulation_thickness > 0, 0.9 * air + 0.1 * reading, reading)
    film = (surface + air) / 2
    air_conductivity, air_viscosity = heat_transfer.air_properties(film)
    forced = heat_transfer.wind_nusselt(at.wind_speed * jacket / air_viscosity)
    buoyancy = heat_transfer.rayleigh_per_kelvin(jacket, film, air_viscosity)

    for _ in range(_PASSES):
        nusselt = heat_transfer.blended(forced, heat_transfer.calm_nusselt(buoyancy * np.abs(surface - air)))
        wall_to_air = nusselt * air_conductivity / jacket
        wall_to_air += heat_transfer.radiation_coefficient(built.surface_emissivity, surface, air)
        resistance = to_surface + 1 / (np.pi * jacket * wall_to_air)
        conductance = built.fittings_factor / resistance
        # At a low flow the allowance for fittings would put the wall beyond the air's temperature.
        pull = np.minimum(conductance * inner, 1)
        radiation = heat_transfer.radiation_coefficient(built.well_emissivity, wall, reading) / gas_to_well
        # T_wall = T_g + pull (T_air − T_g) and T_g = T_r − (stem + radiation)(T_wall − T_r), solved together.
        excess = pull * (air - reading) / (1 + (stem + radiation) * (1 - pull))
        well = (stem + radiation) * excess
        wall, gas = reading + excess, reading - well
        surface = gas + (air - gas) * to_surface / resistance

    exchange_rate = conductance / (at.mass_flow * at.heat_capacity)
    exchange = exchange_rate * built.distance
    tau = time_constant(built, gas_to_well)
    pipe = (air - gas) * np.expm1(built.side * exchange)
    runaway = np.abs(well + pipe) > _LARGEST_CORRECTION * np.abs(reading - air)
    # Adding zero turns −0.0, which would be printed with its sign, into 0.0.
    return TemperatureError(
        well=well,
        pipe=pipe + 0.0,
        throttling=np.where(built.side > 0, -at.joule_thomson * at.pressure_loss, 0.0) + 0.0,
        lag=-tau * at.temperature_rate + 0.0,
        # A well that hears more of the wall's radiation than of the gas no longer measures the gas.
        trickle=(exchange > _LARGEST_EXCHANGE) | (radiation > 1) | runaway,
        wall_temperature=wall,
        heat_flow=conductance * (air - gas),
        exchange_rate=exchange_rate,
        time_constant=tau,
        gas_to_wall=gas_to_wall,
        gas_to_well=gas_to_well,
        wall_to_air=wall_to_air,
    )
