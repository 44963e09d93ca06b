"""`gasline browse`: what a server or a broker has, as lines to paste into the site file."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gasline.errors import GaslineError, InputError

if TYPE_CHECKING:
    from gasline.site.mqtt import MqttSourceTable
    from gasline.site.opcua import OpcUaSourceTable


def browse(
    address: Annotated[
        str, typer.Argument(metavar="URL", help="opc.tcp://, mqtt:// or mqtts://; with --site, a source's name.")
    ],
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
) -> None:
    """List an OPC UA server's variables, or a broker's topics, as lines to paste into the site file."""
    import asyncio

    from gasline.site.table import public_url
    from gasline_ingest.source import printable
    from gasline_ingest.supervision import explain

    name, table, data_dir = _from_site(address, site) if site else (None, _from_address(address), None)
    if topic and table.type != "mqtt":
        raise InputError("--topic is for MQTT; narrow an OPC UA listing with --match")
    try:
        if table.type == "mqtt":
            more = asyncio.run(_listen(table, name, match, limit, wait, topic or []))
        else:
            more = asyncio.run(_walk(table, name, data_dir, match, limit))
    except InputError:
        raise
    except (GaslineError, OSError, ExceptionGroup) as error:
        raise GaslineError(f"{public_url(table.url)}: {printable(explain(error)[0], 1000)}") from None
    if more:
        _tell("There is more; narrow the list with --match, or raise --limit.")


def _from_site(wanted: str, path: Path) -> tuple[str, "OpcUaSourceTable | MqttSourceTable", Path]:
    from gasline.site import load_site
    from gasline.site.model import no_such

    site = load_site(path)
    name = next((name for name, table in site.sources.items() if wanted in (name, table.url)), None)
    if name is None:
        problem = "no source has that address" if "://" in wanted else no_such("source", wanted, site.sources)
        raise InputError(f"{path}: {problem}")
    return name, site.sources[name], site.settings.data_dir


def _from_address(url: str) -> "OpcUaSourceTable | MqttSourceTable":
    from pydantic import ValidationError

    from gasline.site.mqtt import MqttSourceTable
    from gasline.site.opcua import OpcUaSourceTable

    try:
        if url.startswith("opc.tcp:"):
            return OpcUaSourceTable(type="opcua", url=url)
        if url.startswith(("mqtt:", "mqtts:")):
            return MqttSourceTable(type="mqtt", url=url)
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        hint = "; a source with a login is browsed as NAME --site SITE" if "@" in url else ""
        raise InputError(f"URL: {problem}{hint}") from None
    raise InputError("URL: write opc.tcp://host:4840 or mqtt://host:1883, or a source's name with --site SITE")


async def _walk(table: "OpcUaSourceTable", name: str | None, data_dir: Path | None, match: str, limit: int) -> bool:
    from gasline_ingest.opcua.browse import browse, suggest_table
    from gasline_ingest.opcua.site_lines import input_lines, source_lines

    if name is None:
        keys: dict[str, Any] = await suggest_table(table.url, table.timeout)
        _print([*source_lines("plc", keys), ""])
        if keys["security"] != "none":
            _tell("This server needs security. Add the table to your site file; then: gasline browse plc --site SITE")
            return False
        table = table.model_copy(update=keys)
    variables, more = await browse(table, data_dir or Path(), match, limit)
    if variables:
        _print(input_lines(name or "plc", variables))
    else:
        _tell(f"The server shows no numeric variable{' that matches' if match else ''}.")
    return more


async def _listen(
    table: "MqttSourceTable", name: str | None, match: str, limit: int, wait: float, topics: list[str]
) -> bool:
    from gasline.site.topics import check_filter
    from gasline_ingest.mqtt.browse import browse, site_lines

    try:
        filters = [check_filter(topic) for topic in topics]
    except ValueError as error:
        raise InputError(f"--topic: {error}") from None
    _tell(f"Listening for {wait:g} s...")
    listing = await browse(table, match, limit, wait, filters)
    _print(site_lines(listing, table.url, name or "field"))
    for topic, reason in listing.unreadable.items():
        _tell(f"{topic}: {reason}")
    if not listing.variables:
        _tell("No numeric value matches." if listing.messages else "No message came; listen longer with --wait.")
    return listing.more


def _print(lines: Iterable[str]) -> None:
    for line in lines:
        print(line)


def _tell(message: str) -> None:
    sys.stdout.flush()
    print(message, file=sys.stderr)
