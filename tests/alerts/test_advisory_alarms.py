"""A result whose estimate failed is good, and still raises its alarm. So do the flags of dense carbon dioxide."""

import pytest

from gasline.metrology.flags import Flag
from gasline.quality import InputState
from tests.support.states import failed


@pytest.mark.parametrize(
    ("columns", "rule", "words"),
    [
        ({"flags": Flag.TRICKLE_FLOW}, "method_range", "flow is too small"),
        ({"flags": Flag.HOT_WIRE_UNUSABLE}, "method_range", "wire gives no usable signal"),
        ({"inputs": failed(InputState.STALE, "ambient_temperature")}, "input", "air temperature"),
        ({"flags": Flag.NEAR_BOILING}, "method_range", "close to boiling"),
        ({"flags": Flag.NOT_DENSE_PHASE, "bad": True}, "calculation", "has turned to gas"),
    ],
)
def test_the_alarm_names_the_cause(bench_of, columns, rule, words):
    [alarm] = bench_of().run(200, **columns).alarms
    assert alarm.rule == rule and words in alarm.message
