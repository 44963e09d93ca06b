"""The trend of a run's fields, and of the flows of a station's runs."""

import math
from collections.abc import Mapping, Sequence

from gasline import clock
from gasline.influx.answers import InfluxError
from gasline.influx.history import Column, Trend, read_extremes, read_flows, read_trend
from gasline.quality import Quality
from gasline.site import Site
from gasline.site.influxdb import InfluxDb
from gasline_console.fleet import FleetStatus
from gasline_console.recent import MAIN_FIELDS, SPAN, Singles
from gasline_console.trends.source import Found, NotStored, ask_influxdb
from gasline_console.trends.span import Span

FLOW = "standard_flow_m3_h"
# A run's mean stands for a step in a sum only if it has this share of the results that the others have.
_LEAST_COVER = 0.95


async def means_of_run(fleet: FleetStatus, run: str, fields: Sequence[str], span: Span) -> Found:
    steps = span.steps(_stored_every(fleet.site, fields))

    async def read(table: InfluxDb) -> Trend:
        return await read_trend(table, run, fields, steps.start, steps.end, (steps.end - steps.start) // steps.step)

    try:
        trend = await ask_influxdb(fleet.site, span, read)
        if not trend.time:
            raise _nothing_stored(fleet.site, fields)
    except InfluxError as error:
        if not set(fields) <= set(MAIN_FIELDS):
            return Found(_remembered(fleet, {field: (run, field) for field in fields}, span), error)
        times, columns = fleet.recent.trend(fleet.latest.place_of[run], span.start, min(span.end, clock.now()))
        trend = Trend(fleet.recent.step, times.tolist(), {field: _column(columns[field]) for field in fields})
        return Found(trend, error)
    return Found(trend)


async def extremes_of_run(fleet: FleetStatus, run: str, fields: Sequence[str], span: Span) -> Found:
    steps = span.round_steps(_stored_every(fleet.site, fields))
    try:
        trend = await ask_influxdb(fleet.site, span, lambda table: read_extremes(table, run, fields, steps))
        return _from_influxdb(fleet.site, fields, span, trend)
    except InfluxError as error:
        return Found(_remembered(fleet, {field: (run, field) for field in fields}, span), error, is_finest=True)


async def flows_of_runs(fleet: FleetStatus, runs: Sequence[str], span: Span) -> Found:
    steps = span.round_steps(_stored_every(fleet.site, [FLOW]))
    try:
        trend = await ask_influxdb(fleet.site, span, lambda table: read_flows(table, runs, steps))
        return _from_influxdb(fleet.site, [FLOW], span, trend)
    except InfluxError as error:
        return Found(_remembered(fleet, {run: (run, FLOW) for run in runs}, span), error, is_finest=True)


def summed(flows: Trend) -> Column:
    """A gap wherever a run is missing, since the rest would pass for the whole."""
    sums: Column = []
    rows = zip(zip(*flows.fields.values(), strict=True), zip(*flows.count.values(), strict=True), strict=True)
    for means, counts in rows:
        counted = [count or 0 for count in counts]
        is_whole = None not in means and min(counted) >= _LEAST_COVER * max(counted)
        sums.append(math.fsum(means) if is_whole else None)
    return sums


def not_stored(site: Site, fields: Sequence[str]) -> list[str]:
    """Those that `influxdb.fields` leaves out. InfluxDB may still have them from before."""
    return [field for field in fields if site.influxdb and field not in site.influxdb.fields]


def _stored_every(site: Site, fields: Sequence[str]) -> int:
    table = site.influxdb
    thinned = [table.every or 0, *(table.field_every.get(field, 0) for field in fields)] if table else []
    return clock.microseconds(max([site.settings.cycle, *thinned]))


def _from_influxdb(site: Site, fields: Sequence[str], span: Span, trend: Trend) -> Found:
    if not trend.time and (span.end > clock.now() - SPAN or not_stored(site, fields)):
        raise _nothing_stored(site, fields)
    return Found(trend, is_finest=trend.step == _stored_every(site, fields))


def _nothing_stored(site: Site, fields: Sequence[str]) -> NotStored:
    if not_stored(site, fields) == list(fields):
        return NotStored("the site file's influxdb.fields keeps this out of InfluxDB")
    return NotStored("InfluxDB holds no usable result of this span")


def _remembered(fleet: FleetStatus, wanted: Mapping[str, tuple[str, str]], span: Span) -> Trend:
    """`wanted` gives each name its run and field."""
    ring, end = fleet.recent.whole, min(span.end - 1, clock.now())
    values: dict[str, Column] = {}
    count: dict[str, Column] = {}
    uncertain: dict[str, Column] = {}
    for name, (run, field) in wanted.items():
        times, columns = ring.trend(fleet.latest.place_of[run], span.start, end, (field, "quality"))
        values[name] = _column(columns[field])
        count[name] = [float(value is not None) for value in values[name]]
        doubted = (columns["quality"] == Quality.UNCERTAIN).tolist()
        uncertain[name] = [one and float(doubt) for one, doubt in zip(count[name], doubted, strict=True)]
    return Trend(ring.step, times.tolist(), values, values, values, count, uncertain)


def _column(values: Singles) -> Column:
    # Memory holds single precision, whose further digits are noise.
    return [None if math.isnan(value) else float(f"{value:.6g}") for value in values.tolist()]
