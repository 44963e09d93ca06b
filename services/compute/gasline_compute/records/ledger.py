"""A partition's sums: of the open hour and gas day, the running total, and closed periods that late data reopens."""

from bisect import bisect_right, insort
from contextlib import suppress

import msgspec

from gasline.bus.encoding import decode, encode
from gasline.bus.records import Records
from gasline.periods import Calendar, Period, PeriodKind
from gasline_compute.reading_store import Expired, Page, ReadingStore
from gasline_compute.records.period_sums import PeriodSums, RunLabels
from gasline_compute.records.quantities import Sums
from gasline_compute.records.spreading import as_misplaced

KINDS: tuple[PeriodKind, ...] = ("hourly", "daily")


class StoredPeriod(msgspec.Struct, order=True, array_like=True):
    start: int
    end: int
    page: Page


class LedgerState(msgspec.Struct):
    total: PeriodSums
    open: dict[PeriodKind, PeriodSums]
    stored: dict[PeriodKind, list[StoredPeriod]] = msgspec.field(name="filed")
    # A period before this that is not stored may have been dropped, so it must not be begun anew.
    expired_before: int = msgspec.field(default=0, name="forgotten_before")


def _period(calendar: Calendar, kind: PeriodKind, time: int) -> Period:
    return calendar.hour_of(time) if kind == "hourly" else calendar.day_of(time)


def new_ledger(calendar: Calendar, origin: int) -> LedgerState:
    periods = [_period(calendar, kind, origin) for kind in KINDS]
    opened = {period.kind: PeriodSums(period.kind, period.start, period.end) for period in periods}
    return LedgerState(PeriodSums("total", origin, origin), opened, {kind: [] for kind in KINDS})


class Ledger:
    def __init__(self, state: LedgerState, store: ReadingStore) -> None:
        self.state, self._store = state, store
        # Closed periods that wait to be issued and stored. `issue` empties it before every checkpoint.
        self.at_hand: dict[tuple[PeriodKind, int], PeriodSums] = {}

    @property
    def current(self) -> list[PeriodSums]:
        return [*self.state.open.values(), self.state.total]

    def close_periods(self, time: int, labels: RunLabels, calendar: Calendar) -> None:
        """Close the periods that end at this time, and open the next."""
        for kind, period in self.state.open.items():
            if time >= period.end:
                period.close()
                self.at_hand[kind, period.start] = period
                # From the old end, so that no time is lost or counted twice when the zone or the gas day changes.
                self.state.open[kind] = PeriodSums(kind, period.end, _period(calendar, kind, time).end)
                self.state.open[kind].rows_of(labels, time)

    async def periods_at(self, time: int, calendar: Calendar) -> list[PeriodSums]:
        """The hour and the gas day that cover a past or present time. Raises `Expired`."""
        return [await self._period_at(kind, time, calendar) for kind in KINDS]

    async def _period_at(self, kind: PeriodKind, time: int, calendar: Calendar) -> PeriodSums:
        for period in (self.state.open[kind], *self.at_hand.values()):
            if period.kind == kind and period.start <= time < period.end:
                return period
        stored = self.state.stored[kind]
        at = bisect_right(stored, time, key=lambda entry: entry.start) - 1
        if at >= 0 and time < stored[at].end:
            period = decode(await self._store.get(stored[at].page), PeriodSums)
        elif self.state.expired_before <= time < self.state.open[kind].start:
            nominal = _period(calendar, kind, time)
            period = PeriodSums(kind, nominal.start, nominal.end)
        else:
            raise Expired
        self.at_hand[kind, period.start] = period
        return period

    def add(self, periods: list[PeriodSums], labels: RunLabels, sums: Sums, time: int) -> None:
        """Add what belongs to a time to its hour and gas day, and to the running total."""
        for period in periods:
            period.add(labels, sums, time, revising=(period.kind, period.start) in self.at_hand)
        self.state.total.add(labels, sums, time)

    async def add_to_earlier_hour(
        self, hour: int, sums: Sums, labels: RunLabels, calendar: Calendar, own: list[PeriodSums], time: int
    ) -> None:
        """Add a counter's share of an earlier hour, which the cycles at `time`, in the periods `own`, have brought."""
        moment = calendar.hour_of(hour).end - 1
        with suppress(Expired):
            periods = await self.periods_at(moment, calendar)
            if periods[0].base_at(moment) in (None, labels.base):
                self.add(periods, labels, sums, moment)
                return
        # That hour can no longer be revised, or has another base. The gas is not lost, but it is in the wrong hour.
        self.add(own, labels, as_misplaced(sums), time)

    async def issue(self, now: int, expire_before: int) -> list[Records]:
        """Issue the records that are new or changed, and store their sums."""
        issued = []
        self.state.expired_before = max(self.state.expired_before, expire_before)
        for (kind, start), period in sorted(self.at_hand.items(), key=lambda entry: (entry[1].end, -entry[1].start)):
            issued += period.issue(now)
            stored = [entry for entry in self.state.stored[kind] if entry.start != start and entry.end > expire_before]
            insort(stored, StoredPeriod(start, period.end, await self._store.put(encode(period))))
            self.state.stored[kind] = stored
        self.at_hand.clear()
        return issued
