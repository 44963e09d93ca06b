"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.", show_default=False)]
RunId = Annotated[str, typer.Option("--run", metavar="ID", help="The run, as named in the site file.")]
