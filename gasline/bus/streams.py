"""The streams, their subjects and their limits. A subject's second word names its stream."""

import hashlib

from nats.js.api import DiscardPolicy, StorageType, StreamConfig

from gasline.site.bus import BusTable

ACTIONS = "gasline.actions.operator"
ALARM_JOURNAL = "gasline.alarms.journal"
EVENTS = "gasline.events.log"
ALL_RESULTS = "gasline.results.*"
ALL_RECORDS = "gasline.records.>"
ALL_TOTALS = "gasline.totals.>"
# It shares the stream of the runs' readings, whose partitions are numbers, so that a server needs no further one.
SIGNALS = "gasline.readings.signals"
_DAY = 86400.0


def readings_subject(partition: int) -> str:
    return f"gasline.readings.{partition}"


def results_subject(partition: int) -> str:
    return f"gasline.results.{partition}"


def history_subject(partition: int) -> str:
    return f"gasline.history.{partition}"


def state_subject(key: str) -> str:
    """Only the last message of such a subject is kept. `key` is ours, never a user's name."""
    return f"gasline.state.{key}"


def stream_of(subject: str) -> str:
    return f"GASLINE_{subject.split('.')[1].upper()}"


def name_hash(*names: str) -> int:
    """63 bits that stand for a name in every process and every version."""
    return int.from_bytes(hashlib.blake2b("\0".join(names).encode(), digest_size=8).digest(), "little") >> 1


def partition_of(run: str, partitions: int) -> int:
    return name_hash(run) % partitions


def stream_configs(bus: BusTable) -> list[StreamConfig]:
    def stream(
        word: str, *, size: float = -1, age: float = 0, latest: bool = False, evict: bool = True
    ) -> StreamConfig:
        return StreamConfig(
            name=stream_of(f"gasline.{word}"),
            subjects=[f"gasline.{word}.>"],
            storage=StorageType.FILE,
            num_replicas=bus.copies,
            max_bytes=int(size),
            max_age=age,
            max_msgs_per_subject=1 if latest else -1,
            discard=DiscardPolicy.OLD if evict else DiscardPolicy.NEW,
        )

    return [
        stream("state", latest=True),
        # These two hold unprocessed data: when full they refuse more, and compute trims what is done with.
        stream("readings", size=bus.readings_size, evict=False),
        stream("results", size=bus.results_size, evict=False),
        # Processed readings, kept so that late data can revise their cycles.
        stream("history", size=bus.history_size, age=bus.late_window + 2 * _DAY),
        stream("totals", latest=True),
        stream("records"),
        stream("events"),
        stream("alarms"),
        stream("actions", age=_DAY),
    ]
