"""Decoding a server's own structures by the definitions that it publishes (Part 3, DataTypeDefinition; Part 6, 5.2).

asyncua would register a class for each in the whole process, where two servers' types of one id replace each other.
"""

import dataclasses
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from math import prod
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer, NotEnoughData
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.ua_binary import unpack_uatype
from asyncua.ua.uaerrors._base import UaError, UaStatusCodeError

from gasline_ingest.opcua.session import Session, node_id

_DEEPEST = 16
_MOST_VALUES = 100_000
_BUILT_IN = {node_id(number): ua.VariantType(number) for number in range(1, 26)} | {
    node_id(ObjectIds.Number): ua.VariantType.Variant,
    node_id(ObjectIds.Integer): ua.VariantType.Variant,
    node_id(ObjectIds.UInteger): ua.VariantType.Variant,
    node_id(ObjectIds.Enumeration): ua.VariantType.Int32,
}
_UNIONS = (ua.StructureType.Union, ua.StructureType.UnionWithSubtypedValues)
_SUBTYPED = (ua.StructureType.StructureWithSubtypedValues, ua.StructureType.UnionWithSubtypedValues)


@dataclass(frozen=True, slots=True)
class Undecoded:
    """Stands for a structure whose fields cannot be had. `encoding` is set while its definition may still be learnt."""

    reason: str
    encoding: ua.NodeId | None = None


@dataclass(frozen=True, slots=True)
class _Field:
    name: str
    kind: "ua.VariantType | _Layout"
    rank: int
    optional: bool


@dataclass(frozen=True, slots=True)
class _Layout:
    form: ua.StructureType
    fields: tuple[_Field, ...]


class _NoDefinition(Exception):
    pass


class Structures:
    """One session's, since the ids of types last no longer."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._kinds: dict[ua.NodeId, ua.VariantType | _Layout] = dict(_BUILT_IN)
        # By the id that a value carries; None where the server has no definition.
        self._layouts: dict[ua.NodeId, _Layout | None] = {}

    def plain(self, content: Any) -> Any:
        """A value with each structure in it as a dict of its fields, or as `Undecoded`."""
        if content is None or isinstance(content, float | int | str):
            return content
        if isinstance(content, list):
            return [self.plain(element) for element in content]
        if isinstance(content, ua.Variant):
            return self.plain(content.Value)
        if isinstance(content, ua.ExtensionObject):
            return self._decode(content)
        if type(content) in ua.typeid_by_extension_objects and dataclasses.is_dataclass(content):
            # One of the standard's own, which asyncua has decoded.
            names = (field.name for field in dataclasses.fields(content) if field.name != "Encoding")
            return {name: self.plain(getattr(content, name)) for name in names}
        return content

    async def read(self, nodes: list[ua.NodeId], *, cached: bool = False) -> list[tuple[Any, int]]:
        """Each node's plain value and its status, with the definitions fetched that they need."""
        found = await self._session.read(nodes, cached=cached)
        while True:
            values = [self.plain(data.Value) for data in found]
            if not await self.learn(zip(nodes, values, strict=True)):
                return [
                    (value, data.StatusCode.value if data.StatusCode else 0)
                    for value, data in zip(values, found, strict=True)
                ]

    async def learn(self, values: Iterable[tuple[ua.NodeId, Any]]) -> bool:
        """Fetch the definitions that these nodes' plain values need, and return whether any were new."""
        known = len(self._layouts)
        for node, content in values:
            for encoding in _unknown_encodings(content):
                if encoding not in self._layouts:
                    self._layouts[encoding] = await self._layout_of(node, encoding)
        return len(self._layouts) > known

    def _decode(self, value: ua.ExtensionObject) -> Any:
        if value.Body is None:
            return None
        if (layout := self._layouts.get(value.TypeId)) is None:
            unasked = None if value.TypeId in self._layouts else value.TypeId
            return Undecoded("the server publishes no definition of this structure; name a node of the field", unasked)
        body = Buffer(value.Body)
        try:
            fields = self._read(layout, body, [_MOST_VALUES])
            if not len(body):
                return fields
        except (NotEnoughData, UaError, struct.error, ValueError, TypeError, OverflowError, RecursionError):
            pass
        return Undecoded("the structure does not match the server's definition of it")

    def _read(self, kind: ua.VariantType | _Layout, body: Buffer, allowance: list[int]) -> Any:
        # Empty structures take no bytes, so the body's size alone does not bound the work.
        allowance[0] -= 1
        if allowance[0] < 0:
            raise ValueError
        if isinstance(kind, ua.VariantType):
            return self.plain(unpack_uatype(kind, body))
        fields = list(kind.fields)
        if kind.form in _UNIONS:
            if (chosen := unpack_uatype(ua.VariantType.UInt32, body)) > len(fields):
                raise ValueError
            fields = [fields[chosen - 1]] if chosen else []
        elif kind.form == ua.StructureType.StructureWithOptionalFields:
            mask = unpack_uatype(ua.VariantType.UInt32, body)
            optional = [field for field in fields if field.optional]
            absent = {field.name for bit, field in enumerate(optional) if not mask >> bit & 1}
            fields = [field for field in fields if field.name not in absent]
        return dict.fromkeys(field.name for field in kind.fields) | {
            field.name: self._read_field(field, body, allowance) for field in fields
        }

    def _read_field(self, field: _Field, body: Buffer, allowance: list[int]) -> Any:
        if field.rank < 0:
            return self._read(field.kind, body, allowance)
        count = unpack_uatype(ua.VariantType.Int32, body)
        if field.rank > 1 and count > 0:
            # A matrix begins with its dimensions, and is given as one list.
            count = prod(max(0, unpack_uatype(ua.VariantType.Int32, body)) for _ in range(min(count, _DEEPEST)))
        return [self._read(field.kind, body, allowance) for _ in range(count)]

    async def _layout_of(self, node: ua.NodeId, encoding: ua.NodeId) -> _Layout | None:
        try:
            # The encoding tells the type exactly; the node's own may be a base type.
            data_type = await self._parent(encoding, ObjectIds.HasEncoding)
            if data_type is None:
                [data_type] = await self._session.read_plain([node], AttributeIds.DataType)
            kind = await self._kind_of(data_type, 0)
        except (_NoDefinition, UaStatusCodeError):
            return None
        return kind if isinstance(kind, _Layout) else None

    async def _kind_of(self, data_type: ua.NodeId | None, depth: int) -> ua.VariantType | _Layout:
        if data_type is None or depth > _DEEPEST:
            raise _NoDefinition
        if data_type not in self._kinds:
            [definition] = await self._session.read_plain([data_type], AttributeIds.DataTypeDefinition)
            [abstract] = await self._session.read_plain([data_type], AttributeIds.IsAbstract)
            kind: ua.VariantType | _Layout
            if isinstance(definition, ua.StructureDefinition) and not abstract:
                form = definition.StructureType
                kind = _Layout(form, tuple([await self._field(one, form, depth) for one in definition.Fields or ()]))
            else:
                kind = await self._kind_of(await self._parent(data_type, ObjectIds.HasSubtype), depth + 1)
                if isinstance(kind, _Layout) or kind == ua.VariantType.ExtensionObject:
                    if not abstract:
                        raise _NoDefinition
                    kind = ua.VariantType.ExtensionObject
            self._kinds[data_type] = kind
        return self._kinds[data_type]

    async def _field(self, field: ua.StructureField, form: ua.StructureType, depth: int) -> _Field:
        kind = await self._kind_of(field.DataType, depth + 1)
        if form in _SUBTYPED and field.IsOptional:
            # There the flag means that the value may be of a subtype, and so carries its type along.
            wrapped = isinstance(kind, _Layout) or kind == ua.VariantType.ExtensionObject
            kind = ua.VariantType.ExtensionObject if wrapped else ua.VariantType.Variant
        return _Field(field.Name or "", kind, field.ValueRank, field.IsOptional)

    async def _parent(self, node: ua.NodeId, reference: int) -> ua.NodeId | None:
        request = ua.BrowseRequest()
        request.Parameters.NodesToBrowse = [
            ua.BrowseDescription(
                NodeId=node, BrowseDirection=ua.BrowseDirection.Inverse, ReferenceTypeId=node_id(reference)
            )
        ]
        for result in (await self._session.ask(request, ua.BrowseResponse)).Results or ():
            for found in result.References or ():
                return node_id(found.NodeId.Identifier, found.NodeId.NamespaceIndex)
        return None


def _unknown_encodings(content: Any) -> set[ua.NodeId]:
    if isinstance(content, Undecoded):
        return {content.encoding} if content.encoding else set()
    inner = content.values() if isinstance(content, dict) else content if isinstance(content, list) else ()
    return {encoding for part in inner for encoding in _unknown_encodings(part)}
