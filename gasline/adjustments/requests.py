"""What a person asks for, in the words of `gasline adjust`."""

from collections.abc import Sequence
from dataclasses import dataclass

from gasline import clock
from gasline.adjustments.analyses import Analysis
from gasline.adjustments.entries import Draft, Entry
from gasline.adjustments.times import in_words
from gasline.errors import GaslineError
from gasline.periods import Calendar


@dataclass(frozen=True, slots=True)
class Estimate:
    """One of `run`, `hours`, `days` and `value` is given."""

    # Another run, whose figures of the same hour are taken.
    run: str | None = None
    # So many of the run's own hours before the gap.
    hours: int | None = None
    # The same hour of so many days before.
    days: int | None = None
    # A rate, such as "1500 m3/h", or the quantity of all the missing time, such as "4500 m3".
    value: str | None = None
    factor: float = 1.0


@dataclass(frozen=True, slots=True)
class Request:
    who: str
    reason: str
    # One of these two.
    run: str | None = None
    gas: str | None = None
    # As `times.parse_time` takes them. The end may be "now". With analyses, the start is by default the first one's.
    start: str | None = None
    end: str | None = None
    # Each as "KEY=VALUE".
    settings: Sequence[str] = ()
    offsets: Sequence[str] = ()
    factors: Sequence[str] = ()
    analyses: Sequence[Analysis] = ()
    estimate: Estimate | None = None


@dataclass(frozen=True, slots=True)
class Plan:
    """The entry that a request comes to, and what the person should know before it is appended."""

    draft: Draft
    start: int
    end: int
    notes: Sequence[str] = ()
    # An estimate for hours that are not closed yet may have no effect so far.
    awaits_hours: bool = False


class AlreadyMade(GaslineError):
    """The journal has this very request, or this withdrawal, as `entry`. That is no mistake."""

    exit_status = 0

    def __init__(self, entry: Entry, calendar: Calendar, remarks: Sequence[str] = ()) -> None:
        done = f"entry {entry.withdraws} was withdrawn" if entry.withdraws else "this was applied"
        when = in_words(entry.time // clock.SECOND * clock.SECOND, calendar)
        said = f"{done} already, as entry {entry.number} of {when} by {entry.who}; nothing is changed"
        super().__init__(". ".join([said, *remarks]))
        self.entry = entry
