"""A message that cannot be decoded is set aside, or it would stop its reader again at every start."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from gasline.bus.encoding import DamagedMessage
from gasline.bus.feed import Delivery
from gasline.bus.jetstream import Bus
from gasline.bus.streams import stream_of

Message = TypeVar("Message")
_FOLDER = "unreadable-messages"
_MOST_FILES = 100


def readable(bus: Bus, deliveries: Iterable[Delivery], read: Callable[[bytes], Message]) -> list[Message]:
    """What `read` makes of each delivery. Data from a newer gasline is not damaged, and still raises `FormatError`."""
    messages = []
    for delivery in deliveries:
        try:
            messages.append(read(delivery.data))
        # The others come from a message that has the right keys, and not the columns that belong under them.
        except (DamagedMessage, LookupError, TypeError, ValueError) as error:
            stream = stream_of(delivery.subject)
            kept = _keep(bus.data_dir / _FOLDER, f"{stream}-{delivery.sequence}.bin", delivery.data)
            place = f"message {delivery.sequence} on {delivery.subject}"
            bus.errors.lost(stream, f"{place} cannot be read, and is left out ({error}); {kept}")
    return messages


def _keep(folder: Path, name: str, data: bytes) -> str:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if len(list(folder.iterdir())) >= _MOST_FILES:
            return f"no copy is kept, because {folder} holds {_MOST_FILES} already"
        (folder / name).write_bytes(data)
    except OSError as error:
        return f"it could not be kept in {folder}: {error.strerror}"
    return f"a copy is kept as {folder / name}"
