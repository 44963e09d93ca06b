"""The measurements of hourly and daily records and of running totals."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from gasline import clock
from gasline.bus.records import SUMMED_FIELDS, Record, latest_revisions, station_records
from gasline.reports.station_runs import StationRuns, members_of, quality_of
from gasline_compute.influx_writer.changes import Deletion, WriteBatch
from gasline_compute.influx_writer.lines import line

_STATION_FIELDS = {*SUMMED_FIELDS, "uncertainty_pct"}


def record_line(measurement: str, record: Record, time: int, *, partial: bool = False, **more: float) -> bytes:
    """A run's or a station's record as a point."""
    tags = {"station": record.station, "run": record.run}
    fields: dict[str, float | str] = {**record.fields, **more, "quality": quality_of(record, partial)}
    fields["duration_s"] = (record.end - record.start) / clock.SECOND
    if record.run is None:
        tags["gas"] = record.gas
    else:
        fields["gas"] = record.gas
    if record.revision:
        fields["issued_ms"] = record.issued // 1000
        if measurement.endswith("_revisions"):
            tags["revision"] = str(record.revision)
        else:
            fields["revision"] = record.revision
    return line(measurement, tags, fields, time)


def period_change(new: Sequence[Record], known: Sequence[Record], expected: StationRuns | None = None) -> WriteBatch:
    """What storing `new` records of one period takes. `known` is every revision so far, of all runs of their stations.

    `hourly` and `daily` get the latest revision, whichever is being stored, so the order of storing does not matter.
    """
    kind, start = new[0].kind, min(record.start for record in known)
    latest = {(record.run, record.start): record for record in latest_revisions(known)}
    runs = {record.run for record in new}
    lines = [record_line(f"{kind}_revisions", record, record.start) for record in new]
    # A revision without any field takes back a record that only the journal had made.
    lines += [
        record_line(kind, record, record.start) for record in latest.values() if record.fields and record.run in runs
    ]
    sums: dict[tuple[str, str], set[str]] = {}
    present = members_of(record for record in latest.values() if record.fields)
    partial = expected.partial(present, start, max(record.end for record in known)) if expected else set()
    for total, time, count in _station_sums(known):
        is_partial = (total.station, total.gas) in partial
        lines.append(record_line(f"station_{kind}", total, time, partial=is_partial, runs=count))
        sums.setdefault((total.station, total.gas), set(total.fields))

    # A field that some earlier version may have had, and this one lacks, would survive the rewrite.
    stale_runs, stale_stations = set(), set()
    for old in known:
        now = latest[old.run, old.start]
        if old.run in runs and (old.station != now.station or old.fields.keys() - now.fields.keys()):
            stale_runs.add(str(old.run))
        summed = sums.get((old.station, old.gas))
        if summed is None or (old.fields.keys() & _STATION_FIELDS) - summed:
            stale_stations.add(old.station)
    last = max(record.start for record in known)
    deletions = [
        Deletion(kind, "run", sorted(stale_runs), start, last),
        Deletion(f"station_{kind}", "station", sorted(stale_stations), start, last),
    ]
    return WriteBatch(lines, [deletion for deletion in deletions if deletion.names])


def station_quality_lines(known: Sequence[Record], partial: Collection[tuple[str, str]]) -> Iterator[bytes]:
    """For one period, with `known` as above. `partial` has the stations and gases that lack one of their runs."""
    for total, time, _ in _station_sums(known):
        quality = quality_of(total, (total.station, total.gas) in partial)
        yield line(f"station_{total.kind}", {"station": total.station, "gas": total.gas}, {"quality": quality}, time)


def _station_sums(known: Sequence[Record]) -> Iterator[tuple[Record, int, int]]:
    """Each with the time of its point and the number of its station's runs."""
    latest, start = latest_revisions(known), min(record.start for record in known)
    standing = [record for record in latest if record.fields]
    taken_back = [record for record in latest if not record.fields]
    members: dict[tuple[str, str], set[str | None]] = {}
    for record in standing:
        members.setdefault((record.station, record.gas), set()).add(record.run)
    placed = set()
    for total in sorted(station_records(standing, taken_back), key=lambda total: total.start):
        place = total.station, total.gas
        # A station's first sum stands at the period's start, also if its only run has moved in later.
        yield total, total.start if place in placed else start, len(members[place])
        placed.add(place)


def totals_lines(totals: Iterable[Record]) -> list[bytes]:
    """Running totals, each at the time up to which it has counted."""
    return [record_line("total", record, record.end) for record in totals]
