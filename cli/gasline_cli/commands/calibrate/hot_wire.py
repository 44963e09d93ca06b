"""`gasline calibrate hot-wire`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasline.errors import InputError
from gasline_cli.arguments import reads_table

if TYPE_CHECKING:
    from gasline.tables import TableOptions

_SAMPLES = typer.Argument(
    metavar="[FILE]", help="Analyses of the supply, or logged pairs: CSV, TSV or xlsx.", show_default=False
)
_SITE = typer.Option("--site", metavar="SITE", help="Fit for a run of this site file, at its line conditions.")
_RUN = typer.Option("--run", metavar="ID", help="The run that has the wire.")
_SET = typer.Option("--set", metavar='"NAME=VALUE"', help='A usual condition that has no column: "pressure=0.5 MPa".')
_KNOWN = typer.Option("--known", metavar="FILE", help="The probe's readings in a known gas, which calibrate it.")
_DENSITY = typer.Option(
    "--density/--no-density", help="Use standard density as a second predictor. By default, where it is measured."
)
_DIAMETER = typer.Option(metavar="LENGTH", help='Of the wire, if the run has no `hot_wire` yet. [default: "30 um"]')
_LENGTH = typer.Option(metavar="LENGTH", help='Of the wire, if the run has no `hot_wire` yet. [default: "10 mm"]')


@reads_table(times=False)
def hot_wire(
    table: "TableOptions",
    file: Annotated[Path | None, _SAMPLES] = None,
    site_file: Annotated[Path | None, _SITE] = None,
    run: Annotated[str | None, _RUN] = None,
    settings: Annotated[list[str] | None, _SET] = None,
    known: Annotated[Path | None, _KNOWN] = None,
    density: Annotated[bool | None, _DENSITY] = None,
    diameter: Annotated[str | None, _DIAMETER] = None,
    length: Annotated[str | None, _LENGTH] = None,
    svg: Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw the fit in this file.")] = None,
) -> None:
    """Fit calorific value to a heated wire's heat loss, calibrate the probe, and print lines for the site file."""
    from gasline.calibration.hot_wire_fit import calibrate_probe, fit_supply
    from gasline.calibration.hot_wire_samples import Bench
    from gasline_cli.commands.calibrate import drawing, hot_wire_drawing, hot_wire_text

    if not file and not known:
        raise InputError("give a FILE of analyses or logged pairs, or --known with the probe's readings, or both")
    if not site_file and (settings or known):
        raise InputError(f"{'--known' if known else '--set'} needs the run's gas and meter; add --site and --run")
    if svg and not file:
        raise InputError("--svg draws the fit, which needs a FILE of analyses or logged pairs")
    drawing.check_target(svg, (file, known, site_file))

    bench = Bench.of(site_file, run, diameter, length, settings or [], table)
    try:
        fit = fit_supply(bench, file, density) if file else None
        if fit and known and fit.from_readings:
            raise InputError(f"{file}: logged pairs calibrate the probe by themselves; leave --known out")
        probe = calibrate_probe(bench, known) if known else None
    finally:
        for note in bench.notes:
            print(note, file=sys.stderr)
    print(hot_wire_text.report(bench, fit, probe))
    if svg and fit:
        drawing.write_svg(svg, hot_wire_drawing.plot_of(fit))
