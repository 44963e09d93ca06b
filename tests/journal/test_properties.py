"""Seeded histories of outages, late readings, entries and withdrawals."""

import math
import random
from collections import defaultdict

import pytest

from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.preview import preview
from gasline.adjustments.totals import TOTALS_KEY, totals_to_save
from gasline.bus.checkpoints import Checkpoint
from gasline.bus.records import QUANTITY_FIELDS, station_records
from gasline.bus.streams import stream_of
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


async def every_revision(bus):
    records = await IssuedRecords.open(bus, CALENDAR)
    days = [day.revisions async for day in records.days(*map(hour, SPAN))]
    found = [one for day in days for one in (*day.hourly, *day.daily) if one.revision]
    numbered = {(one.kind, one.run, one.start, one.revision): one for one in found}
    assert len(numbered) == len(found)
    return numbered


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


@pytest.mark.parametrize("seed", range(2))
async def test_figures_agree_revisions_last_and_withdrawing_restores_every_bit(bus, seed):
    history = History(seed)
    await history.measured(bus)
    states, entries, revisions = [], [], {}

    async def look():
        records, now = await issued(bus, *SPAN), await every_revision(bus)
        assert_all_agree(records)
        assert now.items() >= revisions.items()
        revisions.update(now)
        if history.chance.random() < 0.5:
            await save_totals(bus)
        return figures(records)

    for draft in history.drafts:
        states.append(await look())
        entries.append(await enter(bus, draft))
    assert await look() != states[0]
    for entry, before in zip(reversed(entries), reversed(states), strict=True):
        await enter(bus, withdrawal(entry))
        assert await look() == before


@pytest.mark.parametrize("seed", range(2, 4))
async def test_the_order_of_late_readings_and_entries_does_not_matter(bus, seed):
    history, outcomes = History(seed), []
    for shuffled in (False, True):
        plant, drafts = await history.measured(bus, 23 if shuffled else END), iter(history.drafts)
        late = [slot for slot in history.late if slot[1] < plant.time]
        steps = [*late, *[None] * len(history.drafts), "on"]
        if shuffled:
            history.chance.shuffle(steps)
        revisions = {}
        for step in [*steps, *(slot for slot in history.late if slot not in late)]:
            if step == "on":
                await history.go_on(plant, END)
            elif step:
                await plant.late(*step)
            else:
                await enter(bus, next(drafts))
            if shuffled:
                now = await every_revision(bus)
                assert now.items() >= revisions.items()
                revisions = now
                await save_totals(bus)
        records = await issued(bus, *SPAN)
        assert_all_agree(records)
        assert figures(await issued(bus, *SPAN, runs=["a"])).items() <= figures(records).items()
        outcomes.append(figures(records))
    assert outcomes[0] == outcomes[1]


async def test_a_preview_is_what_the_entry_then_gives(bus):
    history = History(6)
    await history.measured(bus)
    entry = None
    for draft in (*history.drafts, None):
        draft = draft or withdrawal(entry)
        before = await issued(bus, *SPAN)
        pairs = [pair async for pair in preview(bus, CALENDAR, draft)]
        assert await issued(bus, *SPAN) == before
        entry = await enter(bus, draft)
        for side, truth in enumerate((before, await issued(bus, *SPAN))):
            shown = [one for pair in pairs for one in (*pair[side].hourly, *pair[side].daily)]
            assert shown
            for one in shown:
                true = truth[one.kind, one.run, one.start]
                assert (one.revision, one.fields) == (true.revision, true.fields)
