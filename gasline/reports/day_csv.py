"""Gas days as one CSV table: for each, its records and then its events."""

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import groupby

from gasline.bus.records import ADDED_RECORD_FIELDS, Record
from gasline.clock import iso
from gasline.reports.gas_day import GasDay
from gasline.reports.record_rows import RECORD_COLUMNS, as_text, record_row

_FIRST_COLUMNS = [name for name in RECORD_COLUMNS if name not in ADDED_RECORD_FIELDS]
_COLUMNS = (*_FIRST_COLUMNS, "issued", "place", "old", "new", "version", *ADDED_RECORD_FIELDS)
_Row = dict[str, str | float]


def days_as_csv(days: Sequence[GasDay], all_revisions: bool) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, lineterminator="\n")
    writer.writeheader()
    for day in days:
        writer.writerows(_record_rows(day, all_revisions))
        for event in day.events:
            texts = {name: as_text(getattr(event, name) or "") for name in ("place", "old", "new", "version")}
            writer.writerow({"kind": event.kind, "start": iso(event.time, day.zone), **texts})
    return text.getvalue()


def _record_rows(day: GasDay, all_revisions: bool) -> Iterator[_Row]:
    # A run that has moved has its hours under two stations, and lacks only those that neither has.
    by_run: dict[str | None, list[Record]] = {}
    for entry in day.entries:
        by_run.setdefault(entry.record.run, []).append(entry.record)
    for (station, gas, run), group in groupby(
        day.entries, lambda one: (one.record.station, one.record.gas, one.record.run)
    ):
        entries = [entry for entry in group if all_revisions or entry.status != "superseded"]
        rows: list[tuple[bool, int, _Row]] = []
        for entry in entries:
            record = entry.record
            state = {"status": entry.status, "quality": entry.quality, "issued": iso(record.issued, day.zone)}
            rows.append((record.kind == "daily", record.start, record_row(record, day.zone) | state))
        records = by_run.pop(run, []) if run else [entry.record for entry in entries]
        for hour in day.missing_hours(records) if records else ():
            period = {"kind": hour.kind, "start": iso(hour.start, day.zone), "end": iso(hour.end, day.zone)}
            owner = {"station": as_text(station), "run": as_text(run or ""), "gas": gas}
            rows.append((False, hour.start, {**period, **owner, "status": "missing", "quality": "bad"}))
        yield from (row for _, _, row in sorted(rows, key=lambda placed: placed[:2]))
