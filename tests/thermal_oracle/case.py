"""What the finite-element solution is given. SI units, but angles are in degrees."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Installation:
    """An orifice run with an upright well on top of a level pipe. The defaults are those of `examples/site.toml`."""

    pipe_diameter: float = 0.100
    outer_diameter: float = 0.110
    bore: float = 0.0229
    pipe_conductivity: float = 50.0
    lagging: float = 0.0
    lagging_conductivity: float = 0.04
    # Of everything that the air touches.
    emissivity: float = 0.8
    absorptance: float = 0.6
    fittings_factor: float = 1.05
    location: str = "outdoors"
    # From the meter to the well; negative upstream.
    distance: float = 1.45

    well_diameter: float = 0.018
    well_bore: float = 0.008
    immersion: float = 0.052
    sensing_length: float = 0.050
    well_conductivity: float = 50.0
    well_emissivity: float = 0.8
    boss_diameter: float = 0.036
    boss_height: float = 0.030
    neck_length: float = 0.080
    head_diameter: float = 0.070
    # The thickness of lagging round boss, neck and head.
    jacket: float = 0.0

    # No site file states the rest.
    pipe_azimuth: float = 0.0
    albedo: float = 0.2
    # The share of the ground's net radiation that does not go into the soil or into evaporation.
    ground_response: float = 0.45
    # Each film coefficient, over what its correlation gives.
    wall_film_factor: float = 1.0
    well_film_factor: float = 1.0
    air_film_factor: float = 1.0
    # Where the surface sensor is: along the pipe from the well's axis, and round it from the top.
    wall_sensor_distance: float = 0.15
    wall_sensor_angle: float = 0.0

    @property
    def wall_thickness(self):
        return (self.outer_diameter - self.pipe_diameter) / 2

    @property
    def mean_radius(self):
        return (self.outer_diameter + self.pipe_diameter) / 4


@dataclass(frozen=True)
class Weather:
    air: float
    wind: float
    # The black body that would radiate as the sky does.
    sky: float
    # Global horizontal.
    irradiance: float = 0.0
    sun_elevation: float = -30.0
    sun_azimuth: float = 0.0
    day_of_year: int = 80


@dataclass(frozen=True)
class Flow:
    """The true state at the meter's upstream tap. The standard flow is in m³/s at 20 °C and 101.325 kPa."""

    temperature: float
    pressure: float
    standard_flow: float
