"""One record of an Enron archive: floats, of which two are its date and its time."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

from gasline.site.archive import Archive
from gasline.site.modbus_registers import Location
from gasline_ingest.modbus.values import number_at
from gasline_ingest.source import SourceError

_FLOAT = 4


class ArchiveFault(SourceError):
    """The archive cannot be used as it is, and nothing is filled from it."""


@dataclass(frozen=True, slots=True)
class ArchiveRecord:
    index: int
    # On the device's clock. None for a record that was never written, or whose date and time are none.
    stamp: datetime | None
    # By the item's name, as the device sent them.
    sent: dict[str, float]


def parse_record(archive: Archive, index: int, data: bytes) -> ArchiveRecord:
    """Raises `ArchiveFault` for a reply of another length than `items` says."""
    if len(data) != _FLOAT * len(archive.items):
        raise ArchiveFault(
            f"record {index} has {len(data) / _FLOAT:g} floats, and `items` names {len(archive.items)}; "
            'list them all, with "-" for each that is not used'
        )
    order = archive.order.upper()
    sent = {
        item.name: number_at(Location(archive.device, "holding", place, _FLOAT, "float32", order), data, 0)
        for place, item in enumerate(archive.parsed_items)
    }
    return ArchiveRecord(index, _stamp(archive, sent["date"], sent["time"]), sent)


def _stamp(archive: Archive, date: float, time: float) -> datetime | None:
    if not (math.isfinite(date + time) and date == int(date) and 0 < date < 1e6 and 0 <= time < 1e6):
        return None
    # Some devices put the seconds behind the point of HHMM.
    digits = round(time * 100) if archive.time_format == "HHMM" else int(time)
    hour, minute, second = _pairs(digits)
    parts = dict(zip(archive.date_format[::2], _pairs(int(date)), strict=True))
    if minute > 59 or second > 59 or digits > 240000:
        return None
    try:
        day = datetime(2000 + parts["Y"], parts["M"], parts["D"])  # noqa: DTZ001 - the device states no zone
    except ValueError:
        return None
    return day + timedelta(hours=hour, minutes=minute, seconds=second)


def _pairs(number: int) -> tuple[int, int, int]:
    return number // 10000, number // 100 % 100, number % 100
