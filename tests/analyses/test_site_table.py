"""`[runs.ID.analysis]`: what it covers, and its mistakes."""

import pytest

from gasline.errors import InputError
from gasline_ingest.conditions import condition_number
from gasline_ingest.registry import assignments
from tests.support.analyses import bench_site
from tests.support.ingest import GAS

SITE = bench_site(streams=[1])
OTHER = '[sources.other]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1:2"\n'


def with_inputs(lines, table=""):
    return OTHER + SITE.replace("[runs.s1.analysis]\n", f"{lines}\n[runs.s1.analysis]\n{table}\n")


def together(site):
    return [channel.input.name for each in assignments(site).values() for channel in each.channels if channel.analysis]


def test_it_covers_what_the_chromatograph_sends(site_from):
    lines = """
gross_cv = { source = "gc", topic = "gc", path = "cv", unit = "MJ/m3" }
standard_density = { source = "other", topic = "rho", unit = "kg/m3" }
water = { source = "gc", topic = "hygrometer" }
wind_speed = { source = "gc", topic = "wind", unit = "m/s" }
"""
    site = site_from(with_inputs(lines, 'leave_out = ["water"]'))
    assert together(site) == ["ethane", "gross_cv", "methane", "nitrogen", "only_while[0]", "only_while[1]"]


def test_without_the_table_nothing_is_held_back(site_from):
    assert together(site_from(SITE.partition("[runs.s1.analysis]")[0])) == []


def test_a_template_gives_each_run_its_stream_and_conditions_take_the_topic(site_from):
    site = site_from(f"""{OTHER}{GAS}
[templates.line]
station = "north"
gas = "pipeline"
meter = {{ type = "orifice", pipe_diameter = "100 mm", bore = "50 mm", taps = "corner" }}
inputs.methane = {{ source = "other", topic = "{{station}}/gc", path = "c1" }}
analysis.only_while = [{{ path = "stream", equals = "{{stream}}" }}]
[runs]
a = {{ template = "line", variables = {{ stream = 1 }} }}
b = {{ template = "line", variables = {{ stream = 2 }} }}
""")
    conditions = [channel for channel in assignments(site)["other"].channels if channel.is_condition]
    assert [(one.input.topic, condition_number(*one.equals)) for one in conditions] == [
        ("north/gc", 1),
        ("north/gc", 2),
    ]


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        (True, "TRUE", True),
        (False, 0, True),
        ("2", 2.0, True),
        ("Run ", "RUN", True),
        ("Run", "Cal", False),
        ("", 0, False),
    ],
)
def test_spellings_of_a_value(one, other, same):
    assert (condition_number(one) == condition_number(other)) == same


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SITE.replace(", equals = 1", ""), "equals"),
        (SITE.replace("equals = 1", "equals = []"), "write a number, true, false or a text"),
        (SITE.replace("equals = 1", "equal = 1, equals = 1"), "equals"),
        (SITE.replace('path = "stream"', 'node = "i=1"'), "are for OPC UA"),
        (SITE.replace('path = "stream"', "register = 3034"), "Modbus"),
        (SITE.replace('"10 s"', '"10"'), "has no unit"),
        (
            SITE.replace('path = "ethane"', 'path = "ethane", stale_after = "15 s"'),
            "half the `stale_after` of `ethane`",
        ),
        (with_inputs("", 'leave_out = ["watter"]'), 'the nearest is "water"'),
        (with_inputs("", 'source = "other"'), 'comes from the source "other"'),
        (with_inputs('water = { source = "other", topic = "w" }'), 'such as source = "gc"'),
    ],
    ids=range(10),
)
def test_a_mistake_gives_one_line(site_from, text, words):
    with pytest.raises(InputError) as caught:
        site_from(text)
    [line] = str(caught.value).splitlines()
    assert "runs.s1.analysis" in line
    assert words in line
