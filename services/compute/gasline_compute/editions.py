"""The editions of the site file that a partition has computed with, and what changed between them."""

import json
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import msgspec

from gasline import __version__
from gasline.bus.events import Event
from gasline.bus.streams import partition_of
from gasline.site.definition import pack_definition, read_definition, site_from_definition, unread_tables
from gasline.site.mistakes import dotted
from gasline.site.model import Place
from gasline_compute.cycles import Cycles
from gasline_compute.sheets import Page


class Edition(msgspec.Struct):
    # Its first cycle, and the last cycle of the edition before it.
    start: int
    previous_cycle: int
    # The partition's share of the site file. Once the edition is past, it moves to a page of the history.
    definition: bytes
    page: Page = []


@lru_cache(maxsize=1)
def shares(definition: bytes, partitions: int) -> list[bytes]:
    """For each partition, the site file with only its own runs."""
    tables, all_runs = unread_tables(definition)
    runs: list[dict[str, Any]] = [{} for _ in range(partitions)]
    for name, run in all_runs.items():
        runs[partition_of(name, partitions)][name] = run
    shared = {"site": tables["site"], "gases": tables["gases"]}
    return [pack_definition((shared if number else tables) | {"runs": own}) for number, own in enumerate(runs)]


def cycles_of(definition: bytes) -> Cycles:
    site = site_from_definition(definition)
    return Cycles(site, sorted(site.runs))


def changes(old: bytes, new: bytes, time: int, *, site_wide: bool) -> Iterator[Event]:
    """One event for each key that differs. Only one partition logs what is `site_wide`."""
    before, after = read_definition(old) if old else {}, read_definition(new)
    if not site_wide:
        before, after = {"runs": before.get("runs", {})}, {"runs": after["runs"]}
    for place, was, now in _differences((), before, after):
        yield Event(time, "configuration", dotted(place), _text(was), _text(now), __version__)


def _differences(place: Place, old: Any, new: Any) -> Iterator[tuple[Place, Any, Any]]:
    # A run, a gas or a source that comes or goes is one event, with all its keys.
    if len(place) < 2 and (isinstance(old, dict) or isinstance(new, dict)):
        old, new = old or {}, new or {}
    if isinstance(old, dict) and isinstance(new, dict):
        for key in sorted(old.keys() | new.keys()):
            if old.get(key) != new.get(key):
                yield from _differences((*place, key), old.get(key), new.get(key))
    elif old != new:
        yield place, old, new


def _text(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value, ensure_ascii=False)
