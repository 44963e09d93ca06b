"""`gasline calibrate nozzle`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasline_cli.arguments import reads_table

if TYPE_CHECKING:
    from gasline.tables import TableOptions

_PASSES = typer.Argument(metavar="FILE", help="One row for each pass: CSV, TSV or xlsx.", show_default=False)
_SET = typer.Option("--set", metavar='"NAME=VALUE"', help='A quantity that has no column: "throat_diameter=5.96 mm".')
_UNCERTAINTY = typer.Option(
    "--uncertainty",
    metavar='"[PROVER:]NAME=VALUE"',
    help='A standard uncertainty, for all provers or one: "bell_flow=0.03 %", "north:temperature=0.05 K".',
)
_RATIO = typer.Option(
    min=0.0, max=1.0, metavar="RATIO", help="The highest downstream over upstream pressure at which the nozzle chokes."
)


@reads_table(times=False)
def nozzle(
    file: Annotated[Path, _PASSES],
    table: "TableOptions",
    constants: Annotated[list[str] | None, _SET] = None,
    uncertainties: Annotated[list[str] | None, _UNCERTAINTY] = None,
    critical_ratio: Annotated[float, _RATIO] = 0.528,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")] = False,
) -> None:
    """Find critical nozzles' coefficients from prover passes, and compare the provers."""
    from gasline.calibration.nozzle_passes import read_passes
    from gasline_cli.commands.calibrate.nozzle_summary import as_text, summarise

    series, notes = read_passes(file, table, constants or [], uncertainties or [], critical_ratio)
    for note in notes:
        print(note, file=sys.stderr)
    summary = summarise(series)
    text = json.dumps(summary, indent=2) if as_json else as_text(summary)
    print(text.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding))
