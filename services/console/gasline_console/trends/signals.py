"""The trends of a station's signals."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gasline import clock
from gasline.bus.jetstream import Bus
from gasline.bus.signals import KEPT_FOR, LatestSignals, SignalName, SignalReadings, recent_signals
from gasline.influx.answers import InfluxError
from gasline.influx.history import read_signal, read_signal_means
from gasline.quality import InputState
from gasline.site import Site
from gasline.site.influxdb import InfluxDb
from gasline_console.trends.held import Held
from gasline_console.trends.source import Found, NotStored, ask_influxdb
from gasline_console.trends.span import Span

# Up to so many readings are fetched one by one, or as many as the span has points.
_MOST_READINGS = 20_000
VALUE = "value"


class SignalTrends:
    """With `each_reading`, a trend has a row for each reading where they are few enough, and not for each step."""

    def __init__(self, site: Site, station: str, span: Span, *, each_reading: bool = False) -> None:
        self._site, self._station, self._span, self._each_reading = site, station, span, each_reading

    async def stored(self, names: Sequence[str]) -> dict[str, Found | InfluxError]:
        return dict(zip(names, await asyncio.gather(*map(self._stored, names)), strict=True))

    async def recent(self, bus: Bus, latest: LatestSignals, reasons: dict[str, InfluxError]) -> dict[str, Found]:
        """From the bus, for the signals that InfluxDB has not given."""
        start = max(self._span.start, clock.now() - clock.microseconds(KEPT_FOR))
        span = replace(self._span, start=start, end=max(self._span.end, start + 1))
        since = start - max(map(self._lifetime, reasons))
        found = {}
        for name, own in (await recent_signals(bus, self._site, self._station, reasons, since)).items():
            if not len(own) and (last := latest.readings.get(self._named(name))):
                # A door may hold its state for longer than the bus holds the reading.
                own = SignalReadings.of([(self._named(name), *last)])
            value = np.where(own.state < InputState.MISSING, own.value, np.nan)
            end = min(self._span.end, clock.now())
            held = Held.of(own.time, value, own.state != InputState.GOOD, self._lifetime(name), start, end)
            found[name] = replace(self._of_held(held, span), fallback=reasons[name])
        return found

    async def _stored(self, name: str) -> Found | InfluxError:
        try:
            found = await ask_influxdb(self._site, self._span, lambda table: self._read(table, name))
        except InfluxError as error:
            return error
        if not found.trend.time and self._span.end > clock.now() - clock.microseconds(KEPT_FOR):
            return NotStored("InfluxDB holds no usable reading of this span")
        return found

    async def _read(self, table: InfluxDb, name: str) -> Found:
        span, lifetime = self._span, self._lifetime(name)
        signal, steps = self._named(name), span.round_steps(clock.SECOND)
        start, end = (span.start, span.end) if self._each_reading else (steps.start, steps.end)
        rows = await read_signal(table, signal, start - lifetime, end, max(_MOST_READINGS, span.points))
        if rows is None:
            return Found(await read_signal_means(table, signal, steps))
        columns = np.array(rows, [("time", np.int64), ("value", float), ("uncertain", bool)])
        held = Held.of(columns["time"], columns["value"], columns["uncertain"], lifetime, start, min(end, clock.now()))
        return self._of_held(held, span)

    def _of_held(self, held: Held, span: Span) -> Found:
        if self._each_reading:
            return Found(held.readings(VALUE), is_finest=True, ends=held.end.tolist())
        return Found(held.in_steps(VALUE, span.round_steps(clock.SECOND)), by_time=True)

    def _named(self, name: str) -> SignalName:
        return self._station, name, self._site.stations[self._station].signals[name].unit

    def _lifetime(self, name: str) -> int:
        signal = self._site.stations[self._station].signals[name]
        return clock.microseconds(signal.lifetime(self._site.settings.cycle))
