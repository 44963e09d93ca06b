"""`signal_limit` and `signal_failure`, without a bus."""

import pytest

from gasline import clock
from gasline.bus.health import Health, SourceHealth
from gasline.bus.signals import LatestSignals, SignalReadings
from gasline.quality import InputState
from gasline_alerts.state import AlertState

START = clock.now() - clock.HOUR
LOW = 'unit = "bar", limits = { low = "2.5 bar", on_delay = "30 s" }'
DOOR = 'states = { off = "closed", on = "open" }, title = "Door", limits = { alarm_when = "open", priority = "low" }'


class Station:
    """Its times are seconds. The alerts service is restarted from its checkpoint before every step."""

    def __init__(self, site_from, keys, top=""):
        self._site_from, self._top = site_from, top
        self.state = AlertState(self._site(keys), now=START)

    def _site(self, keys):
        source = '[sources.field]\ntype = "mqtt"\nurl = "mqtt://127.0.0.1:1"'
        signal = f'outlet_pressure = {{ source = "field", topic = "t", path = "p", {keys} }}'
        return self._site_from(f"{self._top}\n{source}\n[stations.north.signals]\n{signal}")

    def _restart(self, second):
        self.state = AlertState(self.state.site, self.state.saved(), now=START + second * clock.SECOND)

    def batch(self, second, value, state=InputState.GOOD):
        name = "north", "outlet_pressure", self.state.site.stations["north"].signals["outlet_pressure"].unit
        return SignalReadings.of([(name, START + second * clock.SECOND, value, state)])

    def reads(self, second, value, state=InputState.GOOD):
        self._restart(second)
        self.state.take_signals(self.batch(second, value, state))

    def waits(self, *seconds, latest=None):
        for second in seconds:
            self._restart(second)
            self.state.judge_signals(START + second * clock.SECOND, latest)

    def reloads(self, second, keys):
        self.state.change_site(self._site(keys), START + second * clock.SECOND)
        self.waits(second)

    @property
    def journal(self):
        entries = self.state.alarm_list.journal
        return [
            ((one.time - START) / clock.SECOND, one.alarm.rule.removeprefix("signal_"), one.event) for one in entries
        ]

    @property
    def active(self):
        return {alarm.rule: alarm for alarm in self.state.alarm_list.listed() if alarm.state == "active"}


@pytest.fixture
def station(site_from):
    return lambda keys, top="": Station(site_from, keys, top)


def test_delays_and_hysteresis(station):
    north = station(LOW)
    for second, value in (0, 2.0), (30, 2.5), (40, 2.4), (60, 2.1):
        north.reads(second, value)
    north.waits(69)
    assert not north.journal
    north.waits(71)
    alarm = north.active["signal_limit"]
    assert alarm.message == "Outlet pressure is 2.1 bar, below 2.5 bar."
    assert (alarm.station, alarm.run, alarm.subject, alarm.priority) == ("north", None, "outlet_pressure", "high")
    for second, value in (80, 2.52), (120, 2.53), (160, 2.6):
        north.reads(second, value)
    assert north.journal == [(70, "limit", "raised"), (150, "limit", "cleared")]


def test_a_warning_escalates_and_eases_and_each_side_is_an_alarm(station):
    north = station('unit = "degC", limits = { low = "0 degC", high_warning = "30 degC", high = "313.15 K" }')
    for second, value in enumerate((31, 41, 39.6, 39.4, -1)):
        north.reads(second, value)
    events = [(0, "raised"), (1, "escalated"), (3, "eased"), (4, "cleared"), (4, "raised")]
    assert [(second, event) for second, _, event in north.journal] == events
    assert north.state.alarm_list.journal[0].alarm.message.endswith("is 31 °C, above the warning level of 30 °C.")


def test_a_door_that_was_open_for_a_moment_of_a_backlog_is_noticed_once(station):
    north = station(DOOR)
    for second, value in (0, 0), (1, 1), (2, 0), (1, 1):
        north.reads(second, value)
    assert north.journal == [(1, "limit", "raised"), (2, "limit", "cleared")]
    assert [(alarm.message, alarm.priority) for alarm in north.state.alarm_list.listed()] == [("Door is open.", "low")]


@pytest.mark.parametrize(
    ("failure", "words"),
    [
        (None, "is stale: it was 2 bar when last heard, 4.3 min ago"),
        (InputState.BAD, "is bad"),
        (InputState.OUT_OF_RANGE, "is outside its plausible range"),
    ],
)
def test_a_signal_that_fails_keeps_its_alarm_and_gets_another(station, failure, words):
    north = station(LOW)
    north.reads(0, 2.0)
    north.reads(40, 2.0)
    if failure:
        north.reads(50, 9.0, failure)
    north.waits(180, 299)
    assert north.active.keys() == {"signal_limit"}
    north.waits(300)
    message = f"Outlet pressure {words}. Its alarm stands until a good reading clears it."
    assert north.active["signal_failure"].message == message
    north.reads(310, 3.0, InputState.UNCERTAIN)
    north.waits(310, 320, 360)
    assert north.active.keys() == {"signal_limit"}
    north.reads(361, 3.0)
    north.waits(391)
    assert not north.active


def test_a_value_that_collapses_out_of_its_range_raises_the_alarm_and_never_clears_it(station):
    north = station(LOW + ', plausible = ["1 bar", "6 bar"]')
    north.reads(0, 9.0, InputState.OUT_OF_RANGE)
    north.reads(40, 0.0, InputState.OUT_OF_RANGE)
    north.waits(71)
    alarm = north.active["signal_limit"]
    assert alarm.message.startswith("Outlet pressure reads below 2.5 bar, and outside its plausible range: either")
    assert alarm.value is None
    for second, value, state in (80, 9.0, InputState.OUT_OF_RANGE), (130, 3.0, 0), (170, 3.0, 0):
        north.reads(second, value, state)
    assert north.journal == [(70, "limit", "raised"), (160, "limit", "cleared")]


@pytest.mark.parametrize(("present", "cleared"), [(InputState.GOOD, 50), (InputState.BAD, 60)])
def test_a_door_is_noticed_once_in_a_backlog_that_comes_after_the_present(station, present, cleared):
    north = station(DOOR)
    north.reads(0, 0)
    north.reads(50, 0, present)
    for second, value in (10, 0), (20, 1), (21, 0), (30, 1), (60, 0), (20, 1):
        north.reads(second, value)
    assert north.journal == [(20, "limit", "raised"), (cleared, "limit", "cleared")]
    assert north.state.alarm_list.journal[0].alarm.message == "Door is open."


def test_a_change_that_predates_a_repeat_raises_one_alarm(station):
    north = station(DOOR)
    for second, value in (0, 0), (15, 0), (14, 1), (15, 1):
        north.reads(second, value)
    north.waits(16)
    assert north.journal == [(14, "limit", "raised")]


def test_a_delay_stands_still_while_there_is_no_value(station):
    north = station(LOW)
    north.reads(0, 2.0)
    north.reads(20, 0.0, InputState.BAD)
    north.waits(100)
    north.reads(100, 2.0)
    north.waits(120)
    assert north.journal == [(110, "limit", "raised")]


def test_a_signal_that_never_came_is_noticed_unless_its_source_is_down(station):
    north = station(LOW, 'alarms = { source_delay = "0 s" }')
    own = Health("alerts", "a", "", START, "", [], [], {})
    down = Health("ingest", "a", "", START, "", [], [SourceHealth("field", "mqtt", "")], {})
    north.state.take_health(own, [down], START, 1.0)
    north.waits(1, 500)
    assert north.active["source_down"].station == "north"
    assert "signal_failure" not in north.active
    down.sources[0].connected = True
    north.state.take_health(own, [down], START, 60.0)
    north.waits(600, 779)
    assert "signal_failure" not in north.active
    north.waits(780)
    assert 'has had no reading from the source "field"' in north.active["signal_failure"].message


def test_a_changed_site_file_is_judged_without_a_new_reading(station):
    slow = 'unit = "bar", stale_after = "1 d"'
    north = station(slow)
    north.reads(0, 2.0)
    north.reloads(10, slow + ', limits = { low = "2.5 bar", low_warning = "3 bar" }')
    north.reloads(20, slow + ', limits = { low_warning = "3 bar" }')
    # 2 is not taken for a value in the new unit.
    north.reloads(30, 'unit = "MPa", limits = { low_warning = "3 bar" }')
    assert north.active["signal_limit"].level == "warning"
    north.reloads(40, slow)
    assert north.journal == [(10, "limit", "raised"), (20, "limit", "eased"), (40, "limit", "cleared")]


def test_a_reading_that_has_left_the_stream_still_counts(station):
    north, latest = station(DOOR + ', stale_after = "1 d"'), LatestSignals()
    north.reads(0, 0)
    latest.take(north.batch(100, 1))
    north.waits(2000, latest=latest)
    assert north.journal == [(100, "limit", "raised")]


def test_rules_that_are_off_raise_nothing(station):
    north = station(DOOR, 'alarms.priorities = { signal_limit = "off", signal_failure = "off" }')
    north.reads(0, 1)
    north.waits(100, 1000)
    assert not north.journal
