"""Telegraf's JSON: `{"name": "run1", "tags": {...}, "fields": {"p": 61.2}, "timestamp": ...}`, or a batch."""

from collections.abc import Iterator, Sequence
from typing import Any

from gasline_ingest.mqtt.formats.document import parse, records
from gasline_ingest.mqtt.formats.item import GOOD, Item, Refused, joined
from gasline_ingest.mqtt.formats.numbers import read_quality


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
        self._bare = frozenset(paths)
        for path in paths:
            name, bracket, rest = path.partition("[")
            selectors, end, field = rest.partition("].")
            if bracket and end:
                tags = dict(selector.partition("=")[::2] for selector in selectors.split("]["))
                self._tagged.setdefault(tuple(tags), {}).setdefault((name, *tags.values()), []).append((path, field))

    def __call__(self, payload: bytes) -> list[Item]:
        items: list[Item] = []
        origins: dict[str, tuple[str, dict[str, Any]]] = {}
        for name, tags, fields, time in metrics_of(payload):
            found = [
                (path, value)
                for field, value in fields.items()
                for path in {field, joined(name, ".", field)}
                if path in self._bare
            ]
            for keys, series in self._tagged.items():
                values = [tags[key] if type(tags.get(key)) is str else "" for key in keys]
                wanted = series.get((name, *values), ())
                found += [(path, fields[field]) for path, field in wanted if field in fields]
            state = _quality(fields.get("Quality"))
            for path, value in found:
                if origins.setdefault(path, (name, tags)) != (name, tags):
                    raise Refused(f'the path "{path}" fits several series; write it as name[tag=value].field')
                items.append((path, value, time, state))
        return items


def _quality(written: Any) -> int:
    """Telegraf's OPC UA input adds a field such as "The operation succeeded. StatusGood (0x0)" or "OK (0x0)"."""
    if type(written) is not str:
        return GOOD
    _, found, code = written.rpartition("(0x")
    if not found:
        return read_quality(written)
    return read_quality("good" if len(code) < 9 or code[0] in "0123" else "uncertain" if code[0] in "4567" else "bad")
