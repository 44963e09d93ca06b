"""Measured records from compute's own ledger, published as its worker does, and drafts of entries for them."""

import tomllib
from datetime import date, time
from zoneinfo import ZoneInfo

import numpy as np

from gasline.adjustments.changes import Change, Recalculation, Stretch
from gasline.adjustments.entries import Draft, Filling
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.journal import Journal
from gasline.adjustments.setups import as_text, run_text
from gasline.adjustments.totals import issued_totals
from gasline.bus.encoding import encode
from gasline.bus.records import records_subject, totals_subject
from gasline.clock import HOUR
from gasline.periods import Calendar
from gasline_compute.records.ledger import Ledger, new_ledger
from gasline_compute.records.period_sums import RunLabels
from tests.support.engine import MemoryHistory
from tests.support.site_text import GAS

CALENDAR = Calendar(ZoneInfo("Europe/Kyiv"), time(7))
# The clocks go back in this gas day.
DAY = date(2025, 10, 25)
START = CALENDAR.gas_day(DAY).start
SLOT = HOUR // 3
BASE = (20.0, 101.325, 25.0)
STATIONS = {"a": "north", "b": "north", "c": "south"}
SITE = f"""
[site]
timezone = "Europe/Kyiv"
gas_day_start = "07:00"
{GAS}"""
SITE += "".join(
    f"""
[runs.{run}]
station = "{station}"
gas = "pipeline"
meter = {{ type = "orifice", pipe_diameter = "100 mm", bore = "22.9 mm", taps = "corner" }}
inputs = {{ pressure.value = "4 MPa", temperature.value = "5 degC", differential_pressure.value = "20 kPa" }}
"""
    for run, station in STATIONS.items()
)


def site_text(nats, more=""):
    return f'[bus]\nservers = ["{nats.url}"]\npartitions = 1\nlease = "60 s"\n{more}\n{SITE}'


def hour(number):
    """The time that many hours after the start of `DAY`."""
    return START + round(number * HOUR)


class Plant:
    """Its time goes in slots of 20 minutes, in each of which a run has measured a volume or nothing."""

    def __init__(self, bus, origin=0):
        self.bus, self.time, self.stations = bus, hour(origin), dict(STATIONS)
        self._ledger = Ledger(new_ledger(CALENDAR, self.time), MemoryHistory())
        self._label()

    def _label(self, base=(293.15, 101325.0, 298.15)):
        self._labels = RunLabels(list(self.stations), list(self.stations.values()), ["natural-gas"] * 3, base)
        for period in self._ledger.current:
            period.follow(self._labels, self.time)

    def move(self, run, station):
        self.stations[run] = station
        self._label()

    def change_base(self):
        self._label((273.15, 101325.0, 298.15))

    async def run_until(self, end, volume=lambda run, time: 500.0):
        while self.time < hour(end):
            await self._add(self.time, {run: volume(run, self.time) for run in self.stations})
            self.time += SLOT
            self._ledger.close_periods(self.time, self._labels, CALENDAR)
        await self.publish()

    async def late(self, run, time, volume=500.0):
        await self._add(time, {run: volume})
        await self.publish()

    async def _add(self, time, volumes):
        volume = np.array([volumes.get(run) or 0.0 for run in self.stations])
        covered = np.array([volumes.get(run) is not None for run in self.stations]) * (SLOT / 1000)
        flowing, differential = covered * (volume > 0), 20 * (volume / 500) ** 2
        sums = {"covered": covered, "with_energy": covered, "volume": volume, "mass": volume * 0.69}
        sums |= dict.fromkeys(("flowing", "with_differential", "with_uncertainty"), flowing)
        sums |= {"energy": volume * 37.2, "actual_volume": volume / 32, "rated_volume": volume, "uncertainty": volume}
        sums |= {"differential": differential * flowing, "pressure": 4000 * flowing, "temperature": 5 * flowing}
        sums["integral"] = np.sqrt(differential * 4000 / 278.15).round() * flowing
        self._ledger.add(await self._ledger.periods_at(time, CALENDAR), self._labels, sums, time)

    async def publish(self):
        for batch in await self._ledger.issue(self.time, 0):
            await self.bus.publish(records_subject(batch.kind, batch.start), encode(batch))
        for period in self._ledger.current:
            [batch] = period.so_far(self.time, self.time)
            await self.bus.publish(totals_subject(period.kind, 0, 0), encode(batch))


def filling(run, edges, volumes, station=None, base=BASE, **more):
    """Stretches from each of the times `edges` to the next."""
    volume, edges = np.array(volumes, float), np.array(edges, np.int64)
    quantities = {"standard_volume_m3": volume, "mass_kg": volume * 0.69, "energy_mj": volume * 37.2}
    quantities |= {name: np.array(figures, float) for name, figures in more.items()}
    return Filling(run, station or STATIONS.get(run, "north"), "natural-gas", base, edges[:-1], edges[1:], quantities)


def estimate(run, start, end, volume, **more):
    return Draft("estimate", "anna", "an outage", fillings=[filling(run, [hour(start), hour(end)], [volume], **more)])


def archive(run, start, volumes, hours=1, **more):
    edges = [hour(start + row * hours) for row in range(len(volumes) + 1)]
    return Draft("import", "anna", "from the RTU", fillings=[filling(run, edges, volumes, **more)])


def recalculation(text, runs, start, end, key, value):
    """Another setting, for runs of the site file `text`."""
    site = tomllib.loads(text)
    tables, stretches = [as_text(site.get("site", {}).get("base", {}))], []
    for run in runs:
        stretches.append(Stretch(run, start - HOUR, end + HOUR, 0, len(tables), len(tables) + 1))
        tables += [as_text(site["gases"][site["runs"][run]["gas"]]), run_text(site["runs"][run])]
    change = Recalculation(tables, stretches, [Change(start, end, ((key, as_text(value)),))])
    return Draft("adjustment", "anna", "the plate was changed", f"{key} = {value}", recalculation=change)


def other_bore(runs, start, end, bore="25 mm"):
    return recalculation(SITE, runs, hour(start), hour(end), "meter.bore", bore)


def withdrawal(entry):
    return Draft("withdrawal", "boris", "a mistake", withdraws=entry.number)


async def enter(bus, draft, calendar=CALENDAR):
    return (await Journal(bus).append(draft, calendar))[0]


async def issued(bus, start=-24, end=49, **choice):
    """The latest records and the totals, by kind, run and start."""
    records = await IssuedRecords.open(bus, CALENDAR, **choice)
    tables = [table async for day in records.days(hour(start), hour(end)) for table in (day.hourly, day.daily)]
    tables.append(await issued_totals(records))
    return {(one.kind, one.run, one.start): one for table in tables for one in table}


def figures(records):
    """Without the revisions and the times of issue."""
    return {key: (record.end, record.station, record.fields) for key, record in records.items()}
