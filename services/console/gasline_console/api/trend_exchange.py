"""What the requests for trends have in common: their span, and the answer as JSON or as a file."""

import asyncio
import re
from collections.abc import Mapping
from datetime import timedelta
from typing import Any
from urllib.parse import quote

from aiohttp import web

from gasline import clock
from gasline.adjustments.times import parse_time
from gasline.influx.history import Column, Trend
from gasline.periods import Calendar
from gasline.site import Site
from gasline_console.api.exchange import Refusal, moment, one_of, refusing_mistakes, whole_number
from gasline_console.recent import SPAN
from gasline_console.trends.download import trend_as_csv
from gasline_console.trends.source import Found, NotStored
from gasline_console.trends.span import Span

OF_ANY_TREND = ("seconds", "start", "end", "from", "to", "points", "format")
_LONGEST = 10 * 366 * 86400
# A long span is a long query; for a short one, memory is the better answer than waiting. A file is worth waiting for.
_SHORT_PATIENCE, _LONG_PATIENCE, _FILE_PATIENCE = 4.0, 25.0, 60.0
_MOST_POINTS, _MOST_ROWS, _MOST_VALUES_IN_FILE = 5000, 100_000, 200_000


def wants_file(request: web.Request) -> bool:
    return one_of("format", request.query.get("format", "json"), ("json", "csv")) == "csv"


def span_of(request: web.Request, site: Site, columns: int) -> Span:
    """A file of many `columns` gets fewer rows."""
    calendar, seconds = site.settings.calendar, whole_number(request, "seconds", 900, 1, _LONGEST)
    first, last = _bound(request, "start", "from", calendar), _bound(request, "end", "to", calendar)
    end = clock.now() if last is None else last
    start = end - seconds * clock.SECOND if first is None else first
    if start >= end and "from" in request.query:
        raise Refusal(400, f"from: it must lie before {'now' if last is None else 'the end of the span'}")
    if start >= end:
        raise Refusal(400, "start: it must lie before `end`")
    # Steps count from a start that was given, and otherwise from the site's midnight.
    offset = (clock.to_datetime(end, calendar.zone).utcoffset() or timedelta()).total_seconds()
    origin = -clock.microseconds(offset) if first is None else first
    if wants_file(request):
        rows = min(_MOST_ROWS, _MOST_VALUES_IN_FILE // max(columns, 1))
        return Span(start, end, whole_number(request, "points", rows, 1, rows), origin, _FILE_PATIENCE)
    patience = _SHORT_PATIENCE if end - start <= clock.HOUR else _LONG_PATIENCE
    return Span(start, end, whole_number(request, "points", 300, 1, _MOST_POINTS), origin, patience)


def _bound(request: web.Request, exact: str, typed: str, calendar: Calendar) -> int | None:
    """From the parameter that takes a time with its offset, or from the one that takes it as a person types it."""
    if typed not in request.query:
        return moment(exact, request.query[exact]) if exact in request.query else None
    if exact in request.query:
        raise Refusal(400, f"give either `{exact}` or `{typed}`")
    # In a query, an offset's plus sign arrives as a space.
    text = re.sub(r"(?<=:\d\d) (?=\d\d:?\d\d$)", "+", request.query[typed][:64])
    with refusing_mistakes():
        return parse_time(text, calendar, f"{typed}:")


def bounds(span: Span) -> dict[str, Any]:
    return {"start": clock.iso(span.start), "end": clock.iso(span.end)}


def source_and_times(found: Found) -> dict[str, Any]:
    source = {"source": found.source, "note": str(found.fallback) if found.fallback else None}
    return source | {"step_s": found.trend.step / clock.SECOND, "time": [clock.iso(time) for time in found.trend.time]}


def extremes(trend: Trend, name: str) -> dict[str, Any]:
    counts = {"count": trend.count[name], "uncertain": trend.uncertain[name]}
    whole = {key: [int(count or 0) for count in column] for key, column in counts.items()}
    return {"least": trend.least[name], "greatest": trend.greatest[name], **whole}


async def as_file(
    found: Found, span: Span, site: Site, subject: str, units: Mapping[str, str], total: Column | None = None
) -> web.Response:
    if found.fallback and not isinstance(found.fallback, NotStored) and span.start < clock.now() - 2 * SPAN:
        # A file with a few minutes of a month must not be taken for all that there is.
        raise Refusal(503, str(found.fallback))
    zone = site.settings.calendar.zone
    body = await asyncio.to_thread(trend_as_csv, found, span, zone, units, total)
    name = re.sub(r"[^\w-]+", "-", f"trend {subject[:80]} {clock.to_datetime(span.start, zone):%Y-%m-%d %H%M}")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}.csv"}
    response = web.Response(body=body, content_type="text/csv", charset="utf-8", headers=headers)
    response.enable_compression()
    return response
