import pytest

from gasline.errors import InputError
from tests.support.meter_runs import run_of, site_of

GAS = '[gases.g]\ntype = "carbon-dioxide"\n[runs.r]\nstation = "s"\ngas = "g"\n'
PLATE = 'meter = { type = "orifice", pipe_diameter = "100 mm", taps = "corner", bore = "50 mm"%s }\n'
PIPE = 'pipe = { outer_diameter = "110 mm" }\n'
WELL = (
    'thermowell = { position = "upstream", distance = "2 m", outer_diameter = "18 mm", inner_diameter = "8 mm", '
    'immersion = "52 mm", sensing_length = "50 mm" }\n'
)
RUN = PLATE % ""


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('meter = { type = "turbine" }', 'runs.r.meter: there is no type "turbine"'),
        (RUN.replace("50 mm", "100 mm"), "runs.r.meter: `bore` must be smaller"),
        (RUN.replace('"50 mm"', "50"), 'runs.r.meter.bore: "50" has no unit'),
        (PLATE % ', roughnes = "1 mm"', 'runs.r.meter.roughnes: unknown key; the nearest is "roughness"'),
        (PLATE % ', roughness = "0.2 m"', "`roughness` is too large"),
        (PLATE % ', bore_expansion = "stainless"', 'write "stainless-steel" or a coefficient'),
        (PLATE % ', bore_expansion = "16 1/K"', "is not the expansion of a solid"),
        (PLATE % ', cutoff = "1 m3/h"', 'runs.r.meter.cutoff: "m3/h" is not a unit of a pressure'),
        ('meter = { type = "venturi-tube", pipe_diameter = "1 m", bore = "0.5 m" }', "meter.convergent: is missing"),
        (RUN + WELL, "runs.r: a `thermowell` needs the pipe"),
        ('meter = { type = "volume" }\n' + PIPE + WELL, "needs `meter.pipe_diameter`"),
        (RUN + PIPE.replace("110", "90"), "`pipe.outer_diameter` must be larger"),
        (RUN + PIPE + WELL.replace('"8 mm', '"18 mm'), "runs.r.thermowell: `inner_diameter` must be smaller"),
        (RUN + PIPE + WELL.replace("52 mm", "40 mm"), "`sensing_length` must not be longer"),
        (RUN + 'uncertainty = { temperature = "0.1 %" }', 'uncertainty.temperature: "0.1 %" does not say of what'),
        (RUN + "uncertainty = { pressure = 0.1 }", 'uncertainty.pressure: "0.1" has no unit'),
        (RUN + 'uncertainty = { pressure = "-1 kPa" }', "must not be negative"),
        (RUN + 'uncertainty = { pressure = { of_range = "1 %" } }', 'unknown key "of_range"'),
        (RUN + 'uncertainty = { pressure = { of_span = "1 %" } }', "neither it nor the input has a `span`"),
        (RUN + 'uncertainty = { pressure = "1 %", measuring_complex = "1 %" }', "covers `pressure`"),
        (RUN + 'uncertainty = { timer = "1 %", chart = { drive = "1 %" } }', "a `chart` recorder has no `timer`"),
        (RUN + "uncertainty = { sampling = 1 }", 'uncertainty.sampling: "1" has no unit'),
    ],
)
def test_a_mistake_gives_one_line_with_its_place(site_from, text, message):
    with pytest.raises(InputError) as error:
        site_from(GAS + text)
    assert message in str(error.value) and "\n" not in str(error.value)


def test_errors_are_differences_whatever_their_unit():
    stated = {
        "temperature": "0.9 degF",
        "pressure": {"of_span": "0.1 %", "span": "60 barg"},
        "relative_humidity": "2 %",
    }
    table = site_of(run=run_of(uncertainty=stated)).runs["run"].uncertainty
    found = table.temperature.absolute, table.pressure.span, table.relative_humidity.absolute
    assert found == pytest.approx((0.5, 6e6, 0.02))


@pytest.mark.parametrize(
    ("run", "inputs", "missing"),
    [
        (run_of(), [], ["`differential_pressure` is missing"]),
        (run_of(), ["differential_pressure"], []),
        (run_of("volume"), ["differential_pressure"], ["`actual_flow` or `volume_counter` is missing"]),
        (run_of("volume"), ["volume_counter"], []),
        (run_of("critical-nozzle"), [], ["`differential_pressure` is missing"]),
        (run_of("critical-nozzle", meter={"back_pressure": "1 bar"}), [], []),
    ],
)
def test_each_meter_asks_for_its_own_inputs(run, inputs, missing):
    problems = site_of(run=run).runs["run"].problems_with(["pressure", "temperature", *inputs])
    assert [problem.partition(";")[0] for problem in problems] == missing


def test_corrections_that_are_off_are_named():
    plain = site_of(run=run_of(inputs={"wind_speed": {"value": "1 m/s"}})).runs["run"]
    off = "\n".join(plain.corrections_off())
    for key in ("bore_expansion", "pipe_expansion", "cutoff", "time_in_service", "roughness", "ambient_temperature"):
        assert key in off

    meter = {"bore_expansion": "16 ppm/K", "pipe_expansion": "carbon-steel", "cutoff": "10 Pa"}
    meter |= {"time_in_service": "18 months", "roughness": "0.1 mm"}
    errors = {"measuring_complex": "0.3 %", "standard_density": "0.2 %"}
    assert not list(site_of(run=run_of(meter=meter, uncertainty=errors)).runs["run"].corrections_off())
