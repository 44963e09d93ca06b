"""Make an archive for test_formats.py, with the gasline that the running Python has installed:

    .venv/bin/python tests/stored/make_archive.py tests/stored/format-N.tar.xz

It holds the data folder of a short `gasline run`, its site file, and `expected.json`: what that version read from the
folder, with and without its journal of adjustments, what its second opinions made of further hours, and which records
it issued when it was started again and sent late readings. Once a version is released, its archive is never made anew.
"""

import asyncio
import json
import logging
import math
import sys
import tarfile
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import msgspec
import paho.mqtt.publish

from gasline.adjustments import planning
from gasline.adjustments.entries import Draft
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.requests import Plan
from gasline.adjustments.totals import issued_totals
from gasline.bus.alarms import Action, read_alarms, read_journal, request
from gasline.bus.checkpoints import read_checkpoint
from gasline.bus.connection import connect
from gasline.bus.embedded import EMBEDDED_PATIENCE, prepare_server
from gasline.bus.encoding import decode
from gasline.bus.events import read_events
from gasline.bus.feed import stored
from gasline.bus.records import Records, period_start
from gasline.bus.results import Results
from gasline.bus.signals import LATEST_KEY, LatestSignals, SignalReadings
from gasline.bus.streams import ALL_RECORDS, SIGNALS, results_subject
from gasline.clock import HOUR, SECOND
from gasline.processes import child
from gasline.site import load_site
from tests.stored.opinions import BALANCES, made_up_hours, standing_after, teach
from tests.support.journal import filling, recalculation, withdrawal
from tests.support.pipeline import get_json, on_bus
from tests.support.servers import Gasline, Mosquitto, free_port
from tests.support.waiting import wait_for

# Longer than compute takes from one checkpoint to the next, which is when it issues records.
_QUIET = 14
_SITE = """
site.gas_day_start = "{hour:02}:00"
bus.partitions = 1
console.listen = "127.0.0.1:{console}"
sources.field = {{ type = "mqtt", url = "{broker}", time_path = "ts" }}
sources.dead = {{ type = "mqtt", url = "mqtt://127.0.0.1:{dead}" }}
gases.fixed = {{ type = "natural-gas", composition = {{ methane = 97.0, ethane = 2.0, nitrogen = 1.0 }} }}
gases.analysed = {{ type = "natural-gas" }}
"""
_SIGNALS = """
stations.south.signals.odorant = { source = "dead", topic = "south", path = "value" }

[stations.north.signals]
outlet = { source = "field", topic = "north/outlet", path = "value", unit = "bar", stale_after = "3 h" }
door = { source = "field", topic = "north/door", path = "value", stale_after = "3 h", limits.alarm_when = "on" }
"""
# With it, the alarm of the source that is down concerns two runs and two stations.
_DEAD_DEVICE = '\ninputs.device_standard_flow = { source = "dead", topic = "device", path = "value", unit = "m3/h" }'
_PLATE = 'meter = { type = "orifice", pipe_diameter = "100 mm", bore = "22.9 mm", taps = "corner" }'
_WELL = """
pipe.outer_diameter = "110 mm"
thermowell = { position = "downstream", distance = "1.45 m", outer_diameter = "18 mm", inner_diameter = "8 mm", \
immersion = "52 mm", sensing_length = "50 mm" }
inputs.wind_speed.value = "5 m/s"
"""
_COUNTER = 'meter = { type = "volume", max_flow = "250 m3/h" }'
# In SI units, so that a test can put the same numbers on the bus.
_INPUTS = {
    "pressure": ("Pa", lambda second: 4e6 + 2e4 * math.sin(second / 7)),
    "temperature": ("K", lambda second: 278 + math.sin(second / 50)),
    "differential_pressure": ("Pa", lambda second: 2e4 + 3e3 * math.sin(second / 11)),
    "ambient_temperature": ("K", lambda second: 258.0),
    "volume_counter": ("m3", lambda second: 5000 + second / 32),
    "device_standard_flow": ("m3/s", lambda second: 0.42),
    "device_standard_counter": ("m3", lambda second: 9e4 + 1.4 * second),
    "methane": ("%", lambda second: 96.0),
    "ethane": ("%", lambda second: 4.0),
}
_STATE = ("pressure", "temperature")
_RUNS = {
    "plate": (
        "fixed",
        _PLATE + _WELL,
        (*_STATE, "differential_pressure", "ambient_temperature", "device_standard_flow"),
    ),
    "faulty": ("analysed", _PLATE + _DEAD_DEVICE, (*_STATE, "differential_pressure", "methane", "ethane")),
    "counter": ("fixed", _COUNTER, (*_STATE, "volume_counter", "device_standard_counter")),
    "counter-with-gaps": ("fixed", _COUNTER + _DEAD_DEVICE, (*_STATE, "volume_counter")),
}
# In seconds from the start of a gas day, which lies two hours back. The late readings fill the plate's gap, and
# lengthen the counter's series at both ends.
_FIRST = {
    "plate": [*range(-80, -20), *range(20, 80)],
    "faulty": range(-40, 40),
    "counter": range(-50, 50),
    "counter-with-gaps": [*range(-80, -30), *range(30, 80)],
}
_LATE = {"plate": range(-20, 20), "counter": [*range(-70, -50), *range(50, 70)]}
_SIGNAL_READINGS = [
    ("outlet", 0, 2.5),
    ("outlet", 10, None),
    ("outlet", 20, 2.75),
    ("door", 0, False),
    ("door", 5, True),
]


def _site_text(day_start, console, broker):
    lines = [_SITE.format(hour=day_start // 3600 % 24, console=console, broker=broker.url, dead=free_port())]
    lines += [BALANCES, _SIGNALS]
    for run, (gas, tables, inputs) in _RUNS.items():
        lines += [f'[runs.{run}]\nstation = "north"\ngas = "{gas}"', tables]
        lines += ['limits = { flow_error = "0.1 %", on_delay = "2 s", off_delay = "1 h", anomalies = false }']
        for name in inputs:
            place = f'source = "field", topic = "{run}/{name}", path = "value", unit = "{_INPUTS[name][0]}"'
            fallback = ', fallback = "last-good"' * ((run, name) == ("faulty", "pressure"))
            lines.append(f'inputs.{name} = {{ {place}, stale_after = "5 s"{fallback} }}')
    return "\n".join(lines) + "\n"


def _readings(day_start, seconds_by_run):
    """Rows of run, input, time in seconds and value."""
    rows = []
    for run, seconds in seconds_by_run.items():
        for second in seconds:
            values = {name: _INPUTS[name][1](second) for name in _RUNS[run][2]}
            if run == "faulty":
                _spoil(values, second)
            rows += [(run, name, day_start + second, value) for name, value in values.items()]
    return rows


def _spoil(values, second):
    if -30 <= second < -15:
        del values["pressure"]
    if -10 <= second < -5:
        values["temperature"] = 900.0
    if 0 <= second < 5:
        values["differential_pressure"] = None
    if second >= 20:
        del values["methane"], values["ethane"]


def _send(broker, readings):
    messages = [(f"{run}/{name}", json.dumps({"ts": at, "value": value}), 1) for run, name, at, value in readings]
    paho.mqtt.publish.multiple(messages, "127.0.0.1", broker.port)


async def read_measured(bus):
    """Every revision of every closed record, without the journal."""
    batches = [decode(found.data, Records) async for found in stored(bus, ALL_RECORDS) if period_start(found.subject)]
    records = {(one.kind, one.start, one.run, one.revision): one for batch in batches for one in batch}
    return [msgspec.to_builtins(records[key]) | {"quality": records[key].quality} for key in sorted(records)]


async def read_adjusted(bus, calendar, day_start):
    """The journal's entries, every revision that it gives in the gas days around `day_start`, and the totals."""
    issued = await IssuedRecords.open(bus, calendar)
    days = [day.revisions async for day in issued.days(day_start - 25 * HOUR, day_start + 1)]
    tables = [*(table for day in days for table in (day.hourly, day.daily)), await issued_totals(issued)]
    records = sorted(
        (one for table in tables for one in table), key=lambda one: (one.kind, one.start, one.run, one.revision)
    )
    rows = [msgspec.to_builtins(one) | {"quality": one.quality} for one in records]
    return {"day_start": day_start, "entries": msgspec.to_builtins(issued.journal.entries), "records": rows}


async def read_signals(bus):
    """Rows of station, name, unit, time, value and state: all readings, and the latest that compute has kept."""

    def plain(rows):
        return sorted([*name, at, None if math.isnan(value) else value, state] for name, at, value, state in rows)

    batches = [SignalReadings.decode(found.data) async for found in stored(bus, SIGNALS)]
    latest = LatestSignals(await read_checkpoint(bus, LATEST_KEY)).readings
    return {
        "readings": plain(row for batch in batches for row in batch.rows()),
        "latest": plain((name, *reading) for name, reading in latest.items()),
    }


async def _fill_journal(bus, path, day_start):
    """Every kind of entry, on closed hours of both gas days and on a day without records."""
    text, site = path.read_text(), load_site(path)
    start, end, calendar = day_start - HOUR, day_start + HOUR, site.settings.calendar
    base = next(iter((await IssuedRecords.open(bus, calendar)).running["total"])).base

    def fill(kind, run, edges, volumes):
        return Draft(kind, "anna", "an outage", fillings=[filling(run, edges, volumes, base=base)])

    analysis = {"methane": 95.0, "ethane": 3.5, "nitrogen": 1.5}
    drafts = [
        recalculation(text, ["plate"], start, end, "meter.bore", "24 mm"),
        recalculation(text, ["plate", "counter"], start, day_start + 30 * SECOND, "gas.composition", analysis),
        fill("estimate", "counter-with-gaps", [start, end], [9000]),
        fill("import", "plate", [day_start - 25 * HOUR, day_start - 24 * HOUR, start, day_start], [1400, 3e4, 1500]),
        fill("estimate", "faulty", [day_start - 2 * HOUR, end], [4000]),
    ]
    entries = [await planning.apply(bus, site, Plan(draft, start, end)) for draft in drafts]
    await planning.apply(bus, site, Plan(withdrawal(entries[-1]), start, end))


async def read_folder(bus):
    """All that a user can get to see of a data folder, as plain values."""
    batches = [Results.decode(found.data) async for found in stored(bus, results_subject(0))]
    results = [
        {"run": batch.runs[batch.run[row]], "time": int(batch.time[row]), **batch.row(row)}
        for batch in batches
        for row in range(len(batch))
    ]
    lists = {"alarms": await read_alarms(bus), "journal": await read_journal(bus)}
    lists["events"] = await read_events(bus, 0, 1 << 62)
    return {"results": results, "records": await read_measured(bus), **msgspec.to_builtins(lists)}


@contextmanager
def _running(path, console):
    def connected():
        health = get_json(f"http://127.0.0.1:{console}/api/health")
        return health and not health["silent_services"] and "connected" in [one["state"] for one in health["sources"]]

    with Gasline(["run", path], path.with_name("run.log")) as gasline:
        wait_for(connected, "the services and the source")
        yield
        assert gasline.stop() == 0, gasline.output()


def _until_settled(path, before, meanwhile=lambda: None):
    """The records, once they differ from `before` and have stopped changing."""
    records, since = before, time.monotonic()

    def settled():
        nonlocal records, since
        meanwhile()
        time.sleep(1)
        if (found := on_bus(path, read_measured)) != records:
            records, since = found, time.monotonic()
        return records != before and time.monotonic() - since > _QUIET

    wait_for(settled, "the records", deadline=200)
    return records


async def _acknowledge_one(bus):
    alarm = next(alarm for alarm in await read_alarms(bus) if alarm.rule == "flow_error")
    await request(bus, Action("acknowledge", alarm.id, "anna"))
    while not any(alarm.acknowledged_by for alarm in await read_alarms(bus)):
        await asyncio.sleep(0.1)


async def _accept_one(bus):
    alarm = next(alarm for alarm in await read_alarms(bus) if alarm.subject == "accepted")
    await request(bus, Action("accept", alarm.id, "anna", reason="a new offtake"))
    while any(one.id == alarm.id for one in await read_alarms(bus)):
        await asyncio.sleep(0.1)


async def _begin_with_opinions(site, end):
    site.settings.data_dir.mkdir()
    async with child(prepare_server(site.settings.data_dir)), connect(site, patience=EMBEDDED_PATIENCE) as bus:
        await teach(bus, site, end)


async def _keep_history_for_ever(bus):
    """`bus.late_window` is a year at most, and the server would drop older history as soon as it starts."""
    config = (await bus.jetstream.stream_info("GASLINE_HISTORY")).config
    config.max_age = 0
    await bus.jetstream.update_stream(config)


def make(target, folder):
    day_start, console, path = (int(time.time()) // 3600 - 2) * 3600, free_port(), folder / "site.toml"
    with Mosquitto(folder / "broker", "allow_anonymous true\nmax_queued_messages 0") as broker:
        path.write_text(_site_text(day_start, console, broker))
        site, taught_until = load_site(path), day_start * SECOND - HOUR
        asyncio.run(_begin_with_opinions(site, taught_until))

        def send_present():
            second = int(time.time()) - day_start
            _send(broker, _readings(day_start, {run: [second] for run in ("plate", "faulty", "counter-with-gaps")}))

        with _running(path, console):
            _send(broker, _readings(day_start, _FIRST))
            _send(broker, [("north", name, day_start + second, value) for name, second, value in _SIGNAL_READINGS])
            _until_settled(path, [], send_present)
            down = "the alarm of the source that is down"
            wait_for(
                lambda: send_present() or any(one.rule == "source_down" for one in on_bus(path, read_alarms)), down
            )
            on_bus(path, _accept_one)
            on_bus(path, _acknowledge_one)
            on_bus(path, lambda bus: _fill_journal(bus, path, day_start * SECOND))
        on_bus(path, _keep_history_for_ever)
        expected = on_bus(path, read_folder)
        expected["adjusted"] = on_bus(path, lambda bus: read_adjusted(bus, site.settings.calendar, day_start * SECOND))
        expected["signals"] = on_bus(path, read_signals)
        hours = list(made_up_hours(site, taught_until, range(48)))
        expected["opinions"] = {"hours": hours, "standing": on_bus(path, lambda bus: standing_after(bus, site, hours))}

        with tarfile.open(folder / "archive.tar.xz", "w:xz") as archive:
            archive.add(folder / "data/jetstream", "data/jetstream")
            archive.add(path, "site.toml")
            late = _readings(day_start, _LATE)
            with _running(path, console):
                _send(broker, late)
                records = _until_settled(path, expected["records"])
            # The present hour may have ended meanwhile.
            revised = [one for one in records if one not in expected["records"] and one["start"] <= day_start * 10**6]
            expected |= {"late_readings": late, "revised": revised}
            expected["format"] = json.loads((folder / "data/bus.json").read_text())["format"]
            (folder / "expected.json").write_text(json.dumps(expected))
            archive.add(folder / "expected.json", "expected.json")
    target.write_bytes((folder / "archive.tar.xz").read_bytes())


if __name__ == "__main__":
    # paho logs an error whenever `publish.multiple` ends.
    logging.getLogger("paho").setLevel(logging.CRITICAL)
    with tempfile.TemporaryDirectory() as scratch:
        make(Path(sys.argv[1]), Path(scratch))
