"""What changed between two versions of the site file, for the event log."""

import json
from collections.abc import Iterator
from typing import Any

from gasline import __version__
from gasline.bus.events import Event
from gasline.site.definition import read_definition
from gasline.site.mistakes import dotted
from gasline.site.model import Place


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
