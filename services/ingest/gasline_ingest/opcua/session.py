"""An open session: requests split to the server's limits, its namespaces, and whether its clock can be believed."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from datetime import datetime
from typing import Any, TypeVar

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import struct_from_binary
from asyncua.ua.uaerrors._base import UaStatusCodeError

from gasline import clock
from gasline.site.opcua import NodeAddress
from gasline_ingest.source import SourceError

Response = TypeVar("Response")
Operation = TypeVar("Operation")
Result = TypeVar("Result")

_IDS = ObjectIds
_LIMITS = {
    "read": _IDS.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    "monitor": _IDS.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall,
    "browse": _IDS.Server_ServerCapabilities_OperationLimits_MaxNodesPerBrowse,
}
_MOST_OPERATIONS = 1000
# The `MaxAge` that asks for a cached value (Part 4, Read).
_ANY_AGE = 2**31 - 1
_TOO_MUCH = {
    StatusCodes.BadTooManyOperations,
    StatusCodes.BadRequestTooLarge,
    StatusCodes.BadResponseTooLarge,
    StatusCodes.BadEncodingLimitsExceeded,
}
# With a server's clock further behind than this, live readings would be half stale on arrival.
CLOCK_TOLERANCE = 15 * clock.SECOND


def node_id(identifier: Any, namespace: Any = 0) -> ua.NodeId:
    """asyncua takes plain numbers and strings, but its annotations admit only types of its own."""
    return ua.NodeId(identifier, namespace)


def microseconds(moment: datetime | None) -> int | None:
    return None if moment is None else clock.from_datetime(moment)


class Session:
    def __init__(self, client: Client, timeout: float) -> None:
        self._client, self.timeout = client, timeout
        self._limits = dict.fromkeys(_LIMITS, _MOST_OPERATIONS)
        self.namespaces: list[str] = []
        self.clock_is_right = True
        # The server's time at the last `examine`, and when it started.
        self.time = 0
        self.started: int | None = None

    async def ask(self, request: Any, kind: type[Response], timeout: float | None = None) -> Response:
        """One service call. asyncua's own wrappers hide the response's time, or start tasks that swallow errors."""
        protocol = self._client.uaclient.protocol
        if protocol is None or protocol.is_closed:
            raise ConnectionError("the server closed the connection")
        try:
            data = await protocol.send_request(request, timeout or self.timeout)
        except asyncio.CancelledError:
            # On Python 3.11 asyncua may raise a subclass, which a task group would take for a failure.
            raise asyncio.CancelledError from None
        response: Any = struct_from_binary(kind, data)
        response.ResponseHeader.ServiceResult.check()
        answer: Response = response
        return answer

    async def in_parts(
        self,
        service: str,
        operations: Sequence[Operation],
        call: Callable[[list[Operation]], Awaitable[Sequence[Result] | None]],
    ) -> list[Result]:
        """Make as many calls as the server's limit needs, one after another. A limit that it hides is found out."""
        results: list[Result] = []
        while part := list(operations[len(results) : len(results) + self._limits[service]]):
            try:
                answers = await call(part) or ()
            except UaStatusCodeError as error:
                if error.code not in _TOO_MUCH or len(part) == 1:
                    raise
                self._limits[service] = len(part) // 2
                continue
            if len(answers) != len(part):
                raise SourceError(f"the server answered {len(answers)} of {len(part)} operations")
            results += answers
        return results

    async def read(
        self,
        nodes: Sequence[ua.NodeId],
        attribute: int = AttributeIds.Value,
        *,
        cached: bool = False,
        timeout: float | None = None,
    ) -> list[ua.DataValue]:
        """Values with their status and times. Unless `cached`, the server may ask its devices for them."""

        async def call(part: list[ua.NodeId]) -> list[ua.DataValue]:
            request = ua.ReadRequest()
            request.Parameters.MaxAge = _ANY_AGE if cached else 0
            request.Parameters.TimestampsToReturn = ua.TimestampsToReturn.Both
            request.Parameters.NodesToRead = [ua.ReadValueId(NodeId=node, AttributeId=attribute) for node in part]
            sent = clock.now()
            response = await self.ask(request, ua.ReadResponse, timeout)
            told, received = clock.from_datetime(response.ResponseHeader.Timestamp), clock.now()
            self.clock_is_right = sent - CLOCK_TOLERANCE <= told <= received + CLOCK_TOLERANCE
            self.time = told if self.clock_is_right else received
            return response.Results

        return await self.in_parts("read", nodes, call)

    async def read_plain(self, nodes: Sequence[ua.NodeId], attribute: int = AttributeIds.Value) -> list[Any]:
        """Bare values, with None where there is none: for facts about the server, never for measurements."""
        return [found.Value.Value if found.Value else None for found in await self.read(nodes, attribute)]

    async def learn_limits(self) -> None:
        stated = await self.read_plain([node_id(node) for node in _LIMITS.values()])
        for service, limit in zip(_LIMITS, stated, strict=True):
            if isinstance(limit, int) and limit > 0:
                self._limits[service] = min(limit, self._limits[service])

    async def examine(self) -> None:
        """Check that the server runs, and that no namespace has moved under the nodes resolved so far."""
        nodes = _IDS.Server_NamespaceArray, _IDS.Server_ServerStatus_State, _IDS.Server_ServerStatus_StartTime
        namespaces, state, started = await self.read_plain([node_id(node) for node in nodes])
        if isinstance(state, int) and state != ua.ServerState.Running:
            name = next((known.name for known in ua.ServerState if known == state), state)
            raise SourceError(f"the server is not running: its state is {name}")
        if not isinstance(namespaces, list):
            raise SourceError("the server does not show its namespaces to this user")
        if namespaces[: len(self.namespaces)] != self.namespaces:
            raise SourceError("the server's namespaces have changed")
        self.namespaces = namespaces
        self.started = microseconds(started) if isinstance(started, datetime) else None

    def resolve(self, address: NodeAddress) -> ua.NodeId | None:
        """The node's id in this session, and in no other. None if the server lacks the namespace."""
        if isinstance(address.namespace, int):
            return node_id(address.identifier, address.namespace)
        if address.namespace not in self.namespaces:
            return None
        return node_id(address.identifier, self.namespaces.index(address.namespace))

    async def keep_channel(self) -> None:
        """Renew the secure channel's keys, for ever."""
        while True:
            await asyncio.sleep(max(0.5, 0.75 * self._client.secure_channel_timeout / 1000))
            await self._client.open_secure_channel(renew=True)
            self._client.uaclient.revolve_security_token()
