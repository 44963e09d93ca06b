"""A console whose clock stands in the gas day of 25 hours, with the runs a and b at "north" and c at "south"."""

from contextlib import asynccontextmanager

from gasline import clock
from gasline.bus.signals import SignalReadings
from gasline.bus.streams import SIGNALS
from gasline_console.stations import volumes
from tests.support.console import console_of
from tests.support.journal import Plant, hour, site_text

BALANCE = '[balances.yard]\ninto = ["a"]\nout_of = ["b"]\n'
SIGNAL_TABLES = """
[sources]
field = { type = "mqtt", url = "mqtt://127.0.0.1:1883", format = "json" }

[stations.north.signals]
odorant = { source = "field", topic = "n", path = "o", unit = "mg/m3" }
outlet_pressure = { source = "field", topic = "n", path = "p", unit = "bar", limits = { low = "2.5 bar" } }

[stations."..".signals.door]
source = "field"
topic = "hut"
path = "door"
title = "<b>Door</b>"
states = { off = "shut", on = "open" }
limits = { alarm_when = "open" }
"""


@asynccontextmanager
async def station_console(nats, site_from, monkeypatch, more="", origin=0):
    """`console.at(hours, volume)` records up to that hour of the day, and sets the clock to it."""
    monkeypatch.setattr(volumes, "RENEWED_EVERY", 0.0)
    monkeypatch.setattr(clock, "now", lambda: hour(origin))
    async with console_of(site_from(site_text(nats, f'[console]\nlisten = "127.0.0.1:0"\n{more}'))) as console:
        console.plant = Plant(console.bus, origin)

        async def at(hours, volume=lambda run, time: 500.0):
            await console.plant.run_until(hours, volume)
            monkeypatch.setattr(clock, "now", lambda: hour(hours))

        console.at = at
        yield console


async def send_signals(console, *readings):
    """Each is a station, a name, a unit, an age in seconds and a value."""
    rows = [(tuple(name), clock.now() - age * clock.SECOND, value, 0) for *name, age, value in readings]
    await console.bus.publish(SIGNALS, SignalReadings.of(rows).encode())
