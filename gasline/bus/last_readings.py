"""Asking ingest and compute what they last had of a run's inputs."""

import msgspec

from gasline.bus.jetstream import Bus
from gasline.bus.questions import ask
from gasline.bus.streams import partition_of

RAW_VALUES = "raw-values"
_PATIENCE = 1.5


class RawQuestion(msgspec.Struct, frozen=True):
    source: str
    run: str


class RawValue(msgspec.Struct, frozen=True):
    # The number as the source sent it, or the text that it sent in place of one. None if it sent neither.
    sent: float | str | None = None
    # Its source time. None if nothing has come since ingest began to read the source.
    time: int | None = None
    # Why the source gives no usable value now, where that is known.
    reason: str | None = None


class LastReading(msgspec.Struct, frozen=True):
    time: int
    # An `InputState`, as the reading came.
    state: int


def last_readings_topic(partition: int) -> str:
    return f"last-readings.{partition}"


async def raw_values(bus: Bus, source: str, run: str) -> dict[str, RawValue] | None:
    """By input, from the ingest process that serves the source. None if none answers."""
    return await ask(bus, RAW_VALUES, RawQuestion(source, run), dict[str, RawValue], _PATIENCE)


async def last_readings(bus: Bus, run: str) -> dict[str, LastReading] | None:
    """By input, from the run's worker, which keeps them through restarts however old they are."""
    topic = last_readings_topic(partition_of(run, bus.partitions))
    return await ask(bus, topic, run, dict[str, LastReading], _PATIENCE)
