"""The arguments of `gasline reload`."""

import logging
from typing import Annotated

import typer

from gasline_cli.arguments import SiteFile

_WAIT = typer.Option("--wait", metavar="SECONDS", min=10, max=3600, help="How long to wait for the services' answers.")


def reload(site: SiteFile, wait: Annotated[float, _WAIT] = 80) -> None:
    """Have the running gasline take up the changed site file, and say whether it is in force."""
    import asyncio

    from gasline_cli.commands.reload.request import request_reload

    # A bus that does not answer is reported once, at the end.
    logging.getLogger("gasline.bus").addHandler(logging.NullHandler())
    print(asyncio.run(request_reload(site, wait)))
