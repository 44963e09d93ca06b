"""The nodes of a source. Inputs that name one node share one item."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from gasline.site.opcua import FieldPath, NodeAddress, field_path
from gasline_ingest.source import Channel

# A value, its status and its source time.
Sample = tuple[Any, int, int | None]


@dataclass(slots=True, eq=False)
class Item:
    handle: int
    address: NodeAddress
    # Each channel's index, and the array element and the field of a structure that it takes.
    targets: tuple[tuple[int, int | None, FieldPath], ...]
    # In the node's own unit; the smallest that its inputs ask for.
    deadband: float

    # When this session's first value was taken as valid, or None while it is awaited.
    adopted: int | None = None
    # Set while the node is bad: the time since which the bus has no value for it.
    silent_since: int | None = None
    latest: Sample | None = field(default=None, repr=False)
    # Why the server would not give it, when last asked.
    refusal: str = ""

    @property
    def takes_fields(self) -> bool:
        return any(path for _, _, path in self.targets)


def items_of(channels: Sequence[Channel]) -> list[Item]:
    by_node: dict[NodeAddress, list[Channel]] = {}
    for channel in channels:
        by_node.setdefault(NodeAddress.parse(channel.input.node or ""), []).append(channel)
    return [
        Item(
            handle,
            address,
            tuple((channel.index, channel.input.element, field_path(channel.input.path)) for channel in sharing),
            min((channel.input.deadband or 0.0) / abs(channel.input.conversion.scale) for channel in sharing),
        )
        for handle, (address, sharing) in enumerate(by_node.items())
    ]
