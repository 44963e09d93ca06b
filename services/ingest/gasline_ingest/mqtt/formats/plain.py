"""One bare value to a topic: `61.2`."""

from gasline_ingest.mqtt.formats.document import parse, text_of
from gasline_ingest.mqtt.formats.item import GOOD, Item


def decode(payload: bytes) -> list[Item]:
    text = text_of(payload)
    return [("", parse(payload) if text.startswith(("[", '"')) else text, None, GOOD)]
