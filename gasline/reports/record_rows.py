"""Records as rows of CSV, the same for `gasline report` and `gasline replay --records`."""

from datetime import tzinfo

from gasline.bus.records import RECORD_FIELDS, Record
from gasline.clock import iso

RECORD_COLUMNS = ("kind", "start", "end", "station", "run", "gas", "status", "revision", "quality", *RECORD_FIELDS)


def record_row(record: Record, zone: tzinfo) -> dict[str, str | float]:
    return {
        "kind": record.kind,
        "start": iso(record.start, zone),
        "end": iso(record.end, zone),
        "station": as_text(record.station),
        "run": as_text(record.run or ""),
        "gas": record.gas,
        "status": "closed" if record.revision else "open",
        "revision": record.revision,
        "quality": record.quality,
        **record.fields,
    }


def as_text(cell: str) -> str:
    """A cell that no spreadsheet takes for a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r")) else cell
