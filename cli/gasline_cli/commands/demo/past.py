"""The demo's simulated past: a month of records, and the open hour and day from which compute goes on.

Forecasts and second opinions need a past. It is computed as live readings are, with one cycle for each hour.
"""

import asyncio
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from gasline.bus.checkpoints import Checkpoint
from gasline.bus.connection import connect
from gasline.bus.embedded import EMBEDDED_PATIENCE, prepare_server
from gasline.bus.encoding import encode
from gasline.bus.jetstream import Bus
from gasline.bus.records import Records, records_subject
from gasline.bus.streams import EVENTS, partition_of
from gasline.calculation.points import Points
from gasline.clock import HOUR, SECOND
from gasline.metrology.arrays import Array
from gasline.periods import Period
from gasline.processes import child
from gasline.quality import all_good
from gasline.site import Site
from gasline_compute.cycles.calculator import Calculator, grid
from gasline_compute.cycles.engine import Engine, new_state
from gasline_compute.cycles.site_versions import shares
from gasline_compute.reading_store import BusReadingStore
from gasline_compute.records.period_sums import PeriodSums, RunLabels
from gasline_compute.worker import Saved, checkpoint_key
from gasline_simulator.stations import Stations

_DAYS = 31


class Past:
    """From the start of a gas day up to `end`."""

    def __init__(self, site: Site, end: int) -> None:
        self._site, self.end, calendar = site, end // SECOND * SECOND, site.settings.calendar
        self.start, open_hour = calendar.day_of(end - _DAYS * 24 * HOUR).start, calendar.hour_of(end).start
        self._times = np.arange(self.start, open_hour + 1, HOUR)
        stations = Stations(site, end / SECOND)
        self._labels, closed = _computed(site, stations, self._times[:-1] / SECOND, HOUR / SECOND)
        parts = [closed]
        if self.end > open_hour:
            parts.append(_computed(site, stations, self._times[-1:] / SECOND, (self.end - open_hour) / SECOND)[1])
        # By hour and run.
        self._sums = {name: np.zeros((len(self._times), len(site.runs))) for part in parts for name in part}
        for first, part in zip((0, len(self._times) - 1), parts, strict=False):
            for name, column in part.items():
                self._sums[name][first : first + len(column)] = column

    def records(self) -> Iterator[Records]:
        calendar = self._site.settings.calendar
        for time in self._times[:-1].tolist():
            hour, day = calendar.hour_of(time), calendar.day_of(time)
            for period in (hour, day) if hour.end == day.end else (hour,):
                sums = PeriodSums(period.kind, period.start, period.end)
                self.add_to(sums, self._labels, period)
                sums.close()
                yield from sums.issue(period.end)

    def add_to(self, sums: PeriodSums, labels: RunLabels, period: Period) -> None:
        hours = (period.start <= self._times) & (self._times < period.end)
        runs = [self._labels.runs.index(run) for run in labels.runs]
        sums.add(labels, {name: table[hours].sum(axis=0)[runs] for name, table in self._sums.items()}, period.start)


def _computed(site: Site, stations: Stations, starts: Array, seconds: float) -> tuple[RunLabels, dict[str, Array]]:
    """What cycles of that length add to the records, by cycle and run. Each has the readings of its middle."""
    calculator, read = Calculator(site, list(site.runs), seconds), stations.read(starts + seconds / 2)
    values: dict[str, Array] = {}
    for number, (name, table) in enumerate(site.runs.items()):
        # A counter counts here by its rate.
        for key in ("actual_flow" if key == "volume_counter" else key for key in table.inputs):
            values.setdefault(key, np.full((len(starts), len(site.runs)), np.nan))[:, number] = read[name][key]
    run, time = grid(np.arange(len(site.runs)), (starts * SECOND).astype(np.int64))
    columns = {key: table.ravel() for key, table in values.items()}
    sums = calculator.compute(Points(run, columns, all_good(len(run)), np.zeros(len(run), np.uint64)), time)
    return calculator.labels, {name: column.reshape(len(starts), -1) for name, column in sums.contributions.items()}


async def write_past(site: Site, end: int) -> bool:
    """Only where there is no data folder yet, so that nothing simulated ever joins other records. True if it did."""
    data_dir = site.settings.data_dir
    if data_dir.exists():
        return False
    with TemporaryDirectory(prefix="past-", dir=data_dir.parent) as folder:
        # Moved into place once it is whole.
        new = Path(folder, "data")
        new.mkdir()
        elsewhere = site.model_copy(update={"settings": site.settings.model_copy(update={"data_dir": new})})
        async with child(prepare_server(new)):
            past = await asyncio.to_thread(Past, site, end)
            async with connect(elsewhere, patience=EMBEDDED_PATIENCE) as bus:
                for batch in past.records():
                    await bus.publish(records_subject(batch.kind, batch.start), encode(batch))
                for partition in range(bus.partitions):
                    await _hand_over(bus, site, past, partition)
        new.rename(data_dir)
    return True


async def _hand_over(bus: Bus, site: Site, past: Past, partition: int) -> None:
    """Leave a checkpoint as if compute had run all along."""
    calculator = Calculator(site, sorted(run for run in site.runs if partition_of(run, bus.partitions) == partition))
    definition = shares(site.definition, bus.partitions)[partition]
    state = new_state(definition, calculator, past.end)
    ledger = state.ledger
    ledger.total, ledger.expired_before = PeriodSums("total", past.start, past.start), ledger.open["hourly"].start
    past.add_to(ledger.total, calculator.labels, Period("daily", past.start, past.end + 1))
    for kind, sums in ledger.open.items():
        past.add_to(sums, calculator.labels, Period(kind, sums.start, sums.end))
    engine = Engine(state, BusReadingStore(bus, partition), 0, site_wide=partition == 0)
    # The event log then has the settings of the past, which an adjustment needs.
    engine.adopt(definition, calculator, past.start)
    state, _, events = await engine.settle(past.end)
    checkpoint = Checkpoint(bus, checkpoint_key(partition))
    await checkpoint.claim()
    await checkpoint.save(encode(Saved(0, state, [(EVENTS, encode(events))])))
