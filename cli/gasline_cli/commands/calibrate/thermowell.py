"""`gasline calibrate thermowell`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasline.errors import InputError
from gasline_cli.arguments import RunId, SiteFile, reads_table

if TYPE_CHECKING:
    from gasline.bus.results import Results
    from gasline.site import Site
    from gasline.tables import TableOptions
    from gasline_cli.progress import ProgressBar
    from gasline_compute.replay.archive import Archive

_LOG = typer.Argument(
    metavar="LOG", help="An archive with `reference_temperature` or `speed_of_sound`: CSV, TSV or xlsx."
)
# In seconds. A log with several rows in this time is computed only this often, which loses nothing of the weather.
_CYCLE = 60.0


@reads_table(times=True)
def thermowell(
    site_file: SiteFile,
    file: Annotated[Path, _LOG],
    run: RunId,
    table: "TableOptions",
    svg: Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw the fit in this file.")] = None,
) -> None:
    """Fit the temperature model to a logged reference, test it on held-out days, and print lines for the site file."""
    from gasline.calibration.thermowell_fit import fit_thermowell
    from gasline.calibration.thermowell_keys import RunTables
    from gasline.calibration.thermowell_log import UndecidedError, usable_log
    from gasline.site import load_site
    from gasline_cli.commands.calibrate import drawing, thermowell_drawing, thermowell_text
    from gasline_cli.progress import progress_bar
    from gasline_compute.replay.archive import open_archive

    drawing.check_target(svg, (site_file, file))
    site = load_site(site_file)
    full = RunTables(site, run).site({})
    try:
        with progress_bar() as bar:
            with open_archive(full, run, file, table, bar.note, lambda share: bar.show("Reading", share)) as archive:
                reference = _reference(full, run, archive)
                tables = RunTables(site, run, reference)
                log = usable_log(_replayed(tables.site({}), run, archive, bar), reference)
            bar.show("Fitting", 0)
            fit = fit_thermowell(tables, run, log, lambda share: bar.show("Fitting", share))
    except UndecidedError as error:
        raise InputError(f"{file}: {error}") from None
    print(thermowell_text.report(site, run, fit))
    if svg:
        drawing.write_svg(svg, thermowell_drawing.plot_of(fit))


def _reference(site: "Site", run: str, archive: "Archive") -> str:
    from gasline.calibration.thermowell_log import UndecidedError, reference_among

    first = next(archive.by_time(), None)
    if first is None:
        raise UndecidedError("it has no rows; log two weeks or more")
    return reference_among(site, run, first.values.keys())


def _replayed(site: "Site", run: str, archive: "Archive", bar: "ProgressBar") -> Iterator["Results"]:
    from gasline.clock import SECOND
    from gasline_compute.replay.runner import Replay

    span = max(1, archive.last - archive.first)
    on_grid = span / SECOND < archive.count * _CYCLE / 2
    replay = Replay(site, run, archive.by_time(), _CYCLE if on_grid else None, bar.note)
    for results in filter(len, replay.cycles() if on_grid else replay.rows()):
        bar.show("Computing", (int(results.time[-1]) - archive.first) / span)
        yield results
