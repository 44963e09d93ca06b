"""Sites, batches of results and a desk without servers, for the tests of the alerts service."""

import json

import numpy as np

from gasline import clock
from gasline.bus.health import Health, Problem, SourceHealth
from gasline.bus.results import Results
from gasline.bus.streams import results_subject
from gasline.quality import Quality
from gasline_alerts.state import AlertState
from tests.support.site_text import GAS, thermowell
from tests.support.states import input_states

START = 1_767_225_600 * clock.SECOND
LIMITS = '{ flow_error = "0.3 %", on_delay = "60 s" }'
_SOURCES = """
[sources.plc]
type = "mqtt"
url = "mqtt://127.0.0.1:1883"

[sources.field]
type = "mqtt"
url = "mqtt://127.0.0.1:1883"
"""
_COMMON = _SOURCES + GAS


def run_table(name="city-gate", station="north", limits=LIMITS, source="field", extra=""):
    key = json.dumps(name, ensure_ascii=False)
    return f"""
[runs.{key}]
station = {json.dumps(station, ensure_ascii=False)}
gas = "pipeline"
meter = {{ type = "orifice", pipe_diameter = "100 mm", bore = "22.9 mm", taps = "corner" }}
pipe = {{ outer_diameter = "110 mm" }}
limits = {limits}
{extra}
{thermowell(f"runs.{key}")}
[runs.{key}.inputs]
pressure = {{ source = "{source}", topic = "run", path = "p", unit = "MPa" }}
differential_pressure = {{ source = "{source}", topic = "run", path = "dp", unit = "kPa" }}
temperature = {{ source = "{source}", topic = "run", path = "t", unit = "degC" }}
ambient_temperature = {{ source = "{source}", topic = "weather", path = "air", unit = "degC" }}
wind_speed = {{ value = "5 m/s" }}
"""


def site_text(*runs, top=""):
    return top + _COMMON + "".join(runs or [run_table()])


def batch(times, runs=("city-gate",), *, inputs=0, flags=0, bad=False, cv_source=2, values=None, **fields):
    """Every run at every time. A column is one number, one for each run, or an array of times by runs."""
    times, runs = np.atleast_1d(times), list(runs)

    def column(given, dtype=np.float64):
        return np.broadcast_to(np.asarray(given, dtype), (len(times), len(runs))).flatten()

    return Results(
        runs=runs,
        stations=["north"] * len(runs),
        run=column(np.arange(len(runs)), np.int64),
        time=column(times[:, None], np.int64),
        fields={name: column(given) for name, given in {"standard_flow_m3_h": 1500.0, **fields}.items()},
        values={name: column(given) for name, given in (values or {}).items()},
        cv_source=column(cv_source, np.uint8),
        quality=column(np.where(bad, Quality.BAD, Quality.GOOD), np.uint8),
        flags=column(flags, np.uint64),
        inputs=input_states(inputs, (len(times), len(runs))),
        supersedes=column(False, bool),
        closed=int(times[-1]),
    )


def health(service, *problems, time=0, **sources):
    """`sources` tells by name whether each is connected."""
    states = [SourceHealth(name, "mqtt", "mqtt://broker", up, reason="refused") for name, up in sources.items()]
    return Health(service, "test", "1", time, problems=[Problem(*problem) for problem in problems], sources=states)


async def publish(bus, results, partition=0):
    for message in results.messages():
        await bus.publish(results_subject(partition), message)


class Bench:
    """A desk with one webhook, driven second by second without any server. `pages` is what the webhook was sent."""

    def __init__(self, site):
        self.site, self.second, self.pages = site, 0, []
        self.state = AlertState(site, now=START)

    @property
    def now(self):
        return START + self.second * clock.SECOND

    def run(self, seconds, runs=("city-gate",), *, behind=0, **columns):
        """So many cycles in one batch, which arrives `behind` seconds after its last one."""
        times = self.now + clock.SECOND * np.arange(1, seconds + 1)
        self.second += seconds
        self.state.take_results(batch(times, runs, **columns))
        return self.post(behind)

    def hear(self, seconds, *healths, own=None, results=None):
        for _ in range(seconds):
            self.state.take_health(own or health("alerts"), list(healths), self.now, 1.0)
            if results is None:
                self.second += 1
                self.post()
            else:
                self.run(1, **results)

    def post(self, behind=0):
        self.state.alarm_list.expire(self.now)
        self.state.post(self.now + behind * clock.SECOND)
        for name, outbox in self.state.outboxes.items():
            if name == "dispatch":
                self.pages += (cases := list(outbox.waiting.values()))
                self.state.delivered(name, cases)
        return self

    def restart(self, site=None):
        self.state = AlertState(site or self.site, self.state.saved(), self.state.evaluator.learned(), now=self.now)

    @property
    def alarms(self):
        return [alarm for alarm in self.state.alarm_list.listed() if alarm.state == "active"]

    @property
    def steps(self):
        """The journal, as what happened and in which second."""
        return [(entry.event, (entry.time - START) // clock.SECOND) for entry in self.state.alarm_list.journal]

    @property
    def paged(self):
        return [(case.alarm.rule, case.event) for case in self.pages]
