"""Stored results and signals, read back for trends."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from gasline import clock
from gasline.influx.answers import InfluxError
from gasline.influx.client import Client
from gasline.influx.influxql import identifier, literal
from gasline.quality import InputState
from gasline.site.influxdb import InfluxDb

Column = list[float | None]
# A station, the name of its signal, and the unit in which readings count.
SignalName = tuple[str, str, str]
_JUST_STORED = 120 * clock.SECOND
_WITH_VALUE = [state.name.lower() for state in InputState if state < InputState.MISSING]
# By measurement: which points count, and which of those are uncertain.
_USABLE = {"flow": "\"quality\" != 'bad'", "signal": f'"state" =~ /^({"|".join(_WITH_VALUE)})$/'}
_UNCERTAIN = {"flow": "\"quality\" = 'uncertain'", "signal": f'"state" =~ /^({"|".join(_WITH_VALUE[1:])})$/'}


@dataclass(frozen=True, slots=True)
class Trend:
    """Means over equal intervals. An interval without a usable value is left out."""

    # The length of an interval and the start of each, in microseconds.
    step: int
    time: list[int]
    # Each as long as `time`, with None where the field has no value.
    fields: dict[str, Column]
    # These are empty unless they were asked for. The last two count values.
    least: dict[str, Column] = field(default_factory=dict)
    greatest: dict[str, Column] = field(default_factory=dict)
    count: dict[str, Column] = field(default_factory=dict)
    uncertain: dict[str, Column] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Steps:
    """Equal intervals from `start` up to and without `end`, in microseconds."""

    start: int
    end: int
    step: int


async def read_trend(table: InfluxDb, run: str, fields: Sequence[str], start: int, end: int, points: int) -> Trend:
    """About `points` means of some numeric result fields, from `start` up to and without `end` (microseconds).

    Results of bad quality do not count. Raises `InfluxError` if the server cannot be read.
    """
    step = 1000 * max(1, math.ceil((end - start) / max(points, 1) / 1000))
    return await _read(table, "flow", f'"run" = {literal(run)}', fields, Steps(start, end, step), extremes=False)


async def read_extremes(table: InfluxDb, run: str, fields: Sequence[str], steps: Steps) -> Trend:
    """As `read_trend`, with each interval's least and greatest value and its counts."""
    return await _read(table, "flow", f'"run" = {literal(run)}', fields, steps)


async def read_flows(table: InfluxDb, runs: Sequence[str], steps: Steps) -> Trend:
    """The standard flow of one or more runs, under their names."""
    whose = " OR ".join(f'"run" = {literal(run)}' for run in runs)
    return await _read(table, "flow", f"({whose})", runs, steps, field_by_run="standard_flow_m3_h")


async def read_signal_means(table: InfluxDb, signal: SignalName, steps: Steps) -> Trend:
    """Under the name "value". Readings in another unit do not count."""
    unit = f' AND "unit" = {literal(signal[2])}' if signal[2] else ""
    return await _read(table, "signal", _of_signal(signal) + unit, ["value"], steps)


async def read_signal(
    table: InfluxDb, signal: SignalName, start: int, end: int, most: int
) -> list[tuple[int, float, bool]] | None:
    """Each reading's time, its value or NaN, and whether it is uncertain. None if there are more than `most`."""
    where = f"{_of_signal(signal)} AND time >= {start}u AND time < {end}u"
    found = await _series(table, f'SELECT "value", "state", "unit" FROM "signal" WHERE {where}', most)
    rows = [row for series in found for row in series.get("values", [])]
    if len(rows) > most:
        return None
    readings = []
    for time, value, state, unit in rows:
        # InfluxDB merges points, so a bad reading keeps the value of a good one that had the same time.
        is_usable = value is not None and state in _WITH_VALUE and (unit or "") == signal[2]
        readings.append((time, float(value) if is_usable else math.nan, state != "good"))
    return readings


def _of_signal(signal: SignalName) -> str:
    return f'"station" = {literal(signal[0])} AND "name" = {literal(signal[1])}'


async def _read(
    table: InfluxDb,
    measurement: str,
    whose: str,
    names: Sequence[str],
    steps: Steps,
    *,
    extremes: bool = True,
    field_by_run: str | None = None,
) -> Trend:
    """`names` are fields, or with `field_by_run` the runs whose values of that field are wanted."""
    fields = [field_by_run] if field_by_run else names
    where = f"{whose} AND time >= {steps.start}u AND time < {steps.end}u"
    groups = f"time({steps.step}u, {steps.start % steps.step}u)" + (', "run"' if field_by_run else "")

    async def aggregates(quality: str, *functions: str) -> list[dict[str, dict[int, float]]]:
        """For each function, by name and time."""
        found: list[dict[str, dict[int, float]]] = [{name: {} for name in names} for _ in functions]
        columns = [(function, name) for name in fields for function in functions]
        if not columns or steps.start >= steps.end:
            return found
        wanted = ", ".join(f"{function}({identifier(name)})" for function, name in columns)
        query = f'SELECT {wanted} FROM "{measurement}" WHERE {where} AND {quality} GROUP BY {groups} fill(none)'
        for series in await _series(table, query):
            rows = [row for row in series.get("values", []) if len(row) == len(columns) + 1]
            for at, (function, name) in enumerate(columns, 1):
                own = found[functions.index(function)][series["tags"]["run"] if field_by_run else name]
                own.update((row[0], float(row[at])) for row in rows if row[at] is not None)
        return found

    found = await aggregates(_USABLE[measurement], *(("mean", "min", "max", "count") if extremes else ("mean",)))
    times = sorted({time for means in found[0].values() for time in means})
    if extremes:
        found += await aggregates(_UNCERTAIN[measurement], "count")
    return Trend(steps.step, times, *({name: list(map(one[name].get, times)) for name in names} for one in found))


async def _series(table: InfluxDb, query: str, most: int | None = None) -> list[dict[str, Any]]:
    """All that the query gives, or one row more than `most`."""
    try:
        async with Client(table) as client:
            found = await client.query(query if most is None else f"{query} LIMIT {most + 1}")
            # InfluxDB 1.6 marks every series of over 10,000 rows as partial, so only the last rows can tell.
            cut = [one for one in found if one.get("partial") and (most is None or len(one["values"]) <= most)]
            if cut and not _reaches(found, await client.query(f"{query} ORDER BY time DESC LIMIT 1")):
                raise InfluxError("InfluxDB gives only a part of this span; shorten it, or raise `max-row-limit`")
    except InfluxError as error:
        # The first write creates it.
        if "database not found" in str(error):
            return []
        raise
    return found


def _reaches(found: list[dict[str, Any]], lasts: list[dict[str, Any]]) -> bool:
    """Whether each series goes on to its last row, but for what was stored between two queries."""
    ends = {str(one.get("tags")): one["values"][-1][0] for one in found}
    settled = clock.now() - _JUST_STORED
    return all(ends.get(str(one.get("tags")), -math.inf) >= min(one["values"][0][0], settled) for one in lasts)
