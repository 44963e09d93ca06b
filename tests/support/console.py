"""A console on a real bus, with results and alarms that the test publishes itself."""

from contextlib import asynccontextmanager

import aiohttp
import numpy as np

from gasline import clock
from gasline.bus.alarms import LIST_KEY, Action, Alarm, urgency
from gasline.bus.checkpoints import Checkpoint
from gasline.bus.encoding import decode, encode
from gasline.bus.feed import stored
from gasline.bus.health import Health, announce
from gasline.bus.results import Results
from gasline.bus.streams import ACTIONS, results_subject
from gasline_console.service import serve
from tests.support.services import running
from tests.support.site_text import GAS, thermowell
from tests.support.states import input_states
from tests.support.waiting import eventually

# A cycle of a minute keeps a result current for longer than a busy machine can delay a test.
SITE = """
[site]
name = "West region"
timezone = "Europe/Kyiv"
gas_day_start = "07:00"
cycle = "60 s"

[templates.with-thermowell]
gas = "pipeline"
meter = { type = "orifice", pipe_diameter = "100 mm", bore = "22.9 mm", taps = "corner" }
pipe = { outer_diameter = "110 mm" }
limits = { flow_error = "0.3 %" }
"""
SITE += GAS + thermowell("templates.with-thermowell")
USERS = """
users.anna = { role = "operator", password = "anna's password" }
users.wall = { password = "wall's password" }
"""
# Nothing connects to these: no ingest service runs.
SOURCES = """
[sources]
field = { type = "mqtt", url = "mqtt://127.0.0.1:1883", format = "json" }
unused = { type = "mqtt", url = "mqtt://127.0.0.1:1883", format = "json" }

[templates.with-thermowell.inputs]
pressure = { source = "field", topic = "north", path = "p", unit = "bar" }
"""
WINTER = {
    "pressure": 4e6,
    "differential_pressure": 21580.0,
    "temperature": 278.15,
    "ambient_temperature": 258.15,
    "wind_speed": 5.0,
}


def site_text(bus_url="", runs=("city-gate",), console="", extra=""):
    """`runs` are names at the station "north", or a dict from name to station."""
    stations = runs if isinstance(runs, dict) else dict.fromkeys(runs, "north")
    tables = [
        f"[runs.'{name}']\ntemplate = 'with-thermowell'\nstation = '{station}'" for name, station in stations.items()
    ]
    bus = f'[bus]\nservers = ["{bus_url}"]' if bus_url else ""
    listen = "" if "listen" in console else 'listen = "127.0.0.1:0"'
    return "\n".join([SITE, bus, f"[console]\n{listen}\n{console}", extra, *tables])


def batch(runs, time=None, *, quality=0, flags=0, inputs=0, revised=False, error=0.1, flow=1500.0, **fields):
    """One row for each name. Any other argument is one value for all of them, or one for each."""
    count = len(runs)

    def column(value, kind=float):
        return np.broadcast_to(np.asarray(value, kind), count).copy()

    error = column(error)
    fields = {
        "standard_flow_m3_h": flow,
        "corrected_standard_flow_m3_h": column(flow) / (1 + error / 100),
        "flow_error_pct": error,
        "flow_uncertainty_pct": 0.7,
        "temperature_error_k": -4 * error,
        "well_error_k": -3 * error,
        "pipe_error_k": -0.8 * error,
        "throttling_error_k": -0.2 * error,
        "lag_error_k": 0 * error,
    } | fields
    names = list(dict.fromkeys(runs))
    places = {name: place for place, name in enumerate(names)}
    return Results(
        runs=names,
        stations=["north"] * len(names),
        run=np.array([places[name] for name in runs], np.int64),
        time=column(clock.now() if time is None else time, np.int64),
        fields={name: column(value) for name, value in fields.items() if value is not None},
        values={name: column(value) for name, value in WINTER.items()},
        cv_source=column(0, np.uint8),
        quality=column(quality, np.uint8),
        flags=column(flags, np.uint64),
        inputs=input_states(inputs, count),
        supersedes=column(False, bool),
        revised=revised,
    )


def alarm(id="a1", **changes):
    facts = {"rule": "flow_error", "run": "city-gate", "station": "north", "priority": "high", "level": "alarm"}
    facts |= {"state": "active", "raised": 1_768_456_800_000_123, "message": "reads 0.40 % high"}
    return Alarm(id=id, **facts | changes)


async def publish_once(bus, subject, message):
    """A plain `publish` stores a message twice when the server's answer is late, which would upset a count."""
    last = await bus.last(subject)
    await bus.publish(subject, message, after=last.sequence if last else 0)


class Console:
    def __init__(self, service, http):
        self.service, self.bus, self.http = service, service.bus, http
        self.url = f"{service.site.console.scheme}://{service.listen}"

    async def ask(self, method, path, **options):
        async with self.http.request(method, self.url + path, **options) as response:
            await response.read()
            return response

    async def get(self, path, status=200, **query):
        response = await self.ask("GET", path, params=query)
        assert response.status == status, await response.text()
        return await response.json()

    async def until(self, path, condition, **query):
        async def satisfied():
            body = await self.get(path, **query)
            return condition(body) and body

        return await eventually(satisfied, path)

    async def publish(self, results):
        """Returns once the console has taken them."""
        seen = self.service.figures.get("results_seen_total", 0) + len(results)
        for message in results.messages():
            await publish_once(self.bus, results_subject(0), message)
        await eventually(lambda: self.service.figures.get("results_seen_total", 0) >= seen)

    async def show_alarms(self, *alarms):
        checkpoint = Checkpoint(self.bus, LIST_KEY)
        await checkpoint.claim()
        await checkpoint.save(encode(sorted(alarms, key=urgency)))

    async def actions(self):
        """Without the second copy that the bus stores when its answer to the first is late."""
        return list(dict.fromkeys([decode(delivery.data, Action) async for delivery in stored(self.bus, ACTIONS)]))

    async def announce(self, service, **facts):
        # Dated ahead, so that it counts for as long as the health board keeps it.
        await announce(self.bus, Health(service, f"{service}-1", "1.0.0", clock.now() + 60 * clock.SECOND, **facts))


@asynccontextmanager
async def console_of(site):
    jar = aiohttp.CookieJar(unsafe=True)
    async with running(serve, site, "console") as service, aiohttp.ClientSession(cookie_jar=jar) as http:
        await eventually(lambda: service.listen)
        yield Console(service, http)
