"""The arguments of `gasline adjust`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gasline.errors import InputError
from gasline_cli.arguments import SiteFile, reads_table

if TYPE_CHECKING:
    from gasline.tables import TableOptions


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


_RUN = _option("--run", "ID", "The run. It may have left the site file since.")
_GAS = _option("--gas", "ID", "Every run that was on this gas, instead of --run.")
_FROM = _option("--from", "TIME", "In the site's zone: \"2026-01-15 09:00\", or 2026-01-15 for that gas day's start.")
_TO = _option("--to", "TIME", 'Up to, and without, this time. Also "now".')
_SET = _option("--set", '"KEY=VALUE"', 'The true setting: "meter.bore=53 mm", "gas.composition={…}". Repeatable.')
_ANALYSES = _option("--analyses", "FILE", "A table of analyses with their dates. Each holds until the next.")
_OFFSET = _option("--offset", '"INPUT=VALUE"', 'Added to the readings: "pressure=-0.2 bar". Repeatable.')
_FACTOR = _option("--factor", "INPUT=NUMBER", 'Multiplies the readings: "volume=1.02". Repeatable.')
_OTHER_RUN = _option("--estimate-run", "ID", "Fill missing time from the same hours of this run.")
_HOURS = _option("--estimate-hours", "N", "Fill missing time with the mean of the N hours before it.")
_DAYS = _option("--estimate-days", "N", "Fill missing time with the mean of the same hour on the N days before.")
_VALUE = _option("--estimate-value", "VALUE", 'Fill missing time at "1500 m3/h", or with "4500 m3" in all.')
_TIMES = _option("--estimate-factor", "NUMBER", "Multiplies the estimate.")
_REASON = _option("--reason", "TEXT", "Why. The journal keeps it.")
WHO = _option("--who", "NAME", "Who answers for it, if not your login name.")
APPLY = typer.Option("--apply", help="Enter it in the journal. Without this, nothing changes.")
_LIST = typer.Option("--list", help="Show the journal; --run, --from and --to narrow it.")
_WITHDRAW = _option("--withdraw", "NUMBER", "Take this entry of the journal back.")


@reads_table(times=True)
def adjust(
    site_file: SiteFile,
    table: "TableOptions",
    run: Annotated[str | None, _RUN] = None,
    gas: Annotated[str | None, _GAS] = None,
    start: Annotated[str | None, _FROM] = None,
    end: Annotated[str | None, _TO] = None,
    settings: Annotated[list[str] | None, _SET] = None,
    analyses: Annotated[Path | None, _ANALYSES] = None,
    offsets: Annotated[list[str] | None, _OFFSET] = None,
    factors: Annotated[list[str] | None, _FACTOR] = None,
    other_run: Annotated[str | None, _OTHER_RUN] = None,
    hours: Annotated[int | None, _HOURS] = None,
    days: Annotated[int | None, _DAYS] = None,
    value: Annotated[str | None, _VALUE] = None,
    estimate_factor: Annotated[float | None, _TIMES] = None,
    reason: Annotated[str | None, _REASON] = None,
    who: Annotated[str | None, WHO] = None,
    apply: Annotated[bool, APPLY] = False,
    listing: Annotated[bool, _LIST] = False,
    withdraw: Annotated[int | None, _WITHDRAW] = None,
) -> None:
    """Put past records right: another setting or analysis, an input's offset or factor, or an estimate for a gap."""
    import asyncio
    import logging
    import sys

    from gasline.adjustments.analyses import read_analyses
    from gasline.adjustments.planning import check_request
    from gasline.adjustments.requests import Estimate, Request
    from gasline.site import load_site
    from gasline.tables import TableOptions
    from gasline_cli.commands.adjust import actions

    ways = (other_run, hours, days, value, estimate_factor)
    estimates = any(way is not None for way in ways)
    changes = bool(settings or analyses or offsets or factors or estimates)
    if listing and (changes or gas or reason or apply or withdraw is not None):
        raise InputError("--list only shows the journal, and takes only --run, --from and --to")
    if withdraw is not None and (changes or run or gas or start or end):
        raise InputError("--withdraw takes a whole entry back, and takes only --reason, --who and --apply")
    if analyses is None and table != TableOptions():
        raise InputError("the options for reading a table, such as --timezone and --column, go with --analyses")

    # A server that is started for this visit refuses the first attempts, which is no news.
    logging.getLogger("gasline.bus").addHandler(logging.NullHandler())
    site = load_site(site_file)
    if listing:
        asyncio.run(actions.show_journal(site, run, start, end))
        return
    author = login_name() if who is None else who
    if withdraw is not None:
        asyncio.run(actions.withdraw(site, withdraw, author, reason or "", applies=apply))
        return
    laboratory, notes = read_analyses(analyses, table, site.settings.calendar, run) if analyses else ([], [])
    for note in notes:
        print(note, file=sys.stderr)
    factor = 1.0 if estimate_factor is None else estimate_factor
    request = Request(
        who=author,
        reason=reason or "",
        run=run,
        gas=gas,
        start=start,
        end=end,
        settings=settings or (),
        offsets=offsets or (),
        factors=factors or (),
        analyses=laboratory,
        estimate=Estimate(other_run, hours, days, value, factor) if estimates else None,
    )
    check_request(site, request)
    asyncio.run(actions.adjust(site, request, applies=apply))


def login_name() -> str:
    import getpass
    import os

    try:
        # Under sudo the service's account says nothing of the person.
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        return ""
