"""An adjusted hour is computed once, and keeps its figures when the methods change."""

from dataclasses import replace

import pytest

from gasline.adjustments import adjusted_hours, planning
from gasline.adjustments.issued import IssuedRecords
from gasline.adjustments.requests import Plan
from gasline.adjustments.totals import totals_to_save
from gasline.bus.records import kept_hours_subject
from tests.support.journal import CALENDAR, START, Plant, figures, hour, issued, other_bore, site_text, withdrawal


@pytest.fixture
def apply(bus, nats, site_from):
    site = site_from(site_text(nats))
    return lambda draft: planning.apply(bus, site, Plan(draft, 0, 0))


@pytest.fixture
def upgrade(monkeypatch):
    """From then on, every recalculated volume is 1 % higher."""
    recalculate = adjusted_hours.recalculate

    def other_method(*arguments):
        result = recalculate(*arguments)
        return replace(
            result, fields=result.fields | {"standard_volume_m3": 1.01 * result.fields["standard_volume_m3"]}
        )

    return lambda: monkeypatch.setattr(adjusted_hours, "recalculate", other_method)


async def test_another_method_changes_no_issued_figure(bus, apply, upgrade):
    plant = Plant(bus, 21)
    await plant.run_until(26, lambda run, time: None if time == hour(22) else 500.0)
    first = await apply(other_bore(["a", "b"], 21, 26))
    earlier = await IssuedRecords.open(bus, CALENDAR)
    as_it_stood = list((await earlier.day(CALENDAR.date_of(START))).hourly)
    await apply(other_bore(["a"], 22, 24, "26 mm"))
    await apply(withdrawal(first))
    await plant.late("a", hour(22))
    await totals_to_save(await IssuedRecords.open(bus, CALENDAR))
    before = await issued(bus)

    upgrade()
    assert await issued(bus) == before
    assert await issued(bus, runs=["a"]) == {key: record for key, record in before.items() if record.run == "a"}
    assert list((await earlier.day(CALENDAR.date_of(START))).hourly) == as_it_stood

    # A new entry has the new method, for its own hours only, and takes it along when it is withdrawn.
    entry = await apply(other_bore(["a"], 23, 25, "27 mm"))
    after = await issued(bus)
    assert after["hourly", "a", hour(22)] == before["hourly", "a", hour(22)]
    assert after["hourly", "a", hour(23)].revision == before["hourly", "a", hour(23)].revision + 1
    await apply(withdrawal(entry))
    assert figures(await issued(bus)) == figures(before)


async def test_kept_hours_are_the_computed_ones_in_small_messages_and_past_a_damaged_one(bus, apply, monkeypatch):
    await Plant(bus).run_until(12)
    await bus.publish(kept_hours_subject(START), b"damaged")
    monkeypatch.setattr(type(bus), "max_message", 8000)
    await apply(other_bore(["a", "b", "c"], 0, 11.5))
    day = await (await IssuedRecords.open(bus, CALENDAR)).day(CALENDAR.date_of(START))
    assert (len(day.kept), len(day.issued.computed)) == (36, 0)
    kept = await issued(bus)
    await bus.trim(kept_hours_subject(START), before=await bus.last_sequence(kept_hours_subject(START)) + 1)
    assert await issued(bus) == kept
