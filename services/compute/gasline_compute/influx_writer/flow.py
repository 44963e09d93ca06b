"""The `flow` measurement: results as line protocol, in bulk."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np

from gasline import clock
from gasline.bus.results import Results, flags_text
from gasline.fields import CV_SOURCES, NUMERIC_FIELDS
from gasline.metrology.arrays import Array, Integers, Mask
from gasline.quality import QUALITY_NAMES, state_keys
from gasline.site.influxdb import InfluxDb
from gasline_compute.influx_writer.lines import series, text_field

# {"a":1.5,"b":2.0} becomes ,a=1.5,b=2.0 and a space.
_JSON_TO_FIELDS = bytes.maketrans(b"{:}", b",= ")
# Rows are formatted in pieces whose Python objects stay in the processor's cache.
_PIECE = 500
_encoder = msgspec.json.Encoder()


def due(time: Integers, every: float | None, cycle: int | None) -> Mask:
    """Which rows are the first cycle of an interval. Rows that lie on no grid (`cycle` None) all are."""
    if every is None or cycle is None:
        return np.ones(len(time), bool)
    first: Mask = time % clock.microseconds(every) < cycle
    return first


def flow_lines(results: Results, table: InfluxDb, cycle: int | None) -> list[bytes]:
    """A line for each row that is due, with the fields that the table asks for, at full precision."""
    if not (wanted := due(results.time, table.every, cycle)).all():
        results = results[wanted]
    columns = {}
    for name in NUMERIC_FIELDS:
        if name in results.fields and name in table.fields:
            column = results.fields[name]
            if name in table.field_every:
                column = np.where(due(results.time, table.field_every[name], cycle), column, np.nan)
            columns[name] = column
    has_source = due(results.time, table.field_every.get("cv_source"), cycle) & ("cv_source" in table.fields)
    states = (results.cv_source * has_source, results.quality, results.flags)
    starts = list(map(_series, results.runs, results.stations))
    rows = zip(
        [starts[run] for run in results.run.tolist()],
        map(_texts, *(state.tolist() for state in states), state_keys(results.inputs)),
        _numbers(columns, len(results)),
        (results.time * 1000).tolist(),
        strict=True,
    )
    return [b"%b%b%b%d\n" % row for row in rows]


def _numbers(columns: dict[str, Array], length: int) -> list[bytes]:
    """Each row's numbers. A JSON encoder in C prints the shortest exact form ten times as fast as `repr`."""
    if not columns:
        return [b" "] * length
    row_type = _row_type(tuple(columns))
    matrix = np.array(list(columns.values()), np.float64)
    absent = ~np.isfinite(matrix)
    numbers: list[bytes] = []
    for start in range(0, length, _PIECE):
        cells = matrix[:, start : start + _PIECE].astype(object)
        cells[absent[:, start : start + _PIECE]] = msgspec.UNSET
        text = _encoder.encode_lines(map(row_type, *cells.tolist()))
        numbers += text.translate(_JSON_TO_FIELDS, b'"').split(b"\n")[:-1]
    for row in np.flatnonzero(absent.all(axis=0)).tolist():
        numbers[row] = b" "
    return numbers


@lru_cache(maxsize=256)
def _row_type(names: tuple[str, ...]) -> Any:
    return msgspec.defstruct("Row", names, gc=False)


@lru_cache(maxsize=1 << 17)
def _series(run: str, station: str) -> bytes:
    return series("flow", {"run": run, "station": station}) + b" "


@lru_cache(maxsize=4096)
def _texts(cv_source: int, quality: int, flags: int, inputs: bytes) -> bytes:
    texts = [text_field("quality", QUALITY_NAMES[quality]), text_field("flags", flags_text(flags, inputs))]
    if cv_source:
        texts.append(text_field("cv_source", CV_SOURCES[cv_source]))
    return ",".join(texts).encode()


def latest_rows(batches: Sequence[Results]) -> Results:
    """Batches as one, with only the last version of each row. It supersedes if any of its versions did."""
    if len(batches) == 1:
        return batches[0]
    places: dict[tuple[str, str], int] = {}
    numbered = [
        np.array(
            [places.setdefault(key, len(places)) for key in zip(batch.runs, batch.stations, strict=True)], np.int64
        )
        for batch in batches
    ]
    run = np.concatenate([numbers[batch.run] for numbers, batch in zip(numbered, batches, strict=True)])

    def joined(name: str) -> Any:
        return np.concatenate([getattr(batch, name) for batch in batches])

    time = joined("time")
    if not len(time):
        return batches[-1]
    # The sort is stable, so the versions of a row stay in their order.
    order = np.lexsort((run, time))
    firsts = np.flatnonzero(np.r_[True, (np.diff(run[order]) != 0) | (np.diff(time[order]) != 0)])
    keep = order[np.r_[firsts[1:], len(order)] - 1]
    names = {name for batch in batches for name in batch.fields}
    return Results(
        runs=[name for name, _ in places],
        stations=[station for _, station in places],
        run=run[keep],
        time=time[keep],
        fields={name: np.concatenate([batch.field(name) for batch in batches])[keep] for name in names},
        values={},
        supersedes=np.logical_or.reduceat(joined("supersedes")[order], firsts),
        **{name: joined(name)[keep] for name in ("cv_source", "quality", "flags", "inputs")},
    )
