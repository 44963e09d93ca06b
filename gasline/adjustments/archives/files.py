"""An archive's rows from a table file."""

from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta, tzinfo
from pathlib import Path

import numpy as np

from gasline import clock
from gasline.adjustments.archives.rows import Rows, from_counter, snapped
from gasline.adjustments.times import in_words
from gasline.errors import InputError
from gasline.metrology.arrays import Integers
from gasline.periods import Calendar
from gasline.site.archive import ARCHIVE_ITEMS, VOLUME_ITEMS, ArchivePeriod, Stamp
from gasline.tables import Chunk, Column, TableOptions, open_table
from gasline.tables.cells import plain
from gasline.tables.header import key, split_unit
from gasline.tables.reader import missing_column

_ALIASES = {
    "standard_volume": "std_volume base_volume corrected_volume vb vn стандартный_объем стандартний_об'єм",
    "standard_counter": "device_standard_counter standard_total totaliser totalizer",
    "energy": "энергия енергія energie",
    "mass": "масса маса",
    "actual_volume": "line_volume uncorrected_volume vm рабочий_объем робочий_об'єм",
    "reverse_standard_volume": "reverse_volume",
    "average_pressure": "pressure avg_pressure mean_pressure давление тиск",
    "average_temperature": "temperature avg_temperature mean_temperature температура",
    "flow_time": "flowing_time",
}
_COLUMNS = {
    name: Column(dimension, may_be_gauge=name == "average_pressure", aliases=tuple(_ALIASES.get(name, "").split()))
    for name, dimension in ARCHIVE_ITEMS.items()
}
_STAMP_HEADERS: dict[Stamp, tuple[str, ...]] = {
    "start": ("start", "from", "periodstart", "starttime", "начало", "початок"),
    "end": ("end", "to", "periodend", "endtime", "конец", "кінець"),
}
_DAY_LENGTHS = (23 * clock.HOUR, 25 * clock.HOUR)


@dataclass(frozen=True, slots=True)
class Layout:
    """Each is the command-line option of the same name."""

    stamp: Stamp | None = None
    period: ArchivePeriod | None = None
    day_start: time | None = None


@dataclass(frozen=True, slots=True)
class ArchiveFile:
    rows: Rows
    stamp: Stamp
    period: ArchivePeriod
    volume_unit: str
    notes: list[str]


def read_archive(path: Path, options: TableOptions, layout: Layout, calendar: Calendar, run: str) -> ArchiveFile:
    options, stamp = _with_time_column(path, options, layout.stamp, calendar, run)
    with open_table(path, _COLUMNS, options, zone=calendar.zone, required=["time"], run=run) as table:
        if not (volumes := [name for name in VOLUME_ITEMS if name in table.names]):
            missing = missing_column(VOLUME_ITEMS[0], _COLUMNS[VOLUME_ITEMS[0]])
            raise InputError(
                "\n".join([f"{path}: {missing}; a totaliser is `standard_counter`", *table.header_notes()])
            )
        chunk = table.read()
        notes = table.header_notes() + table.row_notes()
    if stamp is None:
        raise InputError(
            f"{path}: say whether a row's time is the start or the end of its period, with --stamp start or "
            "--stamp end; the preview then shows whether that fits what was measured"
        )
    zone = clock.zone_named(options.timezone or "") or calendar.zone
    try:
        times, kept = _distinct(chunk, calendar)
        period = layout.period or _period(times)
        if period == "day":
            start, end = _days(_day_stamps(times, layout.day_start, zone, calendar), stamp, zone)
        elif layout.day_start:
            raise ValueError("--day-start is for daily rows, and these are hourly")
        else:
            start, end = (times, times + clock.HOUR) if stamp == "start" else (times - clock.HOUR, times)
        if (overlaps := np.flatnonzero(start[1:] < end[:-1])).size:
            lines = chunk.lines[kept][overlaps[0] :]
            raise ValueError(f"lines {lines[0]} and {lines[1]} are less than one {period} apart; check --period")
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if repeats := len(chunk) - len(kept):
        notes.append(f"{path}: rows that repeat another one count once: {repeats:,}")
    # A gauge pressure cannot be compared with the records' absolute one.
    values = {name: column[kept] for name, column in chunk.values.items() if name not in table.gauge}
    doubtful = np.logical_or.reduce(list(chunk.uncertain.values()))[kept]
    rows = Rows(start, end, chunk.lines[kept], values).without(doubtful, "its status is not good")
    return ArchiveFile(from_counter(rows), stamp, period, table.written_units[volumes[0]], notes)


def _with_time_column(
    path: Path, options: TableOptions, stamp: Stamp | None, calendar: Calendar, run: str
) -> tuple[TableOptions, Stamp | None]:
    """A column called "start" or "end" is the time, and says itself which."""
    with open_table(path, _COLUMNS, options, zone=calendar.zone, run=run) as table:
        cells = () if table.has_time else [plain(cell) for cell in table.ignored]
    named = {end: cell for end, names in _STAMP_HEADERS.items() for cell in cells if key(split_unit(cell)[0]) in names}
    if not named:
        return options, stamp
    if stamp and stamp not in named:
        raise InputError(f'{path}: the column "{next(iter(named.values()))}" contradicts --stamp {stamp}')
    stamp = stamp or next(iter(named))
    return replace(options, columns=[*(options.columns or ()), f"{named[stamp]}=time"]), stamp


def _distinct(chunk: Chunk, calendar: Calendar) -> tuple[Integers, Integers]:
    """The times in order, each once and on a whole hour, and the rows that have them."""
    for line, moment in zip(chunk.lines.tolist(), chunk.times.tolist(), strict=True):
        if not 1971 <= clock.to_datetime(max(moment, 0)).year < 2100:
            raise ValueError(f"line {line}: its year cannot be right; check --date-order")
    starts = [calendar.hour_of(moment).start for moment in chunk.times.tolist()]
    times = np.array(list(map(snapped, chunk.times.tolist(), starts)), np.int64)
    if (odd := np.flatnonzero((times - np.array(starts)) % clock.HOUR)).size:
        raise ValueError(
            f"line {chunk.lines[odd[0]]}: {in_words(int(times[odd[0]]), calendar)} is not a whole hour at the site; "
            "only hourly and daily rows can be imported, so check --timezone, or add up the parts of that hour"
        )
    distinct, kept, which = np.unique(times, return_index=True, return_inverse=True)
    first = kept[which]
    for column in chunk.values.values():
        if (others := np.flatnonzero(~np.isclose(column, column[first], 0, 0, equal_nan=True))).size:
            row = others[0]
            raise ValueError(
                f"lines {chunk.lines[first[row]]} and {chunk.lines[row]} are both for "
                f"{in_words(int(times[row]), calendar)}, with other figures; remove one, or choose rows with --where"
            )
    return distinct, kept


def _period(times: Integers) -> ArchivePeriod:
    step = int(np.diff(times).min()) if len(times) > 1 else 0
    if step == clock.HOUR:
        return "hour"
    if _DAY_LENGTHS[0] <= step <= _DAY_LENGTHS[1]:
        return "day"
    raise ValueError("the times do not show how long a row's period is; give --period hour or --period day")


def _day_stamps(times: Integers, day_start: time | None, zone: tzinfo, calendar: Calendar) -> Integers:
    """A date alone reads as midnight, which says nothing of when the device's day starts."""
    moments = [clock.to_datetime(moment, zone) for moment in times.tolist()]
    are_dates = all(moment.time() == time(0) for moment in moments)
    if day_start is not None:
        if not are_dates:
            raise ValueError("--day-start is for rows with a date alone, and these have their own time of day")
        return np.array([clock.from_datetime(datetime.combine(one.date(), day_start, zone)) for one in moments])
    if are_dates and calendar.day_of(int(times[0])).start != times[0]:
        raise ValueError(
            f"say when the device's day starts: --day-start {calendar.gas_day_start:%H:%M} as the site's gas day does, "
            "or for example --day-start 00:00"
        )
    return times


def _days(times: Integers, stamp: Stamp, zone: tzinfo) -> tuple[Integers, Integers]:
    """A day reaches to the neighbouring stamp, or without one to the same time on the clock."""
    sign = 1 if stamp == "start" else -1
    other = np.array([clock.from_datetime(clock.to_datetime(one, zone) + timedelta(sign)) for one in times.tolist()])
    neighbour = np.roll(times, -sign)
    length = sign * (neighbour - times)
    other = np.where((_DAY_LENGTHS[0] <= length) & (length <= _DAY_LENGTHS[1]), neighbour, other)
    return (times, other) if stamp == "start" else (other, times)
