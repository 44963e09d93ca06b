"""A console over October 2025, in which every run passes 1,500 m³ an hour at 37.2 MJ/m³."""

from contextlib import asynccontextmanager

from gasline.bus.encoding import encode
from gasline.bus.streams import EVENTS
from gasline_compute.cycles.site_changes import changes
from tests.support.console import console_of
from tests.support.journal import Plant, hour, site_text

# From the 25th, which has 25 hours, to the end of the month.
HOURS = 169


@asynccontextmanager
async def month_console(nats, site_from, users="", lost=(22, 28)):
    """Run a has lost the hours from `lost[0]` up to `lost[1]`."""
    site = site_from(site_text(nats, f'[console]\nlisten = "127.0.0.1:0"\n{users}'))
    async with console_of(site) as console:
        await console.bus.publish(EVENTS, encode(list(changes(b"", site.definition, hour(0), site_wide=True))))
        console.plant = Plant(console.bus)
        await console.plant.run_until(
            HOURS, lambda run, time: None if run == "a" and hour(lost[0]) <= time < hour(lost[1]) else 500.0
        )
        yield console
