"""What a rule tells the alarm list."""

import hashlib

import msgspec

from gasline.bus.alarms import Level
from gasline.site.alarms import Priority


class Finding(msgspec.Struct, frozen=True):
    """What is wrong, in words and figures."""

    message: str
    value: float | None = None
    limit: float | None = None
    unit: str = ""
    cause: str | None = None
    remedy: str | None = None
    # In place of the rule's own.
    priority: Priority | None = None
    # Of a rule that judges one run: the other runs of its station that may as well be at fault.
    others: tuple[str, ...] = ()
    # Only for a second opinion, whose `accept` then ends the alarm.
    acceptable: bool = False


class AlarmChange(msgspec.Struct, frozen=True, kw_only=True):
    """An alarm's condition stands at `level` from `time` on, or with None has ended."""

    alarm: str
    rule: str
    time: int
    level: Level | None
    finding: Finding = Finding("")
    subject: str = ""
    run: str | None = None
    # The runs that it concerns, where those are more than `run`. A change at the same level brings them up to date.
    runs: tuple[str, ...] = ()
    # The stations that it concerns. None at all means the whole site.
    stations: tuple[str, ...] = ()
    # The run whose results show whether this is the present or a backlog.
    witness: str | None = None


def identifier(*parts: object) -> str:
    """The same in every process, so that what is worked out again after a restart keeps its id."""
    return hashlib.blake2b("\0".join(map(str, parts)).encode(), digest_size=8).hexdigest()


def listing(names: list[str], most: int = 4) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def cubic_metres(volume: float) -> str:
    """Thousands are set apart by a space, since a comma is the decimal sign for many readers."""
    return f"{volume:,.0f} m³".replace(",", " ")
