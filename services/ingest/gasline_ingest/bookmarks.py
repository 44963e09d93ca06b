"""How far each source's readings are complete, kept on the bus for whichever process serves it next."""

import asyncio

import msgspec

from gasline.bus.encoding import DamagedMessage, decode, encode
from gasline.bus.jetstream import Bus
from gasline.bus.streams import name_hash, state_subject
from gasline_ingest.source import Sink

_INTERVAL = 10.0


class _Bookmark(msgspec.Struct):
    time: int


def _subject(source: str) -> str:
    return state_subject(f"bookmarks.{name_hash(source)}")


async def load_bookmark(bus: Bus, source: str) -> int | None:
    stored = await bus.last(_subject(source))
    try:
        return decode(stored.data, _Bookmark).time if stored else None
    except DamagedMessage as error:
        bus.errors.lost("bookmarks", f'the source "{source}" starts as if it were new, without its bookmark ({error})')
        return None


async def save_bookmark(bus: Bus, sink: Sink) -> None:
    """Wait for the sink's readings to be stored, then store the bookmark that stands for them."""
    bookmark = sink.bookmark
    await sink.confirmed()
    if bookmark is not None:
        await bus.publish(_subject(sink.health.name), encode(_Bookmark(bookmark)))


async def keep_bookmark(bus: Bus, sink: Sink) -> None:
    saved = sink.bookmark
    while True:
        await asyncio.sleep(_INTERVAL if saved else 0.5)
        if sink.bookmark != saved:
            saved = sink.bookmark
            await save_bookmark(bus, sink)
