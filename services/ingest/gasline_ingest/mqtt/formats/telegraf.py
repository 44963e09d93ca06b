"""Telegraf's JSON: `{"name": "run1", "tags": {...}, "fields": {"p": 61.2}, "timestamp": ...}`, or a batch."""

from collections.abc import Iterator, Sequence
from typing import Any

from gasline_ingest.mqtt.formats import marks
from gasline_ingest.mqtt.formats.document import parse, records
from gasline_ingest.mqtt.formats.item import GOOD, UNCERTAIN, Item, Refused, joined, read_quality
from gasline_ingest.mqtt.formats.origins import Origins


def metrics_of(payload: bytes) -> Iterator[tuple[str, dict[str, Any], dict[str, Any], Any]]:
    """The name, tags, fields and time of each metric."""
    for record in records(parse(payload)):
        for metric in records(record.get("metrics", record)) if type(record) is dict else (record,):
            if type(metric) is not dict or type(metric.get("fields")) is not dict:
                raise Refused('not a Telegraf metric: it has no object "fields"')
            name, tags = metric.get("name"), metric.get("tags")
            yield (
                name if type(name) is str else "",
                tags if type(tags) is dict else {},
                metric["fields"],
                metric.get("timestamp"),
            )


class Telegraf:
    """A path is `field`, `name.field` or `name[tag=value][tag=value].field`."""

    def __init__(self, paths: Sequence[str]) -> None:
        # By tag names, then by metric name and tag values: the work for a metric does not grow with the paths.
        self._tagged: dict[tuple[str, ...], dict[tuple[str, ...], list[tuple[str, str]]]] = {}
        self._short: set[str] = set()
        self._origins = Origins("fits several series; write the path as name[tag=value].field")
        for path in paths:
            name, bracket, rest = path.partition("[")
            selectors, end, field = rest.partition("].")
            if bracket and end:
                tags = dict(selector.partition("=")[::2] for selector in selectors.split("]["))
                self._tagged.setdefault(tuple(tags), {}).setdefault((name, *tags.values()), []).append((path, field))
            else:
                self._short.add(path)

    def __call__(self, payload: bytes) -> list[Item]:
        items: list[Item] = []
        short: list[tuple[Item, int]] = []
        for name, tags, fields, time in metrics_of(payload):
            state = _quality(fields["Quality"]) if "Quality" in fields else GOOD
            state = max(state, marks.of_object(fields, but="Quality"), marks.of_object(tags))
            own = marks.marked_names(fields)
            for keys, series in self._tagged.items():
                values = [tags[key] if type(tags.get(key)) is str else "" for key in keys]
                wanted = series.get((name, *values), ())
                items += [
                    (path, fields[field], time, max(state, own.get(field, GOOD)))
                    for path, field in wanted
                    if field in fields
                ]
            if self._short:
                origin = hash((name, frozenset(tag for tag in tags.items() if type(tag[1]) is str)))
                short += [
                    ((path, value, time, max(state, own.get(field, GOOD))), origin)
                    for field, value in fields.items()
                    for path in self._short & {field, joined(name, ".", field)}
                ]
        return items + self._origins.screen(short)


def _quality(written: Any) -> int:
    """Telegraf's OPC UA input adds a field such as "The operation succeeded. StatusGood (0x0)" or "OK (0x0)"."""
    if type(written) is not str:
        return UNCERTAIN
    _, found, code = written.rpartition("(0x")
    if not found:
        return read_quality(written)
    return read_quality("good" if len(code) < 9 or code[0] in "0123" else "uncertain" if code[0] in "4567" else "bad")
