"""The arguments of `gasline import`."""

import re
from datetime import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from gasline.errors import InputError
from gasline_cli.arguments import RunId, SiteFile, reads_table
from gasline_cli.commands.adjust.command import APPLY, WHO, login_name

if TYPE_CHECKING:
    from gasline.site.base import BaseConditions
    from gasline.tables import TableOptions


def _option(flag: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


_FILE = typer.Argument(metavar="FILE", help="The archive, as CSV, TSV or xlsx.", show_default=False)
_STAMP = _option("--stamp", "Whether a row's time is the start or the end of its period.")
_PERIOD = _option("--period", "A row's period, where the times do not show it.")
_DAY_START = _option("--day-start", "When the device's day starts, for rows with a date alone.", "HH:00")
_BASE = _option("--base", "The device's base, if not the site's: \"temperature=0 degC\". Repeatable.", '"KEY=VALUE"')
_REASON = _option("--reason", "Why. The journal keeps it.", "TEXT")
_FORCE = _option("--force", "Enter it although it disagrees with what was measured.")


@reads_table(times=True)
def import_archive(
    site_file: SiteFile,
    file: Annotated[Path, _FILE],
    run: RunId,
    table: "TableOptions",
    stamp: Annotated[Literal["start", "end"] | None, _STAMP] = None,
    period: Annotated[Literal["hour", "day"] | None, _PERIOD] = None,
    day_start: Annotated[str | None, _DAY_START] = None,
    base: Annotated[list[str] | None, _BASE] = None,
    reason: Annotated[str, _REASON] = "the device's archive",
    who: Annotated[str | None, WHO] = None,
    apply: Annotated[bool, APPLY] = False,
    force: Annotated[bool, _FORCE] = False,
) -> None:
    """Fill the time that was not measured from a device's hourly or daily archive."""
    import asyncio
    import logging
    import sys

    from gasline.adjustments.archives.files import Layout, read_archive
    from gasline.adjustments.planning import check_author
    from gasline.site import load_site
    from gasline.site.archive import suggests_another_base
    from gasline_cli.commands.import_archive.actions import ImportRequest, import_rows

    # A server that is started for this visit refuses the first attempts, which is no news.
    logging.getLogger("gasline.bus").addHandler(logging.NullHandler())
    site = load_site(site_file)
    author = login_name() if who is None else who
    check_author(author, reason)
    stated = _base(base or [])
    archive = read_archive(file, table, Layout(stamp, period, _day_start(day_start)), site.settings.calendar, run)
    for note in archive.notes:
        print(note, file=sys.stderr)
    if "temperature" not in stated.model_fields_set and suggests_another_base(archive.volume_unit, site.settings.base):
        raise InputError(
            f"{file}: \"{archive.volume_unit}\" suggests another base than the site's; state the device's, "
            'as in --base "temperature=0 degC" --base "pressure=101.325 kPa"'
        )
    request = ImportRequest(file, run, stated, author, reason.strip(), apply, force)
    asyncio.run(import_rows(site, archive, request))


def _day_start(written: str | None) -> time | None:
    if written is None:
        return None
    if not (found := re.fullmatch(r"([01]?\d|2[0-3])(:00){0,2}", written.strip())):
        raise InputError(f'--day-start "{written}" is not a whole hour; write for example 07:00')
    return time(int(found[1]))


def _base(settings: list[str]) -> "BaseConditions":
    from pydantic import ValidationError

    from gasline.site.base import BaseConditions

    table = {key.strip(): value for key, _, value in (text.partition("=") for text in settings)}
    if unknown := table.keys() - BaseConditions.model_fields.keys():
        keys = ", ".join(BaseConditions.model_fields)
        raise InputError(f'--base "{min(unknown)}" is not known; write "temperature=0 degC" (keys: {keys})')
    try:
        return BaseConditions.model_validate(table)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"--base {first['loc'][0]}: {first['msg'].removeprefix('Value error, ')}") from None
