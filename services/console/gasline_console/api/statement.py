"""/api/statement: a month's figures with their gaps and adjustments, as JSON or as a file."""

import re
from io import BytesIO
from typing import Any
from urllib.parse import quote

import msgspec
import numpy as np
from aiohttp import web

from gasline import clock
from gasline.bus.jetstream import Bus
from gasline.errors import InputError
from gasline.reports.formats import MEDIA_TYPES, write_statement
from gasline.reports.lines import TIME_COLUMNS, Line, Lines
from gasline.reports.selection import Selection
from gasline.reports.spans import Span
from gasline.reports.statement import NoRecords, Statement, fetch_statement
from gasline.site import Site
from gasline_console.api.exchange import LIVE_STATE, Refusal, in_turn, one_of, parameters, refusing_mistakes

routes = web.RouteTableDef()
# The whole statement and its file are in the console's memory.
MOST_RUNS, MOST_RUNS_WITH_HOURS = 2000, 100


@routes.get("/api/statement")
async def month(request: web.Request) -> web.Response:
    parameters(request, "month", "run", "station", "as_of", "format", "hours")
    query, site = request.query, request.app[LIVE_STATE].service.site
    form: Any = one_of("format", query.get("format", "json"), ("json", *MEDIA_TYPES))
    with_hours = one_of("hours", query.get("hours", "false"), ("true", "false")) == "true"
    span, selection = Span(query.get("month", "this")), Selection(query.getall("run", ()), query.getall("station", ()))
    # In a query, an offset's plus sign arrives as a space.
    as_of = re.sub(r"(T.*) ", r"\1+", query["as_of"]) if "as_of" in query else None
    with refusing_mistakes():
        span.check(site.settings.calendar, clock.now())
    _check_size(site, selection, with_hours)

    async def work(bus: Bus, site: Site) -> tuple[bytes, str]:
        try:
            statement = await fetch_statement(bus, site, span, selection, as_of=as_of, with_hours=with_hours)
        except NoRecords:
            raise Refusal(404, f"this month has no records of {selection.in_words()}") from None
        except InputError as error:
            if str(error).startswith("there is no "):
                raise Refusal(404, str(error)) from None
            raise
        file = BytesIO()
        if form == "json":
            file.write(msgspec.json.encode(_shown(statement)))
        else:
            write_statement(statement, form, file)
        return file.getvalue(), _file_name(statement)

    body, name = await in_turn(request, work)
    if form == "json":
        return web.Response(body=body, content_type="application/json")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}.{form}"}
    charset = None if form == "xlsx" else "utf-8"
    return web.Response(body=body, content_type=MEDIA_TYPES[form], charset=charset, headers=headers)


def _check_size(site: Site, selection: Selection, with_hours: bool) -> None:
    count = sum(selection.has(run.station, name) for name, run in site.runs.items())
    if count > (most := MOST_RUNS_WITH_HOURS if with_hours else MOST_RUNS):
        what = "the hours" if with_hours else "the statement"
        raise Refusal(
            400,
            f"the console gives {what} of at most {most:,} runs, and these are {count:,}; "
            "choose a station or a run, or use `gasline report`",
        )


def _file_name(statement: Statement) -> str:
    chosen = [*statement.selection.stations, *statement.selection.runs]
    owner = chosen[0] if len(chosen) == 1 else statement.site_name
    return re.sub(r"[^\w-]+", "-", f"statement {statement.month} {owner[:80]}").strip("-")


def _shown(statement: Statement) -> dict[str, Any]:
    body: dict[str, Any] = {"month": statement.month, "status": statement.status, "notes": statement.notes}
    body |= {key: clock.iso(getattr(statement, key)) for key in ("start", "end", "as_of")}
    body |= {key: _lines(getattr(statement, key)) for key in ("totals", "gaps", "adjustments")}
    body["unknown_runs"] = statement.unknown_runs
    # The days of every run would be tens of megabytes; a file has them.
    days, chosen = statement.days, statement.selection
    owners = zip(days.columns["station"], days.columns["run"], strict=True)
    is_named = [run in chosen.runs if run else station in chosen.stations for station, run in owners]
    days = days[np.array(is_named, bool)]
    dates = np.array([statement.calendar.date_of(start) for start in days.columns["start"].tolist()], object)
    body["days"] = _lines(Lines({"day": dates} | days.columns))
    if statement.hourly:
        body["hours"] = [line for lines in statement.hours() for line in _lines(lines)]
    return body


def _lines(lines: Lines) -> list[Line]:
    return [line | {key: clock.iso(line[key]) for key in TIME_COLUMNS if key in line} for line in lines]
