"""`gasline report`."""

import errno
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Literal

import typer

from gasline.errors import GaslineError, InputError
from gasline_cli.arguments import SiteFile

if TYPE_CHECKING:
    from gasline.reports.formats import Format
    from gasline.reports.selection import Selection
    from gasline.reports.spans import Span
    from gasline.reports.statement import Statement
    from gasline.site import Site

_MONTH = typer.Option("--month", metavar="MONTH", help='The statement of a month: 2026-01, "this" or "last".')
_FROM = typer.Option("--from", metavar="TIME", help="The statement from the start of that gas day, or a full hour.")
_TO = typer.Option("--to", metavar="TIME", help="Up to, and without, that gas day or hour. By default up to now.")
_DAY = typer.Option(
    "--day",
    metavar="DATE",
    help='Every record of the gas day that starts on this date: 2026-01-15, "today" or "yesterday". Repeatable.',
)
_RUNS = typer.Option("--run", metavar="ID", help="Only this run. Repeatable.")
_STATIONS = typer.Option("--station", metavar="NAME", help="Only this station and its runs. Repeatable.")
_HOURS = typer.Option("--hours", help="Put the hours in the statement too.")
_AS_OF = typer.Option("--as-of", metavar="TIME", help="As it stood at that time. Every statement prints its own.")
_FORMAT = typer.Option("--format", help="CSV, unless --output ends in .xlsx or .html.", show_default=False)
_OUTPUT = typer.Option("--output", metavar="FILE", help="Write to this file instead of standard output.")
_REVISIONS = typer.Option("--all-revisions", help="Put superseded revisions in a day's CSV too. Its page has them.")
_SUFFIXES: dict[str, "Format"] = {".html": "html", ".htm": "html", ".xlsx": "xlsx"}


def report(
    site_file: SiteFile,
    month: Annotated[str | None, _MONTH] = None,
    start: Annotated[str | None, _FROM] = None,
    end: Annotated[str | None, _TO] = None,
    days: Annotated[list[str] | None, _DAY] = None,
    runs: Annotated[list[str] | None, _RUNS] = None,
    stations: Annotated[list[str] | None, _STATIONS] = None,
    hours: Annotated[bool, _HOURS] = False,
    as_of: Annotated[str | None, _AS_OF] = None,
    form: Annotated[Literal["csv", "xlsx", "html"] | None, _FORMAT] = None,
    output: Annotated[Path | None, _OUTPUT] = None,
    all_revisions: Annotated[bool, _REVISIONS] = False,
) -> None:
    """Print a month's statement, or gas days' records, as CSV, xlsx or a printable page."""
    from gasline.reports.selection import Selection
    from gasline.reports.spans import Span
    from gasline.site import load_site

    if bool(days) == any(option is not None for option in (month, start, end)):
        raise InputError("give one of --month 2026-01, --from and --to, or --day 2026-01-15")
    form = form or _SUFFIXES.get(output.suffix.lower() if output else "", "csv")
    if form == "xlsx" and output is None and sys.stdout.isatty():
        raise InputError("a workbook cannot be shown in a terminal; add --output statement.xlsx")
    if all_revisions and (form == "xlsx" or not days):
        raise InputError("--all-revisions is for the CSV of a --day; --as-of gives a statement as it stood earlier")
    if output and not output.parent.is_dir():
        raise GaslineError(f"{output}: {os.strerror(errno.ENOENT)}")
    # A server that is started for this visit refuses the first attempts, which is no news.
    logging.getLogger("gasline.bus").addHandler(logging.NullHandler())
    site, selection = load_site(site_file), Selection(runs or (), stations or ())
    dates = _dates(days or [], site)
    if not dates:
        _statement(site, Span(month, start, end), selection, as_of, hours, form, output)
    elif form != "xlsx":
        _gas_days(site, dates, selection, as_of, all_revisions, form, output)
    elif (dates[-1] - dates[0]).days < len(dates):
        _statement(site, Span(None, str(dates[0]), str(dates[-1] + timedelta(1))), selection, as_of, True, form, output)
    else:
        raise InputError("a workbook holds gas days that follow each other; make one for each --day")


def _statement(
    site: "Site", span: "Span", chosen: "Selection", as_of: str | None, hours: bool, form: "Format", output: Path | None
) -> None:
    import asyncio

    from gasline.bus.embedded import visit
    from gasline.clock import iso, now
    from gasline.reports.formats import write_statement
    from gasline.reports.remarks import some_of
    from gasline.reports.statement import fetch_statement
    from gasline_cli.progress import progress_bar

    async def fetch() -> "Statement":
        async with visit(site) as bus:
            return await fetch_statement(bus, site, span, chosen, as_of=as_of, with_hours=hours, progress=bar.show)

    span.check(site.settings.calendar, now())
    with progress_bar() as bar:
        statement = asyncio.run(fetch())
        if output is None:
            bar.make_way_for_output()
        with _opened(output) as file:
            write_statement(statement, form, file, for_excel=output is not None, progress=bar.show)
    notes = list(statement.notes)
    if statement.unknown_runs and as_of is None:
        notes.append(f"Left out, as `gasline run` has not computed them yet: {some_of(statement.unknown_runs)}.")
    notes.append(f"--as-of {iso(statement.as_of, statement.calendar.zone)} gives this statement again.")
    print(*notes, sep="\n", file=sys.stderr)


def _gas_days(
    site: "Site",
    dates: list[date],
    selection: "Selection",
    as_of: str | None,
    all_revisions: bool,
    form: "Format",
    output: Path | None,
) -> None:
    import asyncio

    from gasline.reports.day_csv import days_as_csv
    from gasline.reports.day_page import days_as_page
    from gasline.reports.gas_day import fetch_days

    gas_days = asyncio.run(fetch_days(site, site.settings.calendar, dates, selection, as_of))
    for gas_day in gas_days:
        if gas_day.is_open:
            print(f"the gas day {gas_day.date} is still open: its figures are not final", file=sys.stderr)
    name = past.site_name if (past := gas_days[0].as_of) else site.settings.name
    text = days_as_page(gas_days, name) if form == "html" else days_as_csv(gas_days, all_revisions)
    with _opened(output) as file:
        # Without the byte-order mark, Excel garbles names that are not ASCII.
        file.write(text.encode("utf-8-sig" if output and form == "csv" and not text.isascii() else "utf-8"))


@contextmanager
def _opened(output: Path | None) -> Iterator[IO[bytes]]:
    try:
        if output is None:
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        else:
            with output.open("wb") as file:
                try:
                    yield file
                    file.flush()
                except BaseException:
                    # A part of a statement must not pass for all of it.
                    if output.is_file() and not output.is_symlink():
                        output.unlink()
                    raise
    except BrokenPipeError:
        raise
    except OSError as error:
        raise GaslineError(f"{output or 'standard output'}: {error.strerror}") from None


def _dates(days: list[str], site: "Site") -> list[date]:
    from gasline.clock import now

    today = site.settings.calendar.date_of(now())
    return sorted({_date(day, today) for day in days})


def _date(written: str, today: date) -> date:
    if written.lower() in ("today", "yesterday"):
        return today - timedelta(written.lower() == "yesterday")
    try:
        if 1970 <= (day := date.fromisoformat(written)).year < 2200:
            return day
    except ValueError:
        pass
    raise InputError(f'--day "{written}" is not a date; write for example {today}, "today" or "yesterday"')
