"""`gasline browse` for an OPC UA server: what it has, as TOML to paste."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from gasline.errors import InputError
from gasline.site.opcua import OpcUaSourceTable
from gasline_ingest.listing import ListingRequest, print_lines, tell
from gasline_ingest.opcua.browse import Variable, browse, suggest_table
from gasline_ingest.quoting import quoted, table_key
from gasline_ingest.source import printable


async def print_listing(table: OpcUaSourceTable, request: ListingRequest) -> bool:
    """Returns whether the limit left something out."""
    if request.topics:
        raise InputError("--topic is for MQTT; narrow an OPC UA listing with --match")
    if request.name is None:
        keys = await suggest_table(table.url, table.timeout)
        print_lines([*source_lines("plc", keys), ""])
        if keys["security"] != "none":
            tell("This server needs security. Add the table to your site file; then: gasline browse plc --site SITE")
            return False
        table = table.model_copy(update=keys)
    variables, more = await browse(table, request.data_dir or Path(), request.match, request.limit)
    if variables:
        print_lines(input_lines(request.name or "plc", variables))
    else:
        tell(f"The server shows no numeric variable{' that matches' if request.match else ''}.")
    return more


def source_lines(name: str, keys: Mapping[str, str]) -> Iterator[str]:
    yield f"[sources.{table_key(name)}]"
    if "server_fingerprint" in keys:
        yield "# Compare the fingerprint with that of the certificate on the device."
    yield from (f"{key} = {quoted(value)}" for key, value in keys.items())


def input_lines(source: str, variables: Sequence[Variable]) -> Iterator[str]:
    """One commented line for each variable that holds a number, or may once it has a value."""
    yield "# Under [runs.ID.inputs], with the input's name in place of INPUT, and its unit:"
    for variable in variables:
        keys = [f"source = {quoted(source)}", f"node = {quoted(variable.node)}"]
        if variable.field:
            keys.append(f"path = {quoted(variable.field)}")
        shown = "empty" if variable.value is None else printable(str(variable.value), 40)
        if isinstance(variable.value, list):
            keys.append("element = 0")
            shown = f"{len(variable.value)} elements {shown}"
        keys.append(f"unit = {quoted(variable.unit)}")
        remark = f"{printable('/'.join(variable.path))}: {shown} {variable.status}".rstrip()
        yield f"# INPUT = {{ {', '.join(keys)} }}  # {remark}"
