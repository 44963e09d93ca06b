"""What the gas gives to the surfaces inside the pipe, and the air, sun, sky and ground to those outside."""

import math
from dataclasses import dataclass

import numpy as np
import pvlib
from scipy.constants import Stefan_Boltzmann

from gasline.metrology import heat_transfer
from tests.thermal_oracle.gas import flow_area

_GROUND_EMISSIVITY = 0.95


@dataclass(frozen=True)
class GasFilms:
    """In W/(m²·K)."""

    wall: float
    well: float


def gas_films(installation, gas, mass_flow):
    reynolds_per_metre = np.array(mass_flow / flow_area(installation.pipe_diameter) / gas.viscosity)
    wall = heat_transfer.pipe_nusselt(reynolds_per_metre * installation.pipe_diameter, gas.prandtl)
    well = heat_transfer.well_nusselt(reynolds_per_metre * installation.well_diameter, gas.prandtl)
    return GasFilms(
        wall=float(installation.wall_film_factor * wall * gas.conductivity / installation.pipe_diameter),
        well=float(installation.well_film_factor * well * gas.conductivity / installation.well_diameter),
    )


class Outside:
    """Under a roof there is no sunlight, and everything in view is as warm as the air. Indoors there is no wind."""

    def __init__(self, installation, weather):
        self.air = weather.air
        self.emissivity = installation.emissivity
        self._installation = installation
        self._weather = weather
        self._wind = 0.0 if installation.location == "indoors" else weather.wind
        outdoors = installation.location == "outdoors"
        self._sky = weather.sky if outdoors else weather.air
        self._irradiance = weather.irradiance if outdoors else 0.0
        self._ground = self._ground_temperature()

    def film(self, diameter, surface):
        """By convection alone, on cylinders whose mean temperatures are `surface`."""
        between = (surface + self.air) / 2
        conductivity, viscosity = heat_transfer.air_properties(between)
        rayleigh = heat_transfer.rayleigh_per_kelvin(diameter, between, viscosity) * np.abs(surface - self.air)
        forced = heat_transfer.wind_nusselt(self._wind * diameter / viscosity)
        nusselt = heat_transfer.blended(forced, heat_transfer.calm_nusselt(rayleigh))
        return self._installation.air_film_factor * nusselt * conductivity / diameter

    def absorbed(self, tilt, azimuth):
        """The light and heat radiation, in W/m², that surfaces take up. A tilt of 0 faces the zenith."""
        sky_view = (1 + np.cos(np.radians(tilt))) / 2
        heat = Stefan_Boltzmann * (sky_view * self._sky**4 + (1 - sky_view) * self._ground**4)
        return self.emissivity * heat + self._installation.absorptance * self._light(tilt, azimuth)

    def _light(self, tilt, azimuth):
        """Erbs splits the irradiance into beam and diffuse light, and Hay and Davies put both on a slope."""
        if self._irradiance <= 0:
            return 0.0
        weather = self._weather
        zenith = 90 - weather.sun_elevation
        split = pvlib.irradiance.erbs(self._irradiance, zenith, weather.day_of_year)
        return pvlib.irradiance.get_total_irradiance(
            tilt,
            azimuth,
            zenith,
            weather.sun_azimuth,
            dni=split["dni"],
            ghi=self._irradiance,
            dhi=split["dhi"],
            dni_extra=pvlib.irradiance.get_extra_radiation(weather.day_of_year),
            albedo=self._installation.albedo,
            model="haydavies",
        )["poa_global"]

    def _ground_temperature(self):
        """The ground passes a share of its net radiation on, through a film of 5.7 + 3.8 v and by radiation."""
        to_sky = _GROUND_EMISSIVITY * Stefan_Boltzmann * (self.air**4 - self._sky**4)
        net = (1 - self._installation.albedo) * self._irradiance - to_sky
        conductance = 5.7 + 3.8 * self._wind + 4 * _GROUND_EMISSIVITY * Stefan_Boltzmann * self.air**3
        return self.air + self._installation.ground_response * net / conductance


def sky_temperature(air, relative_humidity, cloud):
    """Berdahl and Martin's clear sky from the dew point (Magnus), with low cloud over the share `cloud` of it."""
    celsius = air - 273.15
    magnus = math.log(relative_humidity) + 17.62 * celsius / (243.12 + celsius)
    dew_point = 243.12 * magnus / (17.62 - magnus)
    clear = 0.711 + 0.56 * dew_point / 100 + 0.73 * (dew_point / 100) ** 2
    return air * (clear + 0.8 * cloud * (1 - clear)) ** 0.25
