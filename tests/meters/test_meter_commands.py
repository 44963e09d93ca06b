"""`gasline check` and `gasline explain` on runs with certificates, two directions and further instruments."""

import json
import re

import pytest

from tests.support.commands import invoke

SITE = """
[gases.pipeline]
type = "natural-gas"
composition = { methane = 97.0, ethane = 1.2, propane = 0.4, nitrogen = 1.0, carbon_dioxide = 0.4 }

[gases.co2]
type = "carbon-dioxide"

[runs.storage]
station = "north"
gas = "pipeline"

[runs.storage.meter]
type = "orifice"
pipe_diameter = "100 mm"
bore = "55 mm"
taps = "flange"
bidirectional = true
cell_switch = "5 kPa"
discharge_coefficient = [[1e5, 0.609], [5e6, 0.604]]

[runs.turbine]
station = "north"
gas = "pipeline"
meter = { type = "volume", error_curve = [["25 m3/h", "-0.5 %"], ["250 m3/h", "0.1 %"]] }

[runs.capture]
station = "north"
gas = "co2"
phase = "dense"
meter = { type = "mass", zero_stability = "2 kg/h", meter_factor = 1.002 }
"""
ONE_WAY_CELL = """
[runs.storage.inputs]
pressure = { value = "4 MPa" }
temperature = { value = "5 degC" }
differential_pressure = { source = "field", topic = "dp", signal = "4-20 mA", span = ["0 kPa", "63 kPa"] }

[sources.field]
type = "mqtt"
url = "mqtt://127.0.0.1:1883"

[console]
listen = "127.0.0.1:0"
"""
STATE = ("pressure=4 MPa", "temperature=5 degC")


@pytest.fixture
def site(tmp_path):
    (path := tmp_path / "site.toml").write_text(SITE)
    return path


def explained(site, run, *settings, options=()):
    return invoke("explain", site, "--run", run, *(word for text in settings for word in ("--set", text)), *options)


def test_check_says_what_is_on(site):
    done = invoke("check", site)
    assert done.status == 0 and "Warning" not in done.output
    for words in ("Re 100,000 to 5,000,000", "reverse flow", "above 5 kPa", "25 to 250 m3/h", "multiplied by 1.002"):
        assert words in done.output


def test_check_doubts_a_flow_coefficient(site):
    site.write_text(SITE.replace("0.609", "0.64").replace("0.604", "0.634"))
    assert "0.634 is far from the 0.604 of ISO 5167" in invoke("check", site).output


def test_check_doubts_a_one_way_transmitter_on_a_two_way_meter(site):
    site.write_text(SITE.split("[runs.turbine]")[0] + ONE_WAY_CELL)
    output = invoke("check", site).output
    assert "differential_pressure: its `span` has no negative part" in output
    assert "meter.cell_switch: it has no effect" in output


def with_input(site, run, name, keys):
    """The output of `check` for one run with a constant state, and this input from a Modbus device."""
    gases, *parts = re.split(r"(?=\[runs\.\w+\])", SITE)
    text = gases + next(part for part in parts if part.startswith(f"[runs.{run}]"))
    text += f'[runs.{run}.inputs]\npressure = {{ value = "4 MPa" }}\ntemperature = {{ value = "5 degC" }}\n'
    text += f'{name} = {{ source = "rtu", register = 0, {keys} }}\n'
    site.write_text(text + '[sources.rtu]\ntype = "modbus"\nurl = "tcp://127.0.0.1:1"\n')
    done = invoke("check", site)
    return done.output + done.errors


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('encoding = "uint16"', '"uint16" has no sign, so it cannot show the reverse flow'),
        ('encoding = "int16", plausible = ["0 kPa", "60 kPa"]', "`plausible` has no negative part"),
    ],
)
def test_check_doubts_a_signal_that_cannot_be_negative(site, keys, words):
    assert words in with_input(site, "storage", "differential_pressure", f'unit = "Pa", {keys}')


@pytest.mark.parametrize(
    ("keys", "doubted"), [('"0.1 m3"', True), ('"0.001 m3"', False), ('"0.1 m3", rate_window = "60 s"', False)]
)
def test_check_doubts_coarse_pulses_under_an_error_curve(site, keys, doubted):
    output = with_input(site, "turbine", "volume_counter", f'encoding = "uint32", unit = {keys}')
    assert "is valid" in output
    assert ("too high a rate" in output) == doubted


@pytest.mark.parametrize("unit", ["100 pulses/m3", "100 imp/m3", "100 1/m3", "pulses"])
def test_a_k_factor_is_told_how_to_become_a_weight(site, unit):
    output = with_input(site, "turbine", "volume_counter", f'encoding = "uint32", unit = "{unit}"')
    assert output.endswith('for 100 pulses per m3 write "0.01 m3"\n')


def test_a_mistake_in_a_curve_is_one_line(site):
    site.write_text(SITE.replace('"-0.5 %"', "-0.5"))
    (line,) = invoke("check", site).errors.splitlines()
    assert line.endswith('runs.turbine.meter.error_curve: "-0.5" has no unit; write for example "-0.5 %"')


def test_explain_shows_the_direction_the_cell_and_the_instruments(site):
    given = (*STATE, "low_differential_pressure=-2 kPa", "line_density=31.7 kg/m3", "gross_cv=10.4 kWh/m3")
    text = " ".join(explained(site, "storage", *given).output.split())
    for words in ("quality good", "in reverse", "low cell is in use", "inlet pressure 4,002", "densitometer's"):
        assert words in text
    found = json.loads(explained(site, "storage", *given, options=["--json"]).output)
    assumed = {line["name"] for line in found["energy_budget"] if line["assumed"]}
    assert assumed >= {"low_differential_pressure", "line_density", "gross_cv", "discharge_coefficient"}


def test_explain_needs_only_the_flow_of_a_mass_meter(site):
    found = json.loads(explained(site, "capture", "mass_flow=20 t/h", options=["--json"]).output)
    assert (found["quality"], found["results"]["mass_flow_kg_h"]) == ("good", pytest.approx(20040))
    assert {line["name"] for line in found["budget"]} == {"mass_flow", "standard_density", "zero_stability"}
    assert '`mass_flow` is missing; add for example --set "mass_flow=' in explained(site, "capture").errors
    assert '"mass_flow=-2 t/h"' in explained(site, "capture", "reverse_mass_counter=5 t").errors
