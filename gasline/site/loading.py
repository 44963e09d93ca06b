"""Load and check a site file, and report all of its mistakes at once."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gasline.errors import InputError
from gasline.metrology.components import ANALYSIS_COMPONENTS
from gasline.site.analysis import analysis_problems
from gasline.site.archive import archive_problems
from gasline.site.basis import basis_problems
from gasline.site.definition import define
from gasline.site.document import Document, read_document
from gasline.site.input_limits import input_limit_problems
from gasline.site.inputs import Input
from gasline.site.mistakes import describe, dotted
from gasline.site.modbus import ModbusSourceTable
from gasline.site.model import Place, Site, no_such
from gasline.site.mqtt import MqttSourceTable
from gasline.site.opcua import OpcUaSourceTable
from gasline.site.sources import address_problems
from gasline.site.table import nearest

_MOST_LINES = 50


def load_site(path: str | Path, *, live: bool = False) -> Site:
    """Read a site file. With `live`, every run must also have the inputs that its flow needs.

    Raises InputError with one line for each mistake.
    """
    document = read_document(Path(path))
    site = _validated(document)
    problems = document.problems + list(_unknown_references(document.tables))
    if site is not None:
        problems += [*_unusable_inputs(site, live), *_slow_sources(site), *_rival_ids(site), *_unknown_stations(site)]
        problems += [*_shared_lines(site), *_unnamed_devices(site), *_other_bases(document.tables, site)]
        problems += [*_unusable_archives(site), *_unstated_device_bases(site)]
        problems += _unusable_balances(site, live)
    if problems or site is None:
        lines = [f"{document.file_of(place)}: {dotted(place)}: {text}" for place, text in dict.fromkeys(problems)]
        more = [f"... and {len(lines) - _MOST_LINES} more"] if len(lines) > _MOST_LINES else []
        raise InputError("\n".join(lines[:_MOST_LINES] + more))
    _share_key_sets(site)
    site._definition = define(document.tables, site)
    return site


def _share_key_sets(site: Site) -> None:
    """Every table remembers its given keys in a set of its own: a third of the memory of a large site."""
    known: dict[frozenset[str], set[str]] = {}
    for run in site.runs.values():
        for table in (run, *run.inputs.values()):
            keys = known.setdefault(frozenset(table.model_fields_set), table.model_fields_set)
            object.__setattr__(table, "__pydantic_fields_set__", keys)


def _validated(document: Document) -> Site | None:
    try:
        return Site.model_validate(document.tables, context={"folder": document.path.parent})
    except ValidationError as error:
        explained = {place for place, _ in document.problems}
        document.problems += [(place, text) for place, text in describe(error) if place not in explained]
        return None


def _entries(tables: Any, key: str) -> dict[str, dict[str, Any]]:
    table = tables.get(key)
    entries = table.items() if isinstance(table, dict) else ()
    return {name: entry for name, entry in entries if isinstance(entry, dict)}


def _unknown_references(tables: dict[str, Any]) -> Iterator[tuple[Place, str]]:
    gases, sources = _entries(tables, "gases"), _entries(tables, "sources")
    for name, run in _entries(tables, "runs").items():
        if isinstance(gas := run.get("gas"), str) and gas not in gases:
            yield ("runs", name, "gas"), no_such("gas", gas, gases)
        for key, wanted in _entries(run, "inputs").items():
            if isinstance(source := wanted.get("source"), str) and source not in sources:
                yield ("runs", name, "inputs", key, "source"), no_such("source", source, sources)
    for name, station in _entries(tables, "stations").items():
        for key, signal in _entries(station, "signals").items():
            if isinstance(source := signal.get("source"), str) and source not in sources:
                yield ("stations", name, "signals", key, "source"), no_such("source", source, sources)


def _live_values(site: Site) -> Iterator[tuple[Place, Input, float]]:
    """The inputs and signals that a known source delivers, each with the seconds after which it is stale."""
    cycle = site.settings.cycle
    for name, run in site.runs.items():
        for key, wanted in run.inputs.items():
            if wanted.source in site.sources:
                yield ("runs", name, "inputs", key), wanted, wanted.lifetime(cycle)
    for name, signal in site.signals():
        if signal.source in site.sources:
            yield ("stations", name, "signals", signal.name), signal.as_input(), signal.lifetime(cycle)


def _unusable_inputs(site: Site, live: bool) -> Iterator[tuple[Place, str]]:
    if live and not site.station_names():
        yield ("runs",), "no run is defined; add a table such as [runs.city-gate]"
    for place, wanted, _ in _live_values(site):
        yield from ((place, text) for text in address_problems(site.sources[str(wanted.source)], wanted))
    for name, run in site.runs.items():
        if live:
            gauge = "pressure" in run.inputs and run.inputs["pressure"].is_gauge
            yield from ((("runs", name, "inputs"), text) for text in site.problems_with(run, run.inputs, gauge=gauge))
            yield from ((("runs", name, "limits", "inputs", key), text) for key, text in input_limit_problems(run))
        if run.analysis:
            for inside, text in analysis_problems(run.analysis, run.inputs, site.sources):
                yield ("runs", name, "analysis", *inside), text


def _unstated_device_bases(site: Site) -> Iterator[tuple[Place, str]]:
    for name, run in site.runs.items():
        if (given := run.device_input) and given.suggests_another_base(site.settings.base):
            yield (
                ("runs", name, "inputs", given.name, "unit"),
                "this unit suggests another base than the site's; state the one that the device should have, "
                'such as base = { temperature = "60 degF", pressure = "14.73 psi" }',
            )


def _unusable_archives(site: Site) -> Iterator[tuple[Place, str]]:
    first: dict[tuple[str, int, int], str] = {}
    for name, run in site.runs.items():
        if archive := run.archive:
            place = ("runs", name, "archive")
            if archive.source not in site.sources:
                yield (*place, "source"), no_such("source", archive.source, site.sources)
                continue
            problems = archive_problems(archive, site.sources[archive.source], run.inputs.values(), site.settings.base)
            yield from ((place, text) for text in problems)
            if (other := first.setdefault((archive.source, archive.device, archive.table), name)) != name:
                yield place, f'this is already the archive of "{other}"; give each run its own `device` or `table`'


def _unusable_balances(site: Site, live: bool) -> Iterator[tuple[Place, str]]:
    for name, balance in site.balances.items():
        for inside, run in balance.named_runs():
            if run not in site.runs:
                yield ("balances", name, *inside), no_such("run", run, site.runs)
        yield from ((("balances", name), text) for text in balance.problems(site.runs, site.gases, live=live))


def _other_bases(tables: dict[str, Any], site: Site) -> Iterator[tuple[Place, str]]:
    """From the tables as they are written, because a parsed unit is only a scale."""
    for name, run in _entries(tables, "runs").items():
        if gas := site.gases.get(run["gas"]):
            written = {
                key: str(wanted.get("unit") or wanted.get("value") or wanted.get("span", [""])[-1])
                for key, wanted in _entries(run, "inputs").items()
                if key in ANALYSIS_COMPONENTS
            }
            yield from ((("runs", name, "inputs"), text) for text in basis_problems(written, run["gas"], gas.basis))


def _slow_sources(site: Site) -> Iterator[tuple[Place, str]]:
    for place, wanted, lifetime in _live_values(site):
        source = site.sources[str(wanted.source)]
        if not isinstance(source, OpcUaSourceTable | ModbusSourceTable):
            continue
        pace = "interval" if isinstance(source, OpcUaSourceTable) else "poll"
        if lifetime <= 2 * (seconds := getattr(source, pace)):
            yield (
                place,
                f"it goes stale after {lifetime:g} s, and its source's `{pace}` is {seconds:g} s; "
                f"`stale_after` must be more than twice the {pace}",
            )


def _shared_lines(site: Site) -> Iterator[tuple[Place, str]]:
    """An RTU reply does not say whose request it answers, so two sources on one line would take each other's."""
    first: dict[object, str] = {}
    for name, source in site.sources.items():
        line = source.rtu_line if isinstance(source, ModbusSourceTable) else None
        if line and (other := first.setdefault(line, name)) != name:
            yield (
                ("sources", name, "url"),
                f'the source "{other}" already uses this line; use one source, and give each input its `device`',
            )


def _unnamed_devices(site: Site) -> Iterator[tuple[Place, str]]:
    """Among several devices, an input whose `device` was forgotten would get good values from the wrong one."""
    lines = {name for name, source in site.sources.items() if isinstance(source, ModbusSourceTable)}
    values = [(place, wanted) for place, wanted, _ in _live_values(site) if wanted.source in lines] if lines else []
    shared = {wanted.source for _, wanted in values if wanted.device not in (None, 1)}
    for place, wanted in values:
        if wanted.source in shared and wanted.device is None:
            yield (
                place,
                f'other inputs of "{wanted.source}" name their `device`, so this one must too, such as device = 1',
            )


def _rival_ids(site: Site) -> Iterator[tuple[Place, str]]:
    """Two clients of one id would throw each other out, and two Sparkplug hosts announce each other's death."""
    first: dict[tuple[str, int, str, str], str] = {}
    for name, source in site.sources.items():
        if not isinstance(source, MqttSourceTable):
            continue
        ids = {"client_id": source.client_id, "host_id": source.host_id if source.format == "sparkplug" else None}
        for key, value in ids.items():
            if value and (other := first.setdefault((*source.broker, key, value), name)) != name:
                yield (
                    ("sources", name, key),
                    f'the source "{other}" is already "{value}" on this broker; use one source, or two ids',
                )


def _unknown_stations(site: Site) -> Iterator[tuple[Place, str]]:
    stations = site.station_names()
    for name in site.stations:
        if name not in stations:
            hint = f'; the nearest that a run names is "{nearest(name, stations)}"' if stations else ""
            yield ("stations", name), f'no run has station = "{name}"{hint}'
    for name, route in site.notify.items():
        for station in route.stations or ():
            if station not in stations:
                yield ("notify", name, "stations"), no_such("station", station, stations)
