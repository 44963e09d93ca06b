"""Where the results and records of `gasline replay` go: to standard output or to InfluxDB."""

import asyncio
import csv
import errno
import io
import os
import sys
from collections.abc import Iterable, Iterator
from datetime import tzinfo

import numpy as np

from gasline.bus.records import RecordKind, Records
from gasline.bus.results import Results
from gasline.errors import GaslineError
from gasline.metrology.arrays import Integers
from gasline.quality import QUALITY_NAMES
from gasline.reports.record_rows import RECORD_COLUMNS, record_row
from gasline.reports.result_rows import results_as_csv
from gasline.site import Site
from gasline_cli.progress import ProgressBar
from gasline_compute.replay.archive import Archive


def tallied(batches: Iterable[Results], archive: Archive, bar: ProgressBar) -> Iterator[Results]:
    """The same batches, and at their end a note if any result is not good."""
    counts = np.zeros(len(QUALITY_NAMES), np.int64)
    for results in filter(len, batches):
        counts += np.bincount(results.quality, minlength=len(counts))
        _advance(bar, archive, int(results.time[-1]))
        yield results
    if counts[1:].any():
        tally = ", ".join(f"{count:,} {name}" for name, count in zip(QUALITY_NAMES, counts, strict=True) if count)
        bar.note(f"results: {tally}; `flags` gives the reasons")


def of_kind(kind: RecordKind, issued: Iterable[Records], archive: Archive, bar: ProgressBar) -> Iterator[Records]:
    for records in issued:
        _advance(bar, archive, records.end)
        if records.kind == kind:
            yield records


def print_results(batches: Iterable[Results], untimed: Integers) -> None:
    for text in results_as_csv(batches, untimed):
        _print(text)


def print_records(issued: Iterable[Records], zone: tzinfo) -> None:
    _print(",".join(RECORD_COLUMNS).encode() + b"\n")
    for records in issued:
        text = io.StringIO()
        csv.DictWriter(text, RECORD_COLUMNS, lineterminator="\n").writerows(record_row(one, zone) for one in records)
        _print(text.getvalue().encode())


def store(site: Site, batches: Iterable[Results] | Iterable[Records], cycle: float | None, bar: ProgressBar) -> None:
    from gasline_compute.influx_writer import open_archive_store

    async def write_all() -> None:
        async with open_archive_store(site) as database:
            for batch in batches:
                if isinstance(batch, Results):
                    await database.write_results(batch, cycle)
                else:
                    await database.write_records(batch)
        if database.undeleted:
            bar.note(
                f"earlier points at these times could not be deleted, and may keep old fields: {database.undeleted}"
            )
        bar.note(f"points stored in InfluxDB: {database.points:,}")

    asyncio.run(write_all())


def _advance(bar: ProgressBar, archive: Archive, time: int) -> None:
    bar.show("Computing", (time - archive.first) / max(1, archive.last - archive.first))


def _print(text: bytes) -> None:
    try:
        sys.stdout.buffer.write(text)
        sys.stdout.buffer.flush()
    except OSError as error:
        # Python flushes once more as it ends, and would report the same failure again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno == errno.EPIPE:
            sys.exit(0)  # The reader has what it wants, as with `| head`.
        raise GaslineError(f"standard output: {error.strerror}") from None
