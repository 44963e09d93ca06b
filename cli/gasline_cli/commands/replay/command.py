"""`gasline replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasline.errors import InputError
from gasline_cli.arguments import RunId, SiteFile, reads_table

if TYPE_CHECKING:
    from gasline.tables import TableOptions

_FILE = typer.Argument(metavar="FILE", help='The archive: CSV, TSV or xlsx, or "-" for standard input.')
_CYCLE = typer.Option(metavar="TIME", help='Compute on the live grid, such as "1s", instead of once for each row.')
_RECORDS = typer.Option("--records", help="Give the hourly records instead of the results.")
_DAILY = typer.Option("--daily", help="Give the gas days' records instead of the results.")
_WRITE = typer.Option("--write", help="Store in the site's InfluxDB instead of printing.")
_INCONSISTENT = (
    "only InfluxDB's {} of this run have changed. Its {}, the stations' sums, the totals, `gasline report` and the "
    "console keep their figures and may now contradict them, and the next revision overwrites them. To change the "
    "records everywhere, use `gasline import` or `gasline adjust`"
)


@reads_table(times=True)
def replay(
    site_file: SiteFile,
    file: Annotated[Path, _FILE],
    run: RunId,
    table: "TableOptions",
    cycle: Annotated[str | None, _CYCLE] = None,
    records: Annotated[bool, _RECORDS] = False,
    daily: Annotated[bool, _DAILY] = False,
    write: Annotated[bool, _WRITE] = False,
) -> None:
    """Compute one run from an archive, and print the results as CSV."""
    from gasline.site import load_site
    from gasline_cli.commands.replay import output
    from gasline_cli.progress import progress_bar
    from gasline_compute.replay.archive import open_archive
    from gasline_compute.replay.runner import Replay

    seconds = None if cycle is None else _seconds(cycle)
    site = load_site(site_file)
    if write and site.influxdb is None:
        raise InputError(f"{site_file}: --write needs an [influxdb] table")
    on_grid = records or daily or seconds is not None
    with (
        progress_bar() as bar,
        open_archive(site, run, file, table, bar.note, lambda share: bar.show("Reading", share)) as archive,
    ):
        if on_grid:
            archive.check_gaps()
        engine = Replay(site, run, archive.by_time() if on_grid else archive.by_row(), seconds, bar.note)
        if not write:
            bar.make_way_for_output()
        if records or daily:
            issued = output.of_kind("daily" if daily else "hourly", engine.records(), archive, bar)
            if write:
                output.store(site, issued, seconds, bar)
                bar.note(_INCONSISTENT.format(*(("days", "hours") if daily else ("hours", "days"))))
            else:
                output.print_records(issued, site.settings.zone)
        else:
            results = output.tallied(engine.cycles() if on_grid else engine.rows(), archive, bar)
            if write:
                output.store(site, results, seconds, bar)
            else:
                output.print_results(results, archive.untimed[:0] if on_grid else archive.untimed)


def _seconds(cycle: str) -> float:
    from gasline.site.settings import check_cycle
    from gasline.units import DURATION, parse_quantity

    try:
        return check_cycle(parse_quantity(cycle, DURATION))
    except ValueError as error:
        raise InputError(f"--cycle: {error}") from None
