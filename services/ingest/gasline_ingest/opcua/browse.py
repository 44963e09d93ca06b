"""Listing a server's variables, for `gasline browse`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from gasline.site.json_path import spell
from gasline.site.opcua import FieldPath, NodeAddress, OpcUaSourceTable
from gasline_ingest.opcua import trust
from gasline_ingest.opcua.connection import find_endpoints, open_session
from gasline_ingest.opcua.session import Session, node_id
from gasline_ingest.opcua.structures import Structures
from gasline_ingest.opcua.values import BAD, interpret, status_text
from gasline_ingest.source import SourceError

_FOLDERS_PER_CALL = 50
# Kepware and its like bury a few hundred tags under many thousands of system nodes.
_MOST_NODES = 200_000
_UNIT = "EngineeringUnits"
# For a server that gives a unit no name. Its id is the letters of the UNECE code, read as one number.
_UNIT_CODES = {
    int.from_bytes(code): unit
    for code, unit in {
        b"PAL": "Pa", b"A97": "hPa", b"KPA": "kPa", b"MPA": "MPa", b"MBR": "mbar", b"BAR": "bar", b"PS": "psi",
        b"CEL": "degC", b"FAH": "degF", b"KEL": "K", b"MTQ": "m3", b"MQH": "m3/h",
    }.items()
}  # fmt: skip


@dataclass(slots=True)
class Variable:
    path: tuple[str, ...]
    node: str
    value: Any = None
    # The name of a status that is not Good.
    status: str = ""
    unit: str = ""
    # The way to the value, where it is a field of a structure.
    field: str = ""


async def suggest_table(url: str, timeout: float) -> dict[str, Any]:
    """The keys of a source for a server that no site file describes yet: no security if it allows that."""
    endpoints = await find_endpoints(url, timeout)
    table: dict[str, Any] = {"type": "opcua", "url": url}
    for security in ("none", "sign-and-encrypt", "sign"):
        if offered := [endpoint for endpoint in endpoints if endpoint.SecurityMode == trust.MODES[security]]:
            table["security"] = security
            if security != "none":
                names = [trust.policy_name(endpoint.SecurityPolicyUri) for endpoint in offered]
                if not set(names) & set(trust.SOUND_POLICIES):
                    table["security_policy"] = names[0]
                table["server_fingerprint"] = trust.fingerprint(trust.server_certificate(offered[0].ServerCertificate))
            return table
    raise SourceError("the server offers no endpoint")


async def browse(table: OpcUaSourceTable, data_dir: Path, match: str, most: int) -> tuple[list[Variable], bool]:
    """The numeric variables whose path or node contains `match`, and whether there are more than these."""
    async with open_session(table, data_dir) as session:
        found, units, more = await _walk(session, match.casefold(), most)
        for variable, (value, status) in zip(found.values(), await Structures(session).read(list(found)), strict=True):
            variable.value, variable.status = value, status_text(status) if status >> 30 else ""
        for node, unit in (await _read_units(session, units)).items():
            found[node].unit = unit
        ordered = sorted(found.values(), key=lambda variable: variable.path)
        parts = (part for variable in ordered for part in _with_fields(variable, variable.value, ()))
        numbers = list(islice(filter(_may_be_a_number, parts), most + 1))
        return numbers[:most], more or len(numbers) > most


def _with_fields(variable: Variable, value: Any, path: FieldPath) -> Iterator[Variable]:
    """The variable itself, or one for each field of the structure that it holds."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _with_fields(variable, inner, (*path, name))
    elif isinstance(value, list) and any(isinstance(inner, dict) for inner in value):
        for place, inner in enumerate(value):
            yield from _with_fields(variable, inner, (*path, place))
    else:
        # A unit of the whole structure says nothing of one field.
        yield replace(variable, value=value, field=spell(path), unit="") if path else variable


async def stated_units(session: Session, nodes: list[ua.NodeId]) -> dict[ua.NodeId, str]:
    """The unit of each of these variables that states one."""
    properties = {
        node: ua.NodeId(reference.NodeId.Identifier, reference.NodeId.NamespaceIndex)
        for node, references in zip(nodes, await _children(session, nodes), strict=True)
        for reference in references
        if reference.BrowseName.Name == _UNIT
    }
    return await _read_units(session, properties)


async def _read_units(session: Session, properties: dict[ua.NodeId, ua.NodeId]) -> dict[ua.NodeId, str]:
    return {
        node: text
        for node, unit in zip(properties, await session.read_plain(list(properties.values())), strict=True)
        if isinstance(unit, ua.EUInformation) and (text := unit.DisplayName.Text or _UNIT_CODES.get(unit.UnitId))
    }


def _may_be_a_number(variable: Variable) -> bool:
    first = variable.value[0] if isinstance(variable.value, list) and variable.value else variable.value
    return interpret(first, 0, None)[1] != BAD


async def _walk(
    session: Session, match: str, most: int
) -> tuple[dict[ua.NodeId, Variable], dict[ua.NodeId, ua.NodeId], bool]:
    found: dict[ua.NodeId, Variable] = {}
    units: dict[ua.NodeId, ua.NodeId] = {}
    level: dict[ua.NodeId, tuple[str, ...]] = {node_id(ObjectIds.ObjectsFolder): ()}
    seen, more = {*level, node_id(ObjectIds.Server)}, False
    while level and len(seen) < _MOST_NODES:
        parents, level = level, {}
        for (parent, path), references in zip(parents.items(), await _children(session, list(parents)), strict=True):
            for reference in references:
                target, name = reference.NodeId, reference.BrowseName.Name or ""
                node = ua.NodeId(target.Identifier, target.NamespaceIndex)
                if name == _UNIT and parent in found:
                    units[parent] = node
                is_standard_property = reference.BrowseName.NamespaceIndex == 0 and parent in found
                is_foreign = getattr(target, "ServerIndex", 0) or node.NamespaceIndex >= len(session.namespaces)
                if node in seen or is_foreign or (is_standard_property and _is_property(reference)):
                    continue
                seen.add(node)
                if reference.NodeClass == ua.NodeClass.Variable and node.NamespaceIndex:
                    address = str(NodeAddress(session.namespaces[node.NamespaceIndex], node.Identifier))
                    if match in f"{'/'.join((*path, name))} {address}".casefold():
                        if more := len(found) >= most:
                            continue
                        found[node] = Variable((*path, name), address)
                level[node] = (*path, name)
        if more:
            level = {node: path for node, path in level.items() if node in found}
    return found, units, more or bool(level)


def _is_property(reference: ua.ReferenceDescription) -> bool:
    return bool(reference.ReferenceTypeId == node_id(ObjectIds.HasProperty))


async def _children(session: Session, parents: list[ua.NodeId]) -> list[list[ua.ReferenceDescription]]:
    async def call(part: list[ua.NodeId]) -> list[list[ua.ReferenceDescription]]:
        request = ua.BrowseRequest()
        request.Parameters.NodesToBrowse = [
            ua.BrowseDescription(
                NodeId=node,
                BrowseDirection=ua.BrowseDirection.Forward,
                ReferenceTypeId=node_id(ObjectIds.HierarchicalReferences),
                IncludeSubtypes=True,
                NodeClassMask=ua.NodeClass.Object | ua.NodeClass.Variable,
                ResultMask=ua.BrowseResultMask.All,
            )
            for node in part
        ]
        results = (await session.ask(request, ua.BrowseResponse)).Results or []
        children = [await _to_the_end(session, result) for result in results]
        for place, result in enumerate(results[: len(part)]):
            if result.StatusCode.value == StatusCodes.BadNoContinuationPoints and len(part) > 1:
                children[place] = (await call([part[place]]))[0]
        return children

    children = []
    for start in range(0, len(parents), _FOLDERS_PER_CALL):
        children += await session.in_parts("browse", parents[start : start + _FOLDERS_PER_CALL], call)
    return children


async def _to_the_end(session: Session, result: ua.BrowseResult) -> list[ua.ReferenceDescription]:
    references = list(result.References or ())
    while result.ContinuationPoint and len(references) < _MOST_NODES:
        request = ua.BrowseNextRequest()
        request.Parameters.ReleaseContinuationPoints = False
        request.Parameters.ContinuationPoints = [result.ContinuationPoint]
        result = (await session.ask(request, ua.BrowseNextResponse)).Parameters.Results[0]
        references += result.References or ()
    return references
