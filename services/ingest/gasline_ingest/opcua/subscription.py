"""One subscription, with a publish loop of our own: asyncua's drops or piles up what its reader is too slow for."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes

from gasline import clock
from gasline.site.opcua import OpcUaSourceTable
from gasline_ingest.opcua.intake import Arrival, Intake
from gasline_ingest.opcua.items import Item
from gasline_ingest.opcua.session import Session, microseconds
from gasline_ingest.opcua.values import CODE_BITS, NO_SUCH_NODE, status_text
from gasline_ingest.source import Sink, SourceError

_FEED = "subscription"
# Keep-alives are the proof on which steady values are repeated, so they have to come within a cycle's wait.
_KEEP_ALIVE = 0.5
# How long the server keeps queueing for us while the bus takes nothing.
_LIFETIME = 600.0
# Decoding this many keeps the other sources waiting for a twentieth of a second.
_NOTIFICATIONS_PER_MESSAGE = 5000
# A slower node does not hold back the repeats of the others: its change cancels those that it predates.
_LONGEST_MARGIN = 2.0
_NO_DEADBAND = {
    StatusCodes.BadFilterNotAllowed,
    StatusCodes.BadDeadbandFilterInvalid,
    StatusCodes.BadMonitoredItemFilterInvalid,
    StatusCodes.BadMonitoredItemFilterUnsupported,
}
_OVERFLOW = 0x0480


class Subscription:
    def __init__(self, session: Session, intake: Intake, sink: Sink, table: OpcUaSourceTable) -> None:
        self._session, self._intake, self._sink, self._table = session, intake, sink, table
        self._id, self._silence, self._margin = 0, 0.0, 0.0
        self._next_sequence: int | None = None
        self._acknowledgements: list[ua.SubscriptionAcknowledgement] = []
        self._monitored: dict[int, int] = {}
        # Items whose node the server has deleted; they have to be monitored anew once it is back.
        self._deleted: list[Item] = []
        # How many changes the server queues for each item, by handle.
        self._queue_sizes: dict[int, int] = {}
        # When the server last emptied its queues.
        self._emptied: int | None = None

    async def create(self) -> None:
        request, interval = ua.CreateSubscriptionRequest(), self._table.interval
        keep_alive = max(1, math.floor(_KEEP_ALIVE / interval))
        request.Parameters = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=1000 * interval,
            RequestedLifetimeCount=max(3 * keep_alive, math.ceil(_LIFETIME / interval)),
            RequestedMaxKeepAliveCount=keep_alive,
            MaxNotificationsPerPublish=_NOTIFICATIONS_PER_MESSAGE,
            PublishingEnabled=True,
        )
        granted = (await self._session.ask(request, ua.CreateSubscriptionResponse)).Parameters
        self._id = granted.SubscriptionId
        self._silence = granted.RevisedPublishingInterval / 1000 * (granted.RevisedMaxKeepAliveCount + 1)
        self._intake.expect_proof(_FEED)

    async def monitor(self, nodes: Sequence[tuple[Item, ua.NodeId]]) -> list[int]:
        """The status of each. A server that cannot apply a deadband sends every change instead."""
        statuses = await self._monitor(nodes, deadbands=True)
        again = [place for place, status in enumerate(statuses) if status in _NO_DEADBAND]
        retried = await self._monitor([nodes[place] for place in again], deadbands=False)
        for place, status in zip(again, retried, strict=True):
            statuses[place] = status
        return statuses

    async def drop_dead(self, deaf: Sequence[Item]) -> list[Item]:
        """Stop monitoring these items and those whose node was deleted, and return them to be started again."""

        async def call(part: list[int]) -> list[ua.StatusCode]:
            request = ua.DeleteMonitoredItemsRequest()
            request.Parameters.SubscriptionId, request.Parameters.MonitoredItemIds = self._id, part
            return (await self._session.ask(request, ua.DeleteMonitoredItemsResponse)).Results

        items, self._deleted = (
            [item for item in dict.fromkeys((*self._deleted, *deaf)) if item.handle in self._monitored],
            [],
        )
        await self._session.in_parts("monitor", [self._monitored.pop(item.handle) for item in items], call)
        return items

    async def run(self) -> None:
        while True:
            await self._sink.room()
            request = ua.PublishRequest()
            request.Parameters.SubscriptionAcknowledgements, self._acknowledgements = self._acknowledgements, []
            response = await self._session.ask(request, ua.PublishResponse, self._silence + self._session.timeout)
            self._receive(response.Parameters)

    async def _monitor(self, nodes: Sequence[tuple[Item, ua.NodeId]], deadbands: bool) -> list[int]:
        table = self._table
        sampling = 1000 * (table.interval if table.sampling_interval is None else table.sampling_interval)

        def describe(item: Item, node: ua.NodeId) -> ua.MonitoredItemCreateRequest:
            # Handles start at 1: some servers take 0 for none.
            wanted = ua.MonitoringParameters(item.handle + 1, sampling, QueueSize=table.queue_size, DiscardOldest=True)
            if deadbands and item.deadband:
                wanted.Filter = ua.DataChangeFilter(
                    ua.DataChangeTrigger.StatusValue, ua.DeadbandType.Absolute, item.deadband
                )
            value = ua.ReadValueId(NodeId=node, AttributeId=AttributeIds.Value)
            return ua.MonitoredItemCreateRequest(value, ua.MonitoringMode.Reporting, wanted)

        async def call(part: list[tuple[Item, ua.NodeId]]) -> list[int]:
            request = ua.CreateMonitoredItemsRequest()
            request.Parameters.SubscriptionId = self._id
            request.Parameters.TimestampsToReturn = ua.TimestampsToReturn.Both
            request.Parameters.ItemsToCreate = [describe(item, node) for item, node in part]
            results = (await self._session.ask(request, ua.CreateMonitoredItemsResponse)).Results or []
            for (item, _), result in zip(part, results, strict=False):
                if not result.StatusCode.is_bad():
                    self._monitored[item.handle] = result.MonitoredItemId
                    self._queue_sizes[item.handle] = result.RevisedQueueSize or 1
                    self._margin = max(self._margin, min(result.RevisedSamplingInterval / 1000, _LONGEST_MARGIN))
            return [result.StatusCode.value & CODE_BITS for result in results]

        return await self._session.in_parts("monitor", nodes, call)

    def _receive(self, result: ua.PublishResult) -> None:
        message = result.NotificationMessage
        delivery = Arrival.at(clock.now(), microseconds(message.PublishTime), self._session.clock_is_right)
        # A keep-alive bears the number of the next message, so it too shows a loss.
        if self._next_sequence not in (None, message.SequenceNumber) and message.SequenceNumber:
            raise SourceError(f"the server's message {self._next_sequence} is lost")
        for notification in message.NotificationData or ():
            if isinstance(notification, ua.DataChangeNotification):
                self._take(notification.MonitoredItems or (), delivery)
            elif isinstance(notification, ua.StatusChangeNotification):
                raise SourceError(f"the server ended the subscription ({status_text(notification.Status.value)})")
        if message.NotificationData:
            self._next_sequence = message.SequenceNumber % (2**32 - 1) + 1
            self._sink.when_confirmed(partial(self._acknowledge, message.SequenceNumber))
        if not result.MoreNotifications:
            self._emptied = delivery.sent
            # A change made just before the message may not have been sampled yet.
            self._intake.prove(_FEED, delivery.sent - clock.microseconds(self._margin))

    def _take(self, changes: Sequence[ua.MonitoredItemNotification], delivery: Arrival) -> None:
        intake, items = self._intake, self._intake.items
        full = self._full_after_pause(changes, delivery)
        for change in changes:
            if not 0 < change.ClientHandle <= len(items):
                continue
            item, data = items[change.ClientHandle - 1], change.Value
            status = data.StatusCode.value if data.StatusCode is not None else 0
            if status & CODE_BITS == StatusCodes.BadNodeIdUnknown:
                intake.refuse(item, NO_SUCH_NODE, delivery.sent)
                self._deleted.append(item)
                continue
            if status & _OVERFLOW == _OVERFLOW:
                loss = "the server dropped changes; raise `queue_size`"
            elif item.handle in full and item.latest:
                size = self._queue_sizes[item.handle]
                loss = f"its queue of {size} on the server was full after a pause, so changes may be lost"
                loss += "; raise `queue_size`" if size >= self._table.queue_size else "; raise the server's limit"
            else:
                intake.take(item, data, delivery)
                continue
            full.discard(item.handle)
            self._sink.reject(str(item.address), loss)
            intake.take_after_gap(item, data, delivery, self._complete_until(item, delivery))

    def _full_after_pause(self, changes: Sequence[ua.MonitoredItemNotification], delivery: Arrival) -> set[int]:
        """The handles of items that may have lost changes unannounced: a queue of 1 never sets the overflow bit."""
        if self._emptied is None or delivery.sent - self._emptied <= clock.microseconds(self._silence):
            return set()
        counts = Counter(change.ClientHandle - 1 for change in changes)
        return {handle for handle, count in counts.items() if count >= self._queue_sizes.get(handle, math.inf)}

    def _complete_until(self, item: Item, delivery: Arrival) -> int:
        """A device behind the server is slow to report, so a dropped change may predate the last proof."""
        proven = self._intake.proven or delivery.sent
        changed = item.latest[2] if item.latest else None
        return min(proven, max(changed or 0, proven - clock.microseconds(self._table.timeout)))

    def _acknowledge(self, sequence: int) -> None:
        self._acknowledgements.append(ua.SubscriptionAcknowledgement(self._id, sequence))
