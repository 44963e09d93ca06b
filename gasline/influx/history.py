"""A run's stored results, read back for trends."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from gasline.influx.answers import InfluxError
from gasline.influx.client import Client
from gasline.influx.influxql import identifier, literal
from gasline.site.influxdb import InfluxDb


@dataclass(frozen=True, slots=True)
class Trend:
    """Means over equal intervals. An interval without a usable result is left out."""

    # The length of an interval and the start of each, in microseconds.
    step: int
    time: list[int]
    # Each as long as `time`, with None where the field has no value.
    fields: dict[str, list[float | None]]


async def read_trend(table: InfluxDb, run: str, fields: Sequence[str], start: int, end: int, points: int) -> Trend:
    """About `points` means of some numeric result fields, from `start` up to and without `end` (microseconds).

    Results of bad quality do not count. Raises `InfluxError` if the server cannot be read.
    """
    step = 1000 * max(1, math.ceil((end - start) / max(points, 1) / 1000))
    rows = []
    if fields and start < end:
        means = ", ".join(f"mean({identifier(name)})" for name in fields)
        where = f'"run" = {literal(run)} AND "quality" != \'bad\' AND time >= {start}u AND time < {end}u'
        try:
            async with Client(table) as client:
                found = await client.query(
                    f'SELECT {means} FROM "flow" WHERE {where} GROUP BY time({step}u) fill(none)'
                )
        except InfluxError as error:
            # The first write creates it.
            if "database not found" not in str(error):
                raise
        else:
            rows = [row for series in found for row in series.get("values", []) if len(row) == len(fields) + 1]
    columns = {name: [None if row[at] is None else float(row[at]) for row in rows] for at, name in enumerate(fields, 1)}
    return Trend(step, [max(row[0], start) for row in rows], columns)
