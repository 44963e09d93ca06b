"""Readings that came too late to count, gathered into spells for the event log."""

import msgspec

from gasline import __version__, clock
from gasline.bus.events import Event

# A spell ends when no such reading has come for this long.
_QUIET = 600 * clock.SECOND


class Spell(msgspec.Struct):
    # The earliest and the latest time of the readings, and the cycle at which the last of them came.
    first: int
    last: int
    came: int
    count: int = 0
    logged: int = 0

    @property
    def text(self) -> str:
        span = f"from {clock.iso(self.first)} to {clock.iso(self.last)}"
        return f"{self.count} readings {span} came after their cycles had left the history, and are not counted"


def note_too_late(spells: dict[str, Spell], run: str, times: list[int], cycle: int) -> None:
    spell = spells.setdefault(run, Spell(times[0], times[0], cycle))
    spell.first, spell.last = min(spell.first, *times), max(spell.last, *times)
    spell.came, spell.count = cycle, spell.count + len(times)


def spell_events(spells: dict[str, Spell], cycle: int) -> list[Event]:
    """One event as a run's spell begins, and one with its whole count as it ends, if more has come since."""
    events = []
    for run, spell in list(spells.items()):
        has_ended = cycle - spell.came >= _QUIET
        if not spell.logged or (has_ended and spell.count > spell.logged):
            events.append(Event(cycle, "late-data", run, None, spell.text, __version__))
            spell.logged = spell.count
        if has_ended:
            del spells[run]
    return events
