"""A partition's sheets: the open hour, the open gas day, the running total, and closed ones that late data reopens."""

from bisect import bisect_right, insort

import msgspec

from gasline.bus.encoding import decode, encode
from gasline.bus.records import Records
from gasline.periods import Calendar, Period, PeriodKind
from gasline_compute.cycles.calculator import Calculator
from gasline_compute.reading_store import Expired, ReadingStore
from gasline_compute.records.period_sums import Page, PeriodSums
from gasline_compute.records.quantities import Sums

KINDS: tuple[PeriodKind, ...] = ("hourly", "daily")


class Filed(msgspec.Struct, order=True, array_like=True):
    start: int
    end: int
    page: Page


class LedgerState(msgspec.Struct):
    total: PeriodSums
    open: dict[PeriodKind, PeriodSums]
    filed: dict[PeriodKind, list[Filed]]
    # A period before this that is not filed may have been dropped, so it must not be begun anew.
    forgotten_before: int = 0


def _period(calendar: Calendar, kind: PeriodKind, time: int) -> Period:
    return calendar.hour_of(time) if kind == "hourly" else calendar.day_of(time)


def new_ledger(calendar: Calendar, origin: int) -> LedgerState:
    periods = [_period(calendar, kind, origin) for kind in KINDS]
    sheets = {period.kind: PeriodSums(period.kind, period.start, period.end) for period in periods}
    return LedgerState(PeriodSums("total", origin, origin), sheets, {kind: [] for kind in KINDS})


class Ledger:
    def __init__(self, state: LedgerState, store: ReadingStore) -> None:
        self.state, self._store = state, store
        # Closed sheets that wait to be issued and filed. `file` empties it before every checkpoint.
        self.at_hand: dict[tuple[PeriodKind, int], PeriodSums] = {}

    @property
    def current(self) -> list[PeriodSums]:
        return [*self.state.open.values(), self.state.total]

    def turn(self, time: int, cycles: Calculator) -> None:
        """Close the periods that end at this time."""
        for kind, sheet in self.state.open.items():
            if time >= sheet.end:
                sheet.close()
                self.at_hand[kind, sheet.start] = sheet
                # From the old end, so that no time is lost or counted twice when the zone or the gas day changes.
                self.state.open[kind] = PeriodSums(kind, sheet.end, _period(cycles.calendar, kind, time).end)
                self.state.open[kind].rows_of(cycles)

    async def sheet_at(self, kind: PeriodKind, time: int, calendar: Calendar) -> PeriodSums:
        """The sheet that covers a past or present time. Raises `Expired`."""
        for sheet in (self.state.open[kind], *self.at_hand.values()):
            if sheet.kind == kind and sheet.start <= time < sheet.end:
                return sheet
        filed = self.state.filed[kind]
        at = bisect_right(filed, time, key=lambda entry: entry.start) - 1
        if at >= 0 and time < filed[at].end:
            sheet = decode(await self._store.get(filed[at].page), PeriodSums)
        elif self.state.forgotten_before <= time < self.state.open[kind].start:
            period = _period(calendar, kind, time)
            sheet = PeriodSums(kind, period.start, period.end)
        else:
            raise Expired
        self.at_hand[kind, sheet.start] = sheet
        return sheet

    def revise(self, sheets: list[PeriodSums], cycles: Calculator, difference: Sums, time: int) -> None:
        for sheet in sheets:
            sheet.add(cycles, difference, revising=(sheet.kind, sheet.start) in self.at_hand)
        self.state.total.add(cycles, difference)
        if difference:
            self.state.total.start = min(self.state.total.start, time)

    async def file(self, now: int, forget_before: int) -> list[Records]:
        """Issue the records that are new or changed, and put their sheets away."""
        issued = []
        self.state.forgotten_before = max(self.state.forgotten_before, forget_before)
        for (kind, start), sheet in sorted(self.at_hand.items(), key=lambda entry: (entry[1].end, -entry[1].start)):
            issued += sheet.issue(now)
            filed = [entry for entry in self.state.filed[kind] if entry.start != start and entry.end > forget_before]
            insort(filed, Filed(start, sheet.end, await self._store.put(encode(sheet))))
            self.state.filed[kind] = filed
        self.at_hand.clear()
        return issued
