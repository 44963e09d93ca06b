"""Paths for the values in a topic's JSON, such that no path takes in two instruments.

One message does not always show what tells instruments apart, so all that were heard on the topic are compared.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

from gasline.site.json_path import EVERY, Step
from gasline_ingest.mqtt.formats.by_path import VALUE_KEYS
from gasline_ingest.mqtt.formats.item import GOOD, LONGEST_NAME
from gasline_ingest.mqtt.formats.marks import MARK_KEYS, keys_beside, plain_name
from gasline_ingest.numbers import read_number

Steps = tuple[Step, ...]
# Whether a key and its value are a time.
IsTime = Callable[[str, Any], bool]

_THING = "tag|node|device|dev|sensor|channel|ch|meter|run|stream|station|point|datapoint|signal|variable|metric|item"
_NAMING = re.compile(
    rf"(?:{_THING}|asset|group|register|slave|source|param|parameter|measurement)(?:name|id|no|number)?"
    r"|(?:display)?name|id|key|address|addr|serial|serialnumber|deveui|unitid|reg|index|idx|port|slot|pin|obis"
)
# Keys that change from one message to the next though the instrument is the same.
_OF_THE_MESSAGE = re.compile(
    r"(?:message|msg|event|request|correlation|trace)id|uuid|guid|seq|sequence(?:number)?|crc"
    r"|mode|state|alarm|rssi|snr|battery|uptime"
)
_DESCRIBING = ("unit", "units", "uom", "type", "datatype", "description")
_SERIES = re.compile(
    r"history|samples|series|records|readings|measurements|buffer|backlog|batch|log|archive|data|values"
)
_MARK_ENDINGS = tuple(keys_beside(""))
# An id that has differed in each of this many messages numbers the messages.
_NEVER_REPEATED = 5


def labels_of(node: dict[str, Any], is_time: IsTime, *, nested: bool = True) -> dict[str, str]:
    """The keys of an object that may say what it was measured by, with their values."""
    labels: dict[str, str] = {}
    for key, written in node.items():
        if type(written) is dict:
            if nested and key not in MARK_KEYS and _is_header(written, is_time):
                inner = labels_of(written, is_time, nested=False)
                labels |= {f"{key}.{name}": label for name, label in inner.items()}
        elif _is_label(key, written, is_time):
            labels[key] = str(written)
    return labels


def names_an_instrument(key: str) -> bool:
    return bool(_NAMING.fullmatch(plain_name(key.rpartition(".")[2])))


def _is_label(key: str, written: Any, is_time: IsTime) -> bool:
    if type(written) not in (str, int) or written == "" or key in VALUE_KEYS or key.endswith(_MARK_ENDINGS):
        return False
    if names_an_instrument(key):
        return True
    if type(written) is int or key in MARK_KEYS or _OF_THE_MESSAGE.fullmatch(plain_name(key)):
        return False
    return read_number(written, ",")[1] != GOOD and not is_time("time", written)


def _is_header(node: dict[str, Any], is_time: IsTime) -> bool:
    """Whether an object only describes the one around it, and holds no measurement."""
    return all(
        _is_label(key, written, is_time) or is_time(key, written) or _OF_THE_MESSAGE.fullmatch(plain_name(key))
        for key, written in node.items()
    )


def _can_select(key: str, label: str) -> bool:
    return bool(key) and len(key + label) <= LONGEST_NAME and not set(key) & set(']="') and "]" not in label


class Survey:
    def __init__(self, is_time: IsTime) -> None:
        self._is_time = is_time

    def leaves(self, documents: list[Any]) -> Iterator[tuple[Steps, Any]]:
        """Every path with its values, the latest last. An array of plain values is one value."""
        return self._below(documents, ())

    def _below(self, nodes: list[Any], steps: Steps) -> Iterator[tuple[Steps, Any]]:
        """`nodes` are all that `steps` lead to."""
        lists = []
        for node in nodes:
            if type(node) is list and any(type(entry) in (dict, list) for entry in node):
                lists.append(node)
            elif type(node) is not dict:
                yield steps, node
        objects = [node for node in nodes if type(node) is dict]
        if objects and steps and all(_is_header(node, self._is_time) for node in objects):
            yield from self._members(objects, steps)
        elif objects:
            for selectors, places in self._split(objects, in_list=False).items():
                yield from self._members([objects[place] for place in places], (*steps, *selectors))
        if lists:
            yield from self._entries(lists, steps)

    def _members(self, objects: list[dict[str, Any]], steps: Steps) -> Iterator[tuple[Steps, Any]]:
        by_key: dict[str, list[Any]] = {}
        for node in objects:
            for key, inner in node.items():
                if len(key) <= LONGEST_NAME and not (names_an_instrument(key) and type(inner) in (str, int)):
                    by_key.setdefault(key, []).append(inner)
        for key, nodes in by_key.items():
            yield from self._below(nodes, (*steps, key))

    def _entries(self, lists: list[list[Any]], steps: Steps) -> Iterator[tuple[Steps, Any]]:
        entries = [(number, index, entry) for number, found in enumerate(lists) for index, entry in enumerate(found)]
        by_index: dict[int, list[Any]] = {}
        objects = [found for found in entries if type(found[2]) is dict]
        for _, index, entry in entries:
            if type(entry) is not dict:
                by_index.setdefault(index, []).append(entry)
        key = next((step for step in reversed(steps) if type(step) is str), None)
        for selectors, places in self._split([entry for *_, entry in objects], in_list=True).items():
            chosen = [objects[place] for place in places]
            # Entries of one list are samples of one instrument only if each has a time of its own.
            apart = len({(number, self._time_in(entry)) for number, _, entry in chosen}) == len(chosen)
            timed = all(self._time_in(entry) for *_, entry in chosen)
            if apart and (selectors or key is None or (timed and _SERIES.search(key.lower()))):
                inner = selectors or ((EVERY,) if steps else ())
                yield from self._members([entry for *_, entry in chosen], (*steps, *inner))
            else:
                for _, index, entry in chosen:
                    by_index.setdefault(index, []).append(entry)
        for index, nodes in by_index.items():
            yield from self._below(nodes, (*steps, index))

    def _time_in(self, entry: dict[str, Any]) -> str:
        inner = [node for node in entry.values() if type(node) is dict]
        times = (str(value) for node in (entry, *inner) for key, value in node.items() if self._is_time(key, value))
        return next(times, "")

    def _number_that_varies(self, objects: list[dict[str, Any]]) -> str:
        """Where nothing else names a "value", a whole number beside it may, whatever its key."""
        seen: dict[str, list[int]] = {}
        for node in objects:
            for key, written in node.items():
                if type(written) is int and not (key in VALUE_KEYS or key in MARK_KEYS or self._is_time(key, written)):
                    seen.setdefault(key, []).append(written)
        for key, numbers in seen.items():
            counts_messages = len(set(numbers)) == len(numbers) >= _NEVER_REPEATED
            if len(set(numbers)) > 1 and not counts_messages and not _OF_THE_MESSAGE.fullmatch(plain_name(key)):
                return key
        return ""

    def _split(self, objects: list[dict[str, Any]], *, in_list: bool) -> dict[Steps, list[int]]:
        """The places of the objects, by the selectors that choose them. What no selector can single out is left out."""
        labels = [labels_of(node, self._is_time) for node in objects]
        nameless = any(not node.keys().isdisjoint(VALUE_KEYS) for node in objects)
        keys = sorted(dict.fromkeys(key for found in labels for key in found), key=_rank)[:32]
        chosen: list[str] = []
        kinds = 1
        for key in keys:
            count = len({tuple(found.get(name) for name in (*chosen, key)) for found in labels})
            if plain_name(key) == "id" and not (nameless or in_list):
                needed = count > kinds and not count == len(objects) >= _NEVER_REPEATED
            elif names_an_instrument(key):
                # An instrument that has not been heard yet may differ in this key alone.
                needed = count > kinds or not in_list or not chosen
            else:
                named = any(names_an_instrument(name) for name in chosen)
                needed = count > kinds or (nameless and not named and plain_name(key) not in _DESCRIBING)
            if needed:
                chosen, kinds = [*chosen, key], count
        if nameless and not chosen and (key := self._number_that_varies(objects)):
            chosen = [key]
            labels = [{key: str(node[key])} if key in node else {} for node in objects]
        groups: dict[Steps, list[int]] = {}
        for place, found in enumerate(labels):
            selectors = tuple((key, found[key]) for key in chosen if key in found)
            if all(_can_select(*selector) for selector in selectors):
                groups.setdefault(selectors, []).append(place)
        # An object that lacks a label would be chosen together with those that have it.
        for partial in [steps for steps in groups if len(steps) < len(chosen)]:
            own = {key for place in groups[partial] for key in objects[place]} - set(keys)
            others = (
                objects[place]
                for place, found in enumerate(labels)
                if all(found.get(step[0]) == step[1] for step in partial if isinstance(step, tuple))
                and sum(key in found for key in chosen) > len(partial)
            )
            if any(not self._is_time(key, node[key]) for node in others for key in own & node.keys()):
                del groups[partial]
        return groups


def _rank(key: str) -> int:
    """The keys that read best in a path come first."""
    name = plain_name(key)
    return 0 if name.endswith(("name", "tag")) else 1 if names_an_instrument(key) else 3 if name in _DESCRIBING else 2
