"""`gasline report`."""

import io
import logging
import sys
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Literal

import typer

from gasline.errors import GaslineError, InputError
from gasline_cli.arguments import SiteFile

_DAY = typer.Option(
    "--day",
    metavar="DATE",
    help='The date on which the gas day starts: 2026-01-15, "today" or "yesterday". Repeatable.',
)
_RUNS = typer.Option("--run", metavar="ID", help="Only this run. Repeatable.")
_STATIONS = typer.Option("--station", metavar="NAME", help="Only this station and its runs. Repeatable.")
_FORMAT = typer.Option("--format", help="CSV, unless --output ends in .html.", show_default=False)
_OUTPUT = typer.Option("--output", metavar="FILE", help="Write to this file instead of standard output.")
_REVISIONS = typer.Option("--all-revisions", help="Put superseded revisions in the CSV too. The page always has them.")


def report(
    site_file: SiteFile,
    days: Annotated[list[str], _DAY],
    runs: Annotated[list[str] | None, _RUNS] = None,
    stations: Annotated[list[str] | None, _STATIONS] = None,
    form: Annotated[Literal["csv", "html"] | None, _FORMAT] = None,
    output: Annotated[Path | None, _OUTPUT] = None,
    all_revisions: Annotated[bool, _REVISIONS] = False,
) -> None:
    """Print gas days' hourly and daily records, as CSV or as a printable page."""
    import asyncio

    from gasline.clock import now, to_datetime
    from gasline.reports.day_csv import days_as_csv
    from gasline.reports.day_page import days_as_page
    from gasline.reports.gas_day import Selection, fetch_days
    from gasline.site import load_site

    # A server that is started for this visit refuses the first attempts, which is no news.
    logging.getLogger("gasline.bus").addHandler(logging.NullHandler())
    site = load_site(site_file)
    calendar = site.settings.calendar
    today = to_datetime(calendar.day_of(now()).start, calendar.zone).date()
    dates = sorted({_date(day, today) for day in days})
    gas_days = asyncio.run(fetch_days(site, calendar, dates, Selection(runs or (), stations or ())))
    for gas_day in gas_days:
        if gas_day.is_open:
            print(f"the gas day {gas_day.date} is still open: its figures are not final", file=sys.stderr)
    as_page = form == "html" or (form is None and output is not None and output.suffix.lower() in (".html", ".htm"))
    text = days_as_page(gas_days, site.settings.name) if as_page else days_as_csv(gas_days, all_revisions)
    if output is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        print(text, end="", flush=True)
        return
    try:
        # Without the byte-order mark, Excel garbles names that are not ASCII.
        output.write_text(text, "utf-8" if as_page or text.isascii() else "utf-8-sig")
    except OSError as error:
        raise GaslineError(f"{output}: {error.strerror}") from None


def _date(written: str, today: date) -> date:
    if written.lower() in ("today", "yesterday"):
        return today - timedelta(written.lower() == "yesterday")
    try:
        if 1970 <= (day := date.fromisoformat(written)).year < 2200:
            return day
    except ValueError:
        pass
    raise InputError(f'--day "{written}" is not a date; write for example {today}, "today" or "yesterday"')
