"""`gasline check --connect`: the sources, the bus and the database, tried side by side."""

import asyncio
import logging
import math
import os
from collections.abc import Awaitable, Sequence

from gasline import clock
from gasline.bus.connection import connect
from gasline.bus.embedded import nats_server
from gasline.bus.stream_setup import NotSetUp
from gasline.errors import GaslineError
from gasline.inputs import INPUT_KINDS
from gasline.quality import InputState
from gasline.site import Site
from gasline.site.mqtt import MqttSourceTable
from gasline.site.signals import Signal
from gasline.units import parse_unit
from gasline_cli.commands.check.warnings import signal_unit_warning, unit_warning
from gasline_cli.terminal import counted
from gasline_ingest.conditions import LEAST_TEXT, condition_text
from gasline_ingest.probe import Findings, probe_source
from gasline_ingest.registry import assignments, source_class
from gasline_ingest.source import Channel, printable

# Of a source with more inputs than this, only those with a fault are listed, and no more of them.
_MOST_ROWS = 60
_BUS_PATIENCE = 5.0
_REMARKS = {
    InputState.TIME_REPLACED: "its own time is missing or cannot be believed",
    InputState.UNCERTAIN: "the source calls it uncertain",
}


def try_connections(site: Site, wait: float) -> list[str]:
    """Print what was found, and return the names of what does not work."""
    # What the sources and the bus would log is in the report.
    logging.getLogger().addHandler(logging.NullHandler())
    return asyncio.run(_try_all(site, wait))


async def _try_all(site: Site, wait: float) -> list[str]:
    wanted = assignments(site, probe=True).values()
    # Loading a protocol takes a second, which must not count against the others' patience.
    for assignment in wanted:
        source_class(assignment.table.type)
    probes = [probe_source(assignment, wait) for assignment in wanted]
    sources, bus, database = await asyncio.gather(
        asyncio.gather(*probes), _outcome(_bus(site)), _outcome(_influx(site))
    )
    failures = [failure for findings in sources if (failure := _report(site, findings, wait))]
    print()
    for name, (works, text) in (("Bus", bus), ("InfluxDB", database)):
        print(f"{name}: {'' if works else 'FAILED: '}{printable(text, 1000)}")
        if not works:
            failures.append("the bus" if name == "Bus" else name)
    return failures


async def _outcome(attempt: Awaitable[str]) -> tuple[bool, str]:
    try:
        return True, await attempt
    except GaslineError as error:
        return False, str(error)


async def _bus(site: Site) -> str:
    if site.bus.servers:
        answers = f"JetStream answers at {', '.join(site.bus.servers)}"
        try:
            async with connect(site, patience=_BUS_PATIENCE, configure=False) as bus:
                return f"{answers} ({counted(bus.partitions, 'partition')})"
        except NotSetUp:
            return f"{answers}; the first service to start sets it up"
    nats_server()
    folder = site.settings.data_dir
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise GaslineError(f"site.data_dir: cannot write in {nearest}")
    return f"private; `gasline run` starts it in {folder}"


async def _influx(site: Site) -> str:
    if site.influxdb is None:
        return "none is configured, so no long history is kept"
    from gasline_compute.influx_writer.probe import probe

    return await probe(site.influxdb)


def _report(site: Site, findings: Findings, wait: float) -> str | None:
    """Print one source, and return what is wrong with it in a few words."""
    health, channels = findings.health, findings.channels
    print(f"\nSource {health.name} ({health.address}): {'connected' if health.connected else f'DOWN: {health.reason}'}")
    remarks = _remarks(site.sources[health.name])
    rows = [_row(channel, findings, wait, remarks) for channel in channels]
    faulty = [cells for works, cells in rows if not works]
    if health.connected or findings.sightings:
        _print_columns([cells for _, cells in rows] if len(rows) <= _MOST_ROWS else faulty[:_MOST_ROWS])
        if len(rows) > _MOST_ROWS:
            print(f"  {len(rows) - len(faulty):,} of {len(rows):,} inputs are live; --run ID shows one run in full")
    else:
        print(f"  so there is no value for {counted(len(channels), 'input')}")
    for run, reason in list(findings.analyses().items())[:_MOST_ROWS] if health.connected else ():
        print(f"  The analysis of {run} {f'does not count now: {reason}' if reason else 'counts now'}")
    for channel in (channel for channel in channels if not channel.is_condition):
        if not (declared := findings.units.get(channel.index)):
            continue
        signal = channel.signal
        if text := signal_unit_warning(signal, declared) if signal else unit_warning(channel.input, declared):
            print(f"  Warning: {channel.run} {channel.input.name}: {printable(text, 1000)}")
    for run, (works, text) in findings.archives.items():
        print(f"  The archive of {run}: {'' if works else 'FAILED: '}{printable(text, 1000)}")
    if health.rejected:
        print(f"  {health.rejected:,} rejected{'; the latest' if health.rejected > len(health.rejections) else ''}:")
        for rejection in health.rejections:
            print(f"    {rejection.origin}: {rejection.reason}{f': {rejection.excerpt}' if rejection.excerpt else ''}")
    if not health.connected:
        return f"source {health.name}"
    counts = {"input": len(faulty), "archive": sum(not works for works, _ in findings.archives.values())}
    wrong = " and ".join(counted(count, noun) for noun, count in counts.items() if count)
    return f"{wrong} of {health.name}" if wrong else None


def _remarks(table: object) -> dict[InputState, str]:
    remarks = dict(_REMARKS)
    if isinstance(table, MqttSourceTable):
        if table.time_path:
            remarks[InputState.TIME_REPLACED] = f'UNCERTAIN: `time_path` "{table.time_path}" finds no believable time'
        if table.quality_path:
            remarks[InputState.UNCERTAIN] = f'UNCERTAIN: `quality_path` "{table.quality_path}" finds no good mark'
    return remarks


def _row(channel: Channel, findings: Findings, wait: float, remarks: dict[InputState, str]) -> tuple[bool, list[str]]:
    """Whether the input has a value that compute would use, and its cells: run, input, value, age, remark."""
    wanted, seen = channel.input, findings.sightings.get(channel.index)
    names, absence = [channel.run, wanted.name], findings.absences.get(channel.index)
    if seen is None:
        return False, [*names, "NO VALUE", "", absence or f"nothing came in {wait:g} s"]
    if channel.signal and seen.state == InputState.BAD and math.isfinite(seen.sent):
        return False, [*names, "NO VALUE", "", _not_a_state(channel.signal, seen.sent)]
    if seen.state in (InputState.MISSING, InputState.STALE, InputState.BAD) or not math.isfinite(seen.value):
        return False, [*names, "NO VALUE", "", absence or f"the reading is {seen.state.name.lower()}"]
    age = (findings.ended - seen.time) / clock.SECOND
    if channel.is_condition:
        value = condition_text(seen.sent)
    else:
        value = f"{_in_usual_unit(channel, seen.value)} (sent as {_sent(seen.sent)})"
    cells = [*names, value, _age(age)]
    if seen.state == InputState.OUT_OF_RANGE:
        low, high = (_in_usual_unit(channel, limit) for limit in wanted.limits)
        return False, [*cells, f"OUT OF RANGE ({low} to {high}); is the unit right?"]
    if age >= channel.lifetime:
        return False, [*cells, f"STALE after {channel.lifetime:g} s; is the device's clock right?"]
    return True, [*cells, remarks.get(seen.state, "")]


def _not_a_state(signal: Signal, sent: float) -> str:
    if signal.states is None:
        return f'{_sent(sent)} is not a number; name its `states`, such as {{ off = "closed", on = "open" }}'
    return f'{_sent(sent)} is none of 0, 1, false, true, "{signal.states.off}" and "{signal.states.on}"'


def _sent(number: float) -> str:
    return f"{number:.7g}" if number < LEAST_TEXT else condition_text(number)


def _in_usual_unit(channel: Channel, value: float) -> str:
    if channel.signal:
        return channel.signal.in_words(value)
    wanted = channel.input
    dimension = INPUT_KINDS[wanted.name].dimension
    number = round(parse_unit(dimension.usual, dimension).from_si(value), 9) + 0.0
    return f"{number:.7g} {dimension.usual}{' gauge' * wanted.conversion.gauge}"


def _age(seconds: float) -> str:
    size, unit = next(((size, unit) for size, unit in ((86400, "d"), (3600, "h")) if abs(seconds) >= size), (1, "s"))
    return f"{abs(seconds) / size:.1f} {unit} {'ahead' if seconds < -0.05 else 'old'}"


def _print_columns(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
