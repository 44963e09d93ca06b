"""What a birth certificate declares: the names, aliases and types of a node's or a device's metrics."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from gasline_ingest.mqtt.formats.item import Refused
from gasline_ingest.mqtt.sparkplug.payload import DEEPEST, MOST_METRICS, members, name_of


class Resolved(NamedTuple):
    metric: Any
    # None for an alias that the birth did not declare.
    name: str | None
    # Negative if the birth did not declare the metric.
    datatype: int
    # In milliseconds; zero if neither the metric nor its payload has one.
    time: int
    historical: bool
    by_alias: bool


class Catalogue:
    def __init__(self, birth: Any) -> None:
        self.types: dict[str, int] = {}
        self._aliases: dict[tuple[str, int], str | None] = {}
        self._declare(birth.metrics, "", 0)

    def _declare(self, metrics: Iterable[Any], parent: str, depth: int) -> None:
        if depth > DEEPEST:
            raise Refused(f"templates are nested more than {DEEPEST} deep")
        for metric in metrics:
            if not metric.name:
                continue
            if len(self.types) > MOST_METRICS:
                raise Refused(f"the birth declares more than {MOST_METRICS:,} metrics")
            name = name_of(metric, parent)
            self.types[name] = metric.datatype
            # An alias that two metrics claim identifies neither.
            if metric.HasField("alias") and self._aliases.setdefault((parent, metric.alias), name) != name:
                self._aliases[parent, metric.alias] = None
            if (inner := members(metric)) is not None:
                self._declare(inner, name, depth + 1)

    def resolve(
        self, metrics: Iterable[Any], time: int, parent: str = "", historical: bool = False, by_alias: bool = False
    ) -> Iterator[Resolved]:
        """The members of a template come as `instance/member`."""
        for metric in metrics:
            name: str | None = None
            if metric.name:
                name = name_of(metric, parent)
            elif metric.HasField("alias"):
                name = self._aliases.get((parent, metric.alias))
            marks = metric.timestamp or time, historical or metric.is_historical, by_alias or not metric.name
            if name is None or name not in self.types:
                yield Resolved(metric, name, -1, *marks)
            elif (inner := members(metric)) is not None:
                yield from self.resolve(inner, marks[0], name, *marks[1:])
            else:
                yield Resolved(metric, name, self.types[name], *marks)
