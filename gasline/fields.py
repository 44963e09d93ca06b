"""The fields of a result. Each is declared here and nowhere else.

InfluxDB, `gasline replay`, the API, `limits.results` and the console take them from here.
"""

from dataclasses import dataclass

from gasline import units
from gasline.metrology.arrays import Array
from gasline.units import Dimension, Unit


@dataclass(frozen=True, slots=True)
class FieldUnit:
    dimension: Dimension
    shown: str
    conversion: Unit


# By the ending of a field's name. A field with none of these is a bare number.
FIELD_UNITS = {
    "_kpa": FieldUnit(units.PRESSURE, "kPa", Unit(1e3)),
    "_c": FieldUnit(units.TEMPERATURE, "°C", Unit(1.0, 273.15)),
    "_k": FieldUnit(units.TEMPERATURE_DIFFERENCE, "K", Unit(1.0)),
    "_kg_m3": FieldUnit(units.DENSITY, "kg/m³", Unit(1.0)),
    "_mj_m3": FieldUnit(units.CALORIFIC_VALUE, "MJ/m³", Unit(1e6)),
    "_m3_h": FieldUnit(units.VOLUME_FLOW, "m³/h", Unit(1 / 3600)),
    "_kg_h": FieldUnit(units.MASS_FLOW, "kg/h", Unit(1 / 3600)),
    "_mj_h": FieldUnit(Dimension("an energy flow", "W", "MJ/h"), "MJ/h", Unit(1e6 / 3600)),
    "_w_m2k": FieldUnit(Dimension("a heat transfer coefficient", "W/m**2/K", "W/m2/K"), "W/(m²·K)", Unit(1.0)),
    "_m_s": FieldUnit(units.SPEED, "m/s", Unit(1.0)),
    "_pct": FieldUnit(units.SHARE, "%", Unit(0.01)),
}


@dataclass(frozen=True, slots=True)
class ResultField:
    name: str
    # Its line in the console's "Latest result". Without a label, it has a place of its own on the page.
    label: str = ""
    decimals: int = 0
    # The input that it repeats. The flow computer fills such a field unaided.
    echoes: str | None = None
    is_text: bool = False

    @property
    def unit(self) -> FieldUnit | None:
        return next((unit for ending, unit in FIELD_UNITS.items() if self.name.endswith(ending)), None)

    @property
    def shown_unit(self) -> str:
        return self.unit.shown if self.unit else ""

    def from_si(self, values: Array) -> Array:
        return unit.conversion.from_si(values) if (unit := self.unit) else values


# This is also the order of the columns of `gasline replay`, so a new field goes at the very end.
_DECLARED = (
    ResultField("pressure_kpa", "Pressure, absolute", 1, echoes="pressure"),
    ResultField("differential_pressure_kpa", "Differential pressure", 3, echoes="differential_pressure"),
    ResultField("temperature_c", "Temperature, as read", 2, echoes="temperature"),
    ResultField("ambient_temperature_c", "Air temperature", 1, echoes="ambient_temperature"),
    ResultField("density_kg_m3", "Density", 3),
    ResultField("standard_density_kg_m3", "Standard density", 4),
    ResultField("z", "Compressibility factor", 5),
    ResultField("reynolds", "Reynolds number", 0),
    ResultField("mass_flow_kg_h", "Mass flow", 1),
    ResultField("standard_flow_m3_h"),
    ResultField("energy_flow_mj_h", "Energy flow", 0),
    ResultField("flow_uncertainty_pct"),
    ResultField("gross_cv_mj_m3", "Gross calorific value", 3),
    ResultField("net_cv_mj_m3", "Net calorific value", 3),
    ResultField("wobbe_mj_m3", "Wobbe index", 3),
    ResultField("heat_transfer_w_m2k", "Heat transfer of the wire", 0),
    ResultField("estimated_net_cv_mj_m3", "Net calorific value, estimate", 2),
    ResultField("estimated_net_cv_interval_mj_m3", "Interval of that estimate", 2),
    ResultField("temperature_error_k"),
    ResultField("well_error_k"),
    ResultField("pipe_error_k"),
    ResultField("throttling_error_k"),
    ResultField("lag_error_k"),
    ResultField("corrected_temperature_c", "Gas temperature, estimate", 2),
    ResultField("corrected_standard_flow_m3_h"),
    ResultField("flow_error_pct"),
    ResultField("wind_speed_m_s", "Wind", 1, echoes="wind_speed"),
    ResultField("condensation_margin_k", "Margin to condensing", 1),
    ResultField("cv_source", is_text=True),
    ResultField("quality", is_text=True),
    ResultField("flags", is_text=True),
    ResultField("flow_error_low_pct"),
    ResultField("flow_error_high_pct"),
    ResultField("measured_temperature_error_k", "Temperature error, measured", 2),
    ResultField("reverse_standard_flow_m3_h", "Reverse flow", 1),
)

RESULT_FIELDS = {field.name: field for field in _DECLARED}
NUMERIC_FIELDS = tuple(field.name for field in _DECLARED if not field.is_text)
TEXT_FIELDS = tuple(field.name for field in _DECLARED if field.is_text)

# The values of `cv_source`, by their code on the bus. Code 0 means that the result has no calorific value.
CV_SOURCES = ("", "live-composition", "fixed-composition", "hot-wire", "density", "fixed-value", "live-value")
