"""Which of a run's hours are still to be filled, kept on the bus for whichever process serves the source next."""

import hashlib

import msgspec
import numpy as np

from gasline import clock
from gasline.adjustments.issued import IssuedRecords
from gasline.bus.encoding import DamagedMessage, decode, encode
from gasline.bus.jetstream import Bus
from gasline.bus.records import records_subject
from gasline.bus.streams import name_hash, state_subject
from gasline.periods import Period
from gasline.site.archive import Archive

_DEEPEST = 62 * 24 * clock.HOUR
# A lost poll or two are no outage.
LEAST_MISSING = 5.0


class Progress(msgspec.Struct):
    # Stands for the archive's keys: when they are mended, the past is looked at again.
    layout: str
    # The hours up to here were looked at, and these are the starts of those that lack time.
    until: int = 0
    lacking: list[int] = []


def _subject(run: str) -> str:
    return state_subject(f"archives.{name_hash(run)}")


async def load_progress(bus: Bus, run: str, archive: Archive) -> Progress:
    layout = hashlib.blake2b(archive.model_dump_json(exclude_unset=True).encode(), digest_size=8).hexdigest()
    stored = await bus.last(_subject(run))
    try:
        found = decode(stored.data, Progress) if stored else None
    except DamagedMessage:
        # It only saves reading: the records and the journal tell all of it again.
        found = None
    return found if found and found.layout == layout else Progress(layout)


async def save_progress(bus: Bus, run: str, progress: Progress) -> None:
    await bus.publish(_subject(run), encode(progress))


def oldest_kept(archive: Archive, now: int) -> int:
    return now - min(archive.size * (24 if archive.period == "day" else 1) * clock.HOUR, _DEEPEST)


async def look_at_closed_hours(records: IssuedRecords, runs: dict[str, tuple[Archive, Progress]]) -> None:
    """Note the hours that compute has closed since the last look, from each run's first record on."""
    calendar, now = records.calendar, clock.now()
    hours, totals = records.running["hourly"], records.running["total"]
    spans = {}
    for run, (archive, progress) in runs.items():
        if (hours.run == run).any():
            closed = calendar.hour_of(int(hours.start[hours.run == run].min())).start
            first = int(totals.start[totals.run == run].min(initial=closed))
            spans[run] = max(progress.until, calendar.hour_of(max(first, oldest_kept(archive, now))).start), closed
    time = min((start for start, _ in spans.values()), default=0)
    lacking: dict[str, list[int]] = {run: [] for run in spans}
    while time < max((end for _, end in spans.values()), default=0):
        day = calendar.day_of(time)
        if time == day.start and await _whole_runs(records, day) >= spans.keys():
            time = day.end
            continue
        hour = calendar.hour_of(time)
        for run in spans.keys() - await _whole_runs(records, hour):
            if spans[run][0] <= hour.start < spans[run][1]:
                lacking[run].append(hour.start)
        time = hour.end
    for run, (_, closed) in spans.items():
        progress = runs[run][1]
        # After `gasline rewind`, the closed hours end earlier than they did.
        progress.lacking = [start for start in progress.lacking if start < closed] + lacking[run]
        progress.until = closed


async def _whole_runs(records: IssuedRecords, period: Period) -> set[str]:
    table = await records.measured(records_subject(period.kind, period.start))
    return set(table.run[table.is_latest() & (np.nan_to_num(table.column("missing_s")) < LEAST_MISSING)].tolist())
