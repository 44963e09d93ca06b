"""A station's signals as the API gives them."""

from typing import Any

from gasline import clock
from gasline.bus.signals import LatestSignals
from gasline.quality import InputState
from gasline.site import Site
from gasline.site.signals import Signal

# The graver first.
_BOUNDS = (("low", -1), ("high", 1), ("low_warning", -1), ("high_warning", 1))


def past_limit(signal: Signal, value: float) -> str | None:
    """The key of the limit that a value is past at this moment. Its alarm may still wait for `on_delay`."""
    if signal.two_state:
        return "alarm_when" if value == signal.alarm_value else None
    bounds = ((key, sign, getattr(signal.limits, key, None)) for key, sign in _BOUNDS)
    return next((key for key, sign, bound in bounds if bound is not None and sign * (value - bound) > 0), None)


def describe_signal(latest: LatestSignals, site: Site, station: str, signal: Signal, now: int) -> dict[str, Any]:
    """A stale signal keeps its last value, and is judged against no limit."""
    status = latest.status(site, station, signal.name, now)
    row: dict[str, Any] = {"name": signal.name, "title": signal.title, "unit": signal.unit, "source": signal.source}
    row["state"] = InputState(status.state).name.lower()
    if status.time is not None:
        row |= {"time": clock.iso(status.time), "age_s": round((now - status.time) / clock.SECOND, 3)}
    if status.value is not None:
        row |= {"value": status.value, "text": signal.in_words(status.value)}
        if status.usable and (past := past_limit(signal, status.value)):
            row["past_limit"] = past
    row["limits"] = {key: bound for key, _ in _BOUNDS if (bound := getattr(signal.limits, key, None)) is not None}
    if signal.alarm_value is not None:
        row["limits"]["alarm_when"] = signal.in_words(signal.alarm_value)
    return row
