"""An entry applies once or not at all, and one that cannot be read stops its records."""

import asyncio
import random
from dataclasses import replace

import msgspec
import pytest

from gasline.adjustments.journal import DamagedEntry, Journal
from gasline.bus.connection import connect
from gasline.bus.encoding import FORMAT_VERSION, FormatError, encode
from gasline.bus.records import journal_subject, piece_subject
from gasline.errors import InputError
from tests.support.journal import (
    CALENDAR,
    Plant,
    archive,
    enter,
    estimate,
    figures,
    issued,
    other_bore,
    site_text,
    withdrawal,
)
from tests.support.servers import Nats


async def test_a_repeated_request_applies_once_and_again_after_its_withdrawal(bus):
    await Plant(bus).run_until(2)
    journal, draft = Journal(bus), other_bore(["a"], 0, 1)
    entry, is_new = await journal.append(draft, CALENDAR)
    once = await issued(bus, 0, 1)
    assert is_new and await journal.append(replace(draft, reason="again"), CALENDAR) == (entry, False)
    assert await issued(bus, 0, 1) == once
    assert [(await journal.append(withdrawal(entry), CALENDAR))[1] for _ in range(2)] == [True, False]
    assert (await enter(bus, draft)).number == 3
    assert figures(await issued(bus, 0, 1)) == figures(once)


async def test_writers_that_race_get_a_number_each_and_twins_share_one(bus):
    drafts = [estimate("a", 0, 1, volume) for volume in (1, 2, 3)] * 2
    made = await asyncio.gather(*(Journal(bus).append(draft, CALENDAR) for draft in drafts))
    assert sorted(entry.number for entry, is_new in made if is_new) == [1, 2, 3]
    assert [entry for entry, _ in made[:3]] == [entry for entry, _ in made[3:]]
    assert len((await Journal.read(bus)).entries) == 3


async def test_an_entry_of_many_messages_that_is_killed_at_any_write_applies_whole_or_not_at_all(tmp_path, site_from):
    chance = random.Random(1)
    draft = archive("a", -48, [chance.random() for _ in range(48 * 12)], hours=1 / 12)
    with Nats(tmp_path / "small", "max_payload: 4096") as server:
        async with connect(site_from(site_text(server))) as bus:
            publish, outcomes = bus.publish, []

            async def dying(*arguments, **options):
                await publish(*arguments, **options)
                raise InterruptedError

            bus.publish = dying
            while True:
                try:
                    entry, is_new = await Journal(bus).append(draft, CALENDAR)
                    break
                except InterruptedError:
                    outcomes.append(await issued(bus, -48, 0))
            assert len(entry.pieces) > 3 and entry.number == 1 and not is_new
            assert not any(outcomes[:-1])
            days = [one.fields["standard_volume_m3"] for one in outcomes[-1].values() if one.kind == "daily"]
            assert sum(days) == pytest.approx(draft.fillings[0].quantities["standard_volume_m3"].sum())


@pytest.mark.parametrize(
    ("draft", "message"),
    [
        (estimate("a", 0, 1, -1), "not negative"),
        (estimate("a", 0, 1, float("nan")), "needs a standard volume"),
        (estimate("a", 1, 0, 1), "out of order"),
        (estimate("a", -11 * 8760, 0, 1), "more than ten years"),
        (replace(estimate("a", 0, 1, 1), fillings=[]), "nothing to enter"),
        (replace(estimate("a", 0, 1, 1), kind="withdrawal", withdraws=4), "no entry 4"),
    ],
)
async def test_a_wrong_draft_is_refused(bus, draft, message):
    with pytest.raises(InputError, match=message):
        await enter(bus, draft)
    assert not (await Journal.read(bus)).entries


@pytest.mark.parametrize("damage", ["garbled", "lost", "unknown kind", "content"])
async def test_an_entry_that_cannot_be_read_stops_the_records_until_it_is_withdrawn(bus, damage):
    await Plant(bus).run_until(2)
    before = figures(await issued(bus, 0, 1))
    entry = await enter(bus, other_bore(["a"], 0, 1))
    await enter(bus, estimate("b", 0, 1, 5))
    if damage == "content":
        await bus.publish(piece_subject(entry.pieces[0]), b"other bytes")
    elif damage == "lost":
        await bus.trim(journal_subject(1), before=entry.sequence + 1)
    else:
        await enter(bus, withdrawal(entry))
        entry = msgspec.structs.replace(entry, number=4, kind="prophecy")
        await bus.publish(journal_subject(4), encode(entry)[: -9 if damage == "garbled" else None])
    with pytest.raises(DamagedEntry, match=f"--withdraw {entry.number}"):
        await issued(bus, 0, 1)
    await enter(bus, withdrawal(entry))
    assert figures(await issued(bus, 0, 1)) == before


async def test_an_entry_of_a_later_format_is_refused(bus):
    await bus.publish(journal_subject(1), b"GL" + bytes([FORMAT_VERSION + 1, 0]))
    with pytest.raises(FormatError, match="upgrade gasline"):
        await issued(bus, 0, 1)
