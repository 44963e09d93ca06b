"""Alarms on runs that flow backwards or have two instruments for one value."""

from gasline.metrology.flags import Flag


def test_a_flow_error_in_reverse_is_that_of_the_reverse_flow(bench_of):
    flows = {"standard_flow_m3_h": 0.0, "corrected_standard_flow_m3_h": 0.0, "reverse_standard_flow_m3_h": 1010.0}
    [alarm] = bench_of().run(200, flow_error_pct=1.0, **flows).alarms
    assert alarm.message.startswith("The reverse flow reads 1 % (10 m³/h) too high")


def test_instruments_that_disagree(bench_of):
    [alarm] = bench_of().run(200, flags=Flag.CELL_MISMATCH).alarms
    assert (alarm.rule, alarm.message) == ("method_range", "Two sources of one value disagree: cell_mismatch.")
