"""A gate's state as bytes, and back again in another process or under another site file."""

from collections.abc import Iterable

import msgspec

from gasline.bus.encoding import decode, encode
from gasline.bus.streams import name_hash
from gasline.site.address import Address
from gasline_ingest.analyses.gate import Gate, Verdicts
from gasline_ingest.analyses.timeline import Entry, News
from gasline_ingest.source import Channel


class _Memory(msgspec.Struct):
    # Stands for everything in the site file that the verdicts depend on.
    setting: int
    # By the channels' addresses.
    timelines: dict[int, list[Entry]]
    verdicts: Verdicts
    # Readings that have not reached the gate, because they wait for a verdict on their time.
    withheld: list[tuple[int, Entry]]


class Memory:
    def __init__(self, gate: Gate, url: str) -> None:
        self._gate = gate
        self._keys = [_address_key(url, channel) for channel in gate.rules.channels]
        self._setting = name_hash(*map(str, self._keys), *map(_setting_of, gate.rules.channels))

    def save(self, withheld: Iterable[tuple[int, int, float, int]], now: int) -> bytes:
        """Each of `withheld` is a place in the gate, a time, a value and a state."""
        gate = self._gate
        timelines = {key: timeline.entries for key, timeline in zip(self._keys, gate.timelines, strict=True)}
        waiting = [(self._keys[reading[0]], gate.rules.entry(*reading, now)) for reading in withheld]
        return encode(_Memory(self._setting, timelines, gate.verdicts, waiting), compress=True)

    def restore(self, saved: bytes, now: int) -> None:
        """Raises DamagedMessage."""
        gate, memory = self._gate, decode(saved, _Memory)
        for key, timeline in zip(self._keys, gate.timelines, strict=True):
            timeline.entries = list(memory.timelines.get(key, ()))
            for entry in (entry for owner, entry in memory.withheld if owner == key):
                timeline.add(entry)
        if memory.setting == self._setting:
            gate.verdicts = memory.verdicts
        else:
            # A new site file holds from now on, so only the latest values are judged by it.
            newest = max((one.entries[-1].time for one in gate.timelines if one.entries), default=0)
            for timeline in gate.timelines:
                timeline.begin_at(newest)
        gate.note(News.CHANGE, now)


def _address_key(url: str, channel: Channel) -> int:
    given = ((key, getattr(channel.input, key)) for key in sorted(Address.model_fields))
    return name_hash(url, *(f"{key}={value}" for key, value in given if value is not None))


def _setting_of(channel: Channel) -> str:
    unit, settle = channel.input.conversion, channel.analysis and channel.analysis.settle
    return repr((channel.input.name, unit.scale, unit.offset, channel.equals, settle))
