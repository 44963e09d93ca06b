"""Any JSON, read by path: `{"ts": 1700000000.5, "run1": {"dp": 12.5}}`."""

from collections.abc import Iterator, Sequence
from typing import Any

from gasline.site.json_path import Step, spell, steps_of
from gasline_ingest.mqtt.formats import plain
from gasline_ingest.mqtt.formats.document import parse
from gasline_ingest.mqtt.formats.item import GOOD, LONGEST_NAME, UNCERTAIN, Item, read_quality

_ABSENT = object()
# Below every state, so that any mark that is found replaces it.
_UNMARKED = -1
_NAMING_KEYS = ("name", "id", "tag", "key")


class ByPath:
    """A value takes its time and its quality from the innermost object around it that has them."""

    def __init__(self, paths: Sequence[str], time_path: str | None = None, quality_path: str | None = None) -> None:
        by_parent: dict[tuple[Step, ...], list[tuple[str, Step]]] = {}
        for path in paths:
            if steps := steps_of(path):
                by_parent.setdefault(steps[:-1], []).append((path, steps[-1]))
        self._parents = list(by_parent.items())
        self._whole = "" in paths
        self._from_list = any(type(steps_of(path)[0]) is not str for path in paths if path)
        self._time = steps_of(time_path or "")
        self._quality = steps_of(quality_path or "")
        self._at_first = _UNMARKED if self._quality else GOOD

    def __call__(self, payload: bytes) -> list[Item]:
        items = self._items(payload)
        if not self._quality:
            return items
        return [(*item[:3], UNCERTAIN) if item[3] == _UNMARKED else item for item in items]

    def _items(self, payload: bytes) -> list[Item]:
        if self._whole and not self._parents and not payload.lstrip().startswith(b"{"):
            return [(*item[:3], self._at_first) for item in plain.decode(payload)]
        document = parse(payload)
        items: list[Item] = [("", document, None, self._at_first)] if self._whole and type(document) is not dict else []
        for record in document if type(document) is list and not self._from_list else (document,):
            if type(record) is dict or type(record) is list:
                self._read(record, items)
        return items

    def _read(self, record: Any, items: list[Item]) -> None:
        outermost = self._marks(record, None, self._at_first)
        for parent, leaves in self._parents:
            node, (time, state) = record, outermost
            for index, step in enumerate(parent):
                inner = _step(node, step)
                if inner is _ABSENT:
                    items += self._read_dotted(node, parent[index:], leaves, time, state)
                    break
                node = inner
                time, state = self._marks(node, time, state)
            else:
                for path, step in leaves:
                    value = node.get(step, _ABSENT) if type(node) is dict else _step(node, step)
                    if value is not _ABSENT:
                        items.append((path, value, time, state))

    def _read_dotted(
        self, node: Any, rest: tuple[Step, ...], leaves: list[tuple[str, Step]], time: Any, state: int
    ) -> Iterator[Item]:
        """Keys often hold dots themselves: `Run1.P` also finds {"Run1.P": 61.2}."""
        for path, last in leaves:
            if node is None:
                yield path, None, time, state
            elif type(node) is dict and (value := node.get(".".join(map(str, (*rest, last))), _ABSENT)) is not _ABSENT:
                yield path, value, time, state

    def _marks(self, node: Any, time: Any, state: int) -> tuple[Any, int]:
        if self._time and (found := _follow(node, self._time)) is not _ABSENT and found is not None:
            time = found
        if self._quality and (found := _follow(node, self._quality)) is not _ABSENT and found is not None:
            # A gateway that calls the whole message bad is believed, whatever the parts say.
            state = max(state, read_quality(found))
        return time, state


def _follow(node: Any, steps: tuple[Step, ...]) -> Any:
    for step in steps:
        node = _step(node, step)
    return node


def _step(node: Any, step: Step) -> Any:
    if type(node) is dict:
        return node.get(step, _ABSENT)
    if type(node) is not list:
        return _ABSENT
    if isinstance(step, tuple):
        key, name = step
        return next((entry for entry in node if type(entry) is dict and _is_named(entry.get(key), name)), _ABSENT)
    index = int(step) if isinstance(step, int) or (step.isascii() and step.isdecimal() and len(step) < 9) else len(node)
    return node[index] if index < len(node) else _ABSENT


def _is_named(written: Any, name: str) -> bool:
    return bool(written == name or (type(written) is int and str(written) == name))


def leaves(node: Any, steps: tuple[Step, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Every path of a document, with its value. An array of plain values is one value."""
    if type(node) is dict:
        for key, inner in node.items():
            if len(key) <= LONGEST_NAME:
                yield from leaves(inner, (*steps, key))
    elif type(node) is list and any(type(entry) in (dict, list) for entry in node):
        key = next((key for key in _NAMING_KEYS if all(_has_name(entry, key) for entry in node)), None)
        for index, entry in enumerate(node):
            # Without names, a list at the top is a batch of records.
            yield from leaves(entry, (*steps, (key, entry[key])) if key else (*steps, index) if steps else ())
    else:
        yield spell(steps), node


def _has_name(entry: Any, key: str) -> bool:
    name = entry.get(key) if type(entry) is dict else None
    return type(name) is str and 0 < len(name) <= LONGEST_NAME and "]" not in name
