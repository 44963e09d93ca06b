"""However readings arrive, and wherever the worker dies, the results and the records are those of a replay."""

import random

import numpy as np
import pytest

from gasline.bus.records import latest_revisions
from gasline.clock import HOUR, SECOND
from gasline_compute.replay.runner import ArchiveRows, Replay
from tests.support.engine import Rig

# Two minutes before the gas day ends.
START = 1_768_453_200 * SECOND - 120 * SECOND
LENGTH = 300


def field_readings(chance):
    """Uneven times, gaps longer than `stale_after`, readings without a value, and a counter that rolls over."""
    signals = {
        ("plate", "pressure"): lambda t: chance.choice([4e6, 4e6, 4.1e6]),
        ("plate", "differential_pressure"): lambda t: chance.choice([0.0, 2e4, 2e4, chance.uniform(5e3, 3e4)]),
        ("plate", "temperature"): lambda t: 280 + 3 * np.sin(t / 20),
        ("plate", "ambient_temperature"): lambda t: chance.uniform(255, 265),
        ("turbine", "pressure"): lambda t: chance.uniform(1e6, 1.1e6),
        ("turbine", "temperature"): lambda t: chance.uniform(275, 285),
        ("turbine", "volume_counter"): lambda t: (980 + 0.15 * t) % 1000,
    }
    rows = []
    for (run, name), signal in signals.items():
        time = 0.0
        while time < LENGTH:
            junk = chance.random() < 0.05
            rows.append((run, name, START + round(time * SECOND), np.inf if junk else signal(time), 5 * junk))
            time += 80 if name == "ambient_temperature" else chance.choice([0.3, 1, 1, 1, 1, 1, 1, 1, 2.5, 2.5, 14])
        rows.append((run, name, START + LENGTH * SECOND, signal(LENGTH), 0))
    return rows


def replay_of(site, run, rows):
    own = [row for row in rows if row[0] == run]
    values = {name: np.array([row[3] if row[1] == name else np.nan for row in own]) for name in {row[1] for row in own}}
    return Replay(site, run, [ArchiveRows(np.array([row[2] for row in own]), values)], 1.0, print)


def pop_words(row):
    """An input that is too old to matter may be called missing or stale."""
    return row.pop("quality"), row.pop("flags").replace("missing", "stale"), row.pop("cv_source", None)


@pytest.mark.parametrize("seed", range(18))
async def test_late_shuffled_and_repeated_readings_through_crashes(site, seed):
    chance = random.Random(seed)
    rows = field_readings(chance)
    delays = [0, 0, 0, 0, 3, 20, 200] if seed % 3 else [0] * 30 + [70]
    arrivals = [(row[2] + chance.uniform(0, chance.choice(delays)) * SECOND, row) for row in rows]
    arrivals += [(time + chance.uniform(0, 100) * SECOND, row) for time, row in chance.sample(arrivals, 100)]
    arrivals.sort(key=lambda arrival: arrival[0])

    # Some rigs start after the first readings were taken, as on a first start with a broker's backlog.
    rig = Rig(site, START + (seed % 2) * 150 * SECOND)
    await rig.save()
    end, max_wait = START + LENGTH * SECOND, [1, 8, 30][seed // 6] * SECOND
    for second in range(0, LENGTH + 320, 2):
        now = START + second * SECOND
        rig.accept([row for time, row in arrivals if now - 2 * SECOND < time <= now])
        await rig.run_until(min(now - max_wait, end))
        if chance.random() < 0.7:
            rig.early(min(now, end))
        if chance.random() < 0.4:
            await rig.revise(once=True)
        if chance.random() < 0.15:
            await rig.save()
        if chance.random() < 0.05:
            rig.crash()
    await rig.run_until(end)
    await rig.revise()
    await rig.save()

    so_far = [batch for sheet in rig.engine.ledger.current[:2] for batch in sheet.so_far(sheet.end, 0)]
    live = latest_revisions(rig.records) + [record for batch in so_far for record in batch]
    for run in site.runs:
        for results in replay_of(site, run, rows).cycles():
            for index, time in enumerate(results.time.tolist()):
                expected = results.row(index)
                if (run, time) in rig.stored or "standard_flow_m3_h" in expected:
                    stored = rig.stored[run, time]
                    assert pop_words(stored) == pop_words(expected), (run, (time - START) / SECOND)
                    assert stored == pytest.approx(expected, rel=1e-11), (run, (time - START) / SECOND)
        replayed = [record for batch in replay_of(site, run, rows).records() for record in batch]
        assert len(replayed) == 4
        for expected in replayed:
            [record] = [r for r in live if (r.run, r.kind, r.start) == (run, expected.kind, expected.start)]
            assert record.fields == pytest.approx(expected.fields, rel=1e-10, abs=1e-9)
        hours = [record.fields["standard_volume_m3"] for record in replayed if record.end - record.start == HOUR]
        assert rig.totals()[run]["standard_volume_m3"] == pytest.approx(sum(hours), rel=1e-10)
