"""`gasline init`: a commented site file to start from."""

import shlex
import sys
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from gasline.errors import InputError


def init(
    site: Annotated[Path, typer.Argument(metavar="[SITE]", help="The file to write.")] = Path("site.toml"),
) -> None:
    """Write a commented site file to start from. An existing file is never overwritten."""
    path = site / "site.toml" if site.is_dir() else site
    try:
        with path.open("xb") as file:
            file.write(files(__package__).joinpath("first_site.toml").read_bytes())
    except FileExistsError:
        raise InputError(f"{path} exists and is left as it is; give another name: gasline init other.toml") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    name = shlex.quote(str(path))
    print(
        f"Wrote {path}. Put your station's figures and addresses in it, then:\n"
        "  gasline browse opc.tcp://HOST:4840   (or mqtt://HOST:1883) prints inputs to paste\n"
        "  gasline browse tcp://HOST:502 --registers 0-99   does so for Modbus\n"
        f"  gasline check {name} --connect\n"
        f"  gasline run {name}",
        file=sys.stderr,
    )
