"""From a value as a gateway wrote it to the number and the state of one input."""

import math
import reprlib
from collections.abc import Sequence
from typing import Any

from gasline_ingest.conditions import condition_number
from gasline_ingest.mqtt.formats.item import BAD, MISSING, Unusable
from gasline_ingest.numbers import read_number
from gasline_ingest.source import Channel, Sink


class Values:
    """Says why whenever there is no number."""

    def __init__(self, sink: Sink, decimal_mark: str | None, channels: Sequence[Channel]) -> None:
        self._sink, self._decimal_mark, self._channels = sink, decimal_mark, channels

    def read(
        self, topic: bytes, path: str, channel: int, element: int | None, written: Any, verdict: int
    ) -> tuple[float, int]:
        """`verdict` is the gateway's own word on the value."""
        name = f'"{path}"' if path else "the value"
        if verdict >= MISSING:
            if element is not None:
                written = written[element] if type(written) is list and element < len(written) else None
            self._sink.absent(channel, f"the gateway marks {name} as bad", written)
            return math.nan, verdict
        if type(written) is Unusable:
            return self._refuse(topic, channel, f"{name} {written.reason}", "")
        if element is not None and written is not None:
            if type(written) is not list or element >= len(written):
                return self._refuse(topic, channel, f"{name} has no element {element}", reprlib.repr(written))
            written = written[element]
        wanted = self._channels[channel]
        value, state = read_number(written, self._decimal_mark)
        # A condition may wait for any text, even "none". A signal's number is read like an input's.
        is_word = wanted.is_condition or (state == BAD and wanted.takes_words) or _is_state(wanted, written)
        if is_word and (number := condition_number(written)) is not None:
            return number, verdict
        if state == BAD:
            reason = f"{name} is not a number{_advice(written)}"
            return self._refuse(topic, channel, reason, reprlib.repr(written), written)
        if state == MISSING:
            self._sink.absent(channel, f"{name} is empty", written)
        return value, max(state, verdict)

    def _refuse(self, topic: bytes, channel: int, reason: str, shown: str, sent: Any = None) -> tuple[float, int]:
        self._sink.reject(topic.decode(errors="replace"), reason, shown)
        self._sink.absent(channel, f"{reason}: {shown}".removesuffix(": "), sent)
        return math.nan, BAD


def _is_state(channel: Channel, written: Any) -> bool:
    """A state may be called "none", which otherwise means that there is no value."""
    states = channel.signal.states if channel.signal and type(written) is str else None
    return states is not None and written.strip().casefold() in (states.off.casefold(), states.on.casefold())


def _advice(written: Any) -> str:
    if type(written) is str and read_number(written, ",")[1] != BAD:
        return " until the source's `decimal_mark` says what its comma means"
    if type(written) is list:
        return "; choose one `element`"
    return "; give the `path` to a value inside it" if type(written) is dict else ""
