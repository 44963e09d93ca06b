"""The inputs that a run can have. Each is declared here and nowhere else.

The site file, the columns of archives, `explain --set`, the flags of results and the `input` alarm take them from here.
"""

from dataclasses import dataclass

from gasline import units
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.units import Dimension


@dataclass(frozen=True, slots=True)
class InputKind:
    dimension: Dimension
    # Outside this range, in SI units, a reading is a fault of the instrument and not a state of the gas.
    plausible: tuple[float, float]
    # In seconds, unless the site file gives another.
    stale_after: float
    # Other headers under which a table may hold it, with spaces between them.
    aliases: str = ""
    # The name under which it shares one state, and so its flags and its alarm, with other inputs.
    group: str | None = None
    # It serves an estimate that stands beside the flow, so its failure alone says nothing against the flow.
    advisory: bool = False

    @property
    def is_counter(self) -> bool:
        return self.dimension in (units.VOLUME, units.MASS, units.STANDARD_VOLUME)


_PROCESS, _WEATHER, _ANALYSIS = 30.0, 900.0, 3600.0
# What the station's own flow computer says.
DEVICE_FLOW, DEVICE_COUNTER = "device_standard_flow", "device_standard_counter"

_COMPONENT_ALIASES = {
    "methane": "CH4 C1",
    "ethane": "C2H6 C2",
    "propane": "C3H8 C3",
    "isobutane": "i-butane iC4 iC4H10 isoC4 isoC4H10",
    "n_butane": "nC4 nC4H10",
    "isopentane": "i-pentane iC5 iC5H12 isoC5 isoC5H12",
    "n_pentane": "nC5 nC5H12",
    "neopentane": "neoC5 neoC5H12",
    "hexane": "n-hexane nC6 C6H14 nC6H14",
    "heptane": "n-heptane nC7 C7H16 nC7H16",
    "octane": "n-octane nC8 C8H18 nC8H18",
    "nonane": "n-nonane nC9 C9H20 nC9H20",
    "decane": "n-decane nC10 C10H22 nC10H22",
    "hexanes_plus": "C6+ hexanes+ hexane+ C6plus hexane_plus C6H14+",
    "nitrogen": "N2",
    "carbon_dioxide": "CO2",
    "hydrogen": "H2",
    "oxygen": "O2",
    "carbon_monoxide": "CO",
    "water": "H2O",
    "hydrogen_sulfide": "H2S hydrogen_sulphide",
    "helium": "He",
    "argon": "Ar",
}

INPUT_KINDS = {
    "pressure": InputKind(units.PRESSURE, (1e3, 70e6), _PROCESS),
    "barometric_pressure": InputKind(units.PRESSURE, (50e3, 115e3), _WEATHER),
    "differential_pressure": InputKind(units.PRESSURE, (-10e6, 10e6), _PROCESS, "dp Δp"),
    "temperature": InputKind(units.TEMPERATURE, (173.15, 523.15), _PROCESS),
    "ambient_temperature": InputKind(
        units.TEMPERATURE, (193.15, 343.15), _WEATHER, "air_temperature t_air", advisory=True
    ),
    "wind_speed": InputKind(units.SPEED, (0.0, 100.0), _WEATHER, "wind", advisory=True),
    "actual_flow": InputKind(units.VOLUME_FLOW, (-1e3, 1e3), _PROCESS),
    "volume_counter": InputKind(units.VOLUME, (0.0, 1e13), _PROCESS),
    "relative_humidity": InputKind(units.SHARE, (0.0, 1.05), _WEATHER),
    "absolute_humidity": InputKind(units.DENSITY, (0.0, 30.0), _WEATHER),
    "standard_density": InputKind(units.DENSITY, (0.05, 3.5), _ANALYSIS),
    "wire_current": InputKind(units.CURRENT, (0.0, 100.0), _PROCESS, advisory=True),
    "wire_resistance": InputKind(units.RESISTANCE, (0.0, 1e5), _PROCESS, advisory=True),
    # A pyranometer reads a little below zero at night.
    "solar_irradiance": InputKind(units.IRRADIANCE, (-50.0, 1800.0), _WEATHER, "ghi irradiance", advisory=True),
    "wall_temperature": InputKind(units.TEMPERATURE, (173.15, 523.15), _PROCESS, advisory=True),
    "reference_temperature": InputKind(units.TEMPERATURE, (173.15, 523.15), _PROCESS, advisory=True),
    "speed_of_sound": InputKind(units.SPEED, (100.0, 1500.0), _PROCESS, "sos vos", advisory=True),
    "low_differential_pressure": InputKind(units.PRESSURE, (-10e6, 10e6), _PROCESS),
    "reverse_volume_counter": InputKind(units.VOLUME, (0.0, 1e13), _PROCESS),
    "mass_flow": InputKind(units.MASS_FLOW, (-1e4, 1e4), _PROCESS),
    "mass_counter": InputKind(units.MASS, (0.0, 1e14), _PROCESS),
    "reverse_mass_counter": InputKind(units.MASS, (0.0, 1e14), _PROCESS),
    "line_density": InputKind(units.DENSITY, (0.05, 1300.0), _PROCESS),
    "gross_cv": InputKind(units.CALORIFIC_VALUE, (5e6, 130e6), _ANALYSIS),
    DEVICE_FLOW: InputKind(units.STANDARD_VOLUME_FLOW, (-1e4, 1e4), 120.0, advisory=True),
    DEVICE_COUNTER: InputKind(units.STANDARD_VOLUME, (0.0, 1e15), 900.0, advisory=True),
    **{
        name: InputKind(units.SHARE, (0.0, 1.05), _ANALYSIS, _COMPONENT_ALIASES.get(name, ""), group="composition")
        for name in ANALYSIS_COMPONENTS
    },
}


def group_of(name: str) -> str:
    """The name under which an input has its state: its own, or `composition` for a component of an analysis."""
    return INPUT_KINDS[name].group or name


INPUT_GROUPS = tuple(dict.fromkeys(map(group_of, INPUT_KINDS)))
