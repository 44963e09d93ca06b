"""A gas day as one CSV table: its records, then its events."""

import csv
import io

from gasline.clock import iso
from gasline.reports.gas_day import GasDay
from gasline.reports.record_rows import RECORD_COLUMNS, as_text, record_row

_COLUMNS = (*RECORD_COLUMNS, "issued", "place", "old", "new", "version")


def day_as_csv(day: GasDay, all_revisions: bool) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, lineterminator="\n")
    writer.writeheader()
    for entry in day.entries:
        if all_revisions or entry.status != "superseded":
            state = {"status": entry.status, "quality": entry.quality, "issued": iso(entry.record.issued, day.zone)}
            writer.writerow(record_row(entry.record, day.zone) | state)
    for event in day.events:
        texts = {name: as_text(getattr(event, name) or "") for name in ("place", "old", "new", "version")}
        writer.writerow({"kind": event.kind, "start": iso(event.time, day.zone), **texts})
    return text.getvalue()
