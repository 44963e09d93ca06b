"""Seeded histories of outages, late readings, entries and withdrawals. GASLINE_SEEDS=50 tries more of them."""

import math
import os
import random
from collections import defaultdict
from dataclasses import replace

import pytest

from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.preview import preview
from gasline.adjustments.totals import TOTALS_KEY, issued_totals, totals_to_save
from gasline.bus.checkpoints import Checkpoint
from gasline.bus.records import QUANTITY_FIELDS, latest_revisions, station_records
from gasline.bus.streams import ALL_RECORDS, stream_of
from gasline.clock import SECOND
from tests.support.journal import (
    CALENDAR,
    SLOT,
    STATIONS,
    Plant,
    archive,
    enter,
    estimate,
    figures,
    hour,
    issued,
    other_bore,
    withdrawal,
)

# The plant begins late in one gas day, and stands within the second hour of the next.
ORIGIN, END = 20 + 1 / 3, 26 + 2 / 3
SPAN = -1, 27
SEEDS = range(int(os.environ.get("GASLINE_SEEDS", "3")))
PARTS = ("measured", "adjustment", "estimated", "imported")


class History:
    def __init__(self, seed):
        chance = self.chance = random.Random(seed)
        slots = [(run, time) for run in STATIONS for time in range(hour(ORIGIN), hour(END), SLOT)]
        # Multiples of a power of two, so that compute's own sums do not depend on their order.
        self.volumes = {slot: chance.choice([0.0, 250.0, 500.0, 500.0, None, None]) for slot in slots}
        lost = [slot for slot in slots if self.volumes[slot] is None]
        self.late = [*chance.sample(lost, 3), (chance.choice("abc"), hour(19))]
        self.drafts = [self._draft(kind) for kind in (*range(4), chance.randrange(4))]
        chance.shuffle(self.drafts)

    def _draft(self, kind):
        chance = self.chance
        run, start = chance.choice("aab"), chance.randrange(17, 25)
        if kind == 0:
            return other_bore(["a", chance.choice("bc")], start + chance.choice([0, 0.5]), END, f"{23 + start / 9} mm")
        if kind == 1:
            return estimate(run, chance.choice([-1, start + 0.25]), END, chance.uniform(1e3, 9e3))
        if kind == 2:
            return archive(run, start, [chance.uniform(500, 2000) for _ in range(2)], reverse_standard_volume_m3=[7, 0])
        return archive(run, 0, [chance.uniform(2e4, 4e4)], hours=25)

    async def measured(self, bus, until=END):
        for subject in ("gasline.records", "gasline.totals"):
            await bus.jetstream.purge_stream(stream_of(subject))
        plant = Plant(bus, ORIGIN)
        await self.go_on(plant, until)
        return plant

    async def go_on(self, plant, until):
        await plant.run_until(until, lambda run, time: self.volumes[run, time])


async def save_totals(bus):
    checkpoint = Checkpoint(bus, TOTALS_KEY)
    await checkpoint.claim()
    await checkpoint.save(await totals_to_save(await IssuedRecords.open(bus, CALENDAR)))


class Reader:
    """Holds that a revision's number, a run's or a station's, never stands for two contents."""

    def __init__(self, bus, chance):
        self._bus, self._chance, self._runs, self._stations = bus, chance, {}, {}

    async def look(self):
        """The figures. It keeps the adjusted hours and saves the totals only at times, as neither may change any."""
        records = replace(await IssuedRecords.open(self._bus, CALENDAR), keeps_hours=self._chance.random() < 0.8)
        days = [day async for day in records.days(*map(hour, SPAN))]
        tables = [*(table for day in days for table in (day.hourly, day.daily)), await issued_totals(records)]
        latest = {(one.kind, one.run, one.start): one for table in tables for one in table}
        assert_all_agree(latest)
        closed = [one for day in days for one in (*day.revisions.hourly, *day.revisions.daily) if one.revision]
        numbered = {(one.kind, one.run, one.start, one.revision): one for one in closed}
        assert len(numbered) == len(closed) and numbered.items() >= self._runs.items()
        self._runs = numbered
        self._check_stations(latest_revisions(closed), [one for day in days for one in day.taken_back])
        if self._chance.random() < 0.7:
            await save_totals(self._bus)
        return figures(latest)

    def _check_stations(self, latest, taken_back):
        for period in {(one.kind, one.start) for one in latest}:
            own, gone = ([one for one in each if (one.kind, one.start) == period] for each in (latest, taken_back))
            for total in station_records([one for one in own if one.fields], gone):
                # Until all its runs have their first measured record, a sum is shown as partial.
                key = (
                    *period,
                    total.station,
                    frozenset(
                        one.run for one in self._runs.values() if one.revision == 1 and (one.kind, one.start) == period
                    ),
                )
                before = self._stations.get(key, total)
                assert total.revision > before.revision or total == before
                self._stations[key] = total


def assert_all_agree(records):
    by_kind = defaultdict(list)
    for record in records.values():
        by_kind[record.kind].append(record)
        fields = record.fields
        if fields.get("estimated_s") or fields.get("imported_s"):
            assert record.quality == "uncertain"
        if "measured_volume_m3" in fields:
            for whole, ending in (("standard_volume_m3", "volume_m3"), ("energy_mj", "energy_mj")):
                assert fields[whole] == pytest.approx(sum(fields.get(f"{part}_{ending}", 0) for part in PARTS), 1e-12)

    def total(parts, name):
        whole = name.replace("measured_volume", "standard_volume").removeprefix("measured_")
        return math.fsum(one.fields.get(name, one.fields.get(whole, 0)) for one in parts)

    for whole in (*by_kind["daily"], *by_kind["total"]):
        hours = [one for one in by_kind["hourly"] if one.run == whole.run]
        hours = [one for one in hours if whole.start < one.end and one.start < whole.end]
        names = {name for one in hours for name in one.fields}
        for name in names & {*QUANTITY_FIELDS, "flow_time_s", "estimated_s", "imported_s", "adjusted_s"}:
            assert whole.fields[name] == pytest.approx(total(hours, name), rel=1e-12, abs=1e-9), (whole, name)
        known = sum((one.end - one.start) / SECOND - one.fields["missing_s"] for one in hours)
        assert whole.fields["missing_s"] == pytest.approx((whole.end - whole.start) / SECOND - known, abs=1e-5), whole
    for name in ("standard_volume_m3", "measured_volume_m3", "estimated_volume_m3"):
        stations = station_records(by_kind["total"])
        assert total(stations, name) == pytest.approx(total(by_kind["hourly"], name), rel=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
async def test_figures_agree_revisions_last_and_withdrawing_in_any_order_restores_every_bit(bus, seed):
    history = History(seed)
    await history.measured(bus)
    reader = Reader(bus, history.chance)
    measured = await reader.look()
    entries = [await enter(bus, draft) for draft in history.drafts]
    assert await reader.look() != measured
    standing = dict(zip((entry.number for entry in entries), history.drafts, strict=True))
    first, second, *others = history.chance.sample(entries, len(entries))
    for entry in (first, second):
        await enter(bus, withdrawal(entry))
        standing.pop(entry.number, None)
    midway = await reader.look()
    for entry in others:
        await enter(bus, withdrawal(entry))
    assert await reader.look() == measured

    await history.measured(bus)
    for draft in standing.values():
        await enter(bus, draft)
    assert await Reader(bus, history.chance).look() == midway


@pytest.mark.parametrize("seed", SEEDS)
async def test_the_order_of_late_readings_and_entries_does_not_matter(bus, seed):
    history, outcomes = History(1000 + seed), []
    for shuffled in (False, True):
        plant, drafts = await history.measured(bus, 23 if shuffled else END), iter(history.drafts)
        reader, late = Reader(bus, history.chance), [slot for slot in history.late if slot[1] < plant.time]
        steps = [*late, *[None] * len(history.drafts), "on"]
        if shuffled:
            history.chance.shuffle(steps)
        for step in [*steps, *(slot for slot in history.late if slot not in late)]:
            if step == "on":
                await history.go_on(plant, END)
            elif step:
                await plant.late(*step)
            else:
                await enter(bus, next(drafts))
            if shuffled and history.chance.random() < 0.25:
                await reader.look()
        outcomes.append(await reader.look())
    assert outcomes[0] == outcomes[1]
    assert figures(await issued(bus, *SPAN, runs=["a"])).items() <= outcomes[1].items()


async def test_a_preview_is_what_the_entry_then_gives(bus):
    history = History(6)
    await history.measured(bus)
    entry, after = None, await issued(bus, *SPAN)
    for draft in (*history.drafts[:3], None):
        draft, before = draft or withdrawal(entry), after
        stored = await bus.last_sequence(ALL_RECORDS)
        pairs = [pair async for pair in preview(bus, CALENDAR, draft)]
        assert await bus.last_sequence(ALL_RECORDS) == stored
        entry = await enter(bus, draft)
        after = await issued(bus, *SPAN)
        for side, truth in enumerate((before, after)):
            shown = [one for pair in pairs for one in (*pair[side].hourly, *pair[side].daily)]
            assert shown
            for one in shown:
                true = truth[one.kind, one.run, one.start]
                assert (one.revision, one.fields) == (true.revision, true.fields)
