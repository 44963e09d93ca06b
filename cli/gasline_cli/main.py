"""The `gasline` command. Each command's module imports its heavy parts only when it runs."""

import os
import sys
from typing import Annotated

import typer

from gasline import __version__
from gasline.errors import GaslineError
from gasline_cli import (
    browse,
    calibrate_hot_wire,
    calibrate_nozzle,
    check,
    demo,
    explain,
    hash_password,
    init,
    replay,
    report,
    run,
)
from gasline_cli import services as service

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
calibrate = typer.Typer(no_args_is_help=True, help="Fit a calorific correlation, or find nozzle coefficients.")
calibrate.command("hot-wire")(calibrate_hot_wire.hot_wire)
calibrate.command("nozzle")(calibrate_nozzle.nozzle)

for command in (
    demo.demo,
    init.init,
    browse.browse,
    check.check,
    run.run,
    service.ingest,
    service.compute,
    service.alerts,
    service.console,
    replay.replay,
    explain.explain,
    report.report,
    hash_password.hash_password,
):
    app.command()(command)
app.add_typer(calibrate, name="calibrate")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gasline {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Flow, calorific value and temperature error for gas metering stations, in real time."""


def main() -> None:
    # Our matrices are small, and idle BLAS threads spin on the cores that the other services need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="gasline")
    except GaslineError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
