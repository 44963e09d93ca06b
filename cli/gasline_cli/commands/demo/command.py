"""`gasline demo`."""

from pathlib import Path
from typing import Annotated

import typer


def demo(
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The console's port. If it is taken, any free one.")
    ] = 8480,
    folder: Annotated[
        Path | None, typer.Option(help="Keep the site file, the data and the log here. [default: a temporary folder]")
    ] = None,
) -> None:
    """Run simulated stations and the whole pipeline, with nothing to configure. Ctrl-C stops it."""
    from contextlib import nullcontext
    from tempfile import TemporaryDirectory

    from gasline_cli.commands.demo.stack import run_demo
    from gasline_cli.runtime.signals import run_until_stopped

    with nullcontext(folder) if folder else TemporaryDirectory(prefix="gasline-demo-") as place:
        run_until_stopped("demo", lambda reloads: run_demo(Path(place).resolve(), port, reloads))
