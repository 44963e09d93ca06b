"""The public names that the product shows at work: in its commands' output, its API, its messages and InfluxDB."""

import base64
import csv
import fcntl
import io
import json
import re
import signal
import time
import urllib.error
import urllib.request
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import paho.mqtt.publish

from gasline.bus.embedded import prepare_server
from tests.public.declared import api_routes
from tests.support.commands import invoke
from tests.support.servers import ROOT, Gasline, Influx, Mosquitto, Process, free_port
from tests.support.waiting import wait_for
from tests.support.webhook import Webhook

_LOGIN = {"name": "anna", "password": "only-for-this-test"}
_TEMPLATES = """
[templates.run]
station = "north"
gas = "pipeline"
inputs.pressure = { source = "field", topic = "{topic}", path = "p", unit = "MPa" }
inputs.temperature = { source = "field", topic = "{topic}", path = "t", unit = "degC" }

[templates.station.signals]
door = { source = "field", topic = "{topic}", path = "open", limits.alarm_when = "on" }

[templates.station.signals.outlet]
source = "field"
topic = "{topic}"
path = "p"
unit = "MPa"
limits = { low = "1 MPa", low_warning = "2 MPa", high_warning = "5 MPa", high = "6 MPa" }
"""
# These are resolved before a site's tables are checked, so no table declares them. The site here uses each.
_DOCUMENT_KEYS = (
    "include",
    "templates",
    *(f"{table}.*.{key}" for table in ("runs", "stations") for key in ("template", "variables")),
)
# What stands for `{id}`. The first of each is the usual one.
_ASKED = {
    "runs": ("plate", "counter", "co2", "wire", "wet-nozzle", "inlet", "outlet"),
    "stations": ("gate", "north"),
    "balances": ("zone",),
}
# A station's runs are those of /api/runs, and its note is there only for a moment.
_PASSED_OVER = re.compile(r"answer GET /api/stations(/\{id\})? \.(note|runs\[\]\.(?!run$).*)")
_AWAITED_POINTS = (
    *(
        f"{kind}{ending} WHERE run = '{run}' AND standard_volume_m3 > 0"
        for kind in ("hourly", "daily")
        for ending in ("", "_revisions")
        for run in ("plate", "counter")
    ),
    *(f"station_{kind} WHERE corrected_energy_mj > 0 AND uncertainty_pct > 0" for kind in ("hourly", "daily")),
    "total WHERE run = 'plate' AND corrected_mass_kg > 0",
    "hourly WHERE run = 'inlet' AND device_standard_volume_m3 > 0",
    "balance WHERE judged = 1",
    "signal",
    "alarm WHERE event = 'unshelved'",
    "alarm WHERE rule = 'site_file'",
    "service_health WHERE service = 'compute' AND problems > 0",
    "source_health",
)


def observed_names(folder, awaited=()):
    """Some names take a moment to show. It waits for those in `awaited`, and leaves out any that never come."""
    with ExitStack() as stack:
        return _Observer(folder, stack).observe(set(awaited))


def _keys(value, start):
    """The paths of all keys in a JSON value. `[]` stands for any entry of a list."""
    if isinstance(value, list):
        for entry in value:
            yield from _keys(entry, f"{start}[]")
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield f"{start}.{key}"
            yield from _keys(inner, f"{start}.{key}")


def _asked(route):
    return _ASKED[route.split("/")[2]] if "{id}" in route else [""]


def _printed(*arguments):
    done = invoke(*arguments)
    assert done.status == 0, done.errors
    return done.output


def _columns(title, text):
    return (f"csv {title} column {place} {name}" for place, name in enumerate(next(csv.reader(io.StringIO(text))), 1))


class _Observer:
    def __init__(self, folder, stack):
        self.folder, self.stack, self.path, self.names = folder, stack, folder / "site.toml", set()
        self.broker, self.influx = map(stack.enter_context, (Mosquitto(folder / "broker"), Influx(folder / "influx")))
        self.hook, self.manager = stack.enter_context(Webhook()), stack.enter_context(Webhook())
        self.day_start = (int(time.time()) // 3600 - 2) * 3600
        self.listen = {name: f"127.0.0.1:{free_port()}" for name in ("console", "ingest", "compute", "alerts")}
        places = {
            "DAY_START": f"{self.day_start // 3600 % 24:02}:00",
            "INFLUX_URL": self.influx.url,
            "CONSOLE_ADDRESS": self.listen["console"],
            "WEBHOOK_URL": self.hook.url,
            "ALERTMANAGER_URL": self.manager.url,
            "BROKER_URL": self.broker.url,
            "DEAD_URL": f"mqtt://127.0.0.1:{free_port()}",
        }
        text = Path(__file__).with_name("site.toml").read_text()
        self.path.write_text(re.sub("|".join(places), lambda found: places[found[0]], text))
        (folder / "templates.toml").write_text(_TEMPLATES)
        # The embedded server, but without `gasline run`, so that the services can be started one by one.
        (folder / "data").mkdir()
        # Without the lock, `gasline report` would start a second server on the folder.
        fcntl.flock(stack.enter_context((folder / "data/nats-server.lock").open("a")), fcntl.LOCK_EX)
        stack.enter_context(Process(prepare_server(folder / "data"), folder / "bus.log"))

    def observe(self, awaited):
        self.names.update(self._commands(), (f"site-key {key}" for key in _DOCUMENT_KEYS))
        services = {"console": self._start("console")}
        wait_for(lambda: self._ask("GET", "/api/status"), "the console")
        self._note_flag_of_the_console()
        services |= {name: self._start(name, "--listen", self.listen[name]) for name in ("ingest", "compute", "alerts")}
        self._until(lambda: self._ask("GET", "/api/runs/plate").get("lag_error_k") is not None, "results")
        self._publish(range(self.day_start - 20, self.day_start + 20))
        self.names.update(self._parameters())
        self._act()
        self._change_the_site(services["compute"])
        self._wait_for_the_rest()
        self.names.update(_columns("report", _printed("report", self.path, "--day", "yesterday")))
        self.names.update(_columns("statement", _printed("report", self.path, "--from", "yesterday")))
        self.names.update(self._trend_files())
        self._adjust()
        self._look()
        services["compute"].kill()
        wait_for(lambda: self._ask("GET", "/api/runs/plate")["stale"], "the result to grow old")
        self._note_flag_of_the_console()
        if awaited - self.names:
            self._start("compute", "--listen", self.listen["compute"])
            # Totals reach InfluxDB once a minute.
            end = time.monotonic() + 130
            self._until(lambda: self._look() or awaited <= self.names or time.monotonic() > end, "the listed names")
        return self.names

    def _start(self, name, *options):
        command = [name, self.path, "--name", "only", *options]
        return self.stack.enter_context(Gasline(command, self.folder / f"{name}.log"))

    def _publish(self, seconds):
        bodies = [{"ts": at, "p": 4, "dp": 21.58, "t": 5, "v": (at - self.day_start + 100) / 32} for at in seconds]
        texts = [json.dumps(body | {"open": True}) for body in bodies]
        messages = [("gas", text, 1) for text in (*texts, "no JSON, so that it is rejected")]
        paho.mqtt.publish.multiple(messages, "127.0.0.1", self.broker.port)

    def _until(self, condition, what):
        def fed():
            self._publish([time.time()])
            time.sleep(0.5)
            return condition()

        return wait_for(fed, what, deadline=150)

    def _fetch(self, method, path, body=None, service="console"):
        headers = {"Authorization": "Basic " + base64.b64encode(":".join(_LOGIN.values()).encode()).decode()}
        headers["Content-Type"] = "application/json"
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"http://{self.listen[service]}{path}", data, headers, method=method)
        try:
            with urllib.request.urlopen(request, timeout=60) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as refusal:
            return refusal.status, refusal.read().decode()
        except OSError:
            return 0, "{}"

    def _ask(self, method, path):
        return json.loads(self._fetch(method, path)[1])

    def _note(self, method, route, query="", body=None, name=None):
        """Whether it was answered. If so, the keys that were sent and those that came back are noted."""
        status, text = self._fetch(method, self._filled(route, name) + query, body)
        if answered := 200 <= status < 300:
            keys = _keys(json.loads(text), f"answer {method} {route} ")
            self.names.update(key for key in keys if not _PASSED_OVER.fullmatch(key))
            self.names.update(_keys(body, f"request {method} {route} "))
        return answered

    @staticmethod
    def _filled(route, name=None):
        return route.replace("{id}", name or _asked(route)[0])

    def _note_flag_of_the_console(self):
        self.names.add("result-flag " + self._ask("GET", "/api/runs/plate")["flags"].split(",")[0])

    def _commands(self):
        replay = ("replay", self.path, ROOT / "examples/archive.csv", "--run", "plate")
        for options in ((), ("--records",), ("--daily",)):
            yield from _columns(" ".join(["replay", *options]), _printed(*replay, *options))
        point = ["--set=pressure=4 MPa", "--set=temperature=5 degC", "--set=differential_pressure=21.58 kPa"]
        point += ["--weather", ROOT / "examples/weather.csv"]
        yield from _keys(json.loads(_printed("explain", self.path, "--run", "plate", *point, "--json")), "explain ")
        yield from _keys(json.loads(_printed("explain", self.path, "--run", "full", *point, "--json")), "explain ")
        for run in ("wire", "wet-nozzle"):
            yield from _keys(json.loads(_printed("explain", self.path, "--run", run, "--json")), "explain ")
        passes = (ROOT / "examples/nozzle-passes.csv", "--uncertainty", "bell_flow=0.03 %")
        yield from _keys(json.loads(_printed("calibrate", "nozzle", *passes, "--json")), "calibrate-nozzle ")

    def _parameters(self):
        """A route that refuses a parameter, or its value, says which ones it takes."""
        for route in (route for method, route in api_routes() if method == "GET"):
            refusal = self._ask("GET", self._filled(route) + "?unknown=1")
            yield from _keys(refusal, "refusal ")
            for name in refusal["error"].partition("it takes ")[2].removesuffix("none").replace(",", "").split():
                yield f"parameter GET {route} {name}"
                error = self._ask("GET", f"{self._filled(route)}?{name}=unknown").get("error", "")
                choices = error.partition("is not one of ")[2].replace(",", "").split()
                yield from (f"parameter GET {route} {name} = {choice}" for choice in choices)
            by_query = f"{self._filled(route, '-')}?id={_asked(route)[0]}"
            if "{id}" in route and self._fetch("GET", by_query)[0] in (200, 409):
                yield f"parameter GET {route} id"

    def _trend_files(self):
        for title, path in {
            "run-trend": "/api/runs/plate/trend?format=csv&fields=pressure_kpa",
            "station-trend": "/api/stations/town/trend?format=csv",
            "signal-trend": "/api/stations/gate/trend?format=csv&signal=outlet",
        }.items():
            yield from _columns(title, self._fetch("GET", path)[1].removeprefix("\ufeff"))

    def _act(self):
        def standing():
            alarms = self._ask("GET", "/api/alarms?run=plate&search=flow_error")["alarms"]
            return any(body["rule"] == "flow_error" for body in self.hook.received) and alarms

        [alarm] = self._until(standing, "the alarm")
        until = (datetime.now(UTC) + timedelta(hours=1)).isoformat()
        seen = {"raised": alarm["raised"], "serial": alarm["serial"]}
        orders = {"acknowledge": seen, "shelve": {"until": until, "reason": "a test"}}
        for kind, body in (orders | {"unshelve": {}}).items():
            assert self._note("POST", f"/api/alarms/{{id}}/{kind}", body=body, name=alarm["id"]), kind
        # An alarm that can be accepted takes closed hours. A key that the route lacks would be a 400.
        accept = {"serial": alarm["serial"] + 1000, "reason": "a test"}
        assert "cannot be accepted" in self._fetch("POST", f"/api/alarms/{alarm['id']}/accept", accept)[1]
        self.names.update(_keys(accept, "request POST /api/alarms/{id}/accept "))
        storm = {"serial": 0, "run": "plate", "station": "north", "only": "active", "search": "flow"}
        assert self._note("POST", "/api/alarms/acknowledge", body=storm)
        assert self._note("POST", "/api/session", body=_LOGIN)

    def _adjust(self):
        """A null counts as left out, so the keys that do not go together are sent as null."""
        span = {"run": "plate", "gas": None, "who": None, "start": "yesterday", "end": "today", "reason": "a test"}
        estimate = {"value": "1000 m3/h", "factor": 1.0, "run": None, "hours": None, "days": None}
        changes = {"settings": ["meter.bore=23 mm"], "offsets": ["pressure=0.1 bar"], "factors": ["dp=1.01"]}
        for request in (span | {"estimate": estimate}, span | changes, {"withdraw": 1, "reason": "a test"}):
            self._until(lambda request=request: self._apply(request), "the adjustment")
        self._until(lambda: self.influx.query("SELECT withdraws FROM adjustment"), "the withdrawal to be stored")

    def _apply(self, request):
        route = "/api/adjustments/preview"
        if not self._note("POST", route, body=request):
            return False
        preview = json.loads(self._fetch("POST", route, request)[1]).get("preview")
        return self._note("POST", "/api/adjustments", body={"preview": preview})

    def _change_the_site(self, service):
        """Once rightly and once wrongly. A refused file is a problem that lasts, unlike those of a slow machine."""
        text = self.path.read_text().replace('bore = "40 mm"', 'bore = "41 mm"')
        self.path.write_text(text)
        service.send(signal.SIGHUP)
        self._until(lambda: self.influx.query("SELECT old FROM event"), "the change to be logged")
        self.path.write_text(text + "\n[unknown]")
        service.send(signal.SIGHUP)
        self._until(lambda: "site_file" in self._fetch("GET", "/healthz", service="compute")[1], "the refusal")
        self.path.write_text(text)

    def _wait_for_the_rest(self):
        for query in _AWAITED_POINTS:
            self._until(lambda query=query: self.influx.query(f"SELECT * FROM {query}"), query)
        self._until(lambda: "subject" in json.dumps(self.manager.received), "an alert with a subject")
        self._until(lambda: "flow_error_pct" in self._ask("GET", "/api/runs/plate"), "a present result")
        self._until(lambda: "reverse_forecast" in self._fetch("GET", "/api/stations/gate")[1], "the forecast")

    def _look(self):
        yesterday = datetime.fromtimestamp(self.day_start - 86400, UTC).date()
        queries = {"/api/runs": ["?advice=true"], "records": ["", f"?day={yesterday}"]}
        queries["/api/runs/{id}/trend"] = ["", "?fields=standard_flow_m3_h&extremes=true"]
        queries["/api/statement"] = [f"?month={yesterday:%Y-%m}&run=plate&hours=true"]
        for route in (route for method, route in api_routes() if method == "GET"):
            for query in queries.get(route) or queries.get(route.rpartition("/")[2], [""]):
                for name in _asked(route):
                    self._note("GET", route, query, name=name)
        self.names.update(
            f"route GET {path}" for path in ("/", "/healthz", "/metrics") if self._fetch("GET", path)[0] == 200
        )
        self._note("GET", "/healthz")
        for service in self.listen:
            for name, labels in re.findall(
                r"^(gasline_\w+)(\{.*\})?", self._fetch("GET", "/metrics", service=service)[1], re.M
            ):
                self.names.add(f"metric {name}")
                self.names.update(f"metric {name} label {label}" for label in re.findall(r'(\w+)="', labels))
        self.names.update(*(_keys(body, "webhook ") for body in list(self.hook.received)))
        self.names.update(*(_keys(body, "alertmanager ") for body in list(self.manager.received)))
        self.names.update(self._influx())

    def _influx(self):
        for measurement in {row["name"] for row in self.influx.query("SHOW MEASUREMENTS")} - {"write_check"}:
            start = f"influxdb {measurement}"
            yield start
            yield from (
                f"{start} tag {row['tagKey']}" for row in self.influx.query(f'SHOW TAG KEYS FROM "{measurement}"')
            )
            for row in self.influx.query(f'SHOW FIELD KEYS FROM "{measurement}"'):
                yield f"{start} field {row['fieldKey']} {row['fieldType']}"
