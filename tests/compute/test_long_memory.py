"""What rests on old readings, the cell in use and the temperature's means, is the same however the readings come."""

import random

import numpy as np
import pytest

from gasline.clock import SECOND
from gasline.quality import InputState
from gasline_compute.replay.runner import ArchiveRows, Replay
from gasline_compute.sampling.temperature_means import MEAN_KEYS
from tests.support.engine import T0, Rig, at, plate

LOW = "low_differential_pressure"
UP, DOWN = 5000.0, 4500.0


@pytest.fixture
def site(site_from, site_text):
    text = site_text.replace("immersion =", 'model = "full"\nimmersion =').replace("[site]", '[site]\ncycle = "5 s"')
    text = text.replace('taps = "corner"', 'taps = "corner", cell_switch = "5 kPa", bidirectional = true')
    text = text.replace("wind_speed =", f'{LOW} = {{ source = "field", topic = "l", unit = "Pa" }}\nwind_speed =')
    return site_from(text.replace('"10 s"', '"30 s"'), live=True)


def points_of(rig):
    """By time: the operating point that was published last."""
    return {
        int(results.time[row]): results.values_of(row)
        for results in rig.published
        for row in range(len(results))
        if results.runs[results.run[row]] == "plate"
    }


def replay_of(site, rows):
    values = {
        name: np.array([row[3] if row[1] == name else np.nan for row in rows]) for name in {row[1] for row in rows}
    }
    return Replay(site, "plate", [ArchiveRows(np.array([row[2] for row in rows]), values)], None, print)


def switch(rows, time):
    """A flow computer that sees each reading in turn."""
    on_low = False
    for _, _, _, value, state in (row for row in rows if row[1] == LOW and row[2] <= time):
        on_low = not state and (abs(value) <= DOWN or (on_low and abs(value) <= UP))
    return on_low


@pytest.mark.parametrize("seed", range(4))
async def test_late_repeated_and_corrected_readings_through_crashes(site, seed):
    chance, length = random.Random(seed), 1800 if seed == 0 else 420
    rows = [(*row, 0) for row in plate(*range(0, length + 1, 10)) if row[1] != "temperature"]
    # The low cell stays within the band for minutes on end.
    signals = {
        LOW: lambda: chance.choice([-1, 1]) * chance.choice([4700.0] * 40 + [DOWN, UP, 3000.0, 5200.0]),
        "temperature": lambda: chance.uniform(275, 285),
    }
    for name, signal in signals.items():
        seconds = np.cumsum([chance.choice([0.5, 2, 4, 4, 4, 7] * 8 + [45]) for _ in range(length)])
        for second in seconds[seconds < length]:
            junk = chance.random() < 0.02
            rows.append(("plate", name, at(second), np.inf if junk else signal(), InputState.BAD * junk))
    arrivals = [(row[2] + (chance.random() < 25 / length) * chance.uniform(0, 150) * SECOND, row) for row in rows]
    # Some come first with another value, and are corrected later.
    for row in chance.sample([row for row in rows if row[1] in signals], 6):
        arrivals = [(max(time, row[2] + 70 * SECOND) if other is row else time, other) for time, other in arrivals]
        arrivals.append((row[2], (*row[:3], 1000.0 if row[1] == LOW else 300.0, 0)))
    arrivals.sort(key=lambda arrival: arrival[0])

    rig = Rig(site, T0)
    await rig.save()
    for now in range(T0, at(length + 180), 20 * SECOND):
        rig.accept([row for time, row in arrivals if now - 20 * SECOND < time <= now])
        await rig.run_until(min(now - 5 * SECOND, at(length)))
        if chance.random() < 0.4:
            await rig.revise(once=True)
        if chance.random() < 0.4:
            await rig.save()
        if chance.random() < 0.1:
            rig.crash()
    await rig.run_until(at(length))
    await rig.revise()

    live = points_of(rig)
    for results in replay_of(site, rows).cycles():
        for row, time in enumerate(results.time.tolist()):
            expected = results.values_of(row)
            assert live[time]["on_low_cell"] == expected["on_low_cell"] == switch(rows, time), (time - T0) / SECOND
            for name in MEAN_KEYS:
                assert live[time].get(name) == pytest.approx(expected.get(name), abs=1e-10), (time - T0) / SECOND


@pytest.mark.parametrize("corrected_at", [30, 130])
async def test_a_corrected_reading_gives_the_choice_back_to_the_one_before(site, corrected_at):
    rig = Rig(site, T0)
    cell = {0: 3000.0, 10: 5200.0} | dict.fromkeys(range(20, 200, 10), 4700.0)
    rig.accept(plate(*range(0, 200, 10)) + [("plate", LOW, at(second), value) for second, value in cell.items()])
    await rig.run_until(at(corrected_at))
    rig.accept([("plate", LOW, at(10), 4700.0)])
    await rig.revise()
    await rig.run_until(at(190))
    assert {point["on_low_cell"] for point in points_of(rig).values()} == {1}


def test_a_records_average_is_of_the_cell_in_use(site):
    # The high cell reads 2 % more. A third of the time each: low by choice, high, and high by hysteresis.
    low = {second: [4000.0, 6000.0, 4800.0][second // 200] for second in range(0, 600, 5)}
    rows = [
        row
        for second, value in low.items()
        for row in plate(second, differential_pressure=1.02 * value, **{LOW: value})
    ]
    [record] = next(replay_of(site, rows).records())
    assert record.fields["average_differential_pressure_kpa"] == pytest.approx((4 + 1.02 * 6 + 1.02 * 4.8) / 3)
