"""`limits.inputs`, from the site file to the alarm."""

import re

import numpy as np
import pytest

from gasline import clock
from gasline.bus.readings import Readings, channel_key, reading_status
from gasline.calculation.points import reading_key
from gasline.errors import InputError
from gasline.metrology.flags import Flag
from gasline.quality import InputState
from gasline.site import load_site
from gasline_compute.cycles.calculator import Calculator
from gasline_compute.sampling.series import Series, merged
from tests.support.alarms import Bench, run_table, site_text

CO2 = 'carbon_dioxide = { source = "field", topic = "gc", path = "co2", span = ["0 %", "5 %"], signal = "4-20 mA" }\n'
BAROMETER = 'barometric_pressure = { source = "field", topic = "weather", path = "b", unit = "hPa" }\n'


def limited(limits, inputs=CO2):
    return site_text(run_table(limits=f'{{ on_delay = "10 s", anomalies = false, inputs = {{ {limits} }} }}') + inputs)


def standing(bench):
    return [(alarm.message, alarm.value, alarm.limit) for alarm in bench.alarms if alarm.rule == "input_limit"]


def co2(share, **more):
    return {"values": {reading_key("carbon_dioxide"): share}, **more}


def test_carbon_dioxide_warns_alarms_outlasts_a_restart_and_clears(site_from):
    bench = Bench(site_from(limited('carbon_dioxide = { high_warning = "2 %", high = "25000 ppm" }')))
    assert not standing(bench.run(30, **co2(0.02)))
    assert standing(bench.run(30, **co2(0.025))) == [
        ("Carbon dioxide is 2.5 %, above the warning level of 2 %.", 2.5, 2)
    ]
    bench.run(6, **co2(0.027)).restart()
    assert bench.run(4, **co2(0.027)).alarms[0].level == "warning"
    # A gas that is off its specification matters also while the flow cannot be computed.
    assert standing(bench.run(1, **co2(0.027, bad=True))) == [("Carbon dioxide is 2.7 %, above 2.5 %.", 2.7, 2.5)]
    bench.restart()
    assert bench.run(30, **co2(0.0248)).alarms[0].level == "alarm"
    assert standing(bench.run(10, **co2(0.01))) and not standing(bench.run(1, **co2(0.01)))


def computes(bench, state=InputState.GOOD, **values):
    """Twenty cycles after one reading of each of these inputs, through compute. The values are in SI units."""
    inputs, parts = bench.site.runs["city-gate"].inputs, []
    for name, value in values.items():
        wanted, value = inputs[name], np.array([value], float)
        status = reading_status(np.array([state], np.uint8), value, *wanted.limits, wanted.conversion.gauge)
        parts.append(Readings(np.array([channel_key("city-gate", name)]), np.array([bench.now]), value, status))
    calculator, times = Calculator(bench.site, ["city-gate"]), bench.now + clock.SECOND * np.arange(1, 21)
    points = calculator.sampler.sample(Series(merged(*parts)), np.zeros(20, np.int64), times, times - clock.SECOND)
    bench.state.take_results(calculator.results(points, times))
    bench.second += 20
    return [alarm for alarm in bench.alarms if alarm.rule == "input_limit"]


@pytest.mark.parametrize("fallback", ["1 %", "3 %"])
def test_a_fallback_neither_raises_nor_clears_and_a_failed_component_hides_no_other(site_from, fallback):
    inputs = (
        CO2.replace(" }", f', fallback = "{fallback}" }}')
        + 'methane = { source = "field", topic = "gc", path = "c1" }\n'
    )
    bench = Bench(site_from(limited('carbon_dioxide = { high = "2.5 %" }', inputs)))
    assert not computes(bench, InputState.BAD, carbon_dioxide=0.03)
    assert computes(bench, carbon_dioxide=0.03)
    assert computes(bench, InputState.BAD, carbon_dioxide=0.01)


def test_an_analysis_with_a_wrong_sum_neither_raises_nor_clears(site_from):
    bench, doubt = Bench(site_from(limited('carbon_dioxide = { high = "2.5 %" }'))), {"flags": Flag.COMPOSITION_SUM}
    assert not standing(bench.run(30, **co2(0.03, **doubt)))
    assert standing(bench.run(30, **co2(0.03)))
    assert standing(bench.run(30, **co2(0.01, **doubt)))


def test_a_pressure_that_collapses_out_of_its_range_is_critical_also_without_a_barometer(site_from):
    text = limited('pressure = { low = "30 barg", priority = "critical" }', BAROMETER)
    gauge = (
        'pressure = { source = "field", topic = "t", path = "g", unit = "barg", plausible = ["20 barg", "55 barg"] }'
    )
    bench = Bench(site_from(re.sub("(?m)^pressure = .*", gauge, text)))
    assert not computes(bench, pressure=40e5) and not computes(bench, pressure=90e5)
    (alarm,) = computes(bench, pressure=0)
    assert alarm.message.startswith("Pressure reads below 30 barg, and outside its plausible range: either")
    assert (alarm.priority, alarm.value) == ("critical", None)
    assert computes(bench, pressure=90e5) and not computes(bench, pressure=40e5)
    assert computes(bench, pressure=25e5)[0].message == "Pressure is 25 barg, below 30 barg."


def test_gauge_pressures_and_temperatures_speak_in_their_own_units(site_from):
    limits = 'pressure = { low = "30 barg", hysteresis = "1 barg" }, temperature = { low = "32 degF" }'
    bench = Bench(site_from(limited(limits, BAROMETER)))

    def at(bar, kelvin):
        values = {reading_key("pressure"): bar * 1e5, "barometric_pressure": 95e3, reading_key("temperature"): kelvin}
        return sorted(message for message, _, _ in standing(bench.run(30, values=values)))

    assert at(30.95, 273.15) == []
    both = ["Pressure is 29.55 barg, below 30 barg.", "Temperature is 23 °F, below 32 °F."]
    assert at(30.5, 268.15) == at(31.9, 273.55) == both
    assert at(32.0, 273.75) == []


def test_a_template_gives_its_limits_to_each_run_which_may_change_them(site_from):
    template = '[templates.spec.limits.inputs]\ncarbon_dioxide = { high = "2.5 %" }\n'
    own = '{ inputs.carbon_dioxide.high = "4 %" }'
    runs = [
        run_table(name, limits=limits, extra='template = "spec"') + CO2 for name, limits in (("a", "{}"), ("b", own))
    ]
    bench = Bench(site_from(site_text(*runs, run_table("c"), top=template))).run(70, ("a", "b", "c"), **co2(0.03))
    assert [alarm.run for alarm in bench.alarms] == ["a"]


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ('nitrogen = { high = "5 %" }', "limits.inputs.nitrogen: the run has no input `nitrogen`"),
        ('co2 = { high = "5 %" }', 'is not an input; the nearest is "carbon_dioxide"'),
        ("carbon_dioxide = { high = 2.5 }", '"2.5" has no unit; write for example "2.5 %"'),
        ('carbon_dioxide = { high = "2 bar" }', "is not a unit of a share"),
        ('carbon_dioxide = { high = "2 %", unit = "%" }', 'unknown key; the nearest is "priority"'),
        ('carbon_dioxide = { hysteresis = "1 %" }', "give one or more of"),
        ('carbon_dioxide = { high = "6 %" }', "`high` must lie inside the input's plausible range, 0 to 5.15625 %"),
        ('carbon_dioxide = { low = "0 %" }', "`low` must lie inside"),
        ('pressure = { low = "30 barg" }', "a gauge limit needs the input `barometric_pressure`"),
        ('pressure = { low = "30 barg", high = "60 bar" }', "all be gauge or all be absolute"),
        ('differential_pressure = { high = "1 barg" }', "only `pressure` can have"),
    ],
)
def test_a_limit_that_could_not_work_is_refused(tmp_path, limits, words):
    (tmp_path / "site.toml").write_text(limited(limits))
    with pytest.raises(InputError, match=r"runs\.city-gate\.limits\.inputs") as raised:
        load_site(tmp_path / "site.toml", live=True)
    assert words in str(raised.value)
