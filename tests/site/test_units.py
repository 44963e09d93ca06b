import pytest
from hypothesis import given
from hypothesis import strategies as st

from gasline import units
from gasline.site.inputs import input_value


@pytest.mark.parametrize(
    ("name", "text", "value", "gauge"),
    [
        ("pressure", "40 bar", 4e6, False),
        ("pressure", "40 barg", 4e6, True),
        ("pressure", "40 bar(a)", 4e6, False),
        ("pressure", "4 MPa (g)", 4e6, True),
        ("pressure", "100 psig", 689475.7293, True),
        ("pressure", "100 PSIA", 689475.7293, False),
        ("pressure", "1 kgf/cm²", 98066.5, False),
        ("pressure", "1 кгс/см2", 98066.5, False),
        ("pressure", "1 кгс/см² изб.", 98066.5, True),
        ("pressure", "4,5 МПа", 4.5e6, False),
        ("barometric_pressure", "760 мм рт. ст.", 101325.0144, False),
        ("differential_pressure", "1000 mmH2O", 9806.65, False),
        ("differential_pressure", "1000 мм вод. ст.", 9806.65, False),
        ("differential_pressure", "100 inH₂O", 24908.891, False),
        ("differential_pressure", "1 psid", 6894.757293, False),
        ("temperature", "−40 °F", 233.15, False),
        ("temperature", "5 °С", 278.15, False),
        ("temperature", "5℃", 278.15, False),
        ("actual_flow", "3600 м³/ч", 1.0, False),
        ("wind_speed", "36 km/h", 10.0, False),
        ("methane", "97 mol %", 0.97, False),
        ("methane", "97 % (V/V)", 0.97, False),
        ("helium", "200 µmol/mol", 2e-4, False),
        ("helium", "200 ppm", 2e-4, False),
        ("wire_resistance", "2 Ω", 2.0, False),
    ],
)
def test_units_as_the_field_writes_them(name, text, value, gauge):
    assert input_value(name, text) == (pytest.approx(value, rel=1e-9), gauge)


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("pressure", "4", "has no unit"),
        ("pressure", "4 degC", "not a unit of a pressure"),
        ("pressure", "1,234 kPa", "two ways"),
        ("pressure", "1e999 Pa", "too large"),
        ("pressure", "1 Pa**9**9**9", "not a unit"),
        ("differential_pressure", "4 barg", "gauge unit"),
        ("nitrogen", "2 mass %", "by mass"),
        ("nitrogen", "2 % (m/m)", "by mass"),
        ("water", "50 mg/kg", "by mass"),
        ("water", "5 deg", "not a unit of a share"),
        ("presure", "4 bar", 'the nearest is "pressure"'),
    ],
)
def test_mistakes_are_named(name, text, reason):
    with pytest.raises(ValueError, match=reason):
        input_value(name, text)


@given(st.text(max_size=30) | st.from_regex(r"\d{1,3} ?[a-zA-Z/*^()2 .°%-]{1,12}", fullmatch=True))
def test_any_text_is_a_quantity_or_a_plain_mistake(text):
    try:
        value = units.parse_quantity(text, units.PRESSURE)
    except ValueError as error:
        assert str(error).startswith('"')
    else:
        assert isinstance(value, float)


@pytest.mark.parametrize("unit", ["Nm3", "nm3", "NM³", "Sm3", "scm", "SCF", "MMscf", "нм3", "ст. м3", "m3(n)", "mm3"])
def test_a_standard_volume_is_no_volume_at_line_conditions(unit):
    for name, text in (("volume_counter", f"1 {unit}"), ("actual_flow", f"1 {unit}/h")):
        with pytest.raises(ValueError, match="at line conditions"):
            input_value(name, text)


def test_other_volumes_stand_and_values_per_normal_volume_are_explained():
    assert [input_value("actual_flow", f"1 {unit}")[0] for unit in ("m3/s", "dm3/s", "l/s")] == pytest.approx(
        [1, 1e-3, 1e-3]
    )
    for text, dimension in (("40 MJ/Nm3", units.CALORIFIC_VALUE), ("0.7 kg/nm3", units.DENSITY)):
        with pytest.raises(ValueError, match=r"site\.base"):
            units.parse_quantity(text, dimension)


_CUBIC_FOOT, _POUND = 0.3048**3, 0.45359237


@pytest.mark.parametrize(
    ("text", "dimension", "of_ten"),
    [
        ("0.01 m3", units.VOLUME, 0.1),
        ("0,1м³", units.VOLUME, 1.0),
        ("100 ft3", units.VOLUME, 1000 * _CUBIC_FOOT),
        ("CCF", units.VOLUME, 1000 * _CUBIC_FOOT),
        ("10 kg", units.MASS, 100.0),
        ("1e-3 t", units.MASS, 10.0),
        ("0.1 kPa", units.PRESSURE, 1000.0),
        ("0.1 °C", units.TEMPERATURE, 274.15),
        ("0.1 degF", units.TEMPERATURE, 273.15 - 31 / 1.8),
        ("0.01 %", units.SHARE, 0.001),
        ("t/h", units.MASS_FLOW, 10 / 3.6),
        ("т/ч", units.MASS_FLOW, 10 / 3.6),
        ("lb/min", units.MASS_FLOW, _POUND / 6),
        ("lb/ft3", units.DENSITY, 10 * _POUND / _CUBIC_FOOT),
        ("kWh/m³", units.CALORIFIC_VALUE, 36e6),
        ("Btu/ft3", units.CALORIFIC_VALUE, 10550.56 / _CUBIC_FOOT),
        ("kcal/m3", units.CALORIFIC_VALUE, 41868.0),
        ("W/m²", units.IRRADIANCE, 10.0),
        ("kW/m2", units.IRRADIANCE, 1e4),
    ],
)
def test_weights_and_the_units_of_further_instruments(text, dimension, of_ten):
    assert units.parse_unit(text, dimension).to_si(10.0) == pytest.approx(of_ten, rel=1e-9)


def test_a_weighted_gauge_unit_stays_one():
    assert units.parse_unit("0.01 barg", units.PRESSURE) == units.Unit(pytest.approx(1000), gauge=True)


@pytest.mark.parametrize(
    ("text", "dimension", "reason"),
    [
        ("0 m3", units.VOLUME, "above zero"),
        ("-1 m3", units.VOLUME, "above zero"),
        ("1,000 ft3", units.VOLUME, "two ways"),
        ("1 000 m3", units.VOLUME, "not a unit"),
        ("0.01", units.VOLUME, "not a unit"),
        ("10 Nm3", units.VOLUME, "standard volume"),
        ("ton/h", units.MASS_FLOW, "several ways"),
        ("MT", units.MASS, "several ways"),
    ],
)
def test_a_wrong_weight_is_named(text, dimension, reason):
    with pytest.raises(ValueError, match=reason):
        units.parse_unit(text, dimension)


def test_a_quantity_takes_no_weight():
    with pytest.raises(ValueError, match="not a unit"):
        units.parse_quantity("1 500 kPa", units.PRESSURE)
