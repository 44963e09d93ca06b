"""The measurement `signal`: a point for each reading of a station's signal."""

from collections.abc import AsyncIterator, Sequence

from gasline import clock
from gasline.bus.feed import Delivery
from gasline.bus.jetstream import Bus
from gasline.bus.signals import SignalReadings
from gasline.bus.unreadable import readable
from gasline.quality import InputState
from gasline.site.influxdb import InfluxDb
from gasline_compute.influx_writer.changes import Deletion, WriteBatch
from gasline_compute.influx_writer.lines import line

_ROWS_AT_ONCE = 5000
# A deletion is slow. More than an hour of repeated values is a backlog, which replaces nothing.
_MOST_DELETIONS = 300


class SignalPoints:
    """InfluxDB merges the fields of two points with one time. So a value that turns out to be bad has to be deleted."""

    def __init__(self, bus: Bus) -> None:
        self._bus = bus
        # By station and name: the time of the newest value written.
        self._newest: dict[tuple[str, str], int] = {}

    async def changes(self, deliveries: Sequence[Delivery], _: InfluxDb) -> AsyncIterator[WriteBatch]:
        points: dict[tuple[str, str, int], tuple[str, float, int]] = {}
        for delivery in deliveries:
            for batch in readable(self._bus, [delivery], SignalReadings.decode):
                for (station, name, unit), time, value, state in batch.rows():
                    points[station, name, time] = unit, value, state
                    if state >= InputState.MISSING:
                        # Of what an earlier process wrote, a reading can replace something only if it is backdated.
                        self._newest.setdefault((station, name), delivery.stored_at - 2 * clock.SECOND)
                    if len(points) == _ROWS_AT_ONCE:
                        yield self._change(points)
                        points = {}
        yield self._change(points)

    def _change(self, points: dict[tuple[str, str, int], tuple[str, float, int]]) -> WriteBatch:
        replaced: dict[tuple[str, int], list[str]] = {}
        for (station, name, time), (_, _, state) in points.items():
            if state >= InputState.MISSING and time <= self._newest[station, name]:
                replaced.setdefault((station, time), []).append(name)
        lines = []
        for (station, name, time), (unit, value, state) in points.items():
            usable = state < InputState.MISSING
            fields = {"value": value if usable else None, "state": InputState(state).name.lower(), "unit": unit or None}
            lines.append(line("signal", {"station": station, "name": name}, fields, time))
            if usable:
                self._newest[station, name] = max(time, self._newest.get((station, name), time))
        deletions = [
            Deletion("signal", "name", names, time, time, station)
            for (station, time), names in list(replaced.items())[:_MOST_DELETIONS]
        ]
        return WriteBatch(lines, deletions)
