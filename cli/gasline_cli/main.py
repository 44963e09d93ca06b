"""The `gasline` command. Each command's module imports its heavy parts only when it runs."""

import os
import sys
from typing import Annotated

import typer

from gasline import __version__
from gasline.errors import GaslineError
from gasline_cli.commands import services
from gasline_cli.commands.adjust.command import adjust
from gasline_cli.commands.browse import browse
from gasline_cli.commands.calibrate.hot_wire import hot_wire
from gasline_cli.commands.calibrate.nozzle import nozzle
from gasline_cli.commands.calibrate.thermowell import thermowell
from gasline_cli.commands.check.command import check
from gasline_cli.commands.demo.command import demo
from gasline_cli.commands.explain.command import explain
from gasline_cli.commands.hash_password import hash_password
from gasline_cli.commands.import_archive.command import import_archive
from gasline_cli.commands.init import init
from gasline_cli.commands.reload.command import reload
from gasline_cli.commands.replay.command import replay
from gasline_cli.commands.report import report
from gasline_cli.commands.rewind import rewind
from gasline_cli.commands.run import run
from gasline_cli.terminal import tolerate_any_encoding

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
calibrate = typer.Typer(
    no_args_is_help=True, help="Fit a calorific correlation or a thermowell's model, or find nozzle coefficients."
)
calibrate.command("hot-wire")(hot_wire)
calibrate.command("nozzle")(nozzle)
calibrate.command("thermowell")(thermowell)

for command in (
    demo,
    init,
    browse,
    check,
    run,
    reload,
    services.ingest,
    services.compute,
    services.alerts,
    services.console,
    replay,
    explain,
    report,
    adjust,
    rewind,
    hash_password,
):
    app.command()(command)
app.command("import")(import_archive)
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
    tolerate_any_encoding()
    # Our matrices are small, and idle BLAS threads spin on the cores that the other services need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="gasline")
    except GaslineError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
