"""Alarms speak in the trade's words, and in the unit in which the limit was written."""

import pytest

from gasline.fields import NUMERIC_FIELDS
from gasline.inputs import INPUT_GROUPS
from gasline.metrology.flags import Flag
from gasline.quality import reasons
from gasline.site.alarms import RULES
from gasline.wording import FLAG_WORDS, RULE_TITLES, alarm_title, field_words, input_words
from tests.support.alarms import health, run_table


@pytest.mark.parametrize(
    ("field", "bounds", "value", "message"),
    [
        ("pressure_kpa", 'low = "30 bar"', 1000, "Pressure is 10 bar, below 30 bar."),
        ("pressure_kpa", 'low = "30bar"', 2999.99, "Pressure is 29.9999 bar, below 30 bar."),
        ("pressure_kpa", 'high = "4,5 МПа"', 5000, "Pressure is 5 МПа, above 4.5 МПа."),
        ("pressure_kpa", 'low = "1 bar", low_warning = "500 psi"', 1000,
         "Pressure is 145 psi, below the warning level of 500 psi."),
        ("temperature_c", 'low = "32 degF"', -10, "Gas temperature is 14 °F, below 32 °F."),
        ("temperature_c", 'low = "273.15 K"', -10.15, "Gas temperature is 263 K, below 273.15 K."),
        ("standard_flow_m3_h", 'high = "24000 m3/d"', 1500, "Flow is 36000 m³/d, above 24000 m³/d."),
        ("z", "low = 0.9", 0.85, "Compressibility factor is 0.85, below 0.9."),
    ],
)  # fmt: skip
def test_a_result_limit_speaks_in_the_unit_that_was_written(bench_of, field, bounds, value, message):
    bench = bench_of(run_table(limits=f'{{ on_delay = "0 s", results.{field} = {{ {bounds} }} }}'))
    [alarm] = bench.run(1, **{field: value}).alarms
    assert (alarm.message, alarm.value, alarm.subject.split()[0]) == (message, value, field)
    # The saved state takes no subclass of float.
    bench.restart()
    assert bench.alarms == [alarm]


def test_the_margin_to_condensing_is_a_difference_in_any_unit(bench_of):
    bench = bench_of(run_table(limits='{ on_delay = "0 s", condensation_margin = "9 degF" }'))
    [alarm] = bench.run(1, condensation_margin_k=2.5).alarms
    assert "is 4.5 °F from condensing; the warning level is 9 °F" in alarm.message
    assert (alarm.value, alarm.limit, alarm.unit) == (2.5, pytest.approx(5), "K")


def test_a_services_problem_becomes_a_sentence(bench_of):
    problem = ("back_pressure", "GASLINE_READINGS", "GASLINE_READINGS takes no more (it is full); ingest waits")
    bench = bench_of()
    bench.hear(30, health("compute"), health("ingest", problem, field=True))
    [alarm] = bench.alarms
    assert alarm.message == "The readings stream takes no more (it is full); ingest waits."
    assert alarm_title(alarm.rule, alarm.subject) == "Storage full: the readings stream"


def test_everything_that_an_alarm_can_name_has_words():
    assert RULES.keys() <= RULE_TITLES.keys()
    assert FLAG_WORDS.keys() == set(reasons(sum(Flag)))
    words = [*map(field_words, NUMERIC_FIELDS)]
    assert len(set(words)) == len(words)
    words += map(input_words, INPUT_GROUPS)
    assert not {"kpa", "pct", "m3", "mj", "kg", "cv", "k", "c", "device"} & set(" ".join(words).split())


@pytest.mark.parametrize(
    ("rule", "subject", "title"),
    [
        ("result_limit", "pressure_kpa low", "Pressure too low"),
        ("signal_limit", "filter_dp", "Signal past its limit: filter dp"),
        ("input", "ambient_temperature", "No usable reading: air temperature"),
        ("input", "plc_2", "No usable reading: plc_2"),
        ("imbalance", "west_zone", "Gas does not balance: west_zone"),
        ("of_a_later_release", "", "Of a later release"),
    ],
)
def test_titles(rule, subject, title):
    assert alarm_title(rule, subject) == title
