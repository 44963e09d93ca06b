"""`gasline browse`: what a server, a broker or a device has, as lines to paste into the site file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from gasline.errors import GaslineError, InputError

if TYPE_CHECKING:
    from gasline.site.sources import SourceTable


def browse(
    address: Annotated[str, typer.Argument(metavar="URL", help="A source's address; with --site, its name.")],
    site: Annotated[
        Path | None, typer.Option("--site", metavar="SITE", help="Take the login and the certificates from this file.")
    ] = None,
    match: Annotated[str, typer.Option("--match", metavar="TEXT", help="Only names that contain this.")] = "",
    limit: Annotated[int, typer.Option("--limit", metavar="N", min=1, help="The most values to list.")] = 500,
    wait: Annotated[
        float, typer.Option("--wait", metavar="SECONDS", min=0.1, max=86400, help="MQTT: how long to listen.")
    ] = 10.0,
    topic: Annotated[
        list[str] | None, typer.Option("--topic", metavar="FILTER", help="MQTT: listen to this, not to every topic.")
    ] = None,
    registers: Annotated[
        str | None, typer.Option("--registers", metavar="FIRST-LAST", help="Modbus: the addresses to read, from 0.")
    ] = None,
    device: Annotated[
        int | None, typer.Option("--device", metavar="N", min=0, max=255, help="Modbus: the device, if it is not 1.")
    ] = None,
    register_table: Annotated[
        str | None, typer.Option("--table", metavar="TABLE", help="Modbus: holding, input, coil or discrete.")
    ] = None,
    dialect: Annotated[
        str | None, typer.Option("--dialect", metavar="DIALECT", help="Modbus: standard or enron.")
    ] = None,
) -> None:
    """List a server's variables, a broker's topics or a device's registers, as lines to paste into the site file."""
    import asyncio

    from gasline.site.table import public_url
    from gasline_ingest.listing import ListingRequest, tell
    from gasline_ingest.registry import listing_printer
    from gasline_ingest.source import printable
    from gasline_ingest.supervision import explain

    name, table, data_dir = _from_site(address, site) if site else (None, _from_address(address), None)
    for_modbus = (registers, device, register_table, dialect)
    if table.type != "modbus" and any(option is not None for option in for_modbus):
        raise InputError("--registers, --device, --table and --dialect are for Modbus; narrow this list with --match")
    request = ListingRequest(name, data_dir, match, limit, wait, tuple(topic or ()), *for_modbus)
    try:
        more = asyncio.run(listing_printer(table.type)(table, request))
    except InputError:
        raise
    except (GaslineError, OSError, ExceptionGroup) as error:
        raise GaslineError(f"{public_url(table.url)}: {printable(explain(error)[0], 1000)}") from None
    if more:
        tell("There is more; narrow the list with --match, or raise --limit.")


def _from_site(wanted: str, path: Path) -> tuple[str, "SourceTable", Path]:
    from gasline.site import load_site
    from gasline.site.model import no_such

    site = load_site(path)
    name = next((name for name, table in site.sources.items() if wanted in (name, table.url)), None)
    if name is None:
        problem = "no source has that address" if "://" in wanted else no_such("source", wanted, site.sources)
        raise InputError(f"{path}: {problem}")
    return name, site.sources[name], site.settings.data_dir


def _from_address(url: str) -> "SourceTable":
    from pydantic import ValidationError

    from gasline.site.sources import SOURCE_KINDS

    try:
        for protocol, kind in SOURCE_KINDS.items():
            if url.startswith(tuple(f"{scheme}:" for scheme in kind.schemes)):
                return cast("SourceTable", kind.table.model_validate({"type": protocol, "url": url}))
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        hint = "; a source with a login is browsed as NAME --site SITE" if "@" in url else ""
        raise InputError(f"URL: {problem}{hint}") from None
    examples = " or ".join(f"{kind.schemes[0]}://host:{kind.usual_port}" for kind in SOURCE_KINDS.values())
    raise InputError(f"URL: write {examples}, or a source's name with --site SITE")
