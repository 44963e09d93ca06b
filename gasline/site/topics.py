"""MQTT topic filters, and the topics that name a Sparkplug node or device."""

from collections.abc import Sequence
from typing import NamedTuple

SPARKPLUG = "spBv1.0"
_MESSAGE_TYPES = ("NBIRTH", "NDATA", "DBIRTH", "DDATA", "+")


def check_filter(topic: str) -> str:
    """Raises ValueError, in words for the user."""
    levels = topic.split("/")
    # Brokers drop the whole connection for a control character in one topic.
    if not topic or len(topic.encode()) > 65000 or not topic.replace("\u00a0", " ").isprintable():
        raise ValueError(f"{topic[:80]!r} cannot be a topic; use printable characters")
    if "#" in levels[:-1] or any(len(level) > 1 and is_wild(level) for level in levels):
        raise ValueError(f'"{topic}" is not a topic filter: + stands for one whole level, and # for all the last ones')
    if levels[0] == "$share":
        raise ValueError('write the topic without "$share/GROUP/", and give the source a `share_group`')
    return topic


def is_wild(topic: str) -> bool:
    return "+" in topic or "#" in topic


def covers(wide: Sequence[str], narrow: Sequence[str]) -> bool:
    """Whether a filter takes in all of a topic or of another filter. Both come split into levels."""
    if narrow[0].startswith("$") and wide[0] in ("+", "#"):
        return False
    for index, level in enumerate(wide):
        if level == "#":
            return True
        if index == len(narrow) or narrow[index] == "#" or level not in ("+", narrow[index]):
            return False
    return len(wide) == len(narrow)


class SparkplugAddress(NamedTuple):
    group: str
    node: str
    device: str = ""

    def __str__(self) -> str:
        return "/".join(self).removesuffix("/")


def sparkplug_address(topic: str) -> SparkplugAddress:
    """From `group/node/device`, or from the whole topic as a broker shows it. Raises ValueError."""
    levels = topic.split("/")
    if levels[0] == SPARKPLUG and len(levels) > 3 and levels[2] in _MESSAGE_TYPES:
        levels = [levels[1], *levels[3:]]
    if len(levels) not in (2, 3) or not all(levels) or levels[0] == SPARKPLUG or any(map(is_wild, levels)):
        raise ValueError(f'"{topic}" names no Sparkplug node; write "group/node" or "group/node/device"')
    return SparkplugAddress(*levels)
