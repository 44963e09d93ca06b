"""Any JSON, read by path: `{"ts": 1700000000.5, "run1": {"dp": 12.5}}`."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from unicodedata import normalize

from gasline.site.json_path import EVERY, Step, steps_of
from gasline.site.mqtt import QualityCodes
from gasline_ingest.mqtt.formats import marks, plain
from gasline_ingest.mqtt.formats.document import parse, records
from gasline_ingest.mqtt.formats.item import BAD, GOOD, UNCERTAIN, Item
from gasline_ingest.mqtt.formats.origins import Origins

_ABSENT = object()
# Keys that say nothing of what was measured, so that something else must.
VALUE_KEYS = marks.spellings("value", "val", "v", "reading", "wert", "valor", "valeur")
_TAG_KEYS = marks.spellings("tag", "tag name", "tag id", "name", "display name", "node id")


class _Around(NamedTuple):
    """What the objects around a value say of it."""

    time: Any = None
    state: int = GOOD
    # Whether `quality_path` has found a mark.
    marked: bool = False
    # Marks that are kept by the names of the values, each after its key. The key is None for that of `quality_path`.
    tables: tuple[tuple[str | None, Any], ...] = ()
    # The names that the objects give themselves.
    tags: tuple[str, ...] = ()


class _Group(NamedTuple):
    """The paths that end in one object."""

    parent: tuple[Step, ...]
    # Each path with its last step, and the name by which a table of marks would know it.
    leaves: list[tuple[str, Step, str]]
    keys_beside: set[str]
    # Whether a path ends in a key such as "value".
    nameless: bool


class ByPath:
    """A value takes its time from the innermost object around it that has one, and the worst mark of them all.

    One for each topic, since it remembers which tags a path has met.
    """

    def __init__(
        self,
        paths: Sequence[str],
        time_path: str | None = None,
        quality_path: str | None = None,
        codes: QualityCodes | None = None,
    ) -> None:
        by_parent: dict[tuple[Step, ...], list[tuple[str, Step, str]]] = {}
        for path in paths:
            if steps := steps_of(path):
                # A path may end in a step that gives several values.
                parent, last = (
                    (steps, "") if steps[-1] is EVERY or type(steps[-1]) is tuple else (steps[:-1], steps[-1])
                )
                by_parent.setdefault(parent, []).append((path, last, _name_of(steps)))
        self._groups = [
            _Group(
                parent,
                leaves,
                {key for _, last, _ in leaves for key in marks.keys_beside(str(last))},
                any(last in VALUE_KEYS for _, last, _ in leaves),
            )
            for parent, leaves in by_parent.items()
        ]
        self._whole = "" in paths
        self._nameless = {path for group in self._groups for path, last, _ in group.leaves if last in VALUE_KEYS}
        self._several = {path for path in paths if any(s is EVERY or type(s) is tuple for s in steps_of(path))}
        self._time = _within_entry(steps_of(time_path or ""))
        self._quality = _within_entry(steps_of(quality_path or ""))
        self._stated_key = self._quality[-1] if self._quality else None
        self._read_stated = marks.stated_reader(str(self._stated_key), codes)
        self._other_marks = (
            marks.MARK_KEYS - {self._stated_key} if self._stated_key in marks.MARK_KEYS else marks.MARK_KEYS
        )
        # The entries of the present message's lists by their names, so that many selectors search a list once.
        self._named: dict[tuple[int, str], dict[str | None, list[Any]]] = {}
        self._unmarked = UNCERTAIN if self._quality else GOOD
        self._origins = Origins("belongs to several tags in turn; choose one, as in [Tag=DP].Value")

    def __call__(self, payload: bytes) -> list[Item]:
        if self._whole and not self._groups and not payload.lstrip().startswith(b"{"):
            return [(*item[:3], self._unmarked) for item in plain.decode(payload)]
        document = parse(payload)
        self._named.clear()
        items: list[Item] = [("", document, None, self._unmarked)] if self._whole and type(document) is not dict else []
        tagged: list[tuple[Item, int]] = []
        if type(document) is dict:
            outermost = self._enter(document, _NOTHING_AROUND)
            for group in self._groups:
                self._walk(group, 0, document, outermost, items, tagged)
        elif type(document) is list:
            for group in self._groups:
                if type((*group.parent, group.leaves[0][1])[0]) is not str:
                    self._walk(group, 0, document, _NOTHING_AROUND, items, tagged)
                    continue
                for record in document:
                    if type(record) is dict or type(record) is list:
                        self._walk(group, 0, record, self._enter(record, _NOTHING_AROUND), items, tagged)
        self._named.clear()
        if tagged:
            items += self._origins.screen(tagged)
        return self._doubt_contradictions(items) if self._several else items

    def _walk(
        self, group: _Group, depth: int, node: Any, around: _Around, items: list[Item], tagged: list[tuple[Item, int]]
    ) -> None:
        if group.nameless and type(node) is dict and (keys := node.keys() & _TAG_KEYS):
            around = around._replace(tags=(*around.tags, *(str(node[key]) for key in sorted(keys))))
        if depth == len(group.parent):
            self._take(group, node, around, items, tagged)
            return
        step = group.parent[depth]
        if step is EVERY:
            found = node if type(node) is list else list(node.values()) if type(node) is dict else []
        elif isinstance(step, tuple):
            found = self._entries_named(node, *step)
        elif (inner := _step(node, step)) is not _ABSENT:
            found = [inner]
        else:
            self._take_dotted(group, group.parent[depth:], node, around, items)
            return
        for inner in found:
            self._walk(group, depth + 1, inner, self._enter(inner, around), items, tagged)

    def _entries_named(self, node: Any, key: str, name: str) -> list[Any]:
        name = _tidy(name)
        if type(node) is not list:
            return [node] if _name_in(node, key) == name else []
        if (by_name := self._named.get((id(node), key))) is None:
            by_name = self._named[id(node), key] = {}
            for entry in node:
                by_name.setdefault(_name_in(entry, key), []).append(entry)
        return by_name.get(name, [])

    def _take(
        self, group: _Group, node: Any, around: _Around, items: list[Item], tagged: list[tuple[Item, int]]
    ) -> None:
        is_object = type(node) is dict
        has_marks_beside = is_object and not node.keys().isdisjoint(group.keys_beside)
        common = around.state if around.marked else max(around.state, self._unmarked)
        for path, last, name in group.leaves:
            value = node if last == "" else node.get(last, _ABSENT) if is_object else _step(node, last)
            own, state = self._from_tables(around, name) if around.tables else (GOOD, common)
            if has_marks_beside:
                own = max(own, marks.beside(node, str(last)))
            if value is _ABSENT:
                # A gateway may send the mark of a failed tag in place of its value.
                if own < BAD and not (state == BAD and group.parent and last in VALUE_KEYS):
                    continue
                value = None
            item = path, value, around.time, state if state > own else own
            if around.tags and path in self._nameless:
                tagged.append((item, hash(around.tags)))
            else:
                items.append(item)

    def _take_dotted(
        self, group: _Group, rest: tuple[Step, ...], node: Any, around: _Around, items: list[Item]
    ) -> None:
        """Keys often hold dots themselves: `Run1.P` also finds {"Run1.P": 61.2}."""
        for path, last, name in group.leaves:
            own, state = self._from_tables(around, name)
            value = None if node is None else _ABSENT
            if type(node) is dict:
                key = ".".join(map(str, (*rest, last)))
                value = node.get(key, _ABSENT)
                if value is not _ABSENT:
                    own, state = self._from_tables(around, key)
                    own = max(own, marks.beside(node, key))
                elif around.tables:
                    own = max(own, self._from_tables(around, key)[0])
            if value is not _ABSENT or own == BAD:
                items.append((path, None if value is _ABSENT else value, around.time, max(state, own)))

    def _from_tables(self, around: _Around, name: str) -> tuple[int, int]:
        """The mark that is kept under a value's name, and the state that it has from the objects around it."""
        own, marked = GOOD, around.marked
        for key, table in around.tables:
            if key is not None:
                own = max(own, marks.in_table(key, table, name))
            elif table.get(name) is not None:
                own, marked = max(own, self._read_stated(table[name])), True
        return own, around.state if marked else max(around.state, self._unmarked)

    def _enter(self, node: Any, around: _Around) -> _Around:
        time, state, marked, tables, tags = around
        if self._time and (found := _follow(node, self._time)) is not _ABSENT and found is not None:
            time = found
        if self._quality and (found := _follow(node, self._quality)) is not _ABSENT and found is not None:
            if type(found) is dict and not marks.is_status_object(found):
                tables = (*tables, (None, found))
            else:
                # A gateway that calls the whole message bad is believed, whatever the parts say.
                state, marked = max(state, self._read_stated(found)), True
        if type(node) is dict and not node.keys().isdisjoint(self._other_marks):
            state = max(state, marks.of_object(node, but=self._stated_key))
            keys = node.keys() & self._other_marks
            tables = (*tables, *((key, node[key]) for key in keys if type(node[key]) in (dict, list)))
        if time is around.time and state == around.state and marked == around.marked and tables is around.tables:
            return around
        return _Around(time, state, marked, tables, tags)

    def _doubt_contradictions(self, items: list[Item]) -> list[Item]:
        """Matches that differ and have one time may be two instruments, or samples whose own times were not found."""
        first: dict[tuple[str, str], Any] = {}
        doubtful = set()
        for path, value, time, _ in items:
            if path in self._several and first.setdefault((path, str(time)), value) != value:
                doubtful.add((path, str(time)))
        if not doubtful:
            return items
        return [(*item[:3], max(item[3], UNCERTAIN * ((item[0], str(item[2])) in doubtful))) for item in items]


_NOTHING_AROUND = _Around()


def _within_entry(steps: tuple[Step, ...]) -> tuple[Step, ...]:
    """A time or a mark is looked for in every object around a value, so `history[*].ts` is just `ts`."""
    return steps[len(steps) - steps[::-1].index(EVERY) :] if EVERY in steps else steps


def _name_of(steps: tuple[Step, ...]) -> str:
    """What a path calls its instrument: `dp` in `values.dp`, in `dp.value` and in `tags[id=dp].value`."""
    names = [step[1] if isinstance(step, tuple) else str(step) for step in steps if step not in VALUE_KEYS]
    return names[-1] if names else str(steps[-1])


def _follow(node: Any, steps: tuple[Step, ...]) -> Any:
    for step in steps:
        node = _step(node, step)
    return node


def _step(node: Any, step: Step) -> Any:
    """Where one step leads. Of several matches it takes the first."""
    if type(step) is str and type(node) is dict:
        return node.get(step, _ABSENT)
    if isinstance(step, tuple):
        return next((entry for entry in records(node) if _name_in(entry, step[0]) == _tidy(step[1])), _ABSENT)
    if type(node) is not list or not isinstance(step, int | str):
        return _ABSENT
    index = int(step) if isinstance(step, int) or (step.isascii() and step.isdecimal() and len(step) < 9) else len(node)
    return node[index] if index < len(node) else _ABSENT


def _name_in(entry: Any, key: str) -> str | None:
    """The key may lie in an object inside the entry: `meta.tag`."""
    if type(entry) is not dict:
        return None
    written = entry[key] if key in entry else _follow(entry, tuple(key.split(".")))
    return _tidy(str(written)) if type(written) in (str, int) else None


def _tidy(name: str) -> str:
    """Without the padding of a PLC's fixed-length string, and with accents in one form."""
    return normalize("NFC", name.strip(" \0"))
