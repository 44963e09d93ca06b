"""Hourly and daily quantity records, and running totals."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date, timedelta
from itertools import pairwise
from typing import Any, Literal

import msgspec
import numpy as np

from gasline.bus.encoding import DamagedMessage, decode
from gasline.bus.feed import stored
from gasline.bus.jetstream import Bus
from gasline.bus.streams import ALL_TOTALS
from gasline.clock import HOUR, SECOND, to_datetime
from gasline.metrology.arrays import Array
from gasline.periods import Calendar, Period, PeriodKind

RecordKind = Literal["hourly", "daily", "total"]
# The values of `BASE_FIELDS`, each None where a record does not state it.
StatedBase = tuple[float | None, ...]
_DAY = 24 * HOUR

_FORWARD_FIELDS = (
    "standard_volume_m3", "mass_kg", "energy_mj",
    "corrected_standard_volume_m3", "corrected_mass_kg", "corrected_energy_mj", "mismetered_volume_m3",
    "actual_volume_m3", "unconverted_volume_m3",
)  # fmt: skip
REVERSE_FIELDS = ("reverse_standard_volume_m3", "reverse_mass_kg", "reverse_energy_mj")
_REVERSE_UNCONVERTED = "reverse_unconverted_volume_m3"
# Only a record that the journal has changed has these parts. The four of a quantity add up to it.
MEASURED_PARTS = {"measured_volume_m3": "standard_volume_m3", "measured_energy_mj": "energy_mj"}
_PART_FIELDS = (
    *MEASURED_PARTS, "adjustment_volume_m3", "adjustment_energy_mj",
    "estimated_volume_m3", "estimated_energy_mj", "imported_volume_m3", "imported_energy_mj",
)  # fmt: skip
_JOURNAL_TIME_FIELDS = ("adjusted_s", "estimated_s", "imported_s", "approximate_s")
# These add up over the runs of a station.
QUANTITY_FIELDS = (*_FORWARD_FIELDS, *REVERSE_FIELDS, _REVERSE_UNCONVERTED, *_PART_FIELDS)
TIME_FIELDS = ("flow_time_s", "missing_s", "fallback_s", "uncertain_s", "uncorrected_s", "no_energy_s")
SECONDS_FIELDS = (*TIME_FIELDS, "spread_s", *_JOURNAL_TIME_FIELDS)
SUMMED_FIELDS = (*QUANTITY_FIELDS, *SECONDS_FIELDS)
# A record with any of these is not good.
DOUBT_FIELDS = (
    "missing_s", "fallback_s", "uncertain_s", "unconverted_volume_m3", "estimated_s", "imported_s", "approximate_s",
    _REVERSE_UNCONVERTED,
)  # fmt: skip
FIRST_RECORD_FIELDS = (
    *_FORWARD_FIELDS, *TIME_FIELDS,
    "flow_integral", "average_differential_pressure_kpa", "average_pressure_kpa", "average_temperature_c",
    "uncertainty_pct",
)  # fmt: skip
BASE_FIELDS = ("base_temperature_c", "base_pressure_kpa", "combustion_temperature_c")
# What the station's own flow computer counted, and by how much that exceeds the record's volume.
DEVICE_VOLUME, DEVICE_DIFFERENCE = "device_standard_volume_m3", "device_difference_pct"
# Columns never move, so in a table these come after all else. A new field goes at the end of them.
ADDED_RECORD_FIELDS = (
    "spread_s", *BASE_FIELDS, *REVERSE_FIELDS, *_PART_FIELDS, *_JOURNAL_TIME_FIELDS, _REVERSE_UNCONVERTED,
    DEVICE_VOLUME, "device_missing_s", DEVICE_DIFFERENCE,
)  # fmt: skip
RECORD_FIELDS = (*FIRST_RECORD_FIELDS, *ADDED_RECORD_FIELDS)
# Among the columns of `Records`: each row's own times, where some row does not begin or end with the period.
ROW_START, ROW_END = "row_start", "row_end"
# Also among them: the seconds whose gas a counter has brought, which may include missing time.
COUNTED = "counted_s"
# For each direction of a run with a counter, the reverse one with "reverse_" before the name: the missing seconds whose
# standard volume it has brought all the same, and those of which it has brought only the actual volume or the mass.
BRIDGED, UNCONVERTED = "bridged_s", "unconverted_s"
# And the missing seconds whose mass a mass meter has measured all the same.
ONLY_MASS = "only_mass_s"
# For second opinions: the air's mean temperature over the time in which it is known, with or without flow.
MEAN_AIR_TEMPERATURE = "mean_air_temperature_c"
# An hour's last cycle, unless that is bad or on a fallback. The factor is standard m³ in one m³ at line conditions.
END_PRESSURE, END_TEMPERATURE, END_CONVERSION = "end_pressure_kpa", "end_temperature_c", "end_conversion_factor"
END_FLOW = "end_standard_flow_m3_h"
# Of a run that is compared with a device. In standard m³, the usual step of the device's counter and of the run's own.
DEVICE_STEP, OWN_STEP = "device_step_m3", "own_step_m3"
# The root mean square by which the device's rate strays from the course of the run's.
DEVICE_SCATTER = "device_scatter_m3_h"
# The means by volume.
WEIGHTED_PRESSURE, WEIGHTED_TEMPERATURE = "weighted_pressure_kpa", "weighted_temperature_c"


class Record(msgspec.Struct, frozen=True):
    """One run's record, or with `run` None the sum of a station's runs that carry one kind of gas."""

    kind: RecordKind
    start: int
    end: int
    station: str
    run: str | None
    # "natural-gas" or "carbon-dioxide".
    gas: str
    # From 1. While the period is open it is 0, and `end` is how far the record has come.
    revision: int
    issued: int
    # Names of RECORD_FIELDS. What does not apply is absent.
    fields: dict[str, float]

    @property
    def base(self) -> StatedBase:
        return tuple(map(self.fields.get, BASE_FIELDS))

    @property
    def quality(self) -> str:
        if "standard_volume_m3" not in self.fields:
            return "bad"
        return "uncertain" if any(self.fields.get(name) for name in DOUBT_FIELDS) else "good"


class Records(msgspec.Struct):
    """The records of some runs for one period, as columns. NaN or an absent key means "does not apply"."""

    kind: RecordKind
    start: int
    end: int
    issued: int
    runs: list[str]
    stations: list[str]
    gases: list[str]
    revisions: list[int]
    fields: dict[str, Any]

    def __iter__(self) -> Iterator[Record]:
        columns = {name: self.fields[name].tolist() for name in RECORD_FIELDS if name in self.fields}
        for row, run in enumerate(self.runs):
            start = int(self.fields[ROW_START][row]) if ROW_START in self.fields else self.start
            end = int(self.fields[ROW_END][row]) if ROW_END in self.fields else self.end
            fields = {name: column[row] for name, column in columns.items() if not math.isnan(column[row])}
            station, gas, revision = self.stations[row], self.gases[row], self.revisions[row]
            yield Record(self.kind, start, end, station, run, gas, revision, self.issued, fields)


def difference_pct(device: Array, own: Array) -> Array:
    """By how much a device's volume exceeds a run's own. NaN where the run has none."""
    return 100 * (device / np.where(own > 0, own, np.nan) - 1)


def records_subject(kind: RecordKind, start: int) -> str:
    return f"gasline.records.{kind}.{start // _DAY}.{start // SECOND}"


def journal_subject(number: int | Literal["*"]) -> str:
    """Each entry of the journal of adjustments has a subject of its own, in the stream of the records."""
    return f"gasline.records.journal.{number}"


def piece_subject(name: str) -> str:
    return f"gasline.records.piece.{name}"


def kept_hours_subject(day_start: int) -> str:
    """Where the adjusted hours of a gas day are kept."""
    return f"gasline.records.adjusted.{day_start // SECOND}"


def period_start(subject: str) -> int | None:
    """The start of the period whose records a subject of the records stream holds. None for the journal's."""
    words = subject.split(".")
    return int(words[-1]) * SECOND if words[2] in ("hourly", "daily") else None


def totals_subject(kind: RecordKind | Literal["*"], partition: int | str = "*", piece: int | str = "*") -> str:
    """Where the open hour, the open gas day and the running total stand. Each keeps only its latest message."""
    return ALL_TOTALS.replace(">", f"{kind}.{partition}.{piece}")


async def periods_of(bus: Bus, calendar: Calendar, day: date) -> tuple[list[Period], list[Period]]:
    """A gas day's hours, and the day itself, as they were recorded: the zone or the day's start may have changed since.

    A change can leave two daily periods that start on one date.
    """
    nominal = calendar.gas_day(day)
    recorded: dict[str, set[int]] = {"hourly": set(), "daily": set()}
    for number in range(nominal.start // _DAY - 1, nominal.end // _DAY + 2):
        for subject in await bus.subjects(f"gasline.records.*.{number}.*"):
            recorded[subject.split(".")[2]].add(int(subject.rpartition(".")[2]) * SECOND)

    def starts_on(wanted: date) -> set[int]:
        return {start for start in recorded["daily"] if to_datetime(start, calendar.zone).date() == wanted}

    if recorded["daily"] and not starts_on(day + timedelta(1)):
        # The day that is still open began where the last one ended, whatever the calendar now says.
        with suppress(DamagedMessage):
            if last := await bus.last(records_subject("daily", max(recorded["daily"]))):
                recorded["daily"].add(decode(last.data, Records).end)
    days, end = starts_on(day) or {nominal.start}, min(starts_on(day + timedelta(1)), default=nominal.end)
    hours = {start for start in recorded["hourly"] if min(days) <= start < end}
    hours |= {start for start in range(min(days), end, HOUR) if all(abs(start - known) >= HOUR for known in hours)}

    def periods(kind: PeriodKind, starts: set[int]) -> list[Period]:
        return [Period(kind, *ends) for ends in pairwise([*sorted(starts), end])]

    return periods("hourly", hours), periods("daily", days)


async def read_records(bus: Bus, period: Period) -> list[Record]:
    """Every revision of every run's measured record for a closed period, oldest first. The journal is not applied."""
    found = {}
    async for delivery in stored(bus, records_subject(period.kind, period.start)):
        found.update({(one.run, one.start, one.revision): one for one in decode(delivery.data, Records)})
    return list(found.values())


async def read_open_records(bus: Bus, kind: RecordKind) -> list[Record]:
    """The open hour, the open gas day or the running total of every run, as measured at the last checkpoint."""
    return [record async for found in stored(bus, totals_subject(kind)) for record in decode(found.data, Records)]


def latest_revisions(records: Iterable[Record]) -> list[Record]:
    by_revision = sorted(records, key=lambda record: record.revision)
    return list({(record.kind, record.start, record.run): record for record in by_revision}.values())


def station_records(records: Iterable[Record], taken_back: Sequence[Record] = ()) -> list[Record]:
    """Sum the runs' latest records of one period by station, kind of gas and base conditions.

    The seconds are those of the run that has the most. The uncertainties add in full, as the runs of one station share
    their analysis and their calibration. The revision rises with each revision of a run. `taken_back` has the last
    revisions of the period's records that a withdrawal has removed, without which it would fall.
    """
    records = list(records)
    stated = list(dict.fromkeys(one.base for one in sorted(records, key=lambda one: (one.base.count(None), one.start))))
    completed = {base: _completed(base, stated) for base in stated}
    groups: dict[tuple[object, ...], list[Record]] = {}
    for record in records:
        groups.setdefault((record.station, record.gas, completed[record.base]), []).append(record)
    return [_summed(group, taken_back) for group in groups.values()]


def _completed(base: StatedBase, stated: list[StatedBase]) -> StatedBase:
    """Older formats state a part of the base, or none of it. A revised record of the same period may state it all."""
    return next(
        other for other in stated if all(own in (None, theirs) for own, theirs in zip(base, other, strict=True))
    )


def _summed(group: list[Record], taken_back: Sequence[Record]) -> Record:
    fields = {name: record.fields[name] for record in group for name in BASE_FIELDS if name in record.fields}
    for name in SUMMED_FIELDS:
        if any(name in record.fields for record in group):
            # A run without a correction, or without a change by the journal, counts as measured.
            measured = MEASURED_PARTS.get(name, name.removeprefix("corrected_"))
            values = [record.fields.get(name, record.fields.get(measured, 0.0)) for record in group]
            fields[name] = math.fsum(values) if name in QUANTITY_FIELDS else max(values)
    flowing = [record.fields for record in group if record.fields.get("standard_volume_m3")]
    if flowing and all("uncertainty_pct" in run for run in flowing):
        weights = [run["standard_volume_m3"] for run in flowing]
        fields["uncertainty_pct"] = float(np.average([run["uncertainty_pct"] for run in flowing], weights=weights))
    closed = all(record.revision for record in group)
    revised = [*group, *(one for one in taken_back if (one.station, one.gas) == (group[0].station, group[0].gas))]
    return msgspec.structs.replace(
        group[0],
        run=None,
        start=min(record.start for record in group),
        end=max(record.end for record in group),
        revision=1 + sum(record.revision - 1 for record in revised) if closed else 0,
        issued=max(record.issued for record in revised),
        fields=fields,
    )
