"""What `gasline browse` found, as TOML to paste."""

from collections.abc import Iterator, Mapping, Sequence

from gasline_ingest.opcua.browse import Variable
from gasline_ingest.quoting import quoted, table_key
from gasline_ingest.source import printable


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
        shown = "empty" if variable.value is None else printable(str(variable.value), 40)
        if isinstance(variable.value, list):
            keys.append("element = 0")
            shown = f"{len(variable.value)} elements {shown}"
        keys.append(f"unit = {quoted(variable.unit)}")
        remark = f"{printable('/'.join(variable.path))}: {shown} {variable.status}".rstrip()
        yield f"# INPUT = {{ {', '.join(keys)} }}  # {remark}"
